"""The generated likelihood's default statistic and transform."""

from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import Sample, as_floats
from jabkit.statistics import Statistic


class Slope(Statistic):
    """The least-squares slope of `y` on `X`; without `y`, the mean of `X`."""

    def __call__(self, sample: Sample, number: int) -> Any:
        return self.stacked(
            Sample(*(p if p is None else p[np.newaxis] for p in sample))
        )[0]

    def vectorizes(self, sample: Sample) -> bool:
        return True

    def stacked(self, stack: Sample) -> Array:
        if stack.y is None:
            return stack.X.mean(axis=1)
        x = stack.X[0] - stack.X[0].mean()
        return (stack.y - stack.y.mean(axis=1, keepdims=True)) @ x / (x @ x)


def shift(X: Any, *rest: Any) -> Array:
    """The default transform: ``x - theta``, or ``y - theta * x``."""
    x = np.asarray(X, dtype=float).ravel()
    return (
        x - rest[0]
        if len(rest) == 1
        else np.asarray(rest[0], dtype=float).ravel() - rest[1] * x
    )


def _as_column(values: Any, name: str) -> Array | None:
    if values is None:
        return None
    column = as_floats(values, name, "the default statistic or transform")
    if column.size != len(column):
        raise ValueError(
            f"{name} must be one column for the default statistic or transform, got "
            f"shape {column.shape}. Pass both statistic and transform."
        )
    if not np.ptp(column):
        raise ValueError(
            f"{name} is constant at {column.flat[0]:g}, so there is no likelihood to "
            "generate. Pass data that vary."
        )
    return column.ravel()


def as_columns(sample: Sample) -> Sample:
    """`X` and `y` as the one column each that the defaults need."""
    return sample._replace(X=_as_column(sample.X, "X"), y=_as_column(sample.y, "y"))
