"""A function of a bootstrap's outputs, as a bootstrap on the same resamples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._validation import plural
from jabkit._warnings import silenced
from jabkit.data import Dataset, Sample
from jabkit.data import replicates as rep
from jabkit.engine.bootstrap import Bootstrap, Cache
from jabkit.engine.diagnosis import warn_if_infinite
from jabkit.engine.evaluator import Evaluator
from jabkit.engine.failures import Log, count_failed
from jabkit.engine.original import layout_and_estimate
from jabkit.engine.parallel import Settings
from jabkit.exceptions import ReplayError
from jabkit.kernels import Kernel
from jabkit.kernels.combined import combine
from jabkit.metrics.output_info import ranges_of
from jabkit.statistics import Function, Outputs, Statistic, listed
from jabkit.statistics.functions import call_on_each
from jabkit.statistics.outputs import repeated_names


@dataclass
class Derived(Statistic):
    """`function` of the outputs of `source`.

    Attributes
    ----------
    source : Bootstrap
    statistic : Statistic
        That of `source`.
    function : callable
    outputs : Outputs
        The layout of what `function` returns.
    estimate : ndarray of shape (n_outputs,)
        What it returned at first.
    """

    source: Bootstrap
    statistic: Statistic
    function: Callable[[Any], Any]
    outputs: Outputs
    estimate: Array

    @property
    def name(self) -> str:  # type: ignore[override]
        return Function(self.function).name

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.statistic.smooth

    def for_data(self, data: Dataset) -> Statistic:
        return replace(self, statistic=self.statistic.for_data(data))

    def parts_read(self, sample: Sample) -> Sample:
        return self.statistic.parts_read(sample)

    def __call__(self, sample: Sample, number: int) -> Array:
        inputs = self.source.outputs.flatten(self.statistic(sample, number))
        return self._of_one(inputs).reshape(self.outputs.shape)

    def _of_one(self, inputs: Array) -> Array:
        result = _call(self.function, self.source.outputs, inputs)
        return self.outputs.flatten(result)

    def _check_unchanged(self) -> None:
        """Intervals call the function long after ``derive`` did."""
        with silenced():
            now = self._of_one(self.source.estimate)
        slack = 1e-12 * np.abs(self.source.estimate).max()
        if not np.allclose(now, self.estimate, 1e-9, slack):
            raise ReplayError(
                f"func gave {self.estimate[:3]} at first, but now gives {now[:3]}, so "
                "a variable that it reads has changed. In a loop, fix the variable's "
                "value, as in lambda x, k=k: x[k] - x[0], and derive again."
            )

    def of_each(
        self, table: Array, log: Log | None = None, strict: bool = False
    ) -> Array:
        """For each line of the source's outputs; NaN where the function fails."""
        self._check_unchanged()
        # Counts repeat, so leaving out each of many rows may give only a few lines.
        lines, which = rep.distinct_lines(table)
        inputs = np.asarray(self.source.outputs.shaped(lines))
        fail = partial((log or Log()).fail, strict=strict)
        return call_on_each(self.function, inputs, self.outputs, fail)[which]

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        return self.after(self.statistic.kernel(sample, verify))

    def after(self, kernel: Kernel) -> Kernel:
        return combine([kernel], self._where_sure, len(self.outputs))

    def _where_sure(self, table: Array) -> Array:
        """A function may skip a NaN, but a kernel's only asks for a plain call."""
        is_sure = np.isfinite(table).all(axis=1, keepdims=True)
        return np.where(is_sure, self.of_each(table), np.nan)

    def changes(self, inputs: Array, moved: Array) -> Array:
        """Shape (len(inputs), n_outputs): from each input alone being at `moved`.

        A change that is not finite counts as 0.
        """
        start, size = self.source.estimate, max(2**20 // len(self.source.estimate), 1)
        found = []
        for k in range(0, len(inputs), size):
            is_own = np.arange(len(start)) == inputs[k : k + size, np.newaxis]
            lines = np.where(is_own, moved[k : k + size, np.newaxis], start)
            found.append(self.of_each(lines) - self.estimate)
        return np.nan_to_num(rep.finite_only(np.vstack(found)))

    def inputs_of(self, outputs: Any) -> Array:
        """The positions of the inputs on which any of these outputs depends."""
        return np.flatnonzero(self.reads[:, outputs].any(axis=1))

    @cached_property
    def ranges(self) -> Array:
        """Shape (2, n_inputs): the least and the most that each input can be."""
        return ranges_of(self.source.infos)

    @cached_property
    def reads(self) -> Array:
        """Shape (n_inputs, n_outputs): which inputs each output depends on."""
        value, se = self.source.estimate, self.source.standard_error
        inputs, step = np.arange(len(value)), np.where(se > 0, 2 * se, 0.01)
        down, up = (self.changes(inputs, value + side * step) for side in (-1, 1))
        return np.maximum(abs(down), abs(up)) > 1e-14 * np.abs(self.estimate)


def _call(function: Callable[[Any], Any], layout: Outputs, inputs: Array) -> Any:
    """A lone input is NumPy's float, which gives infinity where Python's raises."""
    with np.errstate(all="ignore"):
        return function(np.asarray(layout.shaped(inputs))[()])


def derive(
    source: Bootstrap, function: Callable[[Any], Any], names: Any, settings: Settings
) -> Bootstrap:
    """No resample is drawn or evaluated, but for crossed groups' other groupings."""
    if not callable(function):
        raise TypeError(
            "func must be a function of an array shaped like estimate_, such as "
            f"lambda x: x[1] - x[0]; got {function!r:.60}."
        )
    result = _call(function, source.outputs, source.estimate)
    layout, estimate = _layout_of(result, function, source.outputs)
    outputs, bound = _renamed(layout, names), source.evaluator
    statistic = Derived(source, bound.statistic, function, layout, estimate)

    log, strict = Log(), settings.on_failure == "raise"
    values = statistic.of_each(source.as_drawn, log, strict)
    warn_if_infinite(values, outputs.names)
    _report_failures(values, source, outputs, log, strict)

    data = replace(source.data, design=replace(source.design, subgroups=None))
    kernel = bound.kernel and statistic.after(bound.kernel)
    evaluator = Evaluator(statistic, data.sample, data.design, outputs, kernel)
    kept = {key: statistic.of_each(own) for key, own in source.cache.regrouped.items()}
    boot = replace(
        source,
        statistic=statistic,
        data=data,
        outputs=outputs,
        estimate=estimate,
        cache=Cache(regrouped=kept),
    )
    return boot.with_values(values, evaluator, source.plan, settings)


def _layout_of(result: Any, function: Any, inputs: Outputs) -> tuple[Outputs, Array]:
    try:
        return layout_and_estimate(result, Function(function))
    except ValueError as error:
        if inputs.grid is None or inputs.grid.live.all():
            raise
        lacking = listed(list(compress(inputs.grid.names, ~inputs.grid.live)))
        raise ValueError(
            f"func receives NaN for the outputs that have no value ({lacking}), and "
            "returns no finite result. Make func ignore NaN, as np.nanmean does."
        ) from error


def _report_failures(
    values: Array, source: Bootstrap, outputs: Outputs, log: Log, strict: bool
) -> None:
    """Where an input failed, the fit has told of it, unless too few are now left."""
    failed = count_failed(values)
    own = count_failed(values[~np.isnan(source.as_drawn).any(axis=1)])
    if strict and own.any():
        raise ValueError(
            f"func gave NaN on {plural(own.max(), 'resample')}. Set on_failure='warn' "
            "to leave such resamples out."
        )
    log.cause = log.cause or "the result was NaN"
    failed = np.where((failed > len(values) / 2) | (own > 0), failed, 0)
    remedy = "Check that func is defined for all the values that the outputs can take."
    log.report(failed, len(values), outputs.names, "resamples", remedy, "func")


def _renamed(outputs: Outputs, names: Any) -> Outputs:
    if names is None:
        return replace(outputs, labelled=False)
    is_one = isinstance(names, str) or not np.iterable(names)
    labels = [names] if is_one else list(names)
    if len(labels) != len(outputs) or repeated_names(labels):
        raise ValueError(
            "names must have one distinct label for each value, and func returns "
            f"{plural(len(outputs), 'value')}; got {names!r:.60}."
        )
    return Outputs.named(outputs.shape, labels)
