"""The sums of many kernels, by one product of matrices."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from jabkit._typing import Array
from jabkit.kernels.base import tile_width, weighted_totals
from jabkit.kernels.sums import SumKernel, Table


class StackedSums:
    """Kernels of dense tables, whose distinct columns stand side by side.

    Equal columns, such as every model's column of ones, are added up once. That also
    keeps the results of equal models equal to the last digit.
    """

    def __init__(self, kernels: Sequence[SumKernel]) -> None:
        are_marks = all(_holds_marks(kernel.table) for kernel in kernels)
        dtype = np.dtype(bool if are_marks else float)
        distinct: dict[bytes, int] = {}
        places = [
            [
                distinct.setdefault(column.tobytes(), len(distinct))
                for column in _columns(kernel.table, dtype)
            ]
            for kernel in kernels
        ]
        columns = np.frombuffer(b"".join(distinct), dtype).reshape(len(distinct), -1)
        self.matrix = columns.T.astype(np.float32 if are_marks else float, order="C")
        self.kernels, self.places = kernels, list(map(np.array, places))

    def __call__(self, counts: Array) -> list[Array]:
        """What each kernel would return."""
        sums = _totals(counts, self.matrix)
        return [
            kernel.from_sums(sums[:, own])
            for kernel, own in zip(self.kernels, self.places, strict=True)
        ]


def can_stack(kernel: object) -> bool:
    return isinstance(kernel, SumKernel) and not sparse.issparse(kernel.table.features)


def _holds_marks(table: Table) -> bool:
    """Whether its rows add only 0 and 1. Without codes, it takes too long to tell."""
    if table.codes is None or table.weights is not None:
        return False
    return np.array_equal(table.features, table.features.astype(bool))


def _columns(table: Table, dtype: np.dtype) -> Array:
    """Shape (n_features, n_rows): its `matrix`, transposed."""
    columns = table.features.T.astype(dtype, copy=False)
    if table.codes is not None:
        columns = columns.take(table.codes, axis=1)
    return columns if table.weights is None else columns * table.weights


def _totals(counts: Array, matrix: Array) -> Array:
    """Single precision is twice as quick, and exact for whole numbers below 2**24."""
    step = tile_width(len(counts))
    are_whole = matrix.dtype == np.float32 and counts.dtype.kind in "biu"
    if not (are_whole and int(counts.max()) * step < 2**24):
        return weighted_totals(counts, matrix)
    totals = np.zeros((len(counts), matrix.shape[1]))
    for start in range(0, len(matrix), step):
        part = slice(start, start + step)
        totals += np.dot(counts[:, part].astype(np.float32), matrix[part])
    return totals
