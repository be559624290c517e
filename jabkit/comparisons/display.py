"""A ranked plot of a comparison."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.comparisons.report import Words
from jabkit.plotting import Display, plain
from jabkit.plotting.base import label_beside, label_lines, lines_size, within_view


@dataclass(eq=False, repr=False)
class ComparisonDisplay(Display):
    """Plot of how each model, subgroup or output differs from a baseline.

    `Comparison.plot` creates this display. The items are ranked from best to worst, and
    each difference is drawn with its simultaneous confidence interval. Judge
    differences by these intervals: the intervals of the individual scores can overlap
    even when one score is significantly higher.

    Parameters
    ----------
    names : sequence of length k
        The labels of the k items, from best to worst.
    difference : ndarray of shape (k,)
        The difference of each item from `base`.
    low, high : ndarray of shape (k,)
        The lower and upper confidence limits of `difference`.
    clear : ndarray of bool, of shape (k,)
        Whether each item differs significantly from `base`, after adjustment for
        multiple comparisons.
    estimates : sequence of str, of length k
        The estimate of each item, as text to show beside its interval.
    ranks : sequence of str, of length k
        The possible ranks of each item, as text to show beside its interval.
    base : label
        The entry of `names` from which the differences are measured.
    quantity : str, default="estimate"
        The name of what is compared, for the axis label.
    level : float, default=0.95
        The confidence level, for the axis label.
    beaten : ndarray of bool, of shape (k,), or bool, default=False
        Whether each item is significantly worse than at least one other item.
    greater_is_better : bool or None, default=None
        Whether higher values are better, or None if that is unknown. It sets the
        wording of the legend and the axis label.
    relative : bool, default=False
        Whether the differences are lifts, which are shown as percentages.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The Axes that was drawn on; with several panels, the first. Set by `plot`.
    axes_ : list of matplotlib Axes
        The Axes of all the panels. Set by `plot`.
    figure_ : matplotlib Figure
        The figure that contains the Axes. Set by `plot`.

    Examples
    --------
    >>> import numpy as np
    >>> from jabkit import BootstrapSE
    >>> boot = BootstrapSE(random_state=0).fit(np.arange(60), by=list("abc") * 20)
    >>> boot.compare().plot().names
    ['c', 'b', 'a']
    """

    names: Sequence[Any]
    difference: Array
    low: Array
    high: Array
    clear: Array
    estimates: Sequence[str]
    ranks: Sequence[str]
    base: Any
    quantity: str = "estimate"
    level: float = 0.95
    beaten: Any = False
    greater_is_better: bool | None = None
    relative: bool = False

    def _size(self) -> tuple[float, float]:
        return 7.4, lines_size(len(self.names))[1] + 0.7

    def _draw(self, ax: Any) -> None:
        lines, base = np.arange(len(self.names)), plain(self.base)
        place, words = (
            list(self.names).index(self.base),
            Words.of(self.greater_is_better),
        )
        own = lines == place
        tied = ~self.clear & ~own
        elsewhere = tied & self.beaten
        low, high = within_view(np.array([self.difference, self.low, self.high]))
        for chosen, color, label in (
            (self.clear & (lines < place), "C2", f"clearly {words.ahead} {base}"),
            (tied & ~elsewhere, "0.5", f"tied with {base}"),
            (elsewhere, "C4", f"clearly {words.behind} another"),
            (self.clear & (lines > place), "C1", f"clearly {words.behind} {base}"),
        ):
            if chosen.any():
                ax.hlines(lines[chosen], low[chosen], high[chosen], color)
                ax.plot(
                    self.difference[chosen], lines[chosen], "o", c=color, label=label
                )
        for ends, limits, arrow in (low, self.low, "<"), (high, self.high, ">"):
            if (endless := np.isinf(limits)).any():
                ax.plot(ends[endless], lines[endless], arrow, color="black")
        ax.plot(0, lines[own], "D", color="black")
        ax.axvline(0, color="black", linewidth=0.8, zorder=0)
        shown = label_lines(ax, self.names)
        label_beside(
            ax,
            shown,
            [plain(f"{self.estimates[j]}, rank {self.ranks[j]}") for j in shown],
        )
        if self.relative:
            ax.xaxis.set_major_formatter(lambda lift, _: f"{100 * lift + 0:.4g}%")
        lower = " (lower is better)" * (self.greater_is_better is False)
        ax.set_xlabel(
            f"{plain(self.quantity)}{lower}: "
            f"{'lift over' if self.relative else 'difference from'} {base}\n"
            f"with {100 * self.level:g}% simultaneous intervals"
            + "; an arrow means unbounded"
            * bool(np.isinf(self.high).any())
        )
        ncols = 2 if len(base) < 20 else 1  # a long name twice over would be cut off
        ax.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=ncols, frameon=False
        )
