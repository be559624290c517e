"""Spearman's correlation."""

from __future__ import annotations

import numpy as np

from jabkit._typing import Array
from jabkit.kernels.base import Kernel
from jabkit.kernels.sorting import (
    RankKernel,
    as_slice,
    cumulate,
    row_dots,
    stable_order,
    take_columns,
)


class _Midranks:
    """For one variable: twice each row's rank in a resample, less the mean rank."""

    def __init__(self, x: Array) -> None:
        self.ranked = stable_order(x)
        self.columns, ordered = as_slice(self.ranked), x[self.ranked]
        self.ties = None
        if not np.diff(ordered).all():
            self.ties = (
                ordered.searchsorted(ordered),
                ordered.searchsorted(ordered, "right"),
            )

    def __call__(self, counts: Array) -> tuple[Array, Array, Array]:
        """In its own order: those, them times the counts, and their sum of squares."""
        is_sorted = isinstance(self.columns, slice)
        counts = (
            counts[:, self.columns] if is_sorted else take_columns(counts, self.ranked)
        )
        sums = cumulate(counts)
        if self.ties is None:
            ranks = sums[:, :-1] + sums[:, 1:]
        else:
            ranks = take_columns(sums, self.ties[0]) + take_columns(sums, self.ties[1])
        ranks -= sums[:, -1:]
        ranks = ranks.astype(float, copy=False)
        weighted = ranks * counts
        return ranks, weighted, row_dots(weighted, ranks)


class Spearman(RankKernel):
    def __init__(self, x: Array, y: Array, weights: Array | None) -> None:
        self.x, self.y, self.weights = x, y, weights
        self.sides = _Midranks(x), _Midranks(y)
        self.places_in_x = np.argsort(self.sides[0].ranked)[self.sides[1].ranked]

    def _value(self, counts: Array) -> Array:
        if len(counts) > 1 and counts.size > 2**17:  # its many passes want the cache
            return np.concatenate(list(map(self._value, np.array_split(counts, 2))))
        counts = counts if self.weights is None else counts * self.weights
        (x, _, xx), (_, y, yy) = (side(counts) for side in self.sides)
        spread, floor = np.sqrt(xx * yy), 1e-9 * counts.sum(axis=1, dtype=float) ** 3
        together = row_dots(take_columns(x, self.places_in_x), y)
        return np.where(spread > floor, together / spread, np.nan)

    def for_rows(self, rows: Array) -> Kernel:
        weights = None if self.weights is None else self.weights[rows]
        return Spearman(self.x[rows], self.y[rows], weights)

    def order(self) -> Array:
        return stable_order(self.x)
