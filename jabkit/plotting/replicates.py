"""The replicates with their interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.plotting.base import Display, legend_below, plain


@dataclass(eq=False, repr=False)
class ReplicatesDisplay(Display):
    """Histogram of the replicates, with the estimate and its confidence interval.

    ``plot("replicates")`` of a fitted bootstrap creates this display.

    Parameters
    ----------
    replicates : ndarray of shape (n_resamples,)
        The statistic on each resample. NaN values are ignored.
    estimate : float
        The statistic on the original data, which is drawn as a vertical line.
    interval : (float, float) or None, default=None
        The lower and upper confidence limits, or None to draw no interval.
    name : str, default="statistic"
        The name of the statistic, for the axis label.
    interval_label : str, default="interval"
        The name of the interval in the legend.
    quantity : str, default="estimate"
        A further description of the values, such as which models a difference is
        between. Unless it is "estimate", it is added to the axis label.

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
    >>> from jabkit import BootstrapSE
    >>> BootstrapSE().fit(range(30)).plot().ax_.get_xlabel()
    'mean'
    """

    replicates: Array
    estimate: float
    interval: tuple[float, float] | None = None
    name: Any = "statistic"
    interval_label: str = "interval"
    quantity: str = "estimate"

    def _draw(self, ax: Any) -> None:
        values = self.replicates[~np.isnan(self.replicates)]
        ax.hist(values, _bins(values), color="C0", alpha=0.6, label="replicates")
        ax.axvline(self.estimate, color="black", label="estimate")
        if self.interval is not None:
            low, high = (
                np.clip(self.interval, *ax.get_xlim())
                if np.isinf(self.interval).any()
                else self.interval
            )
            ax.axvspan(
                low, high, color="C1", alpha=0.2, zorder=0, label=self.interval_label
            )
        more = f" ({self.quantity})" * (self.quantity != "estimate")
        ax.set(xlabel=plain(self.name) + plain(more), ylabel="resamples")
        legend_below(ax, 3)


def _bins(values: Array) -> Any:
    """Whole steps of a lattice such as an accuracy's, which would otherwise alias."""
    spread = np.ptp(values)
    if not spread:
        return values[0] + np.array([-0.5, 0.5]) * max(abs(values[0]) / 100, 0.01)
    points = np.unique(np.round((values - values.min()) / spread, 9))
    step = np.diff(points).min()
    if step < 1e-3 or not np.allclose(
        points / step, np.round(points / step), atol=0.01
    ):
        return 40
    width = step * np.ceil(1 / step / 40)
    return values.min() + spread * np.arange(-step / 2, 1 + width, width)
