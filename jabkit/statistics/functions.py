"""A user's callable as the statistic."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._random import ORIGINAL
from jabkit._typing import Array
from jabkit._validation import plural
from jabkit._warnings import silenced
from jabkit.data import Sample
from jabkit.kernels import Kernel, require
from jabkit.metrics import MetricKernels, OutputInfo, record_of, unwrap
from jabkit.metrics.classes import ClassAxes
from jabkit.statistics.base import Statistic, weight_keyword
from jabkit.statistics.outputs import Entry, Outputs
from jabkit.statistics.pseudo_observations import with_steps


@dataclass
class Function(Statistic):
    function: Callable[..., Any]

    @property
    def name(self) -> str:  # type: ignore[override]
        name = getattr(unwrap(self.function)[0], "__name__", "<lambda>")
        return "statistic" if name == "<lambda>" else name

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return record_of(self.function).smooth

    def __call__(self, sample: Sample, number: int) -> Any:
        X, y, weights, _ = sample
        if weights is None:
            return self.function(X) if y is None else self.function(X, y)
        return self.function(*((X,) if y is None else (X, y)), sample_weight=weights)

    def check_scheme(self, sample: Sample, *, weighted: bool, repeats: bool) -> None:
        if not weighted:
            return
        try:
            inspect.signature(self.function).bind_partial(sample_weight=None)
        except TypeError:
            raise TypeError(
                f"statistic ({self.name}) does not take the keyword sample_weight. Add "
                "that parameter, or leave out sample_weight and BayesianResampler."
            ) from None
        except ValueError:  # no signature to read: the call itself will tell
            pass

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        metric, keywords = unwrap(self.function)
        require(sample.y is not None)
        kernels = MetricKernels(sample.X, sample.sample_weight, verify)
        return kernels.build(metric, sample.y, keywords)

    def original(self, sample: Sample, value: Array | None) -> Any:
        if value is None:
            return super().original(sample, None)
        axes = self._axes(sample)
        return value[0] if axes is None else value.reshape(axes.shape)

    def output_names(self, sample: Sample) -> list[Any] | None:
        axes = self._axes(sample)
        return axes and [Entry(self.name, key) for key in axes.keys]

    def _axes(self, sample: Sample) -> ClassAxes | None:
        keywords = unwrap(self.function)[1]
        return record_of(self.function).class_axes(keywords, sample.X, sample.y)

    def describe(self, sample: Sample, outputs: Outputs) -> list[OutputInfo]:
        keywords = unwrap(self.function)[1]
        infos = record_of(self.function).describe(sample, keywords, len(outputs))
        return with_steps(
            infos, lambda rows: outputs.flatten(self(rows, ORIGINAL)), sample
        )


class Vectorized(Function):
    """A callable that takes, and returns, a leading resample axis."""

    def __call__(self, sample: Sample, number: int) -> Any:
        result = self._apply(Sample(*(_lead(part) for part in sample)))
        if isinstance(result, Mapping):
            return {key: self._check(value, 1)[0] for key, value in result.items()}
        if isinstance(result, tuple):
            parts = tuple(self._check(value, 1)[0] for value in result)
            fields = getattr(result, "_fields", None)
            return parts if fields is None else dict(zip(fields, parts, strict=False))
        return self._check(result, 1)[0]

    def vectorizes(self, sample: Sample) -> bool:
        return True

    def stacked(self, stack: Sample) -> Any:
        result = self._apply(stack)
        count = len(stack.X)
        if isinstance(result, Mapping):
            return {key: self._check(value, count) for key, value in result.items()}
        parts = result if isinstance(result, tuple) else (result,)
        return np.hstack(
            [self._check(part, count).reshape(count, -1) for part in parts]
        )

    def _apply(self, stack: Sample) -> Any:
        arguments = (stack.X,) if stack.y is None else (stack.X, stack.y)
        return self.function(*arguments, **weight_keyword(stack))

    def _check(self, result: Any, count: int) -> Array:
        if np.shape(result)[:1] != (count,):
            raise ValueError(
                f"With vectorized=True, statistic gets {plural(count, 'resample')} "
                "along the first axis and must return one result for each; got shape "
                f"{np.shape(result)}. Reduce over axis=1, or set vectorized=False."
            )
        return np.asarray(result, dtype=float)

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        return Statistic.kernel(self, sample, verify)


def _lead(part: Any) -> Any:
    return None if part is None else np.asarray(part)[np.newaxis]


def call_on_each(
    function: Callable[[Any], Any],
    inputs: Any,
    outputs: Outputs,
    fail: Callable[[Exception], None] | None = None,
) -> Array:
    """Shape (len(inputs), n_outputs). An error gives NaN, and is handed to `fail`."""
    values = np.full((len(inputs), len(outputs)), np.nan)
    with silenced():
        for out, own in zip(values, inputs, strict=True):
            try:
                result = function(own)
                is_plain = isinstance(result, float) and not outputs.shape
                out[:] = result if is_plain else outputs.flatten(result)
            except Exception as error:
                if fail is not None:
                    fail(error)
    return values
