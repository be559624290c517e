"""A quantile, and the loss of predicting it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jabkit._typing import Array
from jabkit.kernels.base import Kernel
from jabkit.kernels.running_totals import running_totals
from jabkit.kernels.sorting import LeavesOutRows, RankKernel, as_slice, stable_order


class Quantile(LeavesOutRows, RankKernel):
    """NumPy's default quantile of `x`."""

    takes_weights = False

    def __init__(self, x: Array, level: float) -> None:
        self.x, self.level = x, level
        self.ranked = stable_order(x)
        self.columns = as_slice(self.ranked)
        self.sorted = x[self.ranked]

    def _between(self, low: Array, high: Array, fraction: Array | float) -> Array:
        return self.sorted[low] + fraction * (self.sorted[high] - self.sorted[low])

    def _value(self, counts: Array) -> Array:
        sums = np.cumsum(counts[:, self.columns], axis=1, dtype=np.int64)
        position = (sums[:, -1:] - 1) * self.level
        ranks = np.floor(position).astype(np.int64), np.ceil(position).astype(np.int64)
        low, high = ((sums > rank).argmax(axis=1) for rank in ranks)
        return self._between(low, high, (position - ranks[0])[:, 0])

    def leave_one_copy(self, freq: Array) -> Array:
        place = np.empty(len(freq), np.intp)
        place[self.ranked] = np.arange(len(freq))
        totals = np.cumsum(freq[self.ranked])
        position = (totals[-1] - 2) * self.level
        # Without a row at or below it, each rank passes to the next copy up.
        ranks = np.floor(position), np.ceil(position)
        pairs = (totals.searchsorted([rank, rank + 1], "right") for rank in ranks)
        low, high = (np.where(place <= own, after, own) for own, after in pairs)
        return self._between(low, high, position % 1)[:, np.newaxis]

    @cached_property
    def _window(self) -> tuple[int, int]:
        """Ranks beyond which a resample's quantile falls about once in a million."""
        n = len(self.x)
        reach = 5 * np.sqrt(n * self.level * (1 - self.level)) + 12
        return int(n * self.level - reach), int(n * self.level + reach)

    def cells(self) -> Array:
        ranks = np.clip(np.arange(len(self.x)), *self._window)
        codes = np.empty_like(ranks)
        codes[self.ranked] = ranks - ranks[0]
        return codes

    def for_rows(self, rows: Array) -> Kernel:
        if len(rows) == len(self.x):
            return Quantile(self.x[rows], self.level)
        # A merged tail has no one value: a quantile that lands there is unknown.
        cells = self.cells()
        alone = np.bincount(cells)[cells[rows]] == 1
        kernel = Quantile(cells[rows], self.level)
        kernel.sorted = np.where(alone, self.x[rows], np.nan)[kernel.ranked]
        return kernel


@dataclass(eq=False)
class LeastPinball(RankKernel):
    """The mean pinball loss of the best constant, which is a quantile of `x`."""

    x: Array
    level: float
    weights: Array | None

    per_row = "x", "weights"

    def __post_init__(self) -> None:
        self.ranked = stable_order(self.x)
        self.columns = as_slice(self.ranked)
        self.sorted = (
            self.x[self.ranked] - self.x[self.ranked[int(self.level * len(self.x))]]
        )

    def _value(self, counts: Array) -> Array:
        counts = self.weighted(counts)[:, self.columns]
        totals = running_totals(counts)
        whole = totals.before(np.array([[len(self.x)]]))
        places = totals.passing(self.level * whole).clip(max=len(self.x) - 1)
        best, lower = self.sorted[places], totals.before(places)
        sums = np.array(
            [self._sums(*pair) for pair in zip(counts, places[:, 0], strict=True)]
        )
        below, above = best * lower - sums[:, :1], sums[:, 1:] - best * (whole - lower)
        loss = ((1 - self.level) * below + self.level * above) / whole
        return np.where(loss > 1e-9 * np.abs(best), loss, np.nan)[:, 0]

    def _sums(self, counts: Array, place: int) -> tuple[float, float]:
        counts = counts.astype(float, copy=False)
        return counts[:place] @ self.sorted[:place], counts[place:] @ self.sorted[
            place:
        ]
