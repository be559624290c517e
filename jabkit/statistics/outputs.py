"""From whatever a statistic returns to a flat row of floats, and back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from narwhals.dependencies import is_polars_dataframe

from jabkit._typing import Array, Result
from jabkit._validation import is_integer, some_of
from jabkit.data import as_label, is_pandas
from jabkit.data.labels import find_label
from jabkit.data.tables import is_xarray

# NumPy's scalars that find the same entry of a dict as Python's do.
_LIKE_PYTHONS = np.typecodes["AllInteger"] + "?dU"


class Entry(NamedTuple):
    """The label of one value among several: the `key` ("cat",) `of` "recall".

    Users see its text, "recall[cat]". A lone value has an empty key.
    """

    of: str
    key: tuple[str, ...]

    def __str__(self) -> str:
        return _text(*self)


class Grid(NamedTuple):
    """All the outputs that the user sees, of which some may have no value.

    Attributes
    ----------
    names : list
        With subgroups, a tuple each: the subgroup's labels, then the output's name.
    live : ndarray of bool
        Which have a value. The rest of jabkit works on these alone.
    axes : list
        What each part of a name is; empty without subgroups.
    sizes : ndarray
        The number of rows behind each.
    """

    names: list[Any]
    live: Array
    axes: list[Any]
    sizes: Array


@dataclass(frozen=True)
class Outputs:
    """The layout of a statistic's result.

    Attributes
    ----------
    shape : tuple of int
    names : list
        One label per output.
    labelled : bool
        Whether results are matched to `names` by label, and not by position.
    grid : Grid or None
        If set, results are flat and hold only its live outputs, as `names` does.
    axes : tuple of str
        What the statistic's own names stand for. With two, each name is a pair: a
        model, then its output.
    entries : mapping
        For each name that is the text of an `Entry`, its two fields.
    """

    shape: tuple[int, ...]
    names: list[Any]
    labelled: bool = False
    grid: Grid | None = None
    axes: tuple[str, ...] = ("output",)
    entries: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)

    @classmethod
    def named(cls, shape: tuple[int, ...], labels: list[Any], **more: Any) -> Outputs:
        """`labels` may hold an `Entry`, alone or after the name of a model."""
        lasts = (each[-1] if type(each) is tuple and each else each for each in labels)
        entries = {str(own): tuple(own) for own in lasts if isinstance(own, Entry)}
        return cls(shape, list(map(_name, labels)), entries=entries, **more)

    @classmethod
    def of(cls, result: Any, name: str, names: list[Any] | None = None) -> Outputs:
        entries = _entries(result)
        if entries is not None:
            labels = [label for label, _ in entries]
            if repeated := repeated_names(map(_name, labels)):
                raise ValueError(
                    "statistic returned several values under the name "
                    f"{repeated[0]!r}. Give each a key of its own."
                )
            is_frame = is_pandas(result) and result.size == len(entries)
            shape = result.shape if is_frame else (len(entries),)
            return cls.named(shape, labels, labelled=True)
        shape = _numbers(result).shape
        if names is None or len(names) != np.prod(shape):
            names = [_indexed(name, index) for index in np.ndindex(shape)]
        return cls.named(shape, names)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def all_names(self) -> list[Any]:
        return list(self.names if self.grid is None else self.grid.names)

    @property
    def subgroup_axes(self) -> list[Any]:
        """The names of the columns of ``by``, set apart from those of other axes."""
        taken = ("output", *self.axes)
        names = [] if self.grid is None else self.grid.axes
        return [f"{name} (by)" if name in taken else name for name in names]

    @property
    def all_axes(self) -> list[Any]:
        return [*self.subgroup_axes, *self.axes]

    def parts(self, name: Any) -> tuple[Any, ...]:
        """A name, as a label for each of `all_axes`."""
        has_subgroups = self.grid is not None and self.grid.axes
        return name if has_subgroups or len(self.axes) > 1 else (name,)

    @property
    def labels(self) -> list[Any]:
        """`names`, with each `Entry` in place of its text; for one axis alone."""
        return [Entry(*self.entries[n]) if n in self.entries else n for n in self.names]

    def entry(self, name: Any) -> Entry:
        """What a name stands for, within its subgroup and model."""
        own = self.parts(name)[-1]
        return Entry(*self.entries.get(own, (label_text(own), ())))

    def key_of(self, name: Any) -> list[str]:
        """All the parts of a name, down to the class in "recall[cat]", as text."""
        of, key = self.entry(name)
        return [*map(label_text, self.parts(name)[:-1]), of, *key]

    def flatten(self, result: Any) -> Array:
        if self.grid is not None:
            return np.asarray(result)
        entries = _entries(result, _text) if self.labelled else None
        if entries is not None:
            found = dict(entries)
            return np.array([found.get(name, np.nan) for name in self.names])
        numbers = _numbers(result)
        if numbers.shape != self.shape:
            raise ValueError(
                f"the statistic returned shape {numbers.shape} here, but shape "
                f"{self.shape} on the original data; return a dict if outputs can be "
                "missing, or pass labels= to the metric"
            )
        return numbers.flatten()

    def flatten_stack(self, results: Any, count: int) -> Array:
        """Shape (count, n_outputs), from an array or a dict with that leading axis."""
        if not isinstance(results, Mapping):
            return results.reshape(count, len(self))
        columns = {
            _text(label, index): values[(..., *index)]
            for label, values in results.items()
            for index in np.ndindex(values.shape[1:])
        }
        return np.column_stack([columns[name] for name in self.names])

    def shaped(self, values: Array) -> Result:
        """Give the last axis the statistic's shape; a lone value becomes a scalar."""
        shaped = np.array(self.padded(values)).reshape(
            np.shape(values)[:-1] + self.shape
        )
        return shaped if shaped.ndim else shaped.item()

    def each_shaped(self, **values: Array) -> dict[str, Any]:
        return {name: self.shaped(each) for name, each in values.items()}

    def padded(self, values: Array) -> Array:
        """With NaN, or 0 for whole numbers, for the outputs that have no value."""
        if self.grid is None or self.grid.live.all():
            return values
        values = np.asarray(values)
        fill = np.nan if values.dtype.kind == "f" else 0
        padded = np.full((*values.shape[:-1], len(self.grid.live)), fill, values.dtype)
        padded[..., self.grid.live] = values
        return padded

    def from_subgroups(self, values: Array) -> Array:
        """Repeat the last axis from one value per subgroup to one per live output."""
        each = np.repeat(values, len(self.all_names) // values.shape[-1], axis=-1)
        return each if self.grid is None else each[..., self.grid.live]

    def flat(self, result: Result) -> Array:
        """The reverse of `shaped`, for one result."""
        return (
            np.ravel(result) if self.grid is None else np.ravel(result)[self.grid.live]
        )

    def find(self, output: Any) -> int:
        """The place in `all_names` of the one output that a label, or part, picks.

        A position will do, unless a label may be a number too.
        """
        names = self.all_names
        if output is None and len(names) == 1:
            return 0
        parts = [self.parts(name) for name in names]
        whole = [
            j for j, name in enumerate(names) if as_label(name) == as_label(output)
        ]
        found = whole or [j for j, own in enumerate(parts) if has_parts(own, output)]
        if not found:  # a date or a bin, as it is printed
            texts = (tuple(map(_plain, own)) for own in parts)
            found = [j for j, own in enumerate(texts) if has_parts(own, output)]
        if len(found) == 1:
            return found[0]
        numbered = any(isinstance(part, Real) for own in parts for part in own)
        if not (found or numbered) and is_integer(output) and 0 <= output < len(names):
            return int(output)
        raise ValueError(
            f"output={output!r} matches {'several' if found else 'none'} of the "
            f"outputs. Pass one of {some_of([names[j] for j in found] or names)}."
        )

    def position(self, output: Any) -> int:
        """Among the live outputs. Some parts of a name stand for the first match."""
        if (found := find_label(self.names, output)) is not None:
            return found
        for position, name in enumerate(self.names):
            if has_parts(self.parts(name), output):
                return position
        names = self.all_names
        is_place = isinstance(output, int | np.integer) and 0 <= output < len(names)
        live = np.ones(len(names), bool) if self.grid is None else self.grid.live
        if is_place and live[int(output)]:
            return int(live[:output].sum())
        raise ValueError(
            f"output must be one of {self.names!r:.200} or a position in this list; "
            f"got {output!r}."
        )


def repeated_names(names: Iterable[Any]) -> list[Any]:
    return [name for name, count in Counter(names).items() if count > 1]


def has_parts(parts: tuple[Any, ...], wanted: Any) -> bool:
    """Whether `wanted`, a label or a tuple of labels, is among `parts`, in order."""
    if isinstance(wanted, int | np.integer):  # a position, unless it leads the name
        return len(parts) > 1 and parts[0] == wanted
    rest, wanted = iter(as_label(parts)), as_label(wanted)
    return all(x in rest for x in (wanted if isinstance(wanted, tuple) else [wanted]))


def _indexed(name: Any, key: tuple[Any, ...]) -> Any:
    return Entry(str(name), tuple(map(str, key))) if key else name


def _text(name: Any, key: tuple[Any, ...]) -> Any:
    return f"{name}[{', '.join(map(str, key))}]" if key else _name(name)


def _name(label: Any) -> Any:
    if type(label) is tuple:
        return tuple(map(_name, label))
    if isinstance(label, float) and label != label:
        return "nan"  # NaN itself would match no resample's NaN
    if isinstance(label, np.generic) and label.dtype.char in _LIKE_PYTHONS:
        return label.item()
    return str(label) if isinstance(label, Entry) else label


def _items(result: Any) -> Any:
    """The (label, value) pairs of a labelled result, or None."""
    if isinstance(result, Mapping):
        return result.items()
    if is_xarray(result) and result.ndim == 1 and result.indexes:
        result = result.to_series()
    if is_pandas(result) and all(axis.is_unique for axis in result.axes):
        if result.ndim == 1:
            return result.items()
        labels = ((row, column) for row in result.index for column in result.columns)
        return zip(labels, result.to_numpy().flat, strict=True)
    if is_polars_dataframe(result):
        if len(result) != 1:
            raise TypeError(
                f"statistic returned a Polars DataFrame of {len(result)} rows, which "
                "have no labels and, after group_by, no fixed order. Return a dict, "
                "such as dict(result.iter_rows()), or sort it and call to_numpy()."
            )
        return result.row(0, named=True).items()
    if hasattr(result, "_fields"):
        return zip(result._fields, result, strict=False)
    if hasattr(result, "statistic") and hasattr(result, "pvalue"):
        return [("statistic", result.statistic), ("pvalue", result.pvalue)]
    if isinstance(result, tuple) and len({np.shape(part) for part in result}) > 1:
        return enumerate(result)
    return None


def _entries(result: Any, label_of: Any = _indexed) -> list[tuple[Any, float]] | None:
    """The values of a labelled result, each under ``label_of(name, key)``."""
    items = _items(result)
    if items is None:
        return None
    entries = []
    for name, value in items:
        inner = _entries(value, _text)
        if inner is not None:
            entries += [(label_of(name, (key,)), v) for key, v in inner]
        else:
            numbers = np.ndenumerate(_numbers(value))
            entries += [(label_of(name, index), float(v)) for index, v in numbers]
    return entries


def _numbers(result: Any) -> Array:
    if type(result).__name__ == "NAType":
        return np.array(np.nan)
    if hasattr(result, "as_py"):  # one of Arrow's scalars
        result = result.as_py()
    try:
        array = np.asarray(result)
        if array.dtype.kind in "biufO":
            numbers = array.astype(float)
            return np.where(np.ma.getmask(result), np.nan, numbers)
    except (TypeError, ValueError):
        pass
    raise TypeError(
        "statistic must return real numbers: a number, tuple, array, dict or Series; "
        f"got {result!r:.60}."
    )


def label_text(name: Any) -> str:
    name = as_label(name)
    return ", ".join(map(label_text, name)) if isinstance(name, tuple) else str(name)


def quoted(name: Any) -> str:
    """A label as it reads in a sentence: in quotes, and never as a Python tuple."""
    return repr(_plain(name))


def listed(names: list[Any], most: int = 3) -> str:
    return some_of(list(map(_plain, names)), most)


def _plain(name: Any) -> Any:
    return as_label(name) if isinstance(name, Real) else label_text(name)


def is_wanted(key: tuple[Any, ...], output: Any) -> bool:
    """Whether the argument `output` picks the curve or matrix at `key`."""
    is_whole = as_label(key) == (as_label(output),)
    return output is None or is_whole or has_parts(key, output)
