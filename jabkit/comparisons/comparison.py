"""The result of ``compare()``."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._validation import import_extra
from jabkit.comparisons.display import ComparisonDisplay
from jabkit.comparisons.layouts import (
    ranked_display,
    ranked_numbers,
    ranked_summary,
    ranked_table,
)
from jabkit.comparisons.report import Report
from jabkit.export import ExportMixin, Table
from jabkit.intervals import ConfidenceInterval

_OF_PAIRS = ("difference", "low", "high", "p_value")


@dataclass(eq=False, repr=False)
class Comparison(ExportMixin):
    """The ranks and pairwise differences of models, subgroups or outputs.

    An estimator's ``compare()`` returns this object. It prints as a ranked table, and
    displays as HTML in a notebook. The intervals and p-values of the differences are
    adjusted for multiple comparisons, and a difference is called "clear" if it is
    significant after that adjustment.

    Attributes
    ----------
    labels : list of length k
        The labels of the k items that are compared. All the arrays are in this order.
    estimate : ndarray of shape (k,)
        The estimate for each item.
    best : list
        The labels of the items that could be the best, starting with the best estimate.
    ranks : ndarray of shape (k, 2)
        The best and the worst rank that each item could have, where 1 is the best.
    difference : ndarray of shape (k, k)
        Entry ``[i, j]`` is ``estimate[i] - estimate[j]``. If `relative` is True, it is
        the lift, ``estimate[i] / estimate[j] - 1``.
    low, high : ndarray of shape (k, k)
        The lower and upper simultaneous confidence limits of `difference`. With a
        `reference`, they are NaN for the pairs that do not include it.
    p_value : ndarray of shape (k, k)
        The p-value of each difference, adjusted for multiple comparisons. With a
        `reference`, it is NaN for the pairs that do not include it.
    rank_low, rank_high : ndarray of shape (k,)
        The smallest and the largest rank that each item could have, where 1 is the
        highest value, even if lower values are better.
    gap : ConfidenceInterval
        A confidence interval for the highest true value minus the lowest. Its lower
        limit is 0 if all the items could be equal.
    p_equal : float
        The p-value of the test that all the items are equal.
    highest : list
        The labels of the items that could have the highest true value.
    lowest : list
        The labels of the items that could have the lowest true value.
    level : float
        The simultaneous confidence level.
    reference : label or None
        The item that all the others were compared with, or None if all pairs were
        tested.
    title : str
        The title of the printed table.
    quantity : str
        A description of what is compared, such as the name of the metric.
    notes : list of str
        The notes that accompany the table.
    sizes : ndarray of shape (k,) or None
        The number of rows in each subgroup, or None if the items are not subgroups.
    greater_is_better : bool or None
        Whether higher values are better. None means that the direction is unknown, and
        the highest value then counts as the best.
    relative : bool
        Whether `difference`, `low` and `high` are lifts instead of differences.
    interval : ConfidenceInterval
        The confidence interval of each estimate on its own. Two of these intervals can
        overlap even though the difference between the two items is clear.
    cautions : list of str
        The notes that give reasons why the conclusions may be unreliable.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from jabkit import BootstrapSE
    >>> hard = np.arange(200)
    >>> right = pd.DataFrame({"big": hard < 170, "mid": hard < 168, "tiny": hard < 120})
    >>> comparison = BootstrapSE("mean", random_state=0).fit(right).compare()
    >>> comparison.best, comparison.ranks.tolist()
    (['big', 'mid'], [[1, 2], [1, 2], [3, 3]])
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
    greater_is_better: bool | None = None
    relative: bool = False
    interval: ConfidenceInterval | None = None
    cautions: Sequence[str] = ()

    @property
    def best(self) -> list[Any]:
        """The labels of the items that could be the best, best estimate first."""
        return self.lowest if self.greater_is_better is False else self.highest

    @property
    def ranks(self) -> Array:
        """The best and the worst rank that each item could have, where 1 is best."""
        ranks = np.column_stack([self.rank_low, self.rank_high])
        if self.greater_is_better is False:
            return len(self.labels) + 1 - ranks[:, ::-1]
        return ranks

    @property
    def highest(self) -> list[Any]:
        """The labels of the items that could have the highest true value."""
        return [self.labels[j] for j in self._order if self.rank_low[j] == 1]

    @property
    def lowest(self) -> list[Any]:
        """The labels of the items that could have the lowest true value."""
        last = len(self.labels)
        return [self.labels[j] for j in self._order[::-1] if self.rank_high[j] == last]

    @property
    def _order(self) -> Array:
        return np.argsort(-self.estimate, kind="stable")

    def to_frame(self, pairs: bool = False) -> Any:
        """Convert the comparison to a pandas DataFrame, at full precision.

        The items are sorted from the highest estimate to the lowest, even if lower
        values are better.

        Parameters
        ----------
        pairs : bool, default=False
            If True, return one row for each tested pair instead of one row for each
            item.

        Returns
        -------
        frame : pandas.DataFrame
            The columns `difference`, `low`, `high` and `p_value` are always present.

            - With one row for each item, these columns compare the item with the
              reference, or else with the highest item. The other columns are
              `estimate`, `rank_low`, `rank_high`, `verdict`, `best_rank` and
              `worst_rank`. Only the last two depend on which direction is better.
            - With one row for each pair, the index gives the higher item and then the
              lower. The column `clear` says whether the difference is significant after
              adjustment for multiple comparisons.
        """
        pandas, order = import_extra("pandas", "to_frame()"), self._order
        by_height = Report(replace(self, greater_is_better=None, sizes=None))
        if pairs:
            a, b = (order[side] for side in np.triu_indices(len(order), 1))
            tested = ~np.isnan(self.p_value[a, b])
            a, b = a[tested], b[tested]
            sides = [[self.labels[j] for j in side] for side in (a, b)]
            index = pandas.MultiIndex.from_arrays(sides, names=["higher", "lower"])
            table = {name: getattr(self, name)[a, b] for name in _OF_PAIRS}
            return pandas.DataFrame(
                table | {"clear": by_height.clear[a, b]}, index=index
            )
        table = {
            n: getattr(self, n)[order] for n in ("estimate", "rank_low", "rank_high")
        }
        table |= {n: getattr(self, n)[order, by_height.base] for n in _OF_PAIRS}
        table["verdict"] = list(map(by_height.verdict, order))
        table["best_rank"], table["worst_rank"] = self.ranks[order].T
        return pandas.DataFrame(
            table, index=pandas.Index([self.labels[j] for j in order])
        )

    def plot(self, ax: Any = None) -> ComparisonDisplay:
        """Plot the ranked differences with their intervals. This requires Matplotlib.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The Axes to draw on. If None, a new figure is created.

        Returns
        -------
        display : ComparisonDisplay
            An object that stores `ax_`, `figure_` and the plotted values.
        """
        return ranked_display(Report(self)).plot(ax)

    def to_html(self) -> str:
        """Format the ranked table as HTML, as it is displayed in a notebook.

        Returns
        -------
        html : str
            The table and its notes. Special characters in the labels are escaped.
        """
        return ranked_summary(Report(self)).to_html()

    _repr_html_ = to_html

    def __repr__(self) -> str:
        return repr(ranked_summary(Report(self)))

    def _for_export(self, narrow: bool) -> Table:
        return ranked_table(Report(self), narrow)

    def _numbers(self) -> Iterator[tuple[list[str], Any]]:
        return ranked_numbers(Report(self))
