"""The generated likelihood."""

from dataclasses import dataclass
from typing import Any

from jabkit._typing import Array
from jabkit.plotting.base import Display, legend_below


@dataclass(eq=False, repr=False)
class LikelihoodDisplay(Display):
    """A likelihood on its grid, with the estimate and its interval.

    Parameters
    ----------
    grid, likelihood : ndarray of shape (n_points,)
    estimate : float
    interval : (float, float)
    interval_label : str

    Attributes
    ----------
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from jabkit import GeneratedLikelihood
    >>> GeneratedLikelihood().fit(range(20)).plot().ax_.get_ylabel()
    'relative likelihood'
    """

    grid: Array
    likelihood: Array
    estimate: float
    interval: tuple[float, float]
    interval_label: str = "interval"

    def _draw(self, ax: Any) -> None:
        ax.plot(self.grid, self.likelihood, color="C0", label="likelihood")
        ax.axvline(self.estimate, color="black", label="estimate")
        inside = (self.interval[0] <= self.grid) & (self.grid <= self.interval[1])
        ax.fill_between(
            self.grid,
            self.likelihood,
            where=inside,
            color="C1",
            alpha=0.2,
            label=self.interval_label,
        )
        ax.set(xlabel="θ", ylabel="relative likelihood", ylim=(0, None))
        legend_below(ax, 3)
