"""The statistic on the original data, and how the replicates sit around it."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data.containers import drop_index, has_own_index
from jabkit.data.dataset import Dataset, Sample
from jabkit.engine.evaluator import Evaluator, find_kernel
from jabkit.exceptions import DegenerateWarning, warn
from jabkit.inference import replicates as rep
from jabkit.statistics.base import Statistic
from jabkit.statistics.outputs import Outputs


def bind(
    statistic: Statistic, data: Dataset, scheme_reads_data: bool = False
) -> tuple[Evaluator, Array, Dataset]:
    """Evaluate on the original data, where any failure is an error.

    Returns the evaluator, the estimate, and the data to keep.
    """
    kernel = find_kernel(statistic, data.sample, verify=True)
    value = None if kernel is None else kernel.estimate(data.units.n_rows)
    if value is not None and np.isfinite(value).all():
        outputs, estimate = _evaluate(statistic, data.sample, value)
    else:
        kernel = None
        outputs, estimate, sample = _settle_index(statistic, data.sample)
        data = replace(data, sample=sample)
    data = statistic.keep(data, scheme_reads_data)
    evaluator = Evaluator(statistic, data.sample, data.units, outputs, kernel)
    return evaluator, estimate, data


def _evaluate(
    statistic: Statistic, sample: Sample, value: Array | None = None
) -> tuple[Outputs, Array]:
    result = statistic.original(sample, value)
    outputs = Outputs.of(result, statistic.name, statistic.output_names(sample))
    estimate = outputs.flatten(result)
    if result is None or not len(outputs):
        raise ValueError(f"statistic must return one or more numbers, got {result!r}.")
    if not np.isfinite(estimate).all():
        bad = int(np.argmin(np.isfinite(estimate)))
        raise ValueError(
            f"The statistic is {estimate[bad]} on the original data (output "
            f"{outputs.names[bad]!r}), so it has no error to estimate. Check the data "
            "for NaN, infinity, a constant column or a single class."
        )
    return outputs, estimate


def _settle_index(
    statistic: Statistic, sample: Sample
) -> tuple[Outputs, Array, Sample]:
    """Drop a pandas index, unless the statistic turns out to read it.

    A resample repeats its labels, which makes any join on them a cross join.
    """
    if not any(map(has_own_index, sample)):
        return *_evaluate(statistic, sample), sample
    bare = Sample(*map(drop_index, sample))
    try:
        outputs, estimate = _evaluate(statistic, sample)
    except Exception:
        with suppress(Exception):  # the user's own labels may be repeated too
            return *_evaluate(statistic, bare), bare
        raise
    with suppress(Exception):
        same_outputs, same_estimate = _evaluate(statistic, bare)
        if same_outputs == outputs and np.allclose(same_estimate, estimate, 1e-12, 0):
            sample = bare
    return outputs, estimate, sample


def warn_if_constant(spread: Array, names: list[Any]) -> None:
    if not spread.all():
        listed = ", ".join(repr(names[k]) for k in np.flatnonzero(spread == 0)[:5])
        warn(
            f"Every replicate of {listed} is the same, so the standard error is 0. "
            "This is not certainty: the data show no variation, as with equal values "
            "or a perfect classifier. For a share or a classifier's score, report a "
            "bootstrap's default interval, which allows for outcomes not yet seen. "
            "If that is a point too, use more data.",
            DegenerateWarning,
        )


def warn_if_off_center(values: Array, estimate: Array, names: list[Any]) -> None:
    distance = np.abs(rep.divide(rep.mean(values) - estimate, rep.std(values), 0.0))
    if len(values) >= 20 and distance.max() > 3:
        warn(
            f"The replicates of {names[distance.argmax()]!r} are centred "
            f"{distance.max():.1f} standard errors from the estimate, so the resamples "
            "do not resemble the data and no result can be trusted. Check that the "
            "resampler's model fits, and that copies of a row do not upset the "
            "statistic."
        )
