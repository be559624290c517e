"""The statistic without each unit: exactly, or within a budget of calls."""

from dataclasses import replace
from functools import partial

import numpy as np

from jabkit._random import Stream, generator
from jabkit._typing import Array
from jabkit._validation import check_table_size
from jabkit.data import jackknife
from jabkit.data import replicates as rep
from jabkit.data.dataset import Units
from jabkit.engine import parallel
from jabkit.engine.bootstrap import Bootstrap
from jabkit.engine.diagnosis import warn_if_rounded
from jabkit.engine.evaluator import Evaluator
from jabkit.engine.failures import Log
from jabkit.engine.jackknife_plans import OmissionPlan
from jabkit.engine.parallel import Settings, Work
from jabkit.engine.plan import Plan

# Past this many rows read, leaving each unit out in turn takes hours.
MAX_ROWS_READ = 10**12
_STUDENTIZING_BLOCKS = 50


def check_unit_table(units: Units, width: int) -> None:
    remedy = "Return fewer outputs, or deal the rows at random into fewer groups."
    check_table_size(f"The results for each {units.noun}", len(units), width, remedy)


def closed_form(evaluator: Evaluator) -> Array | None:
    counted = evaluator.units.copies is not None
    if evaluator.kernel is None or not (evaluator.kernel.complete or counted):
        return None
    check_unit_table(evaluator.units, len(evaluator.outputs))
    with np.errstate(all="ignore"):
        if evaluator.units.copies is not None:
            return evaluator.kernel.leave_one_copy(evaluator.units.copies)
        return evaluator.kernel.leave_out(evaluator.units)


def leave_out(
    evaluator: Evaluator, settings: Settings, values: Array | None
) -> tuple[Array, Log]:
    """Shape (n_units, n_outputs). `values` is what `closed_form` gave."""
    units = evaluator.units
    if values is None:
        check_unit_table(units, len(evaluator.outputs))
        if len(units) * units.n_rows > MAX_ROWS_READ:
            raise ValueError(
                f"Leaving out each of {len(units):,} {units.noun}s in turn is past the "
                f"limit of {MAX_ROWS_READ:.0e} rows read. Use BootstrapSE or "
                "DenoisedJAB, whose cost is linear, or deal the rows at random into "
                "fewer groups."
            )
        values = np.full((len(units), len(evaluator.outputs)), np.nan)
    unsure, log = np.flatnonzero(~np.isfinite(values).all(axis=1)), Log()
    # An omission would take every copy of a counted row.
    if len(unsure) and units.copies is None:
        plan = OmissionPlan(units, unsure)
        values[unsure], log = evaluator.replicate(plan, settings, "jackknife")
        warn_if_rounded(values, evaluator.outputs.names)
    return values, log


def deleted_estimates(
    boot: Bootstrap, settings: Settings, budget: float = np.inf
) -> Array | None:
    """`leave_out`, kept for later; None if it takes more than `budget` calls."""
    if "deleted" not in boot.memo:
        values = closed_form(boot.evaluator)
        if values is None and len(boot.data.units) > budget:
            return None
        boot.memo["deleted"], _ = leave_out(boot.evaluator, _lenient(settings), values)
    return boot.memo["deleted"]


def all_deleted_estimates(boot: Bootstrap, settings: Settings) -> Array:
    values = deleted_estimates(boot, settings)
    assert values is not None
    return values


def some_deleted_estimates(boot: Bootstrap, settings: Settings, chosen: Array) -> Array:
    """Shape (n_units, n_outputs), NaN but for the chosen units."""
    values = np.full((len(boot.data.units), len(boot.outputs)), np.nan)
    values[chosen] = _omit(boot, settings, OmissionPlan(boot.data.units, chosen))
    return values


def deleted_blocks(boot: Bootstrap, settings: Settings, labels: Array) -> Array:
    """The statistic without the units of each label, from 0; -1 is always kept."""
    plan = OmissionPlan(boot.data.units, np.arange(labels.max() + 1), labels)
    return _omit(boot, settings, plan)


def _omit(boot: Bootstrap, settings: Settings, plan: OmissionPlan) -> Array:
    return boot.evaluator.replicate(plan, _lenient(settings), "jackknife")[0]


def _lenient(settings: Settings) -> Settings:
    # These values support a bootstrap; a unit without one is simply left out.
    return replace(settings, on_failure="warn")


def shuffled_within_strata(units: Units, seed: int) -> Array:
    """The units in random order, one stratum after another."""
    order = generator(seed, Stream.SUBSET).permutation(len(units))
    return order[np.argsort(units.stratum_codes[order], kind="stable")]


def block_labels(units: Units, n_blocks: int, seed: int) -> Array:
    """Deal the units into random blocks, each with its share of every stratum."""
    labels = np.empty(len(units), np.intp)
    labels[shuffled_within_strata(units, seed)] = np.arange(len(units)) % n_blocks
    return labels


