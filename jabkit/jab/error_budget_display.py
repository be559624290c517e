"""The error of a target against the number of resamples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.plotting import Display, plain
from jabkit.plotting.base import legend_below


@dataclass(eq=False, repr=False)
class ErrorBudgetDisplay(Display):
    """Plot of the error of a bootstrap result against the number of resamples.

    ``plot("error")`` of a fitted `DenoisedJAB` creates this display. The Monte Carlo
    error falls as resamples are added, but the sampling error does not. Once the total
    error is close to the sampling error, more resamples no longer help.

    Parameters
    ----------
    n_resamples : ndarray of shape (n_points,)
        The numbers of resamples on the horizontal axis.
    monte_carlo : ndarray of shape (n_points,)
        The Monte Carlo error at each number of resamples.
    total : ndarray of shape (n_points,)
        The total error at each number of resamples.
    sampling : float
        The sampling error, which only more data would reduce.
    current : (int, float)
        The number of resamples in the actual fit, and its total error.
    name : str, default="se"
        The name of the result whose error is shown, for the axis label.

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
    >>> DenoisedJAB().fit(range(30)).plot("error").ax_.get_xlabel()
    'number of resamples'
    """

    n_resamples: Array
    monte_carlo: Array
    total: Array
    sampling: float
    current: tuple[int, float]
    name: str = "se"

    def _draw(self, ax: Any) -> None:
        ax.plot(self.n_resamples, self.total, color="black", label="total")
        flat = np.full(len(self.n_resamples), self.sampling)
        ax.plot(self.n_resamples, flat, "--", color="C0", label="sampling")
        ax.plot(
            self.n_resamples, self.monte_carlo, ":", color="C1", label="Monte Carlo"
        )
        ax.plot(*self.current, "o", color="black", label="this fit")
        ax.set(xscale="log", xlabel="number of resamples", ylim=(0, None))
        ax.set_ylabel(f"error of the {plain(self.name)}")
        legend_below(ax, 4)
