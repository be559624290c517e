"""What each unit adds to a bootstrap's statistic, found once and kept in its cache."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import jackknife
from jabkit.data import replicates as rep
from jabkit.engine import parallel
from jabkit.engine.bootstrap import Bootstrap
from jabkit.engine.derived import Derived
from jabkit.engine.evaluator import Evaluator
from jabkit.engine.leave_out import (
    closed_form,
    leave_out,
    leave_out_here,
    leave_out_or_blocks,
    omit,
)
from jabkit.engine.parallel import Settings, Work
from jabkit.engine.plan import Plan

_INNER_BLOCKS = 50


def deleted_estimates(
    boot: Bootstrap, settings: Settings, budget: float = np.inf
) -> Any:
    """`leave_out`, kept for later; None if it takes more than `budget` calls."""
    if boot.cache.deleted is None and isinstance(derived := boot.statistic, Derived):
        inputs = deleted_estimates(derived.source, settings, budget)
        if inputs is None:
            return None
        boot.cache.deleted = rep.finite_only(derived.of_each(inputs))
    if boot.cache.deleted is None:
        values = closed_form(boot.evaluator)
        if values is None and boot.design.n_units > budget:
            return None
        boot.cache.deleted, _ = leave_out(boot.evaluator, settings.lenient(), values)
    return boot.cache.deleted


def _deleted_blocks(boot: Bootstrap, settings: Settings) -> Array:
    if boot.cache.deleted_blocks is not None:
        return boot.cache.deleted_blocks
    if isinstance(derived := boot.statistic, Derived):
        deleted = derived.of_each(_deleted_blocks(derived.source, settings))
    else:
        boot.replay()
        labels = boot.design.blocks(
            min(max(len(boot.replicates), 200), 1000), boot.seed
        )
        deleted = omit(boot.evaluator, settings, labels)
    boot.cache.deleted_blocks = rep.finite_only(deleted)
    return boot.cache.deleted_blocks


def effects_of_units(boot: Bootstrap, settings: Settings) -> tuple[Array, Array]:
    """The linear part, by unit or by block of units, with the stratum of each.

    With many rows and no closed form, whole blocks are left out. Their effects add
    up, so the skewness is the same; and unlike a subset of rows, they miss no outlier.
    """
    count, deleted = len(boot.replicates), boot.cache.deleted_blocks
    # The blocks come first, so that a result does not depend on what was asked before.
    if deleted is None:
        deleted = deleted_estimates(boot, settings, budget=max(count, 1000))
    if deleted is None:
        deleted = _deleted_blocks(boot, settings)
    strata = boot.design.strata_of(deleted)
    deleted = rep.snap_constant(deleted, boot.estimate)
    return jackknife.linear_part(deleted, strata, boot.design.multiplicity), strata


def effects_of_runs(boot: Bootstrap, settings: Settings) -> Array:
    """The linear part in the order of the series: by unit, or by run of units."""
    design, n_runs = boot.design, 1000
    order = np.concatenate(design.members)
    deleted = deleted_estimates(boot, settings, budget=n_runs)
    if deleted is not None:
        return jackknife.linear_part(deleted, design.stratum_codes)[order]
    labels = np.empty(design.n_units, np.intp)
    labels[order] = np.arange(design.n_units) * n_runs // design.n_units
    deleted = omit(boot.evaluator, settings, labels)
    return jackknife.linear_part(deleted, design.strata_of(deleted))


def effects_of_levels(boot: Bootstrap, settings: Settings) -> Array:
    """For crossed groups: the linear part by the levels of the larger factor."""
    if boot.cache.deleted_blocks is None:
        evaluator = replace(boot.evaluator, design=boot.design.groupings()[0])
        boot.cache.deleted_blocks = leave_out_or_blocks(evaluator, settings, boot.seed)
    deleted = rep.snap_constant(boot.cache.deleted_blocks, boot.estimate)
    return jackknife.linear_part(deleted, np.zeros(len(deleted), np.intp))


def studentizing_errors(boot: Bootstrap, settings: Settings) -> tuple[Array, Array]:
    """The jackknife's standard error on the data, and on each resample."""
    if boot.cache.studentizing is None:
        function = partial(_errors_of_resamples, boot, boot.replay())
        work = Work(function, len(boot.replicates), "studentizing")
        own = _jackknife_se(boot.evaluator, boot.seed)
        boot.cache.studentizing = np.vstack([own, *parallel.gather(work, settings)])
    return boot.cache.studentizing[0], boot.cache.studentizing[1:]


def _errors_of_resamples(boot: Bootstrap, plan: Plan, span: range) -> Array:
    datasets = (
        data for _, draws in plan.batches(span) for data in draws.datasets(boot.data)
    )
    return np.array(
        [_jackknife_se(boot.evaluator.on(data), boot.seed) for data in datasets]
    )


def _jackknife_se(evaluator: Evaluator, seed: int) -> Array:
    deleted = leave_out_here(
        evaluator, _INNER_BLOCKS, lambda design: design.blocks(_INNER_BLOCKS, seed)
    )
    return jackknife.standard_error(deleted, evaluator.design.strata_of(deleted))
