"""The statistic without each unit: exactly, or within a budget of calls."""

from dataclasses import replace
from functools import partial

import numpy as np

from jabkit._typing import Array
from jabkit._validation import check_table_size
from jabkit.data import jackknife
from jabkit.data import replicates as rep
from jabkit.data.design import SamplingDesign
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


def check_unit_table(design: SamplingDesign, width: int) -> None:
    remedy = "Return fewer outputs, or deal the rows at random into fewer groups."
    check_table_size(
        f"The results for each {design.noun}", design.n_units, width, remedy
    )


def closed_form(evaluator: Evaluator) -> Array | None:
    counted = evaluator.design.frequencies is not None
    if evaluator.kernel is None or not (evaluator.kernel.complete or counted):
        return None
    check_unit_table(evaluator.design, len(evaluator.outputs))
    with np.errstate(all="ignore"):
        if evaluator.design.frequencies is not None:
            return evaluator.kernel.leave_one_copy(evaluator.design.frequencies)
        return evaluator.kernel.leave_out(evaluator.design)


def leave_out(
    evaluator: Evaluator, settings: Settings, values: Array | None
) -> tuple[Array, Log]:
    """Shape (n_units, n_outputs). `values` is what `closed_form` gave."""
    design = evaluator.design
    if values is None:
        check_unit_table(design, len(evaluator.outputs))
        if design.n_units * design.n_rows > MAX_ROWS_READ:
            raise ValueError(
                f"Leaving out each of {design.n_units:,} {design.noun}s in turn is "
                f"past the limit of {MAX_ROWS_READ:.0e} rows read. Use BootstrapSE or "
                "DenoisedJAB, whose cost is linear, or deal the rows at random into "
                "fewer groups."
            )
        values = np.full((design.n_units, len(evaluator.outputs)), np.nan)
    unsure, log = np.flatnonzero(~np.isfinite(values).all(axis=1)), Log()
    # An omission would take every copy of a counted row.
    if len(unsure) and design.frequencies is None:
        plan = OmissionPlan(design, unsure)
        values[unsure], log = evaluator.replicate(plan, settings, "jackknife")
        warn_if_rounded(values, evaluator.outputs.names)
    return values, log


def deleted_estimates(
    boot: Bootstrap, settings: Settings, budget: float = np.inf
) -> Array | None:
    """`leave_out`, kept for later; None if it takes more than `budget` calls."""
    if "deleted" not in boot.memo:
        values = closed_form(boot.evaluator)
        if values is None and boot.data.design.n_units > budget:
            return None
        boot.memo["deleted"], _ = leave_out(boot.evaluator, _lenient(settings), values)
    return boot.memo["deleted"]


def all_deleted_estimates(boot: Bootstrap, settings: Settings) -> Array:
    values = deleted_estimates(boot, settings)
    assert values is not None
    return values


def some_deleted_estimates(boot: Bootstrap, settings: Settings, chosen: Array) -> Array:
    """Shape (n_units, n_outputs), NaN but for the chosen units."""
    values = np.full((boot.data.design.n_units, len(boot.outputs)), np.nan)
    values[chosen] = _omit(boot, settings, OmissionPlan(boot.data.design, chosen))
    return values


def deleted_blocks(boot: Bootstrap, settings: Settings, labels: Array) -> Array:
    """The statistic without the units of each label, from 0; -1 is always kept."""
    plan = OmissionPlan(boot.data.design, np.arange(labels.max() + 1), labels)
    return _omit(boot, settings, plan)


def _omit(boot: Bootstrap, settings: Settings, plan: OmissionPlan) -> Array:
    return boot.evaluator.replicate(plan, _lenient(settings), "jackknife")[0]


def _lenient(settings: Settings) -> Settings:
    # These values support a bootstrap; a unit without one is simply left out.
    return replace(settings, on_failure="warn")


def _block_plan(design: SamplingDesign, n_blocks: int, seed: int) -> OmissionPlan:
    labels = design.blocks(n_blocks, seed)
    return OmissionPlan(design, np.arange(n_blocks), labels)


def _deleted_or_blocks(boot: Bootstrap, settings: Settings) -> tuple[Array, Array]:
    """The statistic without each unit, and the units' strata.

    With many rows and no closed form, whole blocks are left out. Their effects add
    up, so the skewness is the same; and unlike a subset of rows, they miss no outlier.
    """
    design, count = boot.data.design, len(boot.replicates)
    deleted = None
    # The blocks come first, so that a result does not depend on what was asked before.
    if "deleted blocks" not in boot.memo:
        deleted = deleted_estimates(boot, settings, budget=max(count, 1000))
    if deleted is not None:
        return deleted, design.stratum_codes
    if "deleted blocks" not in boot.memo:
        boot.replay()
        plan = _block_plan(design, min(max(count, 200), 1000), boot.seed)
        boot.memo["deleted blocks"] = _omit(boot, settings, plan)
    deleted = boot.memo["deleted blocks"]
    return deleted, np.zeros(len(deleted), np.intp)


def deleted_under(boot: Bootstrap, settings: Settings, design: SamplingDesign) -> Array:
    """Without each of other `design` of the same rows, or blocks of them if many."""
    evaluator, lenient = replace(boot.evaluator, design=design), _lenient(settings)
    values = closed_form(evaluator)
    if values is None and design.n_units > 1000:
        plan = _block_plan(design, 1000, boot.seed)
        return evaluator.replicate(plan, lenient, "jackknife")[0]
    return leave_out(evaluator, lenient, values)[0]


def acceleration(boot: Bootstrap, settings: Settings) -> Array:
    """BCa's acceleration."""
    if "acceleration" not in boot.memo:
        deleted, strata = _deleted_or_blocks(boot, settings)
        boot.memo["acceleration"] = jackknife.acceleration(
            deleted, strata, boot.data.design.multiplicity
        )
    return boot.memo["acceleration"]


def effects_of_units(boot: Bootstrap, settings: Settings) -> tuple[Array, Array]:
    """The linear part, by unit or by block of units, with the stratum of each."""
    deleted, strata = _deleted_or_blocks(boot, settings)
    deleted = rep.snap_constant(deleted, boot.estimate)
    return jackknife.linear_part(deleted, strata, boot.data.design.multiplicity), strata


def effects_of_runs(boot: Bootstrap, settings: Settings) -> Array:
    """The linear part in the order of the series: by unit, or by run of units."""
    design, n_runs = boot.data.design, 1000
    order = np.concatenate(design.members)
    deleted = deleted_estimates(boot, settings, budget=n_runs)
    if deleted is not None:
        return jackknife.linear_part(deleted, design.stratum_codes)[order]
    labels = np.empty(design.n_units, np.intp)
    labels[order] = np.arange(design.n_units) * n_runs // design.n_units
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
    design = evaluator.design
    deleted, strata = closed_form(evaluator), design.stratum_codes
    if deleted is None:
        if design.n_units <= _STUDENTIZING_BLOCKS:
            plan = OmissionPlan(design, np.arange(design.n_units))
        else:
            plan = _block_plan(design, _STUDENTIZING_BLOCKS, seed)
            strata = np.zeros(_STUDENTIZING_BLOCKS, np.intp)
        deleted, _ = evaluator.replicate_here(plan)
    return jackknife.standard_error(
        np.where(np.isfinite(deleted), deleted, np.nan), strata
    )
