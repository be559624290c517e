"""The result of ``compare()``, and how it reads."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._validation import import_extra
from jabkit.comparisons.display import ComparisonDisplay
from jabkit.intervals import ConfidenceInterval
from jabkit.statistics import label_text
from jabkit.summary import SMALLEST_P, Column, Summary, bound_text, format_value

_OF_PAIRS = ("difference", "low", "high", "p_value")


@dataclass(eq=False, repr=False)
class Comparison:
    """Which of several things are clearly higher than which.

    Its intervals and p-values are adjusted for multiple comparisons.

    It prints as a ranked table, and shows as HTML in a notebook.

    Attributes
    ----------
    labels : list of length k
        The models, subgroups or outputs. The arrays are in this order.
    estimate : ndarray of shape (k,)
    difference, low, high, p_value : ndarray of shape (k, k)
        The row less the column. The intervals hold together, and the p-values allow for
        all the pairs. With a `reference`, both are NaN for pairs without it.
    rank_low, rank_high : ndarray of shape (k,)
        The best and the worst rank that each could have; 1 is the highest value.
    gap : ConfidenceInterval
        For the highest value less the lowest. It starts at 0 if all may be equal.
    p_equal : float
        The p-value of the test that all are equal.
    highest, lowest : list
        The labels that could be so: for a score, the possible winners are `highest`.
    level : float
    reference : label or None
    title, quantity : str
    notes : list of str
    sizes : ndarray of shape (k,) or None
        The rows in each subgroup.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from jabkit import BootstrapSE
    >>> hard = np.arange(200)
    >>> right = pd.DataFrame({"big": hard < 170, "mid": hard < 168, "tiny": hard < 120})
    >>> comparison = BootstrapSE("mean", random_state=0).fit(right).compare()
    >>> comparison.highest, comparison.rank_high
    (['big', 'mid'], array([2, 2, 3]))
    """

    labels: list[Any]
    estimate: Array
    difference: Array
    low: Array
    high: Array
    p_value: Array
    rank_low: Array
    rank_high: Array
    gap: ConfidenceInterval
    p_equal: float
    level: float = 0.95
    reference: Any = None
    title: str = "Comparison"
    quantity: str = "estimate"
    notes: list[str] = field(default_factory=list)
    sizes: Array | None = None

    @property
    def highest(self) -> list[Any]:
        return [self.labels[j] for j in self._order if self.rank_low[j] == 1]

    @property
    def lowest(self) -> list[Any]:
        last = len(self.labels)
        return [self.labels[j] for j in self._order[::-1] if self.rank_high[j] == last]

    @property
    def _order(self) -> Array:
        return np.argsort(-self.estimate, kind="stable")

    @property
    def _base(self) -> int:
        """What the table and the plot measure from."""
        if self.reference is None:
            return int(self._order[0])
        return self.labels.index(self.reference)

    @property
    def _clear(self) -> Array:
        return self.p_value < 1 - self.level

    def _names(self, positions: Array, most: int = 3) -> str:
        names = [label_text(self.labels[j]) for j in positions[:most]]
        # A label of several parts has commas of its own.
        comma = "; " if any("," in name for name in names) else ", "
        if len(positions) > most:
            names.append(f"{len(positions) - most} more")
        return " and ".join(filter(None, [comma.join(names[:-1]), names[-1]]))

    def _verdict(self, j: int) -> str:
        if self.reference is not None:
            side = "above" if self.difference[j, self._base] > 0 else "below"
            relation = f"clearly {side}" if self._clear[j, self._base] else "tied with"
            name = label_text(self.reference)
            return "the reference" if j == self._base else f"{relation} {name}"
        order = self._order
        ahead = order[(self._clear[j] & (self.difference[j] < 0))[order]]
        if len(ahead):
            # The row's own figures are of another pair, so this needs its p-value.
            p = _p_text(self.p_value[j, ahead].min())
            evidence = "" if self._clear[j, self._base] else f" (p {p})"
            return f"clearly below {self._names(ahead)}{evidence}"
        return (
            "clearly the highest" if len(self.highest) == 1 else "tied: may be highest"
        )

    def _rank_texts(self) -> list[str]:
        pairs = zip(
            self.rank_low[self._order], self.rank_high[self._order], strict=True
        )
        return [
            f"{best}" if best == worst else f"{best}-{worst}" for best, worst in pairs
        ]

    def _digit(self) -> float:
        """What to round by: about the typical standard error of a difference."""
        widths = (self.high - self.low)[:, self._base]
        widths = widths[widths > 0] * self.difference.any()
        return float(np.median(widths) if len(widths) else np.ptp(self.estimate)) / 4

    def _against_base(self) -> dict[str, Array]:
        return {
            name: getattr(self, name)[self._order, self._base] for name in _OF_PAIRS
        }

    def to_frame(self, pairs: bool = False) -> Any:
        """The ranked table as a pandas DataFrame, at full precision.

        Parameters
        ----------
        pairs : bool, default=False
            Give a row to each pair that was tested, the higher first, in its place.

        Returns
        -------
        DataFrame
            Differences are from the reference, or else from the highest.
        """
        pandas, order = import_extra("pandas", "to_frame()"), self._order
        if pairs:
            a, b = (order[side] for side in np.triu_indices(len(order), 1))
            tested = ~np.isnan(self.p_value[a, b])
            a, b = a[tested], b[tested]
            sides = [[self.labels[j] for j in side] for side in (a, b)]
            index = pandas.MultiIndex.from_arrays(sides, names=["higher", "lower"])
            table = {name: getattr(self, name)[a, b] for name in _OF_PAIRS}
            return pandas.DataFrame(table | {"clear": self._clear[a, b]}, index=index)
        table = {
            n: getattr(self, n)[order] for n in ("estimate", "rank_low", "rank_high")
        }
        table |= self._against_base() | {"verdict": list(map(self._verdict, order))}
        return pandas.DataFrame(
            table, index=pandas.Index([self.labels[j] for j in order])
        )

    def _table(self) -> Summary:
        order, digit = self._order, self._digit()
        columns = [
            Column("estimate", self.estimate[order], np.full(len(order), digit)),
            Column("rank", np.array(self._rank_texts())),
        ]
        if self.sizes is not None:
            columns.insert(0, Column("n", self.sizes[order]))
        for name, values in self._against_base().items():
            texts = [
                _p_text(v) if name == "p_value" else format_value(v, digit)
                for v in values
            ]
            columns.append(Column(name, np.where(order == self._base, "", texts)))
        verdicts = np.array(list(map(self._verdict, order)))
        columns.append(Column("verdict", verdicts, words=True))
        labels = [label_text(self.labels[j]) for j in order]
        # A reference leaves most pairs untested, so it says little of them all.
        findings = self._findings() if self.reference is None else []
        return Summary(self.title, labels, columns, findings + self._legend())

    def _findings(self) -> list[str]:
        order, ends = self._order, []
        for word, could in (
            ("highest", self.rank_low == 1),
            ("lowest", self.rank_high == len(order)),
        ):
            names = self._names(order[could[order]], 5)
            is_clear = could.sum() == 1
            ends.append(
                f"{names} is clearly the {word}."
                if is_clear
                else f"The {word} could be any of {names}."
            )
        if not self._clear.any():
            ends = ["No difference is clear."]
        low, high = (format_value(side, self._digit()) for side in self.gap)
        gap = f"The gap from the highest to the lowest is between {low} and {high}"
        return [
            " ".join(ends),
            f"{gap}; p-value that all are equal: {_p_text(self.p_equal)}.",
        ]

    def _legend(self) -> list[str]:
        count = (np.count_nonzero(~np.isnan(self.p_value)) - len(self.labels)) // 2
        scope = f", allowing for {count:,} pairs" if count > 1 else ""
        legend = [
            "rank: the places that it could take, where 1 is the highest.",
            f"difference: from {label_text(self.labels[self._base])}, with its "
            f"{100 * self.level:g}% interval and p-value{scope}.",
        ]
        if self.sizes is not None:
            legend[0] = f"n: rows. {legend[0]}"
        if (self.rank_low < self.rank_high).any():
            legend.append("A tie means too close to call on these data, not equal.")
        if (self._clear & (self.low <= 0) & (self.high >= 0))[:, self._base].any():
            legend.append(
                "Verdicts follow the p-values, which are sharper than low, high."
            )
        if np.count_nonzero(self.low == self.high) > len(self.labels):
            legend.append(
                "An interval of no width is not certainty: the data are too tied to "
                "show any variation."
            )
        return legend + self.notes

    def plot(self, ax: Any = None) -> ComparisonDisplay:
        """Draw the ranked differences with their intervals. This needs Matplotlib.

        Parameters
        ----------
        ax : matplotlib Axes, default=None

        Returns
        -------
        ComparisonDisplay
        """
        order, (difference, low, high, _) = self._order, self._against_base().values()
        return ComparisonDisplay(
            [self.labels[j] for j in order],
            difference,
            low,
            high,
            self._clear[order, self._base],
            [format_value(value, self._digit()) for value in self.estimate[order]],
            self._rank_texts(),
            self.labels[self._base],
            self.quantity,
            self.level,
            np.any((self._clear & (self.difference < 0))[order], axis=1),
        ).plot(ax)

    def to_html(self) -> str:
        """The ranked table as HTML, in which all labels are escaped."""
        return self._table().to_html()

    _repr_html_ = to_html

    def __repr__(self) -> str:
        return repr(self._table())


def _p_text(p: float) -> str:
    return bound_text(SMALLEST_P) if p < SMALLEST_P else format_value(p, min(p, 0.5))
