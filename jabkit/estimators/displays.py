"""The numbers that a fitted bootstrap's plots draw."""

from itertools import compress
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.engine.bootstrap import Bootstrap
from jabkit.estimators.reporting import Coverage
from jabkit.plotting.curves import CurveDisplay
from jabkit.plotting.intervals import IntervalsDisplay
from jabkit.plotting.layout import (
    Panels,
    interval_panels,
    matrix_panels,
    place_text,
    split_name,
)
from jabkit.plotting.matrix import MatrixDisplay
from jabkit.statistics.curves import AXES
from jabkit.statistics.outputs import Outputs, has_parts, label_text

MOST_MATRICES = 4


def curve_display(
    boot: Bootstrap, band: list[Array], asked: Coverage, output: Any, name: Any
) -> CurveDisplay:
    """`band` has the limits of the live outputs; `output` picks some of the curves."""
    curve, outputs = boot.statistic.curve, boot.outputs
    size = len(curve.points)
    keys = [outputs.parts(each)[:-1] for each in outputs.all_names[::size]]
    chosen = [k for k, key in enumerate(keys) if _is_wanted(key, output)]
    if not chosen:
        raise ValueError(
            f"output must pick curves among {keys!r:.200}, by subgroup or model; "
            f"got {output!r}. For one point, use plot('replicates')."
        )
    x = curve.points
    if curve.is_binned:
        x = _mean_predictions(boot, len(keys))
    x, y, low, high = (
        np.broadcast_to(np.reshape(part, (-1, size)), (len(keys), size))[chosen]
        for part in (x, *map(outputs.padded, (boot.estimate, *band)))
    )
    own = () if name is None else (name,)
    names = [label_text((*own, *place_text(outputs, keys[k]))) or None for k in chosen]
    _, xlabel, ylabel = AXES[curve.kind]
    if curve.positive != 1:
        ylabel += f" (positive: {curve.positive})"
    title = asked.label("band" if asked.simultaneous else "pointwise band")
    return CurveDisplay(curve.kind, names, x, y, low, high, xlabel, ylabel, title)


def intervals_display(
    outputs: Outputs, estimate: Array, band: list[Array], xlabel: str
) -> IntervalsDisplay:
    low, high = band
    panels = interval_panels(outputs, high - low)
    return IntervalsDisplay(
        list(outputs.names), estimate.copy(), low, high, xlabel, panels
    )


def find_matrices(boot: Bootstrap, output: Any) -> tuple[Panels, list[str]]:
    """The confusion matrices among the outputs; `output` picks some by their place."""
    outputs = boot.outputs
    if not any(
        ", " in split_name(outputs.parts(name)[-1])[1] for name in outputs.names
    ):
        return [], []
    counted = [m.trials is not None for m in boot.meanings]
    panels, classes = matrix_panels(outputs, counted)
    parts = (outputs.parts(outputs.names[min(cells)]) for _, cells in panels)
    keys = ((*own[:-1], split_name(own[-1])[0]) for own in parts)
    return list(compress(panels, (_is_wanted(key, output) for key in keys))), classes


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


def _is_wanted(key: tuple[Any, ...], output: Any) -> bool:
    return output is None or key == (output,) or has_parts(key, output)


def _mean_predictions(boot: Bootstrap, n_curves: int) -> Array:
    """Shape (n_curves, n_bins): a bin's rows need not lie around its middle."""
    sample, subgroups = boot.data.weighted_sample(), boot.data.subgroups
    parts = [sample]
    if subgroups is not None:
        codes = subgroups.codes[sample.ids]
        places = (np.flatnonzero(codes == k) for k in range(len(subgroups.labels)))
        parts = list(map(sample.take, places))
    return np.array(
        [
            boot.statistic.curve.bin_means(part._replace(y=scores), scores)
            for part in parts
            for scores in part.y.reshape(len(part.y), n_curves // len(parts)).T
        ]
    )
