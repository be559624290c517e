"""A table of results, rounded to the digits that their errors support."""

import html
import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit._validation import import_extra
from jabkit.export import ExportMixin, Table
from jabkit.statistics import label_text

_MAX_SHOWN = 60
_NOTE_WIDTH = 88
# Below this, a p-value rests on the shape of a tail that no sample has seen.
SMALLEST_P = 1e-4
# A limit that excludes 0 and no more. It is shown as ">0".
JUST_ABOVE_0 = float(np.finfo(float).tiny)


class Column(NamedTuple):
    """`error` sets the rounding; None rounds each value to two digits of its own.

    A column of `words` is aligned on the left. A value at or below its `floor` is
    shown as a bound. A `hidden` column is not printed.
    """

    name: str
    values: Array
    error: Array | None = None
    words: bool = False
    floor: Array | None = None
    hidden: bool = False


class Summary(ExportMixin):
    """A table of results that can be printed or exported.

    An estimator's ``summary()`` returns this object. It prints as text, and displays as
    HTML in a notebook. Each printed value is rounded at the second significant digit of
    its standard error.

    Index it by the name of a column, as in ``summary["se"]``, to get that column as an
    array at full precision. Columns that are not printed, such as a bias that is too
    small to matter, are also available in this way and in `to_frame`.

    Attributes
    ----------
    title : str
        The title above the table.
    labels : list of length n_outputs
        The label of each row.
    notes : list of str
        The notes below the table, which explain the columns and give any cautions.
    axes : list
        The names of the parts of a label, such as the subgroup, model and output. If
        there are several, each label is a tuple with one entry for each.

    Examples
    --------
    >>> from jabkit import Jackknife
    >>> summary = Jackknife().fit([94, 197, 16, 38, 99, 141, 23]).summary()
    >>> print(summary)
    Jackknife: 7 rows
          estimate  se  low  high
    mean        87  25   25   149
    low, high: 95% confidence interval (Student's t).
    >>> summary["se"].round(3)
    array([25.235])
    >>> print(summary.to_markdown())
    |  | estimate [95% CI] | se |
    | :-- | --: | --: |
    | mean | 87 [25, 149] | 25 |
    """

    axes: Sequence[Any] = ()

    def __init__(
        self,
        title: str,
        labels: Sequence[Any],
        columns: list[Column],
        notes: list[str],
        axes: Sequence[Any] = (),
        *,
        cautions: Sequence[str] = (),
        heading: str = "estimate [low, high]",
        keys: Sequence[Sequence[str]] | None = None,
    ) -> None:
        """`cautions` go with every form of the table, and other notes only in print.

        `heading` is that of an exported estimate with its interval. `keys` has the
        parts of each row's key in a flat dict.
        """
        self._cautions, self._heading, self._keys = list(cautions), heading, keys
        self.axes = list(axes)
        self.title = title
        self.labels = list(labels)
        self.notes = [*notes, *cautions]
        self._columns = {column.name: column for column in columns}

    def __getitem__(self, name: str) -> Array:
        """A column at full precision, of shape (n_outputs,)."""
        return np.array(self._columns[name].values)

    def to_frame(self, rounded: bool = False) -> Any:
        """Convert the table to a pandas DataFrame, with one row for each output.

        Parameters
        ----------
        rounded : bool, default=False
            If True, round the values as in the printed table. If False, keep their full
            precision.

        Returns
        -------
        frame : pandas.DataFrame of shape (n_outputs, n_columns)
            All the columns, including those that are not printed.
        """
        pandas = import_extra("pandas", "to_frame()")
        table = {name: self[name] for name in self._columns}
        for name, column in self._columns.items():
            if rounded and table[name].dtype.kind == "f":
                texts = (
                    _text(column._replace(floor=None), row)
                    for row in range(len(self.labels))
                )
                table[name] = np.array([float(text) for text in texts])
        if self._n_labels == 1:
            frame = pandas.DataFrame(table, index=self.labels)
            return frame.rename_axis(self.axes[0]) if self.axes else frame
        index = pandas.MultiIndex.from_tuples(self.labels, names=self.axes)
        return pandas.DataFrame(table, index=index)

    def to_html(self) -> str:
        """Format the table as HTML, as it is displayed in a notebook.

        Returns
        -------
        html : str
            The title, table and notes. Special characters in the labels are escaped.
        """
        header, *body = ([html.escape(text) for text in row] for row in self._texts())
        lines = ["<tr>" + "".join(f"<th>{text}</th>" for text in header) + "</tr>"]
        for texts in body:
            parts = (
                f'<th style="text-align:left">{text}</th>'
                if k < self._n_labels
                else f'<td style="text-align:{side}">{text}</td>'
                for k, (text, side) in enumerate(zip(texts, self._sides, strict=True))
            )
            lines.append(f"<tr>{''.join(parts)}</tr>")
        notes = "<br>".join(map(html.escape, self.notes))
        title = "<br>".join(map(html.escape, self.title.split("\n")))
        # The classes stop Jupyter from typesetting a label that holds two $ signs.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{title}</strong></p>"
            f"<table><thead>{lines[0]}</thead><tbody>{''.join(lines[1:])}</tbody></table>"
            f'<p style="font-size:smaller">{notes}</p></div>'
        )

    def _repr_html_(self) -> str:
        return self.to_html()

    def __repr__(self) -> str:
        rows = self._texts()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        sides = [str.ljust if side == "left" else str.rjust for side in self._sides]
        lines = [
            "  ".join(pad(t, w) for pad, t, w in zip(sides, row, widths, strict=True))
            for row in rows
        ]
        notes = map(_wrapped, self.notes)
        return "\n".join([self.title, *map(str.rstrip, lines), *notes])

    @property
    def _n_labels(self) -> int:
        return max(len(self.axes), 1)

    @property
    def _sides(self) -> list[str]:
        own = ["left" if each.words else "right" for each in self._shown]
        return ["left"] * self._n_labels + own

    @property
    def _shown(self) -> list[Column]:
        return [column for column in self._columns.values() if not column.hidden]

    def _label_texts(self, label: Any) -> list[str]:
        return list(map(label_text, label if self._n_labels > 1 else [label]))

    def _for_export(self, narrow: bool) -> Table:
        columns = {column.name: column for column in self._shown}
        if {"estimate", "low", "high"} <= columns.keys():
            columns["estimate"] = Column(self._heading, np.array(self._cells()))
            del columns["low"], columns["high"]
        shown = list(columns.values())
        return Table(
            self._header(shown),
            [self._row(row, shown) for row in range(len(self.labels))],
            [True] * self._n_labels + [column.words for column in shown],
            self._cautions,
        )

    def _cells(self) -> list[str]:
        """Each estimate with its interval; those of one metric have the same digits."""
        metrics = [self._label_texts(label)[-1] for label in self.labels]
        widths = defaultdict(list)
        for metric, width in zip(metrics, self["high"] - self["low"], strict=True):
            widths[metric].append(width)
        usual = {metric: usual_width(own) for metric, own in widths.items()}
        parts = self["estimate"], self["low"], self["high"], [usual[m] for m in metrics]
        return list(map(interval_text, *parts))

    def _numbers(self) -> Iterator[tuple[list[str], Any]]:
        for row, key in enumerate(self._keys or map(self._label_texts, self.labels)):
            for name, column in self._columns.items():
                if column.values.dtype.kind in "biuf":
                    yield [*key, name], column.values[row].item()

    def _header(self, columns: list[Column]) -> list[str]:
        return [*map(label_text, self.axes or [""]), *(each.name for each in columns)]

    def _row(self, row: int, columns: list[Column]) -> list[str]:
        values = (_text(column, row) for column in columns)
        return [*self._label_texts(self.labels[row]), *values]

    def _texts(self) -> list[list[str]]:
        shown, count = self._shown, min(len(self.labels), _MAX_SHOWN)
        rows = [self._header(shown), *(self._row(row, shown) for row in range(count))]
        if (hidden := len(self.labels) - _MAX_SHOWN) > 0:
            rows.append([f"... {hidden} more", *[""] * (len(rows[0]) - 1)])
        return rows


