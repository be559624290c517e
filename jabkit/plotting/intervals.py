"""Several results side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.plotting.base import Display, label_lines, lines_size, plain


@dataclass(eq=False, repr=False)
class IntervalsDisplay(Display):
    """Estimates with their intervals, one to a line.

    Parameters
    ----------
    names : sequence of length n_outputs
    estimates, low, high : ndarray of shape (n_outputs,)
    xlabel : str

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from jabkit import BootstrapSE
    >>> boot = BootstrapSE(lambda x: {"mean": x.mean(), "sd": x.std()}).fit(range(30))
    >>> boot.plot().names
    ['mean', 'sd']
    """

    names: Sequence[Any]
    estimates: Array
    low: Array
    high: Array
    xlabel: str = "estimate"

    def _size(self) -> tuple[float, float]:
        return lines_size(len(self.names))

    def _draw(self, ax: Any) -> None:
        lines = np.arange(len(self.names))
        # An infinite limit is drawn to beyond all else.
        points = np.concatenate([self.estimates, self.low, self.high])
        points = points[np.isfinite(points)]
        edges = points.min() - np.ptp(points) / 2, points.max() + np.ptp(points) / 2
        ax.hlines(
            lines, *np.clip([self.low, self.high], *edges), color="C0", linewidth=2
        )
        ax.plot(self.estimates, lines, "o", color="C0", markeredgecolor="white")
        if np.nanmin(self.low) < 0 < np.nanmax(self.high):
            ax.axvline(0, color="0.4", linewidth=0.8, zorder=0)
        label_lines(ax, self.names)
        ax.set_xlabel(plain(self.xlabel))
