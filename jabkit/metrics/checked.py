"""Building the kernels of metrics, each checked against the metric itself."""

import copy
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._warnings import silenced
from jabkit.data import snapshot, take
from jabkit.kernels import Kernel, NoKernel, Responses, require
from jabkit.kernels.combined import sharing_key
from jabkit.kernels.predictions import Truth
from jabkit.metrics.catalog import record_of
from jabkit.metrics.record import MetricRecord

# Where the domain of a metric can end: of a logarithm, a deviance or a probability.
_EDGES = (-1, 0, 1)


class MetricKernels:
    """Builds kernels for one set of true values, sharing what work they can."""

    def __init__(self, true: Any, weights: Array | None, verify: bool) -> None:
        self.true, self.weights, self.verify = true, weights, verify
        self._truth = Truth(true)
        self._confirmed_forms: dict[Hashable, Any] = {}
        self._predictions: list[Responses] = []
        self._confirmed: dict[Hashable, Kernel] = {}

    def for_another_model(self) -> "MetricKernels":
        """One that shares the true values and the checks, but has no predictions."""
        other = copy.copy(self)
        other._predictions, other._confirmed = [], {}
        return other

    def build(self, metric: Any, predicted: Any, keywords: Mapping[str, Any]) -> Kernel:
        """The kernel of ``metric(true, predicted, **keywords)``, or `NoKernel`."""
        record = record_of(metric)
        require(record.kernel)
        data = self._shared(predicted)
        kernel = record.build_kernel(data, keywords)
        # What can go wrong is the reading of the labels, so that needs one check.
        if not self.verify or sharing_key(kernel) in self._confirmed:
            return kernel
        form = _form(record, predicted, data)
        key = record.function, id(keywords), form
        is_known = form is not None and key in self._confirmed_forms
        # Where a kernel is not sure, the metric may have a value for this model alone.
        if not (is_known and np.isfinite(kernel.estimate(len(data.true))).all()):
            rows = data.witnesses()
            if rows is None:
                value = kernel.estimate(len(data.true))
            else:
                few = record.build_kernel(data.take(rows), keywords)
                value = few.estimate(len(rows))
            confirm(value, partial(self._plain, metric, predicted, keywords, rows))
            self._confirmed_forms[key] = keywords  # kept, so that its id stays its own
        self._confirmed[sharing_key(kernel)] = kernel
        return kernel

    def _shared(self, predicted: Any) -> Responses:
        """One object for equal predictions, so that their labels are encoded once."""
        for data in self._predictions:
            if np.array_equal(data.predicted, predicted):
                return data
        self._predictions.append(Responses(self._truth, predicted, self.weights))
        return self._predictions[-1]

    def _plain(
        self,
        metric: Any,
        predicted: Any,
        keywords: Mapping[str, Any],
        rows: Array | None,
    ) -> Any:
        # In the user's own containers, since their types can change the result.
        true, predicted, weights = (
            snapshot(part) if rows is None else take(part, rows)
            for part in (self.true, predicted, self.weights)
        )
        extra = {} if weights is None else {"sample_weight": weights}
        return metric(true, predicted, **keywords, **extra)


def _form(record: MetricRecord, predicted: Any, data: Responses) -> Hashable:
    """What decides how a metric reads predictions, and whether it refuses them.

    One check holds for all the predictions of a form. None if they need their own.
    """
    if type(predicted) is not np.ndarray:
        return None
    with suppress(NoKernel):
        if record.reads == "labels":
            return predicted.dtype, predicted.shape, *data.predicted_classes[0]
        require(record.reads in ("values", "scores", "probabilities"))
        # In single precision, the metric's own rounding depends on the numbers.
        is_rough = {data.true.dtype.char, predicted.dtype.char} & {"e", "f"}
        require(record.of_ranks or not is_rough)
        ends = [data.scores.min(), data.scores.max()]
        sides = np.sign(np.subtract.outer(ends, _EDGES))
        return predicted.dtype, predicted.shape, *sides.flat
    return None


def confirm(value: Array, plain: Callable[[], Any]) -> None:
    """Raise `NoKernel` unless the plain function runs and gives `value`."""
    try:
        with silenced():
            expected = np.ravel(plain())
    except Exception:
        raise NoKernel from None
    # Loose enough for a plain function that computes in single precision.
    require(value.shape == expected.shape)
    require(np.allclose(value, expected, rtol=1e-5, atol=1e-7, equal_nan=True))
