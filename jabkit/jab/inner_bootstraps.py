"""A whole bootstrap on each of many data sets: the exact second-level methods."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jabkit._random import Stream, child_seed
from jabkit._typing import Array
from jabkit._validation import check_n_resamples
from jabkit.data import Dataset
from jabkit.data import replicates as rep
from jabkit.engine import (
    Bootstrap,
    Evaluator,
    Log,
    Plan,
    Settings,
    Target,
    Work,
    count_failed,
    parallel,
)
from jabkit.engine.evaluator import join
from jabkit.resamplers import IIDResampler, Resampler
from jabkit.resamplers.parametric import ParametricPlan

MAX_ROWS_DRAWN = 10**13


def check_cost(name: str, n_bootstraps: int, n_resamples: Any, data: Dataset) -> None:
    visits = n_bootstraps * check_n_resamples(n_resamples) * data.design.total_rows
    if visits > MAX_ROWS_DRAWN:
        raise ValueError(
            f"{name} would draw {visits:.0e} rows, above the limit of "
            f"{MAX_ROWS_DRAWN:.0e}. Use DenoisedJAB or, with ParametricResampler, "
            "ParametricJAB; they need no further resamples."
        )


@dataclass
class _Inner:
    """What a worker needs to run inner bootstraps."""

    evaluator: Evaluator
    data: Dataset
    resampler: Resampler
    n_resamples: int
    target: Target
    strict: bool

    @classmethod
    def of(cls, boot: Bootstrap, target: Target, settings: Settings) -> "_Inner":
        resampler = boot.resampler or IIDResampler()
        strict = settings.on_failure == "raise"
        return cls(
            boot.evaluator, boot.data, resampler, boot.n_resamples, target, strict
        )

    def replicate(
        self, evaluator: Evaluator, plan: Plan, log: Log
    ) -> tuple[Array, Target]:
        values, later = evaluator.replicate_here(plan, self.strict)
        log.merge(later)
        # As at the first level, a result needs most of its replicates.
        values[:, count_failed(values) > len(values) / 2] = np.nan
        return values, replace(self.target, scale=plan.scale, ddof=plan.ddof)

    def plan(self, data: Dataset, seed: int, log: Log) -> Plan | None:
        """None if the scheme cannot be fitted to these data."""
        try:
            return self.resampler._plan(data, self.n_resamples, seed)
        except ValueError as error:
            if self.strict:
                raise
            log.cause = log.cause or f"ValueError: {error}"
            return None


@dataclass
class _Deleting:
    inner: _Inner
    base: Plan
    centers: Array

    def __call__(self, span: range) -> tuple[Array, Log]:
        results, log = np.full((len(span), 3, self.centers.shape[1]), np.nan), Log()
        plans: dict[int, Plan | None] = {}
        for result, unit in zip(results, span, strict=True):
            evaluator, plan = self._without(unit, plans, log)
            if plan is not None:
                values, target = self.inner.replicate(evaluator, plan, log)
                halves = np.array_split(values, 2)
                result[:] = [
                    target(part, self.centers[unit]) for part in (values, *halves)
                ]
        return results, log

    def _without(
        self, unit: int, plans: dict[int, Plan | None], log: Log
    ) -> tuple[Evaluator, Plan | None]:
        inner, design = self.inner, self.inner.data.design
        if isinstance(self.base, ParametricPlan):
            return inner.evaluator, self.base.without(unit)
        stratum = int(design.stratum_codes[unit])
        members = design.members[stratum]
        if len(members) == 1:
            return inner.evaluator, None
        # The stratum's last unit takes the deleted one's place. Every other unit then
        # meets the same random numbers in all the bootstraps, whatever the scheme.
        kept = np.arange(design.n_units)
        kept[unit] = members[-1]
        data = inner.data.take(np.delete(kept, members[-1]))
        reusable = design.groups is None and not inner.resampler._reads_data
        if not (reusable and stratum in plans):
            plans.clear()
            seed = child_seed(self.base.seed, Stream.INNER)
            plans[stratum] = inner.plan(data, seed, log)
        return inner.evaluator.on(data), plans[stratum]


def nested_jackknife(
    boot: Bootstrap, settings: Settings, target: Target, centers: Array
) -> tuple[Array, Log]:
    """Shape (n_units, 3, n_outputs): the target, then that of each half."""
    n_units, plan = boot.design.n_units, boot.plan
    if isinstance(plan, ParametricPlan):
        plan.deleted_params  # noqa: B018 (fitted here once, not in every task)
    task = _Deleting(_Inner.of(boot, target, settings), plan, centers)
    return join(parallel.gather(Work(task, n_units, "nested jackknife"), settings))


@dataclass
class _Iterating:
    inner: _Inner
    outer: Plan
    shared: Plan | None
    estimate: Array
    centers: Array

    def __call__(self, span: range) -> tuple[Array, Log]:
        inner = self.inner
        results, log = np.full((len(span), 3, len(self.estimate)), np.nan), Log()
        batches = (draws for _, draws in self.outer.batches(span))
        datasets = (data for draws in batches for data in draws.datasets(inner.data))
        for result, number, data in zip(results, span, datasets, strict=True):
            center = self.centers[number]
            seed = child_seed(self.outer.seed, Stream.INNER, number)
            plan = self.shared or inner.plan(data, seed, log)
            if plan is None or np.isnan(center).all():
                continue
            values, target = inner.replicate(inner.evaluator.on(data), plan, log)
            below = rep.share_below(values, self.estimate)
            result[:] = target(values, center), rep.mean(values) - center, below
            result[:, np.isnan(center)] = np.nan
        return results, log


def double_bootstrap(
    boot: Bootstrap, settings: Settings, target: Target, n_outer: int
) -> tuple[Array, Log]:
    """Shape (n_outer, 3, n_outputs).

    For each outer resample: its target, its bias, and the share of its replicates
    below the original estimate.
    """
    inner, plan = _Inner.of(boot, target, settings), boot.plan
    # Outer resamples must be independent, so a balanced plan cannot supply them. It
    # can serve as the inner plan for them all, as their rows are in random order.
    dependent = plan.traits.exact or plan.blocks is not None
    is_balanced = dependent and plan.traits.redraws == "rows"
    scheme = IIDResampler() if is_balanced else inner.resampler
    outer = scheme._plan(boot.data, n_outer, child_seed(boot.seed, Stream.OUTER))
    centers, log = boot.evaluator.replicate(outer, settings)
    shared = plan if is_balanced and boot.design.groups is None else None
    task = _Iterating(inner, outer, shared, boot.estimate, centers)
    work = Work(task, outer.n_resamples, "double bootstrap")
    results, later = join(parallel.gather(work, settings))
    log.merge(later)
    return results, log
