"""Curves with their bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.curves.statistic import AXES
from jabkit.engine import Bootstrap
from jabkit.intervals import Coverage
from jabkit.plotting import Display, plain
from jabkit.plotting.base import legend_entry, legend_inside
from jabkit.plotting.layout import place_text
from jabkit.statistics import label_text
from jabkit.statistics.outputs import is_wanted

_CORNERS = {"roc": "lower right", "precision_recall": "lower left"}


@dataclass(eq=False, repr=False)
class CurveDisplay(Display):
    """Plot of ROC, precision-recall or calibration curves with their confidence bands.

    The ``plot()`` of an estimator that was fitted with a `Curve` creates this display.
    If the Axes already contains curves, the new ones are added in the next colours.

    Parameters
    ----------
    kind : {"roc", "precision_recall", "calibration"}
        The kind of curve.
    names : sequence of length n_curves
        The name of each curve in the legend. A curve named None has no legend entry.
    x : ndarray of shape (n_curves, n_points)
        The false positive rate, the recall, or for calibration, the mean predicted
        probability in each bin.
    y : ndarray of shape (n_curves, n_points)
        The true positive rate, the precision, or for calibration, the proportion of
        positives in each bin.
    low, high : ndarray of shape (n_curves, n_points)
        The lower and upper edges of the confidence band.
    xlabel, ylabel : str, default=""
        The labels of the horizontal and vertical axes.
    title : str, default=""
        The title of the plot.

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
    >>> from jabkit import BootstrapSE, Curve
    >>> boot = BootstrapSE(Curve("roc")).fit([0, 0, 1, 0, 1] * 20, range(100))
    >>> boot.plot(name="by order").y.shape
    (1, 101)
    """

    kind: str
    names: Sequence[Any]
    x: Array
    y: Array
    low: Array
    high: Array
    xlabel: str = ""
    ylabel: str = ""
    title: str = ""

    def _size(self) -> tuple[float, float]:
        return 5.2, 5.0

    def _draw(self, ax: Any) -> None:
        if not ax.lines and self.kind != "precision_recall":
            ax.plot([0, 1], [0, 1], "--", color="0.6", linewidth=0.8, zorder=0)
        for name, *parts in zip(
            self.names, self.x, self.y, self.low, self.high, strict=True
        ):
            if not np.isnan(parts[1]).all():
                self._draw_one(ax, name, *parts)
        ax.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01), aspect="equal")
        ax.set(xlabel=plain(self.xlabel), ylabel=plain(self.ylabel))
        ax.set_title(self.title, fontsize="medium")
        legend_inside(ax, _CORNERS.get(self.kind, "upper left"))

    def _draw_one(
        self, ax: Any, name: Any, x: Array, y: Array, low: Array, high: Array
    ) -> None:
        binned = self.kind == "calibration"
        label = None if name is None else legend_entry(name)
        (line,) = ax.plot(x, y, "o-" if binned else "-", markersize=4, label=label)
        color = line.get_color()
        ax.fill_between(x, low, high, color=color, alpha=0.18, linewidth=0)
        if binned:
            ax.vlines(x, low, high, color, linewidth=1)


def curve_display(
    boot: Bootstrap, band: list[Array], asked: Coverage, output: Any, name: Any
) -> CurveDisplay:
    """`band` has the limits of the live outputs; `output` picks some of the curves."""
    curve, outputs = boot.statistic.curve, boot.outputs
    size = len(curve.points)
    keys = [outputs.parts(each)[:-1] for each in outputs.all_names[::size]]
    chosen = [k for k, key in enumerate(keys) if is_wanted(key, output)]
    if not chosen:
        raise ValueError(
            "output must be a subgroup or model that picks some of the curves "
            f"{keys!r:.200}; got {output!r}. To plot one point of a curve, use "
            "plot('replicates')."
        )
    x = curve.points
    if curve.is_binned:
        x = _mean_predictions(boot, len(keys))
    x, y, low, high = (
        np.broadcast_to(np.reshape(part, (-1, size)), (len(keys), size))[chosen]
        for part in (x, *map(outputs.padded, (boot.estimate, *band)))
    )
    own = () if name is None else (name,)
    names = [label_text((*own, *place_text(outputs, keys[k]))) or None for k in chosen]
    return labelled(curve.kind, curve.positive, names, [x, y, low, high], asked)


def labelled(
    kind: str, positive: Any, names: list[Any], lines: list[Array], asked: Coverage
) -> CurveDisplay:
    """`lines` are the fields of `CurveDisplay` from ``x`` to ``high``."""
    (_, xlabel, ylabel), (x, y, low, high) = AXES[kind], lines
    if positive != 1:
        ylabel += f" (positive: {positive})"
    title = asked.label("band" if asked.simultaneous else "pointwise band")
    return CurveDisplay(kind, names, x, y, low, high, xlabel, ylabel, title)


def _mean_predictions(boot: Bootstrap, n_curves: int) -> Array:
    """Shape (n_curves, n_bins): a bin's rows need not lie around its middle."""
    sample, subgroups = boot.data.weighted_sample(), boot.design.subgroups
    parts = [sample]
    if subgroups is not None:
        codes = subgroups.codes
        places = (np.flatnonzero(codes == k) for k in range(len(subgroups.labels)))
        parts = list(map(sample.take, places))
    return np.array(
        [
            boot.statistic.curve.bin_means(part._replace(y=scores), scores)
            for part in parts
            for scores in part.y.reshape(len(part.y), n_curves // len(parts)).T
        ]
    )
