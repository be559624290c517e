"""The numbers that a fitted bootstrap's plots draw."""

from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.engine.bootstrap import Bootstrap
from jabkit.estimators.reporting import Coverage
from jabkit.plotting.curves import CurveDisplay
from jabkit.statistics.curves import AXES
from jabkit.statistics.outputs import has_parts, label_text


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
    # A subgroup's label can be as bare as True, so it comes with its column's name.
    leads = [f"{axis} = " for axis in outputs.subgroup_axes] + [""]
    texts = [[f"{a}{b}" for a, b in zip(leads, keys[k], strict=False)] for k in chosen]
    names = [label_text((*own, *parts)) or None for parts in texts]
    _, xlabel, ylabel = AXES[curve.kind]
    if curve.positive != 1:
        ylabel += f" (positive: {curve.positive})"
    title = asked.label("band" if asked.simultaneous else "pointwise band")
    return CurveDisplay(curve.kind, names, x, y, low, high, xlabel, ylabel, title)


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
