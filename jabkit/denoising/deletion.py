"""The deleted values of `DenoisedJAB`, from the resamples that lack each unit."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data import CrossedDesign, Dataset, jackknife, two_way
from jabkit.data import replicates as rep
from jabkit.data.containers import column_ranks
from jabkit.denoising import formulas
from jabkit.denoising.formulas import Remainder, Response, Split
from jabkit.engine import Bootstrap, Plan, Settings, Target, steps
from jabkit.engine.influence import deleted_estimates
from jabkit.engine.kept import Kept, replayed
from jabkit.engine.leave_out import check_unit_table, leave_out_or_blocks, omit
from jabkit.engine.noise import block_error, without_blocks
from jabkit.engine.reweighting import weighted_sums
from jabkit.engine.targets import Bias
from jabkit.exceptions import MonteCarloWarning, warn
from jabkit.intervals import satterthwaite

# Extra calls of the statistic for each resample, where there is no closed form.
CALLS_PER_RESAMPLE = 5
_MAX_FEATURES = 100
_N_BLOCKS = 16
_MOST_MISFIT = 0.015


class Denoised(NamedTuple):
    deleted: Array
    error: Array
    resolved: Array


class LeftOut(NamedTuple):
    """The statistic without each unit; if `sampled` is set, NaN but for some units.

    Those are `sampled` at random, plus the ones that looked the most influential.
    """

    values: Array
    sampled: Array | None = None


def leave_out_within_budget(boot: Bootstrap, settings: Settings) -> LeftOut:
    count = len(boot.replicates)
    budget = CALLS_PER_RESAMPLE * count
    # A kernel's calls are cheap enough for a few thousand more.
    values = deleted_estimates(
        boot, settings, max(budget, 5000 * boot.evaluator.is_fast)
    )
    if values is not None:
        return LeftOut(values)
    # An outlier shows through the noise of the plain JAB; a random subset misses it.
    (shifts,) = weighted_sums(
        boot.replay(), settings, [rep.standardize(boot.replicates)]
    )
    suspects = np.argsort(-np.abs(shifts).max(axis=1), kind="stable")[:count]
    others = boot.design.shuffled(boot.seed)
    others = others[~np.isin(others, suspects)]
    sampled = others[np.arange(budget - count) * len(others) // (budget - count)]
    chosen = np.append(suspects, sampled)
    values = np.full((boot.design.n_units, len(boot.outputs)), np.nan)
    values[chosen] = omit(boot.evaluator, settings, None, chosen)
    return LeftOut(values, sampled)


def denoise(boot: Bootstrap, settings: Settings, target: Target) -> Denoised:
    if not boot.design.independent:
        unresolved = np.zeros(len(boot.outputs), bool)
        return Denoised(*error_of_target(boot, settings, target), unresolved)
    plan, (estimates, sampled) = boot.replay(), leave_out_within_budget(boot, settings)
    complete = np.ones(len(boot.outputs), bool)
    if sampled is not None:
        estimates, complete = _fill_in(boot.data, estimates)
    result = Denoised(np.empty_like(estimates), np.empty(len(complete)), ~complete)
    for chosen in filter(np.any, (complete, ~complete)):
        columns = slice(None) if chosen.all() else chosen
        values = boot.replicates[:, columns]
        response = Response(target, values, boot.estimate[columns])
        if chosen is complete:
            part = _with_remainder(
                plan, settings, values, response, estimates[:, columns], boot.kept
            )
        else:
            assert sampled is not None
            part, rough = _linear_only(plan, estimates[:, columns], sampled, response)
            rough |= _is_not_additive(boot, settings, estimates, sampled)[columns]
            _warn_if_rough(boot, np.flatnonzero(chosen)[rough])
        floor = response.floor(plan.design.total)
        result.deleted[:, columns] = part.deleted
        result.error[columns] = np.maximum(part.error, floor)
        result.resolved[columns] = part.resolved & (part.error >= floor)
    return result


def _is_not_additive(
    boot: Bootstrap, settings: Settings, estimates: Array, sampled: Array
) -> Array:
    """For each output, whether leaving out a block differs from the sum of its units.

    A smooth statistic's effects add up. A quantile's, or those of anything that holds
    one, depend on the next few values, which say little of the next hundred.
    """
    n = boot.design.n_units
    size = min(len(sampled) // _N_BLOCKS, 200)
    if size < 2:
        return np.ones(len(boot.outputs), bool)
    blocks = sampled[np.arange(size * _N_BLOCKS) * len(sampled) // (size * _N_BLOCKS)]
    blocks = blocks.reshape(size, _N_BLOCKS)
    labels = np.full(n, -1)
    labels[blocks] = np.arange(_N_BLOCKS)
    found = rep.deviations(omit(boot.evaluator, settings, labels))
    added = rep.deviations(estimates[blocks].sum(axis=0)) * (n - 1) / (n - size)
    curvature = 3 * np.sqrt(size) / n  # what a smooth statistic may show
    return rep.norm(found - added) > (_MOST_MISFIT + curvature) * rep.norm(found)


def _fill_in(data: Dataset, estimates: Array) -> tuple[Array, Array]:
    """The estimates with the gaps filled where they can be, and for which outputs.

    A wrong guess only weakens the control variate: the remainder makes up for it.
    """
    filled, complete = estimates.copy(), np.zeros(estimates.shape[1], bool)
    stepped = np.flatnonzero(steps.has_steps(estimates))
    if len(stepped) and data.design.groups is None:
        parts = data.sample.X, data.sample.y, data.sample.sample_weight
        ranks = [rank for part in parts for rank in column_ranks(part, _MAX_FEATURES)]
        features = np.array([data.design.stratum_codes, *ranks], np.float32).T
        for j in stepped:
            column = steps.fill_steps(features, estimates[:, j])
            if column is not None:
                filled[:, j], complete[j] = column, True
    return filled, complete


def _warn_if_rough(boot: Bootstrap, rough: Array) -> None:
    """`rough` holds positions of outputs."""
    if len(rough):
        design = boot.design
        warn(
            f"With {len(boot.replicates)} resamples, only some of the "
            f"{design.n_units:,} {design.noun}s can be left out in turn, and their "
            "effects do not account for the spread of "
            f"{boot.outputs.names[rough[0]]!r}, so target_se_ and total_se_ may be far "
            "off. Use n_resamples of at least "
            f"{math.ceil(design.n_units / CALLS_PER_RESAMPLE):,}.",
            MonteCarloWarning,
        )


def _with_remainder(
    plan: Plan,
    settings: Settings,
    values: Array,
    response: Response,
    estimates: Array,
    kept: Kept | None,
) -> Denoised:
    strata, draws = plan.design.stratum_codes, plan.draws_per_stratum
    order, freq = formulas.moments_needed(response.target), plan.design.multiplicity
    check_unit_table(plan.design, (2 * order + 2) * values.shape[1])
    if kept is None:
        every = range(plan.n_resamples)
        kept = replayed(plan, settings, every, plan.unit_effects(estimates))
    assert kept.linear is not None and kept.effects is not None
    effects, add_up = plan.per_unit(kept.effects), partial(_sums, plan, settings, kept)
    remainder = Remainder.of(values, kept.linear, order, add_up)
    if plan.traits.exact:
        remainder.noise[:] = 0
    elif plan.blocks is not None:
        remainder.noise = _design_noise(plan.blocks, values, kept.linear, order, add_up)
    split = Split.of(remainder.change, remainder.noise, effects, strata, freq)

    base = formulas.linear_moments(
        remainder.slope * effects, strata, draws, order, freq
    )
    base += remainder.level
    centers = estimates if response.target.needs_center else response.center
    deleted = partial(response.deleted, offset=remainder.offset, centers=centers)
    error = jackknife.standard_error(deleted(base + split.right_spread()), strata, freq)
    rounding = (1e-9 * response.sd) ** 2
    resolved = 3 * response.noise_in_square(split, error) <= error**2 + rounding
    return Denoised(deleted(base + split.best_guess()), error, resolved)


def _sums(
    plan: Plan, settings: Settings, kept: Kept, features: list[Array]
) -> tuple[Array, Array]:
    """As `Remainder.of` takes them."""
    if plan.deletes_by_absence:  # 0 and 1 are their own squares
        sums = weighted_sums(plan, settings, features, kept=kept)
        return sums, sums[0]
    sums = weighted_sums(plan, settings, features, of_squares=features[:1])
    return sums[:-1], sums[-1]


def _design_noise(
    blocks: Array, values: Array, linear: Array, order: int, add_up: Any
) -> Array:
    """The noise of a design, from how the remainder moves without each block."""
    n_blocks, copies = len(blocks) - 1, without_blocks(values, blocks)
    change = Remainder.of(copies, np.tile(linear, n_blocks), order, add_up).change
    change = change - change.mean(axis=1, keepdims=True)
    change = np.moveaxis(change.reshape(*change.shape[:2], n_blocks, -1), 2, 0)
    # A few blocks say little about one unit, so all units share their mean.
    noise = (block_error(change) ** 2).mean(axis=1, keepdims=True)
    return np.repeat(noise, change.shape[2], axis=1)


def _linear_only(
    plan: Plan, estimates: Array, sampled: Array, response: Response
) -> tuple[Denoised, Array]:
    """The linear part alone, with sampled units standing in for those not left out.

    The second result marks the outputs that their linear part clearly misdescribes.
    """
    strata, draws = plan.design.stratum_codes, plan.draws_per_stratum
    if np.bincount(strata[sampled], minlength=len(draws)).min() < 10:
        strata, draws = np.zeros_like(strata), draws.sum(keepdims=True)
    unknown, filled = np.isnan(estimates).all(axis=1), estimates.copy()
    for stratum in range(len(draws)):
        gaps = np.flatnonzero(unknown & (strata == stratum))
        filled[gaps] = estimates[
            np.resize(sampled[strata[sampled] == stratum], len(gaps))
        ]

    effects = jackknife.unit_effects(filled, strata, draws)
    moments = formulas.linear_moments(effects, strata, draws, 3)
    if isinstance(response.target, Bias):
        # A linear part has no bias. To second order, bias follows the variance.
        deleted = response.value * (moments[1] - moments[0] ** 2)
    else:
        centers = filled if response.target.needs_center else response.center
        deleted = response.deleted(moments, np.zeros(1), centers)
    error = jackknife.standard_error(deleted, strata)
    deleted[unknown] -= jackknife.center(deleted, strata)[unknown]
    rough = response.contradicts(jackknife.standard_error(filled, strata))
    rough |= plan.strata_factor > 1  # such strata have been pooled
    return Denoised(deleted, error, np.zeros(len(error), bool)), rough


def error_of_target(
    boot: Bootstrap, settings: Settings, target: Target
) -> tuple[Array, Array]:
    """The target without each pair of levels, and its error: from the linear part."""
    design, parts = boot.design, boot.variance_parts
    assert isinstance(design, CrossedDesign)
    changes, dof = np.zeros((design.n_units, len(boot.outputs))), []
    for levels, own, part in zip(
        design.factors, design.groupings(), parts, strict=False
    ):
        deleted = leave_out_or_blocks(
            replace(boot.evaluator, design=own), settings, boot.seed
        )
        together = own.strata_of(deleted)
        effects = jackknife.linear_part(deleted, together)
        dof.append(satterthwaite.of_units(effects, together, rep.norm(effects)).dof)
        if len(effects) == own.n_units:  # each level was left out on its own
            shares = rep.divide(effects, rep.norm(effects), 0.0) ** 2
            change = part * (shares.mean(axis=0) - shares)
            changes += (change / np.bincount(levels)[:, np.newaxis])[levels]
    # A relative change in the variance is twice that in the standard error.
    twice = 2 * two_way.variance(parts)
    most = two_way.level_dof(boot.units_behind)
    noise = two_way.variance_noise(
        parts, np.where(np.isinf(most), most, np.minimum(dof, most))
    )
    noise = rep.divide(noise, twice, 0.0)
    response = Response(target, boot.replicates, boot.estimate)
    shift, stretch, _ = response.slopes
    if isinstance(target, Bias):
        shift, stretch = 0, 2 * response.value
    deleted = response.value + stretch * rep.divide(changes, twice, 0.0)
    return deleted, np.hypot(shift, stretch * noise)
