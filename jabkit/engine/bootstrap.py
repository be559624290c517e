"""One bootstrap: its replicates, and all that is needed to draw its resamples again."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.data.dataset import Dataset
from jabkit.engine.diagnosis import (
    warn_if_biased,
    warn_if_constant,
    warn_if_infinite,
    warn_if_modes,
)
from jabkit.engine.dry_runs import DryRun, warn_if_copies_merge
from jabkit.engine.evaluator import Evaluator, find_kernel
from jabkit.engine.failures import FOR_NEW_VALUES, FOR_ROWS, count_failed
from jabkit.engine.noise import block_error
from jabkit.engine.original import bind
from jabkit.engine.parallel import Settings
from jabkit.engine.plan import Plan, Scheme
from jabkit.engine.routes import choose_route, ordinary_plan, route_plan
from jabkit.engine.subgroups import warn_if_outputs_lack, without_outputs
from jabkit.engine.targets import Target, make_target
from jabkit.exceptions import ReplayError, warn
from jabkit.metrics.output_info import OutputInfo
from jabkit.statistics.base import Statistic
from jabkit.statistics.outputs import Outputs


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
    # Results that cost calls of the statistic, by name, once they have been asked for.
    memo: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def run(
        cls,
        statistic: Statistic,
        data: Dataset,
        resampler: Any,
        n_resamples: int,
        seed: int,
        settings: Settings,
        use: str | None = None,
    ) -> Bootstrap:
        """Draw and evaluate. The scheme must allow `use`."""
        if resampler is not None or use not in (None, "denoising"):
            data = data.expanded()
        given = (
            None if resampler is None else resampler._plan(data, n_resamples, seed, use)
        )
        traits = (given or Plan).traits
        weighted = traits.redraws == "weights" or data.sample.sample_weight is not None
        statistic.check_scheme(data.sample, weighted=weighted, repeats=traits.repeats)
        if traits.redraws == "weights":
            statistic.check_drawn_weights(data.sample)

        reads_data = resampler is not None and resampler._reads_data
        evaluator, estimate, data = bind(statistic, data, reads_data)
        if not evaluator.is_tuned and traits.repeats:
            warn_if_copies_merge(DryRun(evaluator.statistic, evaluator.outputs), data)
        while True:
            kernel, outputs, design = evaluator.kernel, evaluator.outputs, data.design
            route = None if given else choose_route(kernel, design)
            plan = given or route_plan(str(route), kernel, design, n_resamples, seed)
            plan.check_use(use)
            values, log = evaluator.replicate_with_infinities(plan, settings)
            unfit = count_failed(values) > len(values) / 2
            if outputs.grid is None or not unfit.any():
                break
            # Without those subgroups the route may differ, so the rest are drawn anew.
            evaluator, estimate = without_outputs(evaluator, unfit), estimate[~unfit]
        warn_if_outputs_lack(outputs)
        warn_if_infinite(values, outputs.names)
        log.report(
            count_failed(values),
            len(values),
            outputs.names,
            "resamples",
            FOR_ROWS if traits.redraws == "rows" else FOR_NEW_VALUES,
        )

        self = cls(
            evaluator.statistic,
            data,
            resampler,
            route,
            plan.attributes,
            n_resamples,
            seed,
            kernel is not None,
            outputs,
            estimate,
            rep.snap_constant(rep.finite_only(values), estimate),
            plan.probe(),
            np.where(np.isinf(values), values, 0) if np.isinf(values).any() else None,
        )
        vars(self).update(evaluator=evaluator, plan=plan, scheme=plan)
        self._diagnose()
        return self

    def _diagnose(self) -> None:
        values, estimate, names = self.replicates, self.estimate, self.outputs.names
        # A curve has flat stretches and lopsided corners, which its band allows for.
        usual = self.statistic.curve is None
        if usual:
            warn_if_constant(rep.std(values), names)
        if (caution := self.plan.caution) is not None:
            warn(caution)
        # What has a kernel has no sign or label that could flip.
        elif (
            usual
            and self.plan.traits.centered
            and (self.evaluator.is_tuned or not warn_if_modes(values, estimate, names))
        ):
            warn_if_biased(values, estimate, names, self.plan)

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    @cached_property
    def scheme(self) -> Scheme:
        """What the replicates mean. Unlike `plan`, it needs no model, kernel or fit."""
        if self.resampler is None:
            return ordinary_plan(self.data.design, self.n_resamples, self.seed)
        return self.resampler._scheme(self.data, self.n_resamples, self.seed)

    @cached_property
    def evaluator(self) -> Evaluator:
        statistic, sample, kernel = self.statistic, self.data.sample, None
        with _rebuilding("The statistic"):
            if self.tuned:
                kernel = find_kernel(statistic, sample, verify=False)
            if kernel is None:
                # Later calls are allowed to fail, so they would hide that all do.
                statistic.original(sample, None)
        return Evaluator(statistic, sample, self.data.design, self.outputs, kernel)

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
        return self.statistic.describe(self.data.weighted_sample(), self.outputs)

    @property
    def all_replicates(self) -> Array:
        """With the infinite ones, which have a rank though they have no moments."""
        if self.infinities is None:
            return self.replicates
        return np.where(self.infinities == 0, self.replicates, self.infinities)

    @property
    def as_drawn(self) -> Array:
        """`all_replicates`, before crossed groups gave each output a scale."""
        return self.memo.get("as drawn", self.all_replicates)

    @cached_property
    def standard_error(self) -> Array:
        return self.target("se")(self.replicates, self.estimate)

    def replay(self) -> Plan:
        """The plan, once it is known to draw what it drew for the replicates."""
        probe = self.plan.probe()
        slack = 1e-6 * np.ptp(self.probe)
        if probe.shape != self.probe.shape or np.abs(probe - self.probe).max() > slack:
            raise ReplayError(
                "The resamples can no longer be rebuilt: the same seed now gives other "
                "draws. NumPy's or SciPy's random streams have changed since fit, or "
                "the resampler does not draw from the rng it is given. The stored "
                "results stand; for this one, fit again."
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
            "stand, and so do the intervals that need only the replicates: pass "
            "method='percentile' or 'bc'. For this result, fit again."
        ) from error
