"""From a statistic bound to all the rows to one of each subgroup."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
from sklearn.exceptions import UndefinedMetricWarning

from jabkit._random import ORIGINAL
from jabkit._typing import Array
from jabkit._validation import plural
from jabkit._warnings import recorded_warnings
from jabkit.data import Dataset, as_labels
from jabkit.data.design import Subgroups
from jabkit.engine.evaluator import Evaluator, find_kernel
from jabkit.exceptions import DegenerateWarning, warn
from jabkit.kernels.edge_cases import settle
from jabkit.metrics import OutputInfo
from jabkit.statistics import BySubgroup, Outputs, label_text
from jabkit.statistics.outputs import Grid


def split_by_subgroup(whole: Evaluator, data: Dataset) -> tuple[Evaluator, Array]:
    """The evaluator and the estimate, less the outputs that have no value.

    Without ``by``, all the rows are one subgroup that adds no axis.
    """
    one = Subgroups(np.zeros(data.design.n_rows, np.intp), np.zeros(1), [])
    codes, labels, axes = data.design.subgroups or one
    own = whole.outputs
    sizes = np.bincount(codes, data.design.frequencies, len(labels)).astype(int)
    live = np.repeat(sizes > 1, len(own))
    keys = [key if len(axes) > 1 else (key,) for key in as_labels(labels)]
    names = own.names
    if axes:
        parts = list(map(own.parts, names))
        names = [(*key, *each) for key in keys for each in parts]
    grid = Grid(names, live, axes, np.repeat(sizes, len(own)))
    shape = (len(labels), *own.shape) if axes else own.shape
    by_id = np.full(data.n_passed, -1, np.intp)
    by_id[data.sample.ids] = codes
    statistic = BySubgroup(whole.statistic, own, by_id, live.reshape(len(labels), -1))
    kept = list(compress(names, live))
    outputs = replace(own, shape=shape, names=kept, labelled=False, grid=grid)
    evaluator = _rebuilt(replace(whole, statistic=statistic, outputs=outputs), live)
    estimate, causes = _estimate(evaluator, data)
    found = np.isfinite(estimate)
    if axes:
        found &= ~_lack_a_class(whole, evaluator, data)
    if causes and not found.any():
        raise ValueError(
            f"The statistic fails in every subgroup. First cause: {causes[0]}"
        )
    return without_outputs(evaluator, ~found), estimate[found]


def _estimate(evaluator: Evaluator, data: Dataset) -> tuple[Array, list[str]]:
    """Each output's value, and the causes of any that are NaN."""
    values = np.full(len(evaluator.outputs), np.nan)
    if evaluator.kernel is not None:
        values = evaluator.kernel.on_data(data.design)
    needed = ~np.isfinite(values)
    if evaluator.kernel is not None and needed.any() and not needed.all():
        needed &= ~settle(values, partial(evaluator.kernel.on_data, data.design))[1]
    # scikit-learn's 0 for an undefined score would pass for the worst subgroup's.
    with recorded_warnings(UndefinedMetricWarning) as caught:
        sample = evaluator.statistic.parts_read(data.weighted_sample())
        plain = evaluator.statistic.some(sample, ORIGINAL, needed)
    return np.where(needed, plain, values), [message for message, _ in caught]


def _lack_a_class(whole: Evaluator, split: Evaluator, data: Dataset) -> Array:
    """For each output, whether it sets classes against each other but has only one.

    scikit-learn then gives a number, such as the one recall for a balanced accuracy.
    """
    assert split.outputs.grid is not None
    sample, live = data.weighted_sample(), np.flatnonzero(split.outputs.grid.live)
    infos = whole.statistic.describe(sample, whole.outputs)
    if not any(map(_may_lack_a_class, infos)):  # spares a look at each subgroup
        return np.zeros(len(live), bool)
    overall, own = (
        np.array([info.n_classes for info in each])
        for each in (infos, split.statistic.describe(sample, split.outputs))
    )
    return own < np.minimum(overall, 2)[live % len(overall)]


def _may_lack_a_class(info: OutputInfo) -> bool:
    """It cannot if it counts nothing, or counts every row in one share."""
    trials = info.trials
    return trials is not None and (info.n_classes > 1 or not trials.row_weights().all())


def without_outputs(evaluator: Evaluator, dropped: Array) -> Evaluator:
    """`dropped` is a mask of its live outputs."""
    assert evaluator.outputs.grid is not None
    if not dropped.any():
        return evaluator
    live = evaluator.outputs.grid.live.copy()
    live[live] = ~dropped
    return _rebuilt(evaluator, live)


def _rebuilt(evaluator: Evaluator, live: Array) -> Evaluator:
    statistic, outputs = evaluator.statistic, evaluator.outputs
    assert isinstance(statistic, BySubgroup) and outputs.grid is not None
    if not live.any():
        raise ValueError(
            "The statistic has no value in any subgroup: each subgroup is too small, "
            "or lacks a class. Check that by has a few categories, and is not the "
            "class label itself."
        )
    statistic = replace(statistic, live=live.reshape(statistic.live.shape))
    names = list(compress(outputs.grid.names, live))
    outputs = replace(outputs, names=names, grid=outputs.grid._replace(live=live))
    kernel = evaluator.kernel and find_kernel(statistic, evaluator.sample, verify=False)
    return replace(evaluator, statistic=statistic, outputs=outputs, kernel=kernel)


def warn_if_outputs_lack(outputs: Outputs) -> None:
    grid = outputs.grid
    if grid is None or grid.live.all():
        return
    lacking = list(compress(zip(grid.names, grid.sizes, strict=True), ~grid.live))
    if grid.axes:
        cut = len(grid.axes)
        texts = [
            f"{label_text(name[cut:])} in {name[:cut] if cut > 1 else name[0]!r} "
            f"({plural(size, 'row')})"
            for name, size in lacking
        ]
        cause = (
            "A subgroup can be too small for the statistic, or lack a class or a "
            "feature; merge it with another, or collect more rows."
        )
    else:
        texts = [repr(name) for name, _ in lacking]
        cause = (
            "A class has no score if it is never the true class or is never predicted, "
            "and an empty bin has no value."
        )
    more = f" and {len(texts) - 10} more" if len(texts) > 10 else ""
    warn(
        f"These results are NaN: {'; '.join(texts[:10])}{more}. The other results are "
        f"not affected. {cause}",
        DegenerateWarning,
    )
