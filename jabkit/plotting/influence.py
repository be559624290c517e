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
        order = np.argsort(self.influence)
        extremes = np.argsort(-np.abs(self.influence), kind="stable")[:3]
        for k, level in enumerate(self.levels):
            middle, reach = self.overall[k], 2 * self.noise[k]
            x, y = self.influence, self.quantiles[:, k]
            # Joined, so that a point far from its line still shows where it belongs.
            (points,) = ax.plot(x[order], y[order], ".-", color="C0", ms=4, lw=0.5)
            ax.plot(x[extremes], y[extremes], "o", color="C1", ms=5)
            line = ax.axhline(middle, color="0.3", linewidth=0.8, zorder=1.5)
            band = ax.axhspan(middle - reach, middle + reach, color="0.88")
            ax.text(
                1.01,
                middle,
                f"{level:.0%}",
                transform=ax.get_yaxis_transform(),
                va="center",
            )
        points.set_label(f"without one {self.noun}")
        line.set_label(f"with all {self.noun}s")
        band.set_label("Monte Carlo noise")
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.2 * (high - low))
        self._label(ax, extremes)
        shown = len(self.influence)
        note = f"; {shown} of {self.n_total:,} shown" if shown < self.n_total else ""
        ax.set_xlabel(f"influence of the {self.noun} (standard deviations{note})")
        ax.set_ylabel(f"quantiles of {plain(self.name)}")
        legend_below(ax, 3)

    def _label(self, ax: Any, rows: Array) -> None:
        middle = np.mean(ax.get_xlim())
        for step, row in enumerate(rows):
            # Stepped, as the most influential rows are often neighbours.
            x, height = self.influence[row], 0.97 - 0.05 * step
            ax.axvline(x, ymax=height, color="C1", linewidth=0.7, linestyle=":")
            ax.annotate(
                f"{self.noun} {plain(self.labels[row])}",
                (x, height),
                (-4 if x > middle else 4, 0),
                xycoords=ax.get_xaxis_transform(),
                textcoords="offset points",
                ha="right" if x > middle else "left",
                va="center",
                bbox={"color": "white", "pad": 0},
            )
