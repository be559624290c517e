"""The jackknife of a statistic that pools its strata.

The stratified formula assumes that a stratum keeps its weight when it loses a unit, as
it does in a difference of means. In a pooled mean it loses weight, and the formula
falls short by (k - 1) / k for strata of k. Replacing a unit by another of its stratum
keeps the weight for any statistic, so it shows which kind this one is.
"""

from typing import NamedTuple

import numpy as np

from jabkit._random import generator
from jabkit._typing import Array
from jabkit.data import SamplingDesign, jackknife
from jabkit.data import replicates as rep
from jabkit.engine.evaluator import Evaluator
from jabkit.engine.leave_out import ReplacementPlan
from jabkit.engine.parallel import Settings
from jabkit.engine.plan import ListedPlan

_MAX_CALLS = 1000


class Corrected(NamedTuple):
    """The deleted values as if each stratum kept its weight, and the bias."""

    deleted: Array
    bias: Array


def keep_stratum_weights(
    evaluator: Evaluator, settings: Settings, estimate: Array, deleted: Array
) -> Corrected:
    strata = evaluator.design.stratum_codes
    bias = jackknife.bias(deleted, estimate, strata)
    if len(evaluator.design.members) == 1:
        return Corrected(deleted, bias)
    deviations = np.nan_to_num(jackknife.center(deleted, strata))
    feels_sizes = _feels_stratum_sizes(evaluator, deleted, deviations)
    if not feels_sizes.any():
        return Corrected(deleted, bias)

    plan = _replacements(evaluator.design)
    changes = evaluator.replicate(plan, settings, "jackknife")[0] - estimate
    sizes = np.maximum(np.bincount(strata), 2)[strata, np.newaxis]
    # A unit's effect per draw if the strata are pooled, and if they are not.
    effects = -deviations * (1 - 1 / len(strata)), -deviations * (1 - 1 / sizes)
    forecasts = (
        jackknife.sum_by_code(each[plan.successors] - each, plan.labels)
        for each in effects
    )
    misfits = [rep.norm(np.nan_to_num(changes - each)) for each in forecasts]
    pooled = feels_sizes & (misfits[0] < misfits[1])
    # Around a cycle the first-order changes cancel, and leave twice the bias.
    cycle_bias = rep.mean(changes) * len(changes) / 2
    # A statistic that finds its strata by position loses its place without a row.
    astray = np.abs(bias - cycle_bias) > jackknife.standard_error(deleted, strata) / 2
    bias = np.where(pooled | (feels_sizes & astray), cycle_bias, bias)
    corrected = estimate - effects[0] * sizes / (sizes - 1)
    corrected[np.isnan(deleted)] = np.nan
    return Corrected(np.where(pooled, corrected, deleted), bias)


def _feels_stratum_sizes(
    evaluator: Evaluator, deleted: Array, deviations: Array
) -> Array:
    """For each output, whether it changes when whole strata are repeated."""
    design, sizes = evaluator.design, rep.norm(deviations)
    left_out = int(np.square(rep.divide(deviations, sizes, 0.0)).sum(axis=1).argmax())
    strata = design.stratum_codes
    copies = np.where(strata == strata[left_out], 3, 1 + strata % 2)
    copies[left_out] = 0
    units = np.repeat(np.arange(design.n_units), copies)
    plan = ListedPlan.of("the jackknife", design, units[np.newaxis])
    repeated = evaluator.replicate_here(plan)[0][0]
    return ~(np.abs(repeated - deleted[left_out]) <= 1e-7 * sizes) & (sizes > 0)


def _replacements(design: SamplingDesign) -> ReplacementPlan:
    """Each unit gives way to the next in a random cycle through its stratum."""
    rng = generator(0)  # fixed, as a jackknife has no Monte Carlo error to report
    cycles = [rng.permutation(members) for members in design.members]
    order = np.concatenate(cycles)
    successors, labels = np.empty((2, design.n_units), np.intp)
    successors[order] = np.concatenate([np.roll(cycle, 1) for cycle in cycles])
    labels[order] = np.arange(design.n_units) % _MAX_CALLS
    return ReplacementPlan(design, labels, successors)
