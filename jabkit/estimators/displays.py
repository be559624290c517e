"""The numbers that a fitted bootstrap's plots draw."""

from typing import Any

from jabkit._typing import Array
from jabkit.engine.bootstrap import Bootstrap
from jabkit.intervals.methods import Coverage
from jabkit.plotting.intervals import IntervalsDisplay
from jabkit.plotting.layout import Panels, interval_panels, matrix_panels
from jabkit.plotting.matrix import MatrixDisplay
from jabkit.statistics.outputs import Outputs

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
