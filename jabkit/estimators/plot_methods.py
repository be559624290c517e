"""A fitted bootstrap's ``plot``, and the numbers that it draws."""

from collections.abc import Callable
from typing import Any

from jabkit._typing import Array
from jabkit._validation import check_option
from jabkit.curves.display import curve_display
from jabkit.engine import Bootstrap
from jabkit.intervals import DEFAULT_METHOD, ConfidenceInterval, Coverage
from jabkit.plotting import Display, IntervalsDisplay
from jabkit.plotting.layout import Panels, interval_panels, matrix_panels
from jabkit.plotting.matrix import MatrixDisplay
from jabkit.plotting.replicates import ReplicatesDisplay
from jabkit.statistics import Outputs

MOST_MATRICES = 4


def intervals_display(
    outputs: Outputs, estimate: Array, band: list[Array], xlabel: str
) -> IntervalsDisplay:
    low, high = band
    panels = interval_panels(outputs, high - low)
    return IntervalsDisplay(
        list(outputs.names), estimate.copy(), low, high, xlabel, panels
    )


def find_matrices(boot: Bootstrap, output: Any) -> tuple[Panels, list[str]]:
    return matrix_panels(boot.outputs, lambda j: bool(boot.infos[j].trials), output)


def matrix_display(
    boot: Bootstrap, band: list[Array], asked: Coverage, output: Any
) -> MatrixDisplay:
    panels, classes = find_matrices(boot, output)
    if not 0 < len(panels) <= MOST_MATRICES:
        raise ValueError(
            f"plot('matrix') draws 1 to {MOST_MATRICES} confusion matrices, but "
            f"output={output!r} gives {len(panels)}. Fit 'confusion_matrix', and pick "
            "a subgroup or model with output."
        )
    label, quantity = f"with {asked.label('intervals')}", boot.statistic.quantity
    label = label if quantity == "estimate" else f"{quantity},\n{label}"
    low, high = band
    names, estimate = list(boot.outputs.names), boot.estimate.copy()
    return MatrixDisplay(names, estimate, low, high, label, panels, classes=classes)


def default_kind(boot: Bootstrap, output: Any, usual: str) -> str:
    """A curve, a matrix, or several outputs side by side; else `usual`."""
    if boot.scheme.traits.null:
        return usual
    if boot.statistic.curve is not None:
        return "curve"
    panels, _ = find_matrices(boot, output)
    n_cells = sum(len(cells) for _, cells in panels)
    is_whole = output is not None or n_cells == len(boot.outputs)
    if is_whole and 0 < len(panels) <= MOST_MATRICES:
        return "matrix"
    return "intervals" if len(boot.outputs) > 1 and output is None else usual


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
