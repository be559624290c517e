"""Areas under the curves of two classes' scores."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import SamplingDesign
from jabkit.kernels.edge_cases import edge_case
from jabkit.kernels.numba_switch import loops
from jabkit.kernels.sorting import (
    LeavesOutRows,
    RankKernel,
    as_slice,
    cumulate,
    row_dots,
    stable_order,
    take_columns,
)


@dataclass(eq=False)
class _Ranking(RankKernel):
    """Scores of positive rows (label 1) against negative (0); others are ignored."""

    labels: Array
    scores: Array
    weights: Array | None

    per_row = "labels", "scores", "weights"

    def __post_init__(self) -> None:
        ranked = stable_order(self.scores)
        self.negatives, self.positives = (
            ranked[self.labels[ranked] == k] for k in (0, 1)
        )
        self.columns = as_slice(self.negatives), as_slice(self.positives)
        self.below = self._count(self.negatives, self.positives, "left")

    def _count(self, among: Array, rows: Array, side: Any) -> Array:
        return self.scores[among].searchsorted(self.scores[rows], side)

    def _classes(self, counts: Array) -> tuple[Array, Array]:
        counts = self.weighted(counts)
        return counts[:, self.columns[0]], counts[:, self.columns[1]]

    def order(self) -> Array:
        ignored = np.flatnonzero(self.labels < 0)
        return np.concatenate([self.negatives, self.positives, ignored])


class RocAuc(LeavesOutRows, _Ranking):
    @cached_property
    def not_above(self) -> Array | None:
        """As `below`, with the ties; None if there are no ties between the classes."""
        count = self._count(self.negatives, self.positives, "right")
        return None if np.array_equal(count, self.below) else count

    def _value(self, counts: Array) -> Array:
        negatives, positives = self._classes(counts)
        sums = cumulate(negatives)
        wins = row_dots(positives, take_columns(sums, self.below))
        if self.not_above is not None:
            wins = (wins + row_dots(positives, take_columns(sums, self.not_above))) / 2
        return wins / sums[:, -1] / positives.sum(axis=1)

    @cached_property
    def _in_order(self) -> bool:
        """Whether the columns are the negatives and then the positives, by score."""
        size = len(self.negatives)
        wanted = slice(0, size), slice(size, len(self.labels))
        are_slices = all(isinstance(part, slice) for part in self.columns)
        return self.weights is None and are_slices and self.columns == wanted

    def __call__(self, counts: Array) -> Array:
        areas = self._areas(counts)
        lacks_a_class = np.isnan(areas)
        # With ignored rows it is one pair of many classes, which may be skipped.
        if lacks_a_class.any() and self.labels.min() >= 0:
            areas[lacks_a_class] = edge_case(np.nan)
        return areas

    def _areas(self, counts: Array) -> Array:
        if not ((compiled := loops()) and counts.dtype == np.uint8 and self._in_order):
            return super().__call__(counts)
        counts, size = np.ascontiguousarray(counts), len(self.negatives)
        sides = (side for side in (self.below, self.not_above) if side is not None)
        areas = [compiled.roc_auc(counts, size, side) for side in sides]
        return np.mean(areas, axis=0)[:, np.newaxis]

    def leave_one_copy(self, freq: Array) -> Array:
        each = np.ones(len(freq)) if self.weights is None else self.weights
        neg, pos, weights = self.negatives, self.positives, each * freq
        n_neg, n_pos = (np.full(len(freq), weights[rows].sum()) for rows in (neg, pos))
        wins = np.zeros(len(freq))
        wins[pos] = self._weight_below(neg, pos, weights)
        wins[neg] = n_pos[0] - self._weight_below(pos, neg, weights)
        total = wins[pos] @ weights[pos]
        n_neg[neg] -= each[neg]
        n_pos[pos] -= each[pos]
        pairs = np.where((n_neg > 0) & (n_pos > 0), n_neg * n_pos, np.nan)
        return ((total - wins * each) / pairs)[:, np.newaxis]

    def _weight_below(self, among: Array, rows: Array, weights: Array) -> Array:
        sums = np.append(0, np.cumsum(weights[among]))
        below, not_above = (self._count(among, rows, s) for s in ("left", "right"))
        return (sums[below] + sums[not_above]) / 2


@dataclass(eq=False)
class PartialAuc(_Ranking):
    """The area up to `max_fpr`, standardised as McClish's, so that chance gives 0.5."""

    max_fpr: float

    @cached_property
    def ties(self) -> tuple[Array, Array]:
        """For each positive row, how many negatives are above it, and at or above."""
        not_above = self._count(self.negatives, self.positives, "right")
        return len(self.negatives) - not_above, len(self.negatives) - self.below

    def _value(self, counts: Array) -> Array:
        negatives, positives = self._classes(counts)
        total = negatives.sum(axis=1, keepdims=True)
        # Rows beyond the last rate that counts add nothing, so most are never read.
        limit, size = self.max_fpr * total, negatives.shape[1]
        read = min(int(size * self.max_fpr * 1.1) + 200, size)
        if (negatives[:, size - read :].sum(axis=1, keepdims=True) < limit).any():
            read = size
        first = (-self.ties[0]).searchsorted(-read)
        above, upto = (places[first:] for places in self.ties)
        read = int(upto.max(initial=0))
        sums = cumulate(negatives[:, size - read :][:, ::-1])
        start = take_columns(sums, above)
        room = np.maximum(limit - start, 0)
        if not np.array_equal(above, upto):  # a tied row rises evenly through its ties
            width = take_columns(sums, upto) - start
            rising = np.minimum(room, width)
            room -= rising - rising**2 / (2 * np.where(width > 0, width, 1))
        area = (
            row_dots(positives[:, first:], room) / total[:, 0] / positives.sum(axis=1)
        )
        least = self.max_fpr**2 / 2
        return (1 + (area - least) / (self.max_fpr - least)) / 2


