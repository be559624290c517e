"""The generated likelihood."""

from dataclasses import dataclass
from typing import Any

from jabkit._typing import Array
from jabkit.plotting.base import Display, legend_below


@dataclass(eq=False, repr=False)
class LikelihoodDisplay(Display):
    """Plot of a likelihood, with the estimate and its confidence interval.

    `GeneratedLikelihood.plot` creates this display.

    Parameters
    ----------
    grid : ndarray of shape (n_points,)
        The values of the parameter.
    likelihood : ndarray of shape (n_points,)
        The likelihood at each point of `grid`.
    estimate : float
        The estimate, which is drawn as a vertical line.
    interval : (float, float)
        The lower and upper confidence limits. The area between them is shaded.
    interval_label : str, default="interval"
        The name of the interval in the legend.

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
