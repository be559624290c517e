"""Which rows drive an error bar, and Efron's jackknife-after-bootstrap diagnostic."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit._validation import plural
from jabkit.plotting import Display, plain
from jabkit.plotting.base import label_beside, label_lines, legend_below, lines_size
from jabkit.statistics import label_text


class TopRows(NamedTuple):
    """The rows of the largest ``influence_``, a line for each set of equal ones.

    Attributes
    ----------
    target : str
    value : float
        The target, with all the rows.
    labels, n_alike, influence, change : sequences of length n_lines
        The first row of each set; their number; its ``influence_``; and how far
        the target moves if the other rows take its place.
    others : ndarray
        The ``influence_`` of the remaining rows.
    """

    target: str
    value: float
    labels: list[Any]
    n_alike: Array
    influence: Array
    change: Array
    others: Array


@dataclass(eq=False, repr=False)
class InfluenceDisplay(Display):
    """Plot of the influence of individual rows, or groups, on a bootstrap result.

    The ``plot()`` of `DenoisedJAB` and of the other jackknife-after-bootstrap classes
    creates this display, in one of two forms:

    - ``plot("influence")`` sets `top`, and draws a bar for each of the rows with the
      largest `influence_`.
    - ``plot("quantiles")`` draws Efron's diagnostic plot: the quantiles of the
      replicates when each row is left out. The bands show how far Monte Carlo noise
      alone would move the points, so a row matters if its points lie outside them.

    Parameters
    ----------
    influence : ndarray of shape (n_shown,)
        The horizontal axis of Efron's plot: the influence of each row on the estimate,
        in standard deviations. This is not the estimator's `influence_`, which is the
        influence on the target and is stored in `top`.
    quantiles : ndarray of shape (n_shown, n_levels)
        The quantiles of the replicates when each row is left out.
    levels : ndarray of shape (n_levels,)
        The levels of the quantiles, between 0 and 1.
    overall : ndarray of shape (n_levels,)
        The quantiles of all the replicates.
    noise : ndarray of shape (n_levels,)
        The Monte Carlo error of `quantiles` at each level. The bands extend twice this
        far on each side of `overall`.
    labels : sequence of length n_shown
        The labels of the rows that are shown.
    name : str, default="statistic"
        The name of the statistic.
    noun : {"row", "group"}, default="row"
        Whether the plot refers to rows or to groups.
    n_total : int, default=0
        The total number of rows or groups, of which those shown may be a selection.
    top : named tuple or None, default=None
        The data of the bar chart, or None to draw Efron's plot. Its fields `labels`,
        `influence`, `change` and `n_alike` match the table of
        `DenoisedJAB.most_influential`. `target` and `value` are the name and value of
        the target, and `others` is the `influence_` of the remaining rows.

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
    >>> from jabkit import DenoisedJAB
    >>> display = DenoisedJAB(random_state=0).fit([*range(30), 100]).plot()
    >>> display.top.labels[0]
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
    top: TopRows | None = None

    def _size(self) -> tuple[float, float]:
        if self.top is None:
            return 6.8, 4.6
        return 7.4, lines_size(len(self.top.labels) + 1)[1] + 0.7

    def _draw(self, ax: Any) -> None:
        if self.top is None:
            self._draw_quantiles(ax)
        else:
            self._draw_top(ax, self.top)

    def _draw_top(self, ax: Any, top: TopRows) -> None:
        lines, noun = np.arange(len(top.labels)), self.noun
        ax.barh(
            lines, top.influence, 0.6, color=np.where(top.influence > 0, "C1", "C0")
        )
        names = [
            f"{count:,} {noun}s like " * int(count > 1) + f"{noun} {label_text(label)}"
            for label, count in zip(top.labels, top.n_alike, strict=True)
        ]
        if len(top.others):
            ends = min(top.others.min(), 0), max(top.others.max(), 0)
            ax.barh(len(lines), ends[1] - ends[0], 0.6, left=ends[0], color="0.7")
            names.append(f"range of {plural(len(top.others), 'other ' + noun)}")
        label_lines(ax, names)
        ax.locator_params("x", nbins=4)
        ax.axvline(0, color="black", linewidth=0.8)
        texts = [f"{change:+.2g}" for change in top.change]
        if top.target == "se" and top.value:
            texts = [f"{change / top.value:+.1%}" for change in top.change]
        label_beside(ax, lines.tolist(), [f"if replaced: {text}" for text in texts])
        what = f"{top.target} of {plain(self.name)}"
        ax.set_title(
            f"Influence on the {what} ({top.target} = {top.value:.3g})",
            fontsize="medium",
        )
        ax.set_xlabel(f"influence on the {top.target} (positive: the {noun} raises it)")

    def _draw_quantiles(self, ax: Any) -> None:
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
        ax.set_xlabel(
            f"effect of the {self.noun} on the estimate (standard deviations{note})"
        )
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