class AveragePrecision(_Ranking):
    @cached_property
    def lower_positives(self) -> Array | slice:
        return as_slice(self._count(self.positives, self.positives, "left"))

    def _value(self, counts: Array) -> Array:
        negatives, positives = self._classes(counts)
        false, true = cumulate(negatives), cumulate(positives)
        hits = true[:, -1:] - true[:, self.lower_positives]
        flagged = hits + false[:, -1:] - take_columns(false, self.below)
        # Nothing is flagged only above the top row drawn, where the count is 0 too.
        value = row_dots(positives, hits / (flagged + 1e-300)) / true[:, -1]
        return np.where(false[:, -1] > 0, value, np.nan)

    def leave_out(self, design: SamplingDesign) -> Array | None:
        if design.groups is not None or self.weights is not None:
            return None
        return self.leave_one_copy(np.ones(design.n_units))

    def leave_one_copy(self, freq: Array) -> Array:
        if self.weights is not None:
            return super().leave_one_copy(freq)
        # By threshold, from the top: those above the deleted row are untouched.
        level = np.unique(-self.scores, return_inverse=True)[1]
        at = np.bincount(level, self.labels * freq)
        hits, flagged = np.cumsum(at), np.cumsum(np.bincount(level, freq))
        fewer = np.maximum(flagged - 1, 1)
        terms = at * hits / flagged
        above = np.cumsum(terms) - terms
        negative = above + np.cumsum((at * hits / fewer)[::-1])[::-1]
        positive = above + np.cumsum((at * (hits - 1) / fewer)[::-1])[::-1]
        positive -= (hits - 1) / fewer
        n_pos = np.where(self.labels == 1, hits[-1] - 1, hits[-1])
        values = np.where(self.labels == 1, positive[level], negative[level])
        both = (n_pos > 0) & (n_pos < flagged[-1] - 1)
        return (values / np.where(both, n_pos, np.nan))[:, np.newaxis]
