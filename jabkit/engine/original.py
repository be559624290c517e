"""The statistic on the original data."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data.containers import drop_index, has_own_index, is_arrow, is_xarray
from jabkit.data.dataset import Dataset
from jabkit.data.sample import Sample
from jabkit.engine.dry_runs import DryRun, settle_index, warn_if_unlike_an_array
from jabkit.engine.evaluator import Evaluator, find_kernel
from jabkit.engine.subgroups import split_by_subgroup
from jabkit.statistics.base import Statistic
from jabkit.statistics.outputs import Outputs


def bind(
    statistic: Statistic, data: Dataset, scheme_reads_data: bool = False
) -> tuple[Evaluator, Array, Dataset]:
    """Evaluate on the original data, where any failure is an error.

    Returns the evaluator, the estimate, and the data to keep. Counted rows are written
    out, unless a kernel can take the counts.
    """
    kernel = find_kernel(statistic, data.sample, verify=True)
    value = None if kernel is None else kernel.on_data(data.design)
    is_sure = value is not None and np.isfinite(value).all()
    takes_counts = kernel is not None and kernel.complete and data.design.groups is None
    if data.design.frequencies is not None and not (
        takes_counts and (is_sure or statistic.may_lack_outputs)
    ):
        return bind(statistic, data.expanded(), scheme_reads_data)
    if is_sure or data.design.frequencies is not None:
        outputs, estimate = _evaluate(statistic, data.weighted_sample(), value)
    else:
        # A kernel of some outputs stays, as does one that agrees that some are NaN.
        if kernel is not None and kernel.complete and not statistic.may_lack_outputs:
            kernel = None
        outputs, estimate, sample = _evaluate_plainly(statistic, data.sample)
        if kernel is not None and kernel.n_outputs != len(outputs):
            kernel = None  # a scorer without one gives several values
        trial = DryRun(statistic, outputs)
        warn_if_unlike_an_array(trial, sample, estimate)
        data = settle_index(trial, replace(data, sample=sample), estimate)
    data = statistic.data_to_store(data, scheme_reads_data)
    evaluator = Evaluator(statistic, data.sample, data.design, outputs, kernel)
    if data.design.subgroups is not None or np.isnan(estimate).any():
        evaluator, estimate = split_by_subgroup(evaluator, data)
    return evaluator, estimate, data


def _evaluate(
    statistic: Statistic, sample: Sample, value: Array | None = None
) -> tuple[Outputs, Array]:
    result = statistic.original(sample, value)
    outputs = Outputs.of(result, statistic.name, statistic.output_names(sample))
    outputs = replace(outputs, axes=statistic.name_axes)
    estimate = outputs.flatten(result)
    if result is None or not len(outputs):
        raise ValueError(f"statistic must return one or more numbers, got {result!r}.")
    excused = np.isnan(estimate) & statistic.may_lack_outputs
    if not (np.isfinite(estimate) | excused).all() or excused.all():
        bad = int(np.argmin(np.isfinite(estimate)))
        raise ValueError(
            f"The statistic is {estimate[bad]} on the original data (output "
            f"{outputs.names[bad]!r}), so it has no error to estimate. Check the data "
            "for NaN, infinity, a constant column or a single class."
        )
    return outputs, estimate


def _evaluate_plainly(
    statistic: Statistic, sample: Sample
) -> tuple[Outputs, Array, Sample]:
    """On the data as they came or, if the statistic fails on that, without labels."""
    try:
        return *_evaluate(statistic, sample), sample
    except Exception:
        # A pandas index may repeat its labels, or the statistic expect NumPy's arrays.
        bare = Sample(*map(_without_labels, sample))
        if any(new is not old for new, old in zip(bare, sample, strict=True)):
            with suppress(Exception):
                return *_evaluate(statistic, bare), bare
        raise


def _without_labels(part: Any) -> Any:
    if is_arrow(part) or is_xarray(part):
        return np.array(part)
    return drop_index(part) if has_own_index(part) else part
