"""Spearman's correlation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from jabkit._typing import Array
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
        self.columns = as_slice(self.ranked)
        edges = np.flatnonzero(np.r_[True, np.diff(x[self.ranked]) != 0, True])
        self.edges = None
        if len(edges) <= len(x):  # some values tie
            self.edges = edges
            self.runs = np.repeat(np.arange(len(edges) - 1), np.diff(edges))

    def __call__(self, counts: Array) -> tuple[Array, Array, Array]:
        """In its own order: the counts and the ranks. Then the ranks' sum of squares.

        Whole numbers stay narrow, so that more of them fit in the cache.
        """
        is_sorted = isinstance(self.columns, slice)
        counts = (
            counts[:, self.columns] if is_sorted else take_columns(counts, self.ranked)
        )
        sums, tied = cumulate(counts), counts
        if self.edges is not None:
            sums = take_columns(sums, self.edges)
            tied = np.diff(sums)
        ranks = sums[:, :-1] + sums[:, 1:]
        ranks -= sums[:, -1:]
        if self.edges is not None:
            ranks = take_columns(ranks, self.runs)
        cube = sums[:, -1].astype(float) ** 3
        squares = (cube - row_dots(tied, tied, tied)) / 3
        return counts, ranks, np.where(squares > 1e-6 * cube, squares, np.nan)


@dataclass(eq=False)
class Spearman(RankKernel):
    x: Array
    y: Array
    weights: Array | None

    per_row = "x", "y", "weights"

    def __post_init__(self) -> None:
        self.sides = _Midranks(self.x), _Midranks(self.y)
        self.ranked = self.sides[0].ranked
        places = np.empty(len(self.x), np.intp)
        places[self.ranked] = np.arange(len(self.x))
        self.places_in_x = places[self.sides[1].ranked]

    def _value(self, counts: Array) -> Array:
        if len(counts) > 1 and counts.size > 2**17:  # its many passes want the cache
            return np.concatenate(list(map(self._value, np.array_split(counts, 2))))
        counts = self.weighted(counts)
        (_, x, xx), (counts, y, yy) = (side(counts) for side in self.sides)
        together = row_dots(counts, take_columns(x, self.places_in_x), y)
        return together / np.sqrt(xx * yy)
