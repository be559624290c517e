"""Deleting a unit by reweighting the replicates: the pass that every JAB makes."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.engine import Plan, Settings, Target, Work, parallel
from jabkit.engine.kept import Kept, most_resamples, replayed
from jabkit.engine.sizes import check_unit_table
from jabkit.engine.targets import DistributionTarget, MomentTarget
from jabkit.kernels.absences import sums_where_absent

# The most memory that the weights of a block of units may take.
_MAX_WEIGHT_BYTES = 2**26
# Each span builds tables of its own, so it needs many columns to repay them.
_COLUMNS_PER_SPAN = 2**14


def weighted_sums(
    plan: Plan,
    settings: Settings,
    features: list[Array],
    of_squares: Sequence[Array] = (),
    kept: Kept | None = None,
) -> Array:
    """Sums over the resamples of each feature, times each unit's deletion weight.

    Features have shape (n_resamples, n_outputs); those in `of_squares` are multiplied
    by the squared weight. The result has shape (n_features, n_units, n_outputs).
    `kept` may spare a replay.
    """
    blocks = [np.hstack(group) for group in (features, of_squares) if group]
    check_unit_table(plan.design, sum(block.shape[1] for block in blocks))
    if plan.deletes_by_absence:  # 0 and 1 are their own squares
        totals = _sums_by_absence(plan, settings, np.hstack(blocks), kept)
    else:
        totals = _sums_by_weight(plan, settings, blocks)
    totals = totals.reshape(-1, features[0].shape[1], plan.n_columns)
    if plan.unit_columns is not None:
        totals = totals.take(plan.unit_columns, axis=2)
    return totals.swapaxes(1, 2)


def _sums_by_absence(
    plan: Plan, settings: Settings, features: Array, kept: Kept | None
) -> Array:
    if kept is not None and kept.absent is not None:
        return _sums_of_kept(plan, settings, features, kept)
    every, step = range(plan.n_resamples), most_resamples(plan)
    totals = np.zeros((features.shape[1], plan.n_columns))
    for start in every[::step]:
        span = every[start : start + step]
        totals += _sums_of_kept(
            plan, settings, features, replayed(plan, settings, span)
        )
    return totals


def _sums_of_kept(plan: Plan, settings: Settings, features: Array, kept: Kept) -> Array:
    assert kept.absent is not None
    work = Work(
        partial(
            sums_where_absent, features[kept.span.start : kept.span.stop], kept.absent
        ),
        plan.n_columns,
        "deleting",
        n_spans=min(_n_spans(plan), -(-plan.n_columns // _COLUMNS_PER_SPAN)),
        threaded=True,
        n_drawn=plan.n_drawn,
    )
    return np.hstack(parallel.gather(work, settings))


def _n_spans(plan: Plan) -> int:
    """The spans must not depend on n_jobs, or the rounding would."""
    return min(max(plan.n_drawn // 2**23, 1), 9)


def _sums_by_weight(plan: Plan, settings: Settings, blocks: list[Array]) -> Array:
    totals = np.zeros((sum(block.shape[1] for block in blocks), plan.n_columns))
    work = Work(
        partial(_of_resamples, plan, blocks),
        plan.n_resamples,
        "deleting",
        plan.batch_size,
        _n_spans(plan),
        threaded=True,
        n_drawn=plan.n_drawn,
    )
    parallel.run(work, settings, totals.__iadd__)
    return totals


def _of_resamples(plan: Plan, blocks: list[Array], span: range) -> Array:
    totals = [np.zeros((block.shape[1], plan.n_columns)) for block in blocks]
    for batch, weights in plan.deletion_weights(span, slice(None)):
        for power, (total, block) in enumerate(zip(totals, blocks, strict=True)):
            own = weights**2 if power else weights
            total += block[batch.start : batch.stop].T @ own
    return np.vstack(totals)


def moment_features(values: Array) -> list[Array]:
    # Standardised first, or a large mean swamps the difference of moments.
    z = rep.standardize(values)
    return [(~np.isnan(values)).astype(float), z, z * z]


def deleted_moments(values: Array, sums: Array) -> tuple[Array, Array]:
    """Each unit's weighted mean and standard deviation, from `moment_features` sums."""
    first, second = rep.divide(sums[1], sums[0]), rep.divide(sums[2], sums[0])
    variance = second - first**2
    variance[variance <= 4 * rep.EPS * second] = 0
    sd = rep.std(values, 0)
    return rep.mean(values) + sd * first, sd * np.sqrt(variance)


def deleted_targets(
    plan: Plan,
    settings: Settings,
    target: Target,
    values: Array,
    centers: Array,
    sums: Array,
) -> Array:
    """The target without each unit, shape (n_units, n_outputs), as `centers` is."""
    if isinstance(target, MomentTarget):
        return target.from_moments(*deleted_moments(values, sums), centers)
    assert isinstance(target, DistributionTarget)
    return map_weights(
        plan, settings, partial(_weighted_targets, target, values, centers)
    )


def _weighted_targets(
    target: DistributionTarget,
    values: Array,
    centers: Array,
    units: Array,
    weights: Array,
) -> Array:
    results = []
    for column, center in zip(values.T, centers.T, strict=True):
        valid = ~np.isnan(column)
        kept = weights if valid.all() else weights[:, valid]
        results.append(target.weighted(column[valid], kept, center[units]))
    return np.column_stack(results)


def map_weights(
    plan: Plan,
    settings: Settings,
    function: Callable[[Array, Array], Array],
    units: Array | None = None,
) -> Array:
    """Stack ``function(units, weights)`` over the units (default: all).

    It gets a few units at a time, with weights of shape (n_few, n_resamples). The
    resamples are replayed once for each block of units whose weights fit in memory.
    """
    units = np.arange(plan.design.n_units) if units is None else units
    bits = 1 if plan.deletes_by_absence else 64
    block = max(8 * _MAX_WEIGHT_BYTES // (bits * plan.n_resamples), 8)
    task = partial(_map_block, plan, function, units)
    work = Work(task, len(units), "deleting", n_spans=-(-len(units) // block))
    return np.concatenate(parallel.gather(work, settings))


def _map_block(
    plan: Plan, function: Callable[[Array, Array], Array], units: Array, span: range
) -> Array:
    units = units[span.start : span.stop]
    return np.concatenate(
        [function(units[few], w) for few, w in _weights_by_unit(plan, units)]
    )


def _weights_by_unit(plan: Plan, units: Array) -> Iterator[tuple[slice, Array]]:
    columns = units if plan.unit_columns is None else plan.unit_columns[units]
    packed = plan.deletes_by_absence
    width = -(-len(units) // 8) if packed else len(units)
    held = np.empty((plan.n_resamples, width), np.uint8 if packed else float)
    for batch, weights in plan.deletion_weights(range(plan.n_resamples), columns):
        held[batch.start : batch.stop] = (
            np.packbits(weights, axis=1) if packed else weights
        )
    step = 8 * max(2**14 // plan.n_resamples, 1)
    for start in range(0, len(units), step):
        few = slice(start, min(start + step, len(units)))
        if packed:
            bytes_ = held[:, start // 8 : (start + step) // 8]
            yield (
                few,
                np.unpackbits(bytes_, axis=1, count=few.stop - start).view(bool).T,
            )
        else:
            yield few, held[:, few].T
