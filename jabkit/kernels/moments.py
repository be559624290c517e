"""Means, variances, correlations and regression errors, from sums of powers."""

from functools import partial

import numpy as np

from jabkit._typing import Array
from jabkit.kernels.base import Kernel
from jabkit.kernels.sums import SumKernel, Table


def _center(columns: Array) -> Array:
    # A rough median: near most resamples' means, even beside a gross outlier.
    return np.median(columns[:: max(len(columns) // 255, 1)], axis=0)


def _table(blocks: list[Array], weights: Array | None) -> Table:
    return Table(np.column_stack([np.ones(len(blocks[0])), *blocks]), weights)


def _means(sums: Array, n_blocks: int) -> list[Array]:
    return np.split(sums[:, 1:] / sums[:, :1], n_blocks, axis=1)


def _spread(first: Array, second: Array) -> Array:
    """Variance from two raw moments; NaN where too many digits cancel."""
    variance = second - first**2
    return np.where(variance < 1e-5 * second, np.nan, variance)


def mean(x: Array, weights: Array | None) -> Kernel:
    center = _center(x)
    return SumKernel(_table([x - center], weights), partial(_mean, center), len(center))


def _mean(center: Array, sums: Array) -> Array:
    return center + sums[:, 1:] / sums[:, :1]


def variance(
    x: Array, weights: Array | None, ddof: float = 0, root: bool = False
) -> Kernel:
    x = x - _center(x)
    finish = partial(_variance, ddof, root)
    return SumKernel(_table([x, x * x], weights), finish, x.shape[1])


def _variance(ddof: float, root: bool, sums: Array) -> Array:
    value = _spread(*_means(sums, 2)) * sums[:, :1] / (sums[:, :1] - ddof)
    return np.sqrt(value) if root else value


def ratio(x: Array, weights: Array | None, y: Array) -> Kernel:
    return SumKernel(Table(np.column_stack([y, x]), weights), _ratio, x.shape[1])


def _ratio(sums: Array) -> Array:
    return sums[:, 1:] / sums[:, :1]


def pearson(x: Array, weights: Array | None, y: Array) -> Kernel:
    x, y = np.broadcast_arrays(x - _center(x), y - _center(y))
    return SumKernel(_table([x, y, x * x, y * y, x * y], weights), _pearson, x.shape[1])


def _pearson(sums: Array) -> Array:
    x, y, xx, yy, xy = _means(sums, 5)
    value = (xy - x * y) / np.sqrt(_spread(x, xx)) / np.sqrt(_spread(y, yy))
    return np.where(np.isfinite(value), np.clip(value, -1, 1), np.nan)


def mean_loss(losses: Array, weights: Array | None, root: bool = False) -> Kernel:
    """The mean over the targets of each one's mean loss, or of its root."""
    return SumKernel(_table([losses], weights), partial(_mean_loss, root))


def _mean_loss(root: bool, sums: Array) -> Array:
    (losses,) = _means(sums, 1)
    return (np.sqrt(losses) if root else losses).mean(axis=1)


def r2(y: Array, errors: Array, weights: Array | None) -> Kernel:
    y = y - _center(y)
    return SumKernel(_table([y, y * y, errors**2], weights), _r2)


def _r2(sums: Array) -> Array:
    y, yy, loss = _means(sums, 3)
    return (1 - loss / _spread(y, yy)).mean(axis=1)
