"""Efron's jackknife-after-bootstrap diagnostic."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.plotting.base import Display, legend_below, plain


@dataclass(eq=False, repr=False)
class InfluenceDisplay(Display):
    """Quantiles of the replicates without each row, against that row's influence.

    A row matters where its points leave the bands, which show how far Monte Carlo
    noise alone would move them.

    Parameters
    ----------
    influence : ndarray of shape (n_shown,)
        Each row's jackknife influence on the statistic, in standard deviations.
    quantiles : ndarray of shape (n_shown, n_levels)
        The quantiles of the replicates without that row.
    levels, overall, noise : ndarray of shape (n_levels,)
        Their levels, their values over all replicates, and their standard error.
    labels : sequence of length n_shown
    name : str
        Of the statistic.
    noun : str
        "row" or "group".
    n_total : int
        The number of rows, of which those shown are a selection.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from jabkit import DenoisedJAB
    >>> display = DenoisedJAB(random_state=0).fit([*range(30), 100]).plot()
    >>> int(display.labels[display.influence.argmax()])
    30
    """

    influence: Array
    quantiles: Array
    levels: Array
    overall: Array
    noise: Array
    labels: Sequence[Any] | Array
    name: Any = "statistic"
    noun: str = "row"
    n_total: int = 0

    def _size(self) -> tuple[float, float]:
        return 6.8, 4.6

    def _draw(self, ax: Any) -> None:
        size = 12 if len(self.influence) < 100 else 5
        for k, level in enumerate(self.levels):
            middle, reach, first = self.overall[k], 2 * self.noise[k], k == 0
            ax.scatter(
                self.influence,
                self.quantiles[:, k],
                size,
                "C0",
                linewidths=0,
                label=f"without one {self.noun}" if first else None,
                zorder=3,
            )
            ax.axhline(
                middle,
                color="0.3",
                linewidth=0.8,
                label=f"with all {self.noun}s" if first else None,
            )
            ax.axhspan(
                middle - reach,
                middle + reach,
                color="0.9",
                label="Monte Carlo noise" if first else None,
            )
            ax.annotate(
                f"{level:.0%}",
                (1, middle),
                (4, 0),
                xycoords=("axes fraction", "data"),
                textcoords="offset points",
                va="center",
            )
        ax.margins(x=0.08, y=0.2)
        self._label_extremes(ax)
        shown = len(self.influence)
        note = f"; {shown} of {self.n_total:,} shown" if shown < self.n_total else ""
        ax.set_xlabel(f"influence of the {self.noun} (standard deviations{note})")
        ax.set_ylabel(f"quantiles of {plain(self.name)}")
        legend_below(ax, 3)

    def _label_extremes(self, ax: Any) -> None:
        # Stepped, as the most influential rows are often neighbours.
        top = np.argsort(-np.abs(self.influence), kind="stable")[:3]
        for step, row in enumerate(top):
            x = self.influence[row]
            ax.axvline(x, ymax=0.97 - 0.045 * step, color="C1", linewidth=0.7, zorder=2)
            ax.annotate(
                plain(self.labels[row]),
                (x, 0.97 - 0.045 * step),
                (-3 if x > 0 else 3, 0),
                xycoords=("data", "axes fraction"),
                textcoords="offset points",
                ha="right" if x > 0 else "left",
                va="center",
                color="C1",
                fontsize="small",
            )
