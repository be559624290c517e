"""Means, variances, correlations and regression errors, from sums of powers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from jabkit._typing import Array
from jabkit.data import index_by_code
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


@dataclass(frozen=True, eq=False)
class Mean(SumKernel):
    """The mean of each column of `x`, which `table` holds less a value near it."""

    x: Array = field(kw_only=True)

    def centered_within(self, codes: Array) -> tuple[SumKernel, Array]:
        """The kernel of the rows less a centre of their subgroup, and those centres.

        Without one, a constant subgroup would vary by rounding. A code of -1 is none.
        """
        order, sizes, starts = index_by_code(codes + 1)
        places = starts[1:] + (sizes[1:] - 1) * np.arange(3)[:, np.newaxis] // 2
        centers = np.median(self.x[order[places]], axis=0)
        table = _table([self.x - centers[codes]], self.table.weights)
        return SumKernel(table, ratio_of_sums, self.n_outputs), centers


def mean(x: Array, weights: Array | None) -> Kernel:
    center = _center(x)
    table = _table([x - center], weights)
    return Mean(table, partial(_mean, center), len(center), x=x)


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
    return SumKernel(Table(np.column_stack([y, x]), weights), ratio_of_sums, x.shape[1])


def ratio_of_sums(sums: Array) -> Array:
    return sums[:, 1:] / sums[:, :1]


def pearson(x: Array, weights: Array | None, y: Array) -> Kernel:
    x, y = np.broadcast_arrays(x - _center(x), y - _center(y))
    return SumKernel(_table([x, y, x * x, y * y, x * y], weights), _pearson, x.shape[1])


def _pearson(sums: Array) -> Array:
    x, y, xx, yy, xy = _means(sums, 5)
    value = (xy - x * y) / np.sqrt(_spread(x, xx)) / np.sqrt(_spread(y, yy))
    return np.where(np.isfinite(value), np.clip(value, -1, 1), np.nan)


def mean_loss(losses: Array, weights: Array | None, root: bool = False) -> Kernel:
    """The mean of each column of `losses`, or its root."""
    return SumKernel(
        _table([losses], weights), partial(_mean_loss, root), losses.shape[1]
    )


def _mean_loss(root: bool, sums: Array) -> Array:
    (losses,) = _means(sums, 1)
    return np.sqrt(losses) if root else losses


def explained(
    y: Array, errors: Array, weights: Array | None, centred: bool, pooled: bool
) -> Kernel:
    """One less the errors' mean square, or variance if `centred`, over that of `y`.

    There is a value for each column, or if `pooled`, one from the sums over them.
    """
    y, errors = y - _center(y), errors - centred * _center(errors)
    table = _table([y, y * y, errors**2, *[errors] * centred], weights)
    return SumKernel(
        table, partial(_explained, centred, pooled), 1 if pooled else y.shape[1]
    )


def _explained(centred: bool, pooled: bool, sums: Array) -> Array:
    y, yy, loss, *error = _means(sums, 3 + centred)
    loss, whole = _spread(error[0], loss) if centred else loss, _spread(y, yy)
    return 1 - (loss.sum(axis=1) / whole.sum(axis=1) if pooled else loss / whole)


def explained_deviance(
    deviance: Callable[[Array, Array], Array],
    y: Array,
    own: Array,
    weights: Array | None,
) -> Kernel:
    """One less the mean of `own`, over the mean deviance of `y` from its mean."""
    point = y.mean(axis=0)
    table = _table([y, deviance(y, point), own], weights)
    return SumKernel(table, partial(_explained_deviance, deviance, point))


def _explained_deviance(
    deviance: Callable[[Array, Array], Array], point: Array, sums: Array
) -> Array:
    # As for a variance: that about any point, less the mean's own from that point.
    mean, about_point, own = _means(sums, 3)
    whole = about_point - deviance(mean, point)
    return 1 - own / np.where(whole > 1e-5 * about_point, whole, np.nan)
