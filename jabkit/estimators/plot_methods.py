"""A fitted bootstrap's ``plot``."""

from collections.abc import Callable
from typing import Any

from jabkit._typing import Array
from jabkit._validation import check_option
from jabkit.curves.display import curve_display
from jabkit.engine.bootstrap import Bootstrap
from jabkit.estimators.displays import default_kind, intervals_display, matrix_display
from jabkit.intervals.limits import ConfidenceInterval
from jabkit.intervals.methods import DEFAULT_METHOD, Coverage
from jabkit.plotting.base import Display
from jabkit.plotting.replicates import ReplicatesDisplay


class PlotMixin:
    """A subclass adds a kind by naming it in `_plots` and drawing it in `_display`."""

    _plots: tuple[str, ...] = ("replicates", "intervals")
    _bootstrap: Bootstrap
    _fitted: Callable[..., Bootstrap]
    _flat: Callable[..., Array]
    confidence_interval: Callable[..., ConfidenceInterval]

    def plot(
        self,
        kind: str | None = None,
        *,
        output: Any = None,
        level: float = 0.95,
        method: str | None = None,
        simultaneous: bool | None = None,
        name: Any = None,
        ax: Any = None,
    ) -> Display:
        """Draw the results. This needs Matplotlib.

        Parameters
        ----------
        kind : str or None, default=None
            "replicates" (the default for one output) or "intervals" (for several).
            The JAB classes add "influence", their default, and "quantiles";
            `DenoisedJAB` adds "error".
            For a `Curve` the default is "curve", and for a confusion matrix, "matrix".
        output : label, int or None, default=None
            Which output to draw; None is the first. Or which curves or matrices.
        level, method
            As for `confidence_interval`.
        simultaneous : bool or None, default=None
            None is True for "curve", as the eye reads a band as a whole.
        name : str or None, default=None
            For "curve": what the legend calls it, where several fits share `ax`.
        ax : matplotlib Axes, default=None
            Metrics get a panel each; to keep those, leave it out or pass a list.

        Returns
        -------
        Display
            With ``ax_``, ``figure_`` and the numbers drawn.
        """
        boot = self._fitted()
        kind = default_kind(boot, output, self._plots[0]) if kind is None else kind
        own = "matrix" if boot.statistic.curve is None else "curve"
        check_option("kind", kind, (*self._plots, own))
        whole = kind == "curve" if simultaneous is None else simultaneous
        asked = Coverage(level, method, whole)
        if kind == "curve":
            return curve_display(boot, self._band(asked), asked, output, name).plot(ax)
        if kind == "matrix":
            return matrix_display(boot, self._band(asked), asked, output).plot(ax)
        column = 0 if output is None else boot.outputs.position(output)
        return self._display(kind, column, asked).plot(ax)

    def _band(self, asked: Coverage) -> list[Array]:
        return list(map(self._flat, self.confidence_interval(**asked._asdict())))

    def _display(self, kind: str, column: int, asked: Coverage) -> Display:
        boot = self._bootstrap
        name, estimate = boot.outputs.names[column], boot.estimate[column]
        of = boot.statistic.quantity
        if kind == "replicates" and boot.scheme.traits.null:
            values = boot.replicates[:, column].copy()
            return ReplicatesDisplay(values, estimate, None, name, quantity=of)
        (low, high), label = self._band(asked), asked.label()
        if kind == "intervals":
            xlabel = f"{boot.statistic.quantity}, with {label}"
            display = intervals_display(
                boot.outputs, boot.estimate, [low, high], xlabel
            )
            # Only the default interval has already described the outputs.
            known = asked.method in DEFAULT_METHOD
            display.from_zero = known and all(each.paired for each in boot.infos)
            return display
        values = boot.target("se").rescale(boot.replicates[:, column].copy(), estimate)
        return ReplicatesDisplay(
            values, estimate, (low[column], high[column]), name, label, of
        )
