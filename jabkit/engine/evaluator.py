"""A statistic bound to data, evaluated on batches of resamples."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._warnings import Caught, recorded_warnings
from jabkit.data import Dataset, Sample, SamplingDesign
from jabkit.data import replicates as rep
from jabkit.engine import parallel
from jabkit.engine.draws import Draws, ResponseDraws
from jabkit.engine.failures import Log, remedy_for
from jabkit.engine.kept import Kept
from jabkit.engine.parallel import Settings, Work
from jabkit.engine.plan import Plan
from jabkit.engine.sizes import check_replicates
from jabkit.kernels import Kernel, NoKernel
from jabkit.kernels.edge_cases import settle
from jabkit.statistics import Outputs, Statistic

# The most numbers that a stack of resamples may hold.
_MAX_STACK = 2**22
_ADVICE = (
    "Not every output has a fast path, so the statistic is called once for each step. "
    "For a function of column totals, such as BLEU, use FunctionOfSums. A metric "
    "wrapped in a lambda is not recognised: pass its name, scikit-learn's function, or "
    "a functools.partial of that function"
)


def find_kernel(statistic: Statistic, sample: Sample, *, verify: bool) -> Kernel | None:
    try:
        with np.errstate(all="ignore"):
            return statistic.kernel(sample, verify)
    except NoKernel:
        return None


@dataclass(frozen=True, eq=False)
class Evaluator:
    statistic: Statistic
    sample: Sample
    design: SamplingDesign
    outputs: Outputs
    kernel: Kernel | None

    @property
    def is_fast(self) -> bool:
        """Whether a kernel covers every output."""
        return self.kernel is not None and self.kernel.complete

    @property
    def fast_outputs(self) -> Array:
        """Shape (n_outputs,): which a kernel covers."""
        if self.kernel is None or self.kernel.complete:
            return np.full(len(self.outputs), self.is_fast)
        return np.isfinite(self.kernel.on_data(self.design))

    def on(self, data: Dataset) -> Evaluator:
        """The same statistic on other rows of the same data."""
        kernel = self.kernel and find_kernel(self.statistic, data.sample, verify=False)
        return replace(self, sample=data.sample, design=data.design, kernel=kernel)

    def replicate(
        self, plan: Plan, settings: Settings, label: str = "resamples"
    ) -> tuple[Array, Log]:
        """Shape (n_resamples, n_outputs), NaN where the statistic is not finite."""
        values, log = self.replicate_with_infinities(plan, settings, label)
        return rep.finite_only(values), log

    def replicate_with_infinities(
        self,
        plan: Plan,
        settings: Settings,
        label: str = "resamples",
        kept: Kept | None = None,
    ) -> tuple[Array, Log]:
        """Any `kept` is filled in on the way."""
        check_replicates(plan.n_resamples, len(self.outputs))
        evaluator = self._adapt(plan)
        if not evaluator.is_fast and plan.traits.redraws == "rows":
            n_rows = int(plan.units_drawn) * self.design.n_rows
            remedy = "Lower the resampler's size, or pass fewer columns."
            evaluator.sample.check_growth(n_rows // self.design.n_units, remedy)
        batched = evaluator.kernel is not None or self.statistic.vectorizes(self.sample)
        strict = settings.on_failure == "raise"
        work = Work(
            partial(evaluator._span_and_kept, plan, strict, kept and kept.new_part),
            plan.n_resamples,
            label,
            # Whole batches, since rounding can depend on the shape of an array.
            align=plan.batch_size if batched else 1,
            threaded=evaluator.is_fast,
            advice=_ADVICE,
            n_drawn=plan.n_drawn * evaluator.is_fast,
        )
        results: list[tuple[Array, Log]] = []

        def collect(result: tuple[tuple[Array, Log], Kept]) -> None:
            results.append(result[0])
            if kept is not None:
                kept.merge(result[1])

        parallel.run(work, settings, collect)
        return join(results)

    def _span_and_kept(
        self, plan: Plan, strict: bool, new_part: Any, span: range
    ) -> tuple[tuple[Array, Log], Kept | None]:
        kept = new_part and new_part(span)
        return self.span(plan, strict, span, kept), kept

    def replicate_here(self, plan: Plan, strict: bool = False) -> tuple[Array, Log]:
        """As `replicate`, from inside a task."""
        values, log = self._adapt(plan).span(plan, strict, range(plan.n_resamples))
        return rep.finite_only(values), log

    def _adapt(self, plan: Plan) -> Evaluator:
        kernel = self.kernel
        if kernel is not None and not _serves(kernel, plan):
            kernel = None
        if kernel is not None and plan.units_drawn != plan.design.total:
            kernel = kernel.enlarged(plan.design.total / plan.units_drawn)
        if kernel is not None and plan.column_rows is not None:
            kernel = kernel.for_rows(plan.column_rows)
        groups = self.design.groups
        if (
            kernel is not None
            and groups is not None
            and plan.traits.redraws != "response"
        ):
            kernel = kernel.in_groups_of(self.design).for_groups(groups)
        return replace(
            self, sample=self.statistic.parts_read(self.sample), kernel=kernel
        )

    def span(
        self, plan: Plan, strict: bool, span: range, kept: Kept | None = None
    ) -> tuple[Array, Log]:
        values = np.empty((len(span), len(self.outputs)))
        log, own = Log(), self
        if self.is_fast:
            own = replace(self, statistic=self.statistic.remembering())
        with recorded_warnings() as caught:
            for batch, draws in plan.batches(span):
                if kept is not None:
                    kept.add(batch, draws)
                out = values[batch.start - span.start : batch.stop - span.start]
                calls = _Calls(own, plan, strict, log, caught)
                quick = self._all_at_once(draws)
                if quick is None:
                    calls.fill(out, draws, batch)
                    continue
                out[:] = quick
                unsure = np.flatnonzero(~np.isfinite(out).all(axis=1))
                if len(unsure):
                    numbers, few = unsure + batch.start, draws.subset(unsure)
                    out[unsure] = calls.complete(out[unsure], few, numbers)
        return values, log

    def _all_at_once(self, draws: Draws) -> Array | None:
        """The batch's values by kernel or by one vectorised call, if either applies."""
        if self.kernel is not None:
            if isinstance(draws, ResponseDraws):
                return self.kernel.respond(draws.responses(self.sample.y))
            return self.kernel(draws.counts())
        if not self.statistic.vectorizes(self.sample):
            return None
        step = max(_MAX_STACK // np.size(self.sample.X), 1)
        parts = []
        for start in range(0, len(draws), step):
            part = draws.subset(slice(start, start + step))
            if (stack := part.stacked(self.sample)) is None:
                return None
            try:
                values = self.statistic.stacked(stack)
                parts.append(self.outputs.flatten_stack(values, len(part)))
            except Exception:  # one at a time, the failing resamples will show
                return None
        return np.concatenate(parts)


def _serves(kernel: Kernel, plan: Plan) -> bool:
    redraws = plan.traits.redraws
    return (
        redraws == "rows"
        or (redraws == "weights" and kernel.takes_weights)
        or (redraws == "response" and kernel.responds)
    )


@dataclass
class _Calls:
    """Calls of the plain function, one resample at a time, with their failures."""

    evaluator: Evaluator
    plan: Plan
    strict: bool
    log: Log
    caught: Caught

    def fill(self, out: Array, draws: Draws, numbers: Any) -> None:
        statistic, outputs = self.evaluator.statistic, self.evaluator.outputs
        scalar, caught = outputs.shape == (), self.caught
        caught.clear()
        for k, sample in enumerate(draws.samples(self.evaluator.sample)):
            try:
                result = statistic(sample, numbers[k])
                if scalar and isinstance(result, float):
                    out[k, 0] = result
                    if not caught and result - result == 0:
                        continue
                else:
                    out[k] = outputs.flatten(result)
            except Exception as error:
                self.log.fail(error, self.strict)
                out[k] = np.nan
            else:
                self._inspect(out[k], numbers[k])
            caught.clear()

    def complete(self, known: Array, draws: Draws, numbers: Array) -> Array:
        """Work out just those values that are not finite."""
        statistic, outputs = self.evaluator.statistic, self.evaluator.outputs
        known, wanted = self._with_edge_cases(known, draws)
        if not len(lines := np.flatnonzero(wanted.any(axis=1))):
            return known
        samples = draws.subset(lines).samples(self.evaluator.sample)
        for line, sample in zip(lines, samples, strict=False):
            values, needed, number = known[line], wanted[line], int(numbers[line])
            self.caught.clear()
            values[needed] = np.nan
            try:
                result = statistic.some(sample, number, needed)
                values[needed] = outputs.flatten(result)[needed]
            except Exception as error:
                self.log.fail(error, self.strict)
            else:
                self._inspect(values, number)
        return known

    def _with_edge_cases(self, values: Array, draws: Draws) -> tuple[Array, Array]:
        """The values with those that the kernel knows, and which still need a call."""
        needed = ~np.isfinite(values)
        if self.evaluator.kernel is None or isinstance(draws, ResponseDraws):
            return values, needed
        values, known = settle(values, partial(self.evaluator.kernel, draws.counts()))
        needed &= ~known
        # The log tells of one failure, and of one warning on a resample without any.
        failed = known & np.isnan(values)
        warned = known & ~failed.any(axis=1, keepdims=True)
        for told, cases in (self.log.cause, failed), (self.log.note, warned):
            if told is None and cases.any():
                needed.flat[cases.argmax()] = True
        return values, needed

    def _inspect(self, values: Array, number: int) -> None:
        warning = self.caught[0] if self.caught else None
        failed = ~np.isfinite(values)
        if not failed.any():
            if warning is not None and self.log.note is None:
                self.log.note = warning
            return
        cause = f"the result was {values[failed][0]} or missing"
        cause = cause if warning is None else warning[0]
        if self.strict:
            raise ValueError(
                f"The statistic failed on resample {number}: {cause.rstrip('.')}. Set "
                "on_failure='warn' to leave such resamples out. "
                f"{remedy_for(self.plan)}"
            )
        self.log.cause = self.log.cause or cause


def join(parts: list[tuple[Array, Log]]) -> tuple[Array, Log]:
    log = Log()
    for _, later in parts:
        log.merge(later)
    if len(parts) == 1:  # a copy of a large table is costly
        return parts[0][0], log
    return np.concatenate([values for values, _ in parts]), log
