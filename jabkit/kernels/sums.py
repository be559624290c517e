"""Kernels that are a function of sums over the rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from jabkit._typing import Array
from jabkit.data import SamplingDesign, sum_by_code
from jabkit.kernels.base import Kernel, compress, weighted_totals

# With more columns than this, a table of indicators is quicker if it is sparse.
MAX_DENSE = 24


@dataclass(frozen=True, eq=False)
class Table:
    """What each row adds to the sums: ``weights[i] * features[codes[i]]``.

    `features` is dense or sparse. Without `codes`, it has a line for each row.
    """

    features: Any
    weights: Array | None = None
    codes: Array | None = None

    @cached_property
    def matrix(self) -> Any:
        matrix = self.features if self.codes is None else self.features[self.codes]
        if self.weights is not None:
            matrix = matrix * self.weights[:, np.newaxis]
        return matrix.tocsr() if sparse.issparse(matrix) else matrix

    def for_rows(self, rows: Array) -> Table:
        weights = None if self.weights is None else self.weights[rows]
        if self.codes is None:
            return Table(self.features[rows], weights)
        return Table(self.features, weights, self.codes[rows])

    def within(self, rows: Array) -> Table:
        """As `for_rows`, less the features of the codes that those rows lack."""
        table = self.for_rows(rows)
        if table.codes is None:
            return table
        present, codes = compress(table.codes)
        return Table(table.features[present], table.weights, codes)


@dataclass(frozen=True, eq=False)
class SumKernel(Kernel):
    """`finish` takes sums of shape (n_resamples, n_features) to the statistic."""

    table: Table
    finish: Callable[[Array], Array]
    n_outputs: int = 1

    def __call__(self, counts: Array) -> Array:
        matrix = self.table.matrix
        if sparse.issparse(matrix):
            return self.from_sums((matrix.T @ counts.T).T)
        return self.from_sums(weighted_totals(counts, matrix))

    def from_sums(self, sums: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.finish(sums).reshape(len(sums), self.n_outputs)

    def for_rows(self, rows: Array) -> SumKernel:
        return replace(self, table=self.table.for_rows(rows))

    def repeated(self, freq: Array) -> SumKernel:
        weights = freq if self.table.weights is None else freq * self.table.weights
        return replace(self, table=replace(self.table, weights=weights))

    def enlarged(self, factor: float) -> SumKernel:
        return self

    def for_groups(self, groups: Array) -> Kernel:
        return replace(self, table=Table(sum_by_code(self.table.matrix, groups)))

    def cells(self) -> Array | None:
        return self.table.codes if self.table.weights is None else None

    def estimate(self, n_rows: int) -> Array:
        if self.table.codes is None:
            return super().estimate(n_rows)
        totals = np.bincount(self.table.codes, self.table.weights)
        return self.from_sums((self.table.features.T @ totals)[np.newaxis])[0]

    def leave_out(self, design: SamplingDesign) -> Array:
        cells = self.cells()
        if design.groups is not None:
            parts = sum_by_code(self.table.matrix, design.groups)
        elif cells is None:
            parts = self.table.matrix
        else:
            parts = self.table.features
            return self._without(parts, np.bincount(cells))[cells]
        return self._without(parts, np.ones(parts.shape[0]))

    def leave_one_copy(self, freq: Array) -> Array:
        return self._without(self.table.matrix, freq * 1.0)

    def _without(self, parts: Any, freq: Array) -> Array:
        """The statistic less one copy of each part."""
        values, start = np.empty((len(freq), self.n_outputs)), 0
        for rest in sums_without(parts, freq):
            values[start : start + len(rest)] = self.from_sums(rest)
            start += len(rest)
        return values


def sums_without(parts: Any, freq: Array) -> Iterator[Array]:
    """The sums less one copy of each part, for a run of the parts at a time."""
    total, step = parts.T @ freq, max(2**17 // parts.shape[1], 1)
    for start in range(0, len(freq), step):
        part = parts[start : start + step]
        part = part.toarray() if sparse.issparse(part) else part
        rest = total - part
        for row in np.flatnonzero((np.abs(rest) < 1e-6 * part).any(axis=1)):
            # This part is nearly all of a sum, so subtracting it cancelled.
            others = freq - (np.arange(len(freq)) == start + row)
            rest[row] = parts.T @ others
        yield rest


def indicators(codes: Array, n_codes: int, values: Array | None = None) -> Any:
    """A sparse matrix with each line's value (or 1) in the column of its code."""
    values = np.ones(len(codes)) if values is None else values.astype(float)
    places = np.arange(len(codes)), codes
    return sparse.csr_array((values, places), shape=(len(codes), n_codes))


def join_features(blocks: list[Any]) -> Any:
    """Blocks side by side: dense while that is the faster."""
    if sum(block.shape[1] for block in blocks) > MAX_DENSE:
        return sparse.csr_array(
            sparse.hstack([sparse.csr_array(b) for b in blocks]), dtype=float
        )
    dense = [b.toarray() if sparse.issparse(b) else b for b in blocks]
    return np.hstack(dense, dtype=float)