def _wrapped(note: str) -> str:
    """A long note goes on in indented lines."""
    return textwrap.fill(
        note,
        _NOTE_WIDTH,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _text(column: Column, row: int) -> str:
    value = column.values[row]
    if column.values.dtype.kind != "f":
        return str(value)
    if column.floor is not None and value <= column.floor[row] * (1 + 1e-9):
        return bound_text(column.floor[row])
    return format_value(
        value, abs(value) if column.error is None else column.error[row]
    )


def p_column(p_values: Array, least: Array | float = 0.0) -> Column:
    """`least` is the smallest p-value that the resamples could have given."""
    floor = np.broadcast_to(np.maximum(least, SMALLEST_P), p_values.shape)
    return Column("p_value", p_values, floor=floor)


def bound_text(bound: float) -> str:
    """Rounded up to one significant digit, as in "<0.002"."""
    places = -math.floor(math.log10(bound) + 1e-9)
    return f"<{math.ceil(bound * 10**places - 1e-9) / 10**places:g}"


def interval_text(
    value: Any,
    low: Any,
    high: Any,
    usual: float = math.nan,
    percent: bool = False,
) -> str:
    """As "0.83 [0.77, 0.88]": to the second significant digit of the width.

    The lines of a table go by their `usual` width, unless that would blur their own.
    """
    scale = 100 if percent else 1
    parts = [float(part) * scale for part in (value, low, high)]
    width = parts[2] - parts[1]
    if usual > 0:
        width = min(usual * scale, 2 * width or math.inf)
    if not math.isfinite(width):
        width = max((abs(part) for part in parts if math.isfinite(part)), default=0)
    width = min(width, 99) if width < 1e6 else width  # or 149 would become 150
    texts = (
        format_value(p, width) + "%" * (percent and math.isfinite(p)) for p in parts
    )
    return "{} [{}, {}]".format(*texts)


def usual_width(widths: Any) -> float:
    """The median of those that are positive and finite; NaN if none is."""
    widths = [width for width in widths if 0 < width < math.inf]
    return float(np.median(widths)) if widths else math.nan


def format_value(value: float, error: float) -> str:
    """`value`, to the second significant digit of `error`."""
    if abs(value) in (JUST_ABOVE_0, 100 * JUST_ABOVE_0):  # or in per cent
        return ">0" if value > 0 else "<0"
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value + 0.0:.6g}"
    place = int(f"{error:.1e}".partition("e")[2]) - 1
    value = round(float(value), -place) + 0.0
    if -7 <= place <= 5:
        return f"{value:.{max(-place, 0)}f}"
    if not value:
        return "0"
    digits = math.floor(math.log10(abs(value))) - place
    return f"{value:.{min(max(digits, 0), 15)}e}"
