"""One bootstrap: its replicates, and all that is needed to draw its resamples again."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import Dataset, SamplingDesign, two_way
from jabkit.data import replicates as rep
from jabkit.engine.crossed import Regrouped
from jabkit.engine.diagnosis import diagnose
from jabkit.engine.evaluator import Evaluator, find_kernel
from jabkit.engine.first_pass import first_pass
from jabkit.engine.kept import Kept
from jabkit.engine.noise import block_error
from jabkit.engine.ordinary_plans import ordinary_plan
from jabkit.engine.original import bind_for_scheme
from jabkit.engine.parallel import Settings
from jabkit.engine.plan import Plan, Scheme
from jabkit.engine.routes import route_plan
from jabkit.engine.sizes import Tables
from jabkit.engine.targets import Target, make_target
from jabkit.exceptions import ReplayError
from jabkit.metrics import OutputInfo
from jabkit.statistics import Outputs, Statistic


@dataclass(eq=False)
class Cache:
    """Results that cost calls of the statistic, kept once they have been asked for.

    Attributes
    ----------
    deleted, deleted_blocks : ndarray of shape (n_units or n_blocks, n_outputs)
        The statistic without each unit, or without each block of units.
    acceleration : ndarray of shape (n_outputs,)
        BCa's, from an earlier format, which may lack the values that it came from.
    error_of_se : ndarray of shape (4, n_outputs)
    tails : ndarray of shape (2, 2, n_outputs)
        The fields of `ErrorOfSE`, and of `Tails`.
    studentizing : ndarray of shape (1 + n_resamples, n_outputs)
        The jackknife's standard error on the data, then on each resample.
    regrouped : dict
        As `Regrouped.kept`.
    se_of_se : ndarray of shape (n_outputs,)
        The sampling error of the standard error, by the denoised JAB.
    gap_errors : ndarray of shape (2, n_resamples, n_outputs)
        For calibration errors, how far each may lie above the truth, and below it.
    """

    deleted: Array | None = None
    deleted_blocks: Array | None = None
    acceleration: Array | None = None
    error_of_se: Array | None = None
    tails: Array | None = None
    studentizing: Array | None = None
    regrouped: dict[int, Array] = field(default_factory=dict)
    se_of_se: Array | None = None
    gap_errors: Array | None = None


@dataclass(eq=False)
class Bootstrap:
    """What a fitted estimator keeps. Only the fields are saved; the rest is rebuilt.

    Attributes
    ----------
    resampler : Resampler or None
    route : str or None
        Without a resampler: how the ordinary bootstrap was drawn.
    learnt : dict
        What the plan learnt from the data, such as a family's parameters.
    tuned : bool
        Whether the statistic has a kernel.
    estimate : ndarray of shape (n_outputs,)
    replicates : ndarray of shape (n_resamples, n_outputs)
        NaN where the statistic failed or was infinite.
    infinities : ndarray of shape (n_resamples, n_outputs) or None
        The infinite replicates, and 0 for the others.
    probe : ndarray
        Some of the first draws, to check against before any replay.
    unscaled, variance_parts : ndarray or None
        For crossed groups: the replicates as drawn, and the `two_way` parts by which
        `replicates` were scaled.
    """

    statistic: Statistic
    data: Dataset
    resampler: Any
    route: str | None
    learnt: dict[str, Any]
    n_resamples: int
    seed: int
    tuned: bool
    outputs: Outputs
    estimate: Array
    replicates: Array
    probe: Array
    infinities: Array | None = None
    unscaled: Array | None = None
    variance_parts: Any = None
    cache: Cache = field(default_factory=Cache)

    @classmethod
    def run(
        cls,
        statistic: Statistic,
        data: Dataset,
        resampler: Any,
        n_resamples: int,
        seed: int,
        settings: Settings,
        use: str | None,
        tables_of: Callable[[Plan | None], Tables],
    ) -> Bootstrap:
        """Draw and evaluate. The scheme must allow `use`, and the tables must fit."""
        takes_counts = use in (None, "denoising") or data.has_counted_groups
        if resampler is not None or not takes_counts:
            data = data.expanded()
        given = (
            None if resampler is None else resampler._plan(data, n_resamples, seed, use)
        )
        reads_data = resampler is not None and resampler._reads_data
        evaluator, estimate, data = bind_for_scheme(
            statistic, data, (given or Plan).traits, tables_of(given), reads_data
        )

        made = first_pass(evaluator, estimate, given, n_resamples, seed, settings, use)
        evaluator, plan = made.evaluator, made.plan
        self = cls(
            statistic=evaluator.statistic,
            data=data,
            resampler=resampler,
            route=made.route,
            learnt=plan.attributes,
            n_resamples=n_resamples,
            seed=seed,
            tuned=evaluator.kernel is not None,
            outputs=evaluator.outputs,
            estimate=made.estimate,
            replicates=made.values,
            probe=plan.probe(),
            cache=Cache(made.deleted),
        )
        self.kept = made.kept
        return self.with_values(made.values, evaluator, plan, settings)

    def with_values(
        self, values: Array, evaluator: Evaluator, plan: Plan, settings: Settings
    ) -> Bootstrap:
        """Finish a new bootstrap, from the statistic's value on each resample."""
        vars(self).update(evaluator=evaluator, plan=plan, scheme=plan)
        infinite = np.isinf(values)
        self.infinities = np.where(infinite, values, 0) if infinite.any() else None
        self.replicates = rep.snap_constant(rep.finite_only(values), self.estimate)
        diagnose(self.replicates, self.estimate, evaluator, plan, lambda: self.infos)
        if not self.design.independent:
            parts = self.regrouped.variance_parts(self.replicates, settings)
            self.unscaled = np.where(infinite, values, self.replicates)
            self.replicates = two_way.rescale(self.replicates, self.estimate, parts)
            self.variance_parts = parts
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    @property
    def design(self) -> SamplingDesign:
        return self.data.design

    @cached_property
    def kept(self) -> Kept | None:
        """For a JAB, `run` sets what its pass kept, and ``fit`` lets go of it."""
        return None

    @cached_property
    def scheme(self) -> Scheme:
        """What the replicates mean. Unlike `plan`, it needs no model, kernel or fit."""
        if self.resampler is None:
            return ordinary_plan(self.design, self.n_resamples, self.seed)
        return self.resampler._scheme(self.data, self.n_resamples, self.seed)

    @cached_property
    def evaluator(self) -> Evaluator:
        sample, kernel = self.data.sample, None
        with _rebuilding("The statistic"):
            statistic = self.statistic.for_data(self.data)
            if self.tuned:
                kernel = find_kernel(statistic, sample, verify=False)
            if kernel is None:
                # Later calls are allowed to fail, so they would hide that all do.
                statistic.original(sample, None)
        return Evaluator(statistic, sample, self.design, self.outputs, kernel)

    @cached_property
    def plan(self) -> Plan:
        data, count, seed = self.data, self.n_resamples, self.seed
        if self.resampler is not None:
            with _rebuilding("The resampler"):
                return self.resampler._plan(data, count, seed, learnt=self.learnt)
        kernel = None if self.route == "indices" else self.evaluator.kernel
        return route_plan(str(self.route), kernel, data.design, count, seed)

    @cached_property
    def infos(self) -> list[OutputInfo]:
        """What is known of each output."""
        sample, counts = self.data.weighted_sample(), self.design.frequencies
        infos = self.statistic.describe(sample, self.outputs)
        if counts is None:
            return infos
        return [_for_one_copy(info, sample.sample_weight, counts) for info in infos]

    @property
    def all_replicates(self) -> Array:
        """With the infinite ones, which have a rank though they have no moments."""
        if self.infinities is None:
            return self.replicates
        return np.where(self.infinities == 0, self.replicates, self.infinities)

    @property
    def as_drawn(self) -> Array:
        """`all_replicates`, before crossed groups gave each output a scale."""
        return self.all_replicates if self.unscaled is None else self.unscaled

    @property
    def regrouped(self) -> Regrouped:
        count, kept = len(self.replicates), self.cache.regrouped
        return Regrouped(self.evaluator, count, self.seed, kept)

    @cached_property
    def units_behind(self) -> Array:
        """Shape (n_groupings, n_outputs): how many units each output rests on."""
        return self.outputs.from_subgroups(self.design.units_by_subgroup())

    @cached_property
    def standard_error(self) -> Array:
        return self.target("se")(self.replicates, self.estimate)

    def replay(self) -> Plan:
        """The plan, once it is known to draw what it drew for the replicates."""
        probe = self.plan.probe()
        slack = 1e-6 * np.ptp(self.probe)
        if probe.shape != self.probe.shape or np.abs(probe - self.probe).max() > slack:
            raise ReplayError(
                "The resamples can no longer be rebuilt: the same seed now gives "
                "different draws. NumPy's or SciPy's random streams have changed since "
                "fit, or the resampler does not draw from the rng it is given. The "
                "stored results are still valid; to get this result, fit again."
            )
        return self.plan

    def resamples(self) -> Iterator[Any]:
        plan, ids = self.replay(), self.data.sample.ids
        return (item for _, draws in plan.batches() for item in draws.as_yielded(ids))

    def target(self, target: Any) -> Target:
        return make_target(target, self.scheme.scale, self.scheme.ddof)

    def monte_carlo_error(self, target: Target) -> Array:
        scheme, values, estimate = self.scheme, self.replicates, self.estimate
        if scheme.traits.exact:
            return np.zeros(len(estimate))
        if scheme.blocks is None:
            return target.mc_se(values, estimate)
        spans = (slice(*edges) for edges in pairwise(scheme.blocks))
        rests = (np.delete(values, span, axis=0) for span in spans)
        return block_error(np.array([target(rest, estimate) for rest in rests]))


def _for_one_copy(info: OutputInfo, weights: Array, counts: Array) -> OutputInfo:
    """A statistic sees counts as weights, but the next row would be a single one."""
    if not any(info.steps):
        return info
    rows = slice(None) if info.rows is None else info.rows
    return info.with_rows_scaled(
        np.average(1 / counts[rows], weights=weights[rows] ** 2)
    )


@contextmanager
def _rebuilding(what: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ReplayError(
            f"{what} no longer runs ({type(error).__name__}: {error}), as can happen "
            "to a model saved under another version of its library. The stored results "
            "are still valid, and so are the intervals that need only the replicates: "
            "pass method='percentile' or 'bc'. To get this result, fit again."
        ) from error
