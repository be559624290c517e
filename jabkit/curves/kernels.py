"""ROC, precision-recall and calibration curves, read on a grid."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jabkit._typing import Array
from jabkit.curves.ranking import SLACK
from jabkit.kernels import Kernel, SumKernel, Table, compress, indicators, join_features
from jabkit.kernels.running_totals import RunningTotals, WithoutOne, running_totals
from jabkit.kernels.sorting import LeavesOutRows, SortedKernel, as_slice, stable_order


@dataclass(eq=False)
class _ThresholdCurve(LeavesOutRows, SortedKernel):
    """The grid holds shares of one class, the *guide*; each sets a threshold.

    Counts are read in `order`: the guide's rows from the top score down, then the
    others. For each row of the guide, `edges` has the places at which its tied scores
    start and end, in the guide and then among the others.
    """

    guide: ClassVar[int]
    positive: Array
    scores: Array
    weights: Array | None
    grid: Array

    per_row = "positive", "scores", "weights"

    def __post_init__(self) -> None:
        self.n_outputs, ranked = len(self.grid), stable_order(-self.scores)
        in_guide = self.positive[ranked] == self.guide
        own, others = ranked[in_guide], ranked[~in_guide]
        self.ranked = np.concatenate([own, others])
        self.columns, self.size = as_slice(self.ranked), len(own)
        starts = np.r_[True, np.diff(self.scores[ranked]) != 0]
        runs = np.cumsum(starts)[in_guide] - 1
        places = np.flatnonzero(np.r_[starts, True])
        ends, above = places[[runs, runs + 1]], np.r_[0, np.cumsum(in_guide)]
        self.edges = np.vstack([above[ends], len(own) + ends - above[ends]])
        self.classes_tie = (self.edges[2] != self.edges[3]).any()

    def __call__(self, counts: Array) -> Array:
        step, parts = max(2**20 // counts.shape[1], 1), []
        for start in range(0, len(counts), step):
            part = self.weighted(counts[start : start + step])
            parts.append(self._read(running_totals(part[:, self.columns])))
        return np.concatenate(parts)

    def _read(self, totals: RunningTotals) -> Array:
        own, both = (
            totals.before(np.array([[k]])) for k in (self.size, len(self.ranked))
        )
        with np.errstate(all="ignore"):
            values = self._values(totals, own, both - own)
        return np.where(
            (own > SLACK * both) & (both - own > SLACK * both), values, np.nan
        )

    def _rows_at(self, totals: RunningTotals, own: Array, strict: bool) -> Array:
        """The row of the guide that takes its share past the grid's.

        If not `strict`, it is enough to reach it.
        """
        limits = self.grid * own
        if totals.is_whole:  # as scikit-learn's curve would compare with the grid
            limits = np.rint(limits)
            limits -= limits / own > self.grid if strict else limits / own >= self.grid
        else:
            limits += own * (SLACK if strict else -SLACK)
        return totals.passing(limits).clip(0, self.size - 1)

    @abstractmethod
    def _values(self, totals: RunningTotals, own: Array, others: Array) -> Array: ...

    def leave_one_copy(self, freq: Array) -> Array:
        each = np.ones_like(freq) if self.weights is None else self.weights
        totals = np.append(0, np.cumsum((freq * each)[self.ranked]))
        values = np.empty((len(freq), self.n_outputs))
        step = 2**16 // self.n_outputs + 1
        for start in range(0, len(freq), step):
            rows = self.ranked[start : start + step]
            columns = np.arange(start, start + len(rows))
            values[rows] = self._read(WithoutOne(totals, columns, each[rows]))
        return values


class RocCurve(_ThresholdCurve):
    """The true positive rate: straight across tied scores, and at the top of a step."""

    guide = 0

    def _values(self, totals: RunningTotals, own: Array, others: Array) -> Array:
        rows = self._rows_at(totals, own, strict=True)
        hits = totals.before(self.edges[2, rows])
        if self.classes_tie:
            start, stop, high = (totals.before(self.edges[k, rows]) for k in (0, 1, 3))
            share = ((self.grid * own - start) / (stop - start)).clip(0, 1)
            hits = hits + share * (high - hits)
        return np.where(self.grid < 1 - SLACK, (hits - own) / others, 1)


class PrecisionCurve(_ThresholdCurve):
    """The precision at the highest threshold that reaches each recall."""

    guide = 1

    def _values(self, totals: RunningTotals, own: Array, others: Array) -> Array:
        rows = self._rows_at(totals, own, strict=False)
        hits, false = (totals.before(self.edges[k, rows]) for k in (1, 3))
        return np.where(self.grid > SLACK, hits / (hits + (false - own)), 1)


def calibration(
    positive: Array, bins: Array, n_bins: int, weights: Array | None
) -> Kernel:
    cells, codes = compress(2 * bins + positive)
    blocks = [indicators(cells // 2, n_bins, cells % 2), indicators(cells // 2, n_bins)]
    return SumKernel(Table(join_features(blocks), weights, codes), _shares, n_bins)


def _shares(sums: Array) -> Array:
    hits, rows = np.hsplit(sums, 2)
    return hits / rows
