"""The error of a target against the number of resamples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.plotting import Display, plain
from jabkit.plotting.base import legend_below


@dataclass(eq=False, repr=False)
class ErrorBudgetDisplay(Display):
    """How the error of a target falls with more resamples, and where it stops.

    Parameters
    ----------
    n_resamples, monte_carlo, total : ndarray of shape (n_points,)
    sampling : float
        The error that only more data would remove.
    current : (int, float)
        The number of resamples used, and the total error there.
    name : str
        Of the target.

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure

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
