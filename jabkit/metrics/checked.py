"""Building the kernels of metrics, each checked against the metric itself."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._warnings import silenced
from jabkit.data import snapshot, take
from jabkit.kernels import Kernel, NoKernel, Responses, SumKernel, require
from jabkit.metrics.catalog import record_of


class MetricKernels:
    """Builds kernels for one set of true values, sharing what work they can."""

    def __init__(self, true: Any, weights: Array | None, verify: bool) -> None:
        self.true, self.weights, self.verify = true, weights, verify
        self._predictions: list[Responses] = []
        self._confirmed_tables: list[Any] = []

    def build(self, metric: Any, predicted: Any, keywords: Mapping[str, Any]) -> Kernel:
        """The kernel of ``metric(true, predicted, **keywords)``, or `NoKernel`."""
        record = record_of(metric)
        require(record.kernel)
        data = self._shared(predicted)
        kernel = record.build_kernel(data, keywords)
        # What can go wrong is the reading of the labels, so a table needs one check.
        table = kernel.table if isinstance(kernel, SumKernel) else kernel
        if self.verify and not any(table is seen for seen in self._confirmed_tables):
            rows = data.witnesses()
            if rows is None:
                value = kernel.estimate(len(data.true))
            else:
                few = record.build_kernel(data.take(rows), keywords)
                value = few.estimate(len(rows))
            confirm(value, partial(self._plain, metric, predicted, keywords, rows))
            self._confirmed_tables.append(table)
        return kernel

    def _shared(self, predicted: Any) -> Responses:
        """One object for equal predictions, so that their labels are encoded once."""
        for data in self._predictions:
            if np.array_equal(data.predicted, predicted):
                return data
        self._predictions.append(Responses(self.true, predicted, self.weights))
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
