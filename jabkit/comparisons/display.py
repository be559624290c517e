"""A ranked plot of a comparison."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.plotting import Display, plain
from jabkit.plotting.base import label_beside, label_lines, lines_size


@dataclass(eq=False, repr=False)
class ComparisonDisplay(Display):
    """Differences from one of the things compared, from the highest down.

    These are the intervals that decide. Those of the scores themselves can overlap
    though one score is clearly higher.

    Parameters
    ----------
    names : sequence of length k
    difference, low, high : ndarray of shape (k,)
    clear : ndarray of shape (k,)
        Which differ clearly from `base`.
    estimates, ranks : sequence of str, of length k
    base : label
    quantity : str
    level : float
    beaten : ndarray of shape (k,) or bool
        Which are clearly below any other.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure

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

    def _size(self) -> tuple[float, float]:
        return 7.4, lines_size(len(self.names))[1] + 0.7

    def _draw(self, ax: Any) -> None:
        lines, base = np.arange(len(self.names)), plain(self.base)
        own = lines == list(self.names).index(self.base)
        tied = ~self.clear & ~own
        elsewhere = tied & self.beaten
        for chosen, color, label in (
            (self.clear & (self.difference > 0), "C2", f"clearly above {base}"),
            (tied & ~elsewhere, "0.5", f"tied with {base}"),
            (elsewhere, "C4", "clearly below another"),
            (self.clear & (self.difference < 0), "C1", f"clearly below {base}"),
        ):
            if chosen.any():
                ax.hlines(lines[chosen], self.low[chosen], self.high[chosen], color)
                ax.plot(
                    self.difference[chosen], lines[chosen], "o", c=color, label=label
                )
        ax.plot(0, lines[own], "D", color="black")
        ax.axvline(0, color="black", linewidth=0.8, zorder=0)
        shown = label_lines(ax, self.names)
        label_beside(
            ax, shown, [f"{self.estimates[j]}, rank {self.ranks[j]}" for j in shown]
        )
        ax.set_xlabel(
            f"{plain(self.quantity)}: difference from {base}\n"
            f"with {100 * self.level:g}% intervals that hold together"
        )
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
