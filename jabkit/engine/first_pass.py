"""The pass that draws and evaluates the resamples of a new bootstrap."""

from typing import NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.engine.diagnosis import warn_if_infinite
from jabkit.engine.evaluator import Evaluator
from jabkit.engine.failures import count_failed, remedy_for
from jabkit.engine.kept import Kept
from jabkit.engine.leave_out import closed_form
from jabkit.engine.parallel import Settings
from jabkit.engine.plan import Plan
from jabkit.engine.routes import choose_route, route_plan
from jabkit.engine.subgroups import warn_if_outputs_lack, without_outputs

# A known metric fails where a resample loses a class. Less often than this, as with 5
# rows of it or more, that moves no result; n_failed_ and the summary count them.
_RARE_FAILURES = 0.01


class FirstPass(NamedTuple):
    """`values` are the statistic's on each resample; the last two are for a JAB."""

    evaluator: Evaluator
    estimate: Array
    plan: Plan
    route: str | None
    values: Array
    deleted: Array | None
    kept: Kept | None


def first_pass(
    evaluator: Evaluator,
    estimate: Array,
    given: Plan | None,
    n_resamples: int,
    seed: int,
    settings: Settings,
    use: str | None,
) -> FirstPass:
    """Evaluate each resample, less the subgroups on which it mostly fails."""
    while True:
        kernel, outputs, design = evaluator.kernel, evaluator.outputs, evaluator.design
        route = None if given else choose_route(kernel, design)
        plan = given or route_plan(str(route), kernel, design, n_resamples, seed)
        plan.check_use(use)
        deleted, kept = _to_keep(evaluator, plan, use)
        values, log = evaluator.replicate_with_infinities(plan, settings, kept=kept)
        unfit = count_failed(values) > len(values) / 2
        if outputs.grid is None or not unfit.any():
            break
        # Without those subgroups the route may differ, so the rest are drawn anew.
        evaluator, estimate = without_outputs(evaluator, unfit), estimate[~unfit]
    failed = count_failed(values)
    statistic = evaluator.statistic
    if statistic.is_binned:  # the summary tells of thin bins
        failed *= failed > len(values) / 2
    if not (statistic.is_binned and statistic.curve.has_default_grid):
        warn_if_outputs_lack(outputs)
    warn_if_infinite(values, outputs.names)
    if evaluator.is_fast and failed.max() < _RARE_FAILURES * len(values):
        failed *= 0
    log.report(failed, len(values), outputs.names, "resamples", remedy_for(plan))
    return FirstPass(evaluator, estimate, plan, route, values, deleted, kept)


def _to_keep(
    evaluator: Evaluator, plan: Plan, use: str | None
) -> tuple[Array | None, Kept | None]:
    """Any leave-one-out values in closed form, and what a JAB would draw again for.

    Beside plain calls, drawing again costs little.
    """
    design, every = evaluator.design, range(plan.n_resamples)
    if use == "deletion" and evaluator.is_fast and plan.deletes_by_absence:
        return None, Kept.blank(plan, every)
    if use == "denoising" and evaluator.is_fast and design.independent:
        deleted = closed_form(evaluator)
        if deleted is not None and np.isfinite(deleted).all():
            return deleted, Kept.blank(plan, every, plan.unit_effects(deleted))
    return None, None