def _block_plan(units: Units, n_blocks: int, seed: int) -> OmissionPlan:
    labels = block_labels(units, n_blocks, seed)
    return OmissionPlan(units, np.arange(n_blocks), labels)


def _deleted_or_blocks(boot: Bootstrap, settings: Settings) -> tuple[Array, Array]:
    """The statistic without each unit, and the units' strata.

    With many rows and no closed form, whole blocks are left out. Their effects add
    up, so the skewness is the same; and unlike a subset of rows, they miss no outlier.
    """
    units, count = boot.data.units, len(boot.replicates)
    deleted = None
    # The blocks come first, so that a result does not depend on what was asked before.
    if "deleted blocks" not in boot.memo:
        deleted = deleted_estimates(boot, settings, budget=max(count, 1000))
    if deleted is not None:
        return deleted, units.stratum_codes
    if "deleted blocks" not in boot.memo:
        boot.replay()
        plan = _block_plan(units, min(max(count, 200), 1000), boot.seed)
        boot.memo["deleted blocks"] = _omit(boot, settings, plan)
    deleted = boot.memo["deleted blocks"]
    return deleted, np.zeros(len(deleted), np.intp)


def deleted_under(boot: Bootstrap, settings: Settings, units: Units) -> Array:
    """Without each of other `units` of the same rows, or blocks of them if many."""
    evaluator, lenient = replace(boot.evaluator, units=units), _lenient(settings)
    values = closed_form(evaluator)
    if values is None and len(units) > 1000:
        plan = _block_plan(units, 1000, boot.seed)
        return evaluator.replicate(plan, lenient, "jackknife")[0]
    return leave_out(evaluator, lenient, values)[0]


def acceleration(boot: Bootstrap, settings: Settings) -> Array:
    """BCa's acceleration."""
    if "acceleration" not in boot.memo:
        deleted, strata = _deleted_or_blocks(boot, settings)
        boot.memo["acceleration"] = jackknife.acceleration(
            deleted, strata, boot.data.units.multiplicity
        )
    return boot.memo["acceleration"]


def effects_of_units(boot: Bootstrap, settings: Settings) -> tuple[Array, Array]:
    """The linear part, by unit or by block of units, with the stratum of each."""
    deleted, strata = _deleted_or_blocks(boot, settings)
    deleted = rep.snap_constant(deleted, boot.estimate)
    return jackknife.linear_part(deleted, strata, boot.data.units.multiplicity), strata


def effects_of_runs(boot: Bootstrap, settings: Settings) -> Array:
    """The linear part in the order of the series: by unit, or by run of units."""
    units, n_runs = boot.data.units, 1000
    order = np.concatenate(units.members)
    deleted = deleted_estimates(boot, settings, budget=n_runs)
    if deleted is not None:
        return jackknife.linear_part(deleted, units.stratum_codes)[order]
    labels = np.empty(len(units), np.intp)
    labels[order] = np.arange(len(units)) * n_runs // len(units)
    deleted = deleted_blocks(boot, settings, labels)
    return jackknife.linear_part(deleted, np.zeros(n_runs, np.intp))


def studentizing_errors(boot: Bootstrap, settings: Settings) -> tuple[Array, Array]:
    """The jackknife's standard error on the data, and on each resample."""
    if "studentizing" not in boot.memo:
        function = partial(_errors_of_resamples, boot, boot.replay())
        work = Work(function, len(boot.replicates), "studentizing")
        own = _jackknife_se(boot.evaluator, boot.seed)
        boot.memo["studentizing"] = np.vstack([own, *parallel.gather(work, settings)])
    return boot.memo["studentizing"][0], boot.memo["studentizing"][1:]


def _errors_of_resamples(boot: Bootstrap, plan: Plan, span: range) -> Array:
    datasets = (
        data for _, draws in plan.batches(span) for data in draws.datasets(boot.data)
    )
    return np.array(
        [_jackknife_se(boot.evaluator.on(data), boot.seed) for data in datasets]
    )


def _jackknife_se(evaluator: Evaluator, seed: int) -> Array:
    units = evaluator.units
    deleted, strata = closed_form(evaluator), units.stratum_codes
    if deleted is None:
        if len(units) <= _STUDENTIZING_BLOCKS:
            plan = OmissionPlan(units, np.arange(len(units)))
        else:
            plan = _block_plan(units, _STUDENTIZING_BLOCKS, seed)
            strata = np.zeros(_STUDENTIZING_BLOCKS, np.intp)
        deleted, _ = evaluator.replicate_here(plan)
    return jackknife.standard_error(
        np.where(np.isfinite(deleted), deleted, np.nan), strata
    )
