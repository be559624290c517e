"""The statistic on the original data."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import Dataset, Sample
from jabkit.data.containers import drop_index, has_own_index, like_numpy
from jabkit.engine.dry_runs import (
    DryRun,
    settle_index,
    warn_if_copies_merge,
    warn_if_unlike_an_array,
)
from jabkit.engine.evaluator import Evaluator, find_kernel
from jabkit.engine.leave_out import check_rows_read
from jabkit.engine.plan import Traits
from jabkit.engine.sizes import Tables
from jabkit.engine.subgroups import split_by_subgroup
from jabkit.exceptions import UnsupportedSchemeError
from jabkit.statistics import Outputs, Statistic


def bind_for_scheme(
    statistic: Statistic,
    data: Dataset,
    traits: Traits,
    tables: Tables,
    scheme_reads_data: bool,
) -> tuple[Evaluator, Array, Dataset]:
    """`bind`, with the checks that the statistic suits what the scheme will draw."""
    if statistic.needs_whole_rows and not traits.keeps_rows:
        raise UnsupportedSchemeError(
            "This resampler changes the values within rows, which has no meaning for a "
            f"{statistic.name}. Leave resampler out, and use compare() to test for "
            "differences."
        )
    weighted = traits.redraws == "weights" or data.sample.sample_weight is not None
    statistic.check_scheme(data.sample, weighted=weighted, repeats=traits.repeats)
    if traits.redraws == "weights":
        statistic.check_drawn_weights(data.sample)
    evaluator, estimate, data = bind(statistic, data, tables, scheme_reads_data)
    if not evaluator.is_fast and traits.repeats:
        warn_if_copies_merge(DryRun(evaluator.statistic, evaluator.outputs), data)
    return evaluator, estimate, data


def bind(
    statistic: Statistic, data: Dataset, tables: Tables, scheme_reads_data: bool = False
) -> tuple[Evaluator, Array, Dataset]:
    """Evaluate on the original data, where any failure is an error.

    Returns the evaluator, the estimate, and the data to keep. Counted rows are
    expanded, unless a kernel can take their frequencies. `tables` that would be too
    large are refused before any subgroup is evaluated.
    """
    kernel = find_kernel(statistic, data.sample, verify=True)
    subgroups = data.design.subgroups
    n_subgroups = 1 if subgroups is None else len(subgroups.labels)
    if kernel is not None:  # before the outputs are named, which is slow for millions
        tables.check(data.design, n_subgroups * kernel.n_outputs)
    value = None if kernel is None else kernel.on_data(data.design)
    is_sure = value is not None and np.isfinite(value).all()
    is_whole = kernel is not None and kernel.complete
    # A kernel of some outputs stays, as does one that agrees that some are NaN.
    if is_whole and not (is_sure or statistic.may_lack_outputs):
        kernel, is_whole = None, False
    is_counted = data.design.frequencies is not None
    stays_counted = data.design.groups is None or data.has_counted_groups
    if is_counted and not (is_whole and stays_counted):
        return bind(statistic, data.expanded(), tables, scheme_reads_data)

    if is_sure or is_counted:
        outputs, estimate = _evaluate(statistic, data.weighted_sample(), value)
    else:
        outputs, estimate, data = _call_plainly(statistic, data)
        if kernel is not None and kernel.n_outputs != len(outputs):
            kernel = None  # a scorer without one gives several values

    tables.check(data.design, n_subgroups * len(outputs))
    data = statistic.data_to_store(data, scheme_reads_data)
    evaluator = Evaluator(statistic, data.sample, data.design, outputs, kernel)
    if tables.leaves_out:
        check_rows_read(evaluator)
    if subgroups is not None or np.isnan(estimate).any():
        evaluator, estimate = split_by_subgroup(evaluator, data)
    return evaluator, estimate, data


def _call_plainly(
    statistic: Statistic, data: Dataset
) -> tuple[Outputs, Array, Dataset]:
    """Also finds the form in which resamples should reach the statistic."""
    outputs, estimate, sample = _evaluate_in_any_form(statistic, data.sample)
    dry_run = DryRun(statistic, outputs)
    warn_if_unlike_an_array(dry_run, sample, estimate)
    data = settle_index(dry_run, replace(data, sample=sample), estimate)
    return outputs, estimate, data


def _evaluate(
    statistic: Statistic, sample: Sample, value: Array | None = None
) -> tuple[Outputs, Array]:
    result = statistic.original(sample, value)
    return layout_and_estimate(result, statistic, statistic.output_names(sample))


def layout_and_estimate(
    result: Any, statistic: Statistic, names: list[Any] | None = None
) -> tuple[Outputs, Array]:
    """From the result on the original data, which must be finite."""
    outputs = Outputs.of(result, statistic.name, names)
    outputs = replace(outputs, axes=statistic.name_axes)
    estimate = outputs.flatten(result)
    if result is None or not len(outputs):
        raise ValueError(f"statistic must return one or more numbers, got {result!r}.")
    excused = np.isnan(estimate) & statistic.may_lack_outputs
    if not (np.isfinite(estimate) | excused).all() or excused.all():
        bad = int(np.argmin(np.isfinite(estimate)))
        raise ValueError(
            f"The statistic is {estimate[bad]} on the original data (output "
            f"{outputs.names[bad]!r}), so its error cannot be estimated. Check the "
            "data for NaN, infinity, a constant column, a single class or, for a "
            "ratio, a denominator of 0."
        )
    return outputs, estimate


def _evaluate_in_any_form(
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
    return drop_index(part) if has_own_index(part) else like_numpy(part)
