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
            f"output={output!r} gives {len(panels)}. Fit with the metric "
            "'confusion_matrix', and pick a subgroup or model with output."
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
        """Plot the results. This requires Matplotlib.

        Parameters
        ----------
        kind : str or None, default=None
            The kind of plot. If None, it is chosen to suit the statistic.

            - "replicates": a histogram of the replicates of one output. This is the
              default for a single output.
            - "intervals": each output with its confidence interval. This is the default
              for several outputs.
            - "curve": a curve with its confidence band. This is the default for a
              `Curve`.
            - "matrix": up to four confusion matrices, with an interval in each cell.
              This is the default for a confusion matrix.

            `DenoisedJAB`, `JackknifeAfterBootstrap`, `WeightedJAB` and `ParametricJAB`
            have further kinds:

            - "influence": the rows with the largest influence on the target. In these
              classes, this is the default for a single output.
            - "quantiles": the quantiles of the replicates when each row is left out,
              which is Efron's jackknife-after-bootstrap plot.
            - "error": the error of the target against the number of resamples. Only
              `DenoisedJAB` has this kind.
        output : label, int or None, default=None
            The output to draw, for the kinds that show only one; None is the first. For
            "curve" and "matrix", it selects a subgroup or model; None draws all of
            them.
        level : float, default=0.95
            The confidence level, between 0 and 1.
        method : str or None, default=None
            The kind of confidence interval. See `confidence_interval`.
        simultaneous : bool or None, default=None
            Whether `level` applies to all the intervals at once. None means True for
            "curve", because a band is read as a whole, and False otherwise.
        name : str or None, default=None
            The name of the curve in the legend, which is useful when several estimators
            draw on the same `ax`. Used only for "curve".
        ax : matplotlib Axes or list of Axes, default=None
            The Axes to draw on. If None, a new figure is created, in which different
            metrics get separate panels. To keep the panels in a figure of your own,
            pass a list with one Axes for each; a single Axes receives all the outputs.

        Returns
        -------
        display : display object
            A `ReplicatesDisplay`, `IntervalsDisplay`, `CurveDisplay`, `MatrixDisplay`,
            `InfluenceDisplay` or `ErrorBudgetDisplay`. It stores `ax_`, `figure_` and
            the plotted values.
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
