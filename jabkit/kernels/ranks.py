"""Kernels that sort once, then work on cumulative sums of the counts."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.compiled.switch import loops
from jabkit.data.dataset import Units
from jabkit.kernels.base import Kernel
from jabkit.kernels.running_totals import running_totals


def as_slice(rows: Array) -> Array | slice:
    """A slice, which needs no copy, if the rows are consecutive."""
    if len(rows) and (np.diff(rows) == 1).all():
        return slice(int(rows[0]), int(rows[-1]) + 1)
    return rows


def stable_order(x: Array) -> Array:
    """The stable order; without ties, the faster sort gives it too."""
    # A kernel is built again on rows that it has put in order, class by class.
    if np.count_nonzero(x[1:] < x[:-1]) < 3:
        return np.argsort(x, kind="stable")
    order = np.argsort(x)
    return order if np.diff(x[order]).all() else np.argsort(x, kind="stable")


def _cumulate(counts: Array) -> Array:
    """Cumulative sums after a leading 0."""
    # No resample holds 2**31 rows, and narrower sums are quicker.
    dtype = np.float64 if counts.dtype.kind == "f" else np.int32
    sums = np.empty((len(counts), counts.shape[1] + 1), dtype)
    sums[:, 0] = 0
    sums[:, 1:] = counts
    return np.cumsum(sums, axis=1, dtype=dtype, out=sums)


def _take(sums: Array, places: Array) -> Array:
    return sums.take(places, axis=1, mode="wrap")


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->i", first, second, dtype=np.float64)


class _RankKernel(Kernel):
    def __call__(self, counts: Array) -> Array:
        step = max(2**19 // counts.shape[1], 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = [
                self._value(counts[k : k + step]) for k in range(0, len(counts), step)
            ]
        return np.concatenate(values)[:, np.newaxis]

    @abstractmethod
    def _value(self, counts: Array) -> Array: ...


class _Ranking(_RankKernel):
    """Scores of positive rows (label 1) against negative (0); others are ignored."""

    def __init__(self, labels: Array, scores: Array, weights: Array | None) -> None:
        self.labels, self.scores, self.weights = labels, scores, weights
        ranked = stable_order(scores)
        self.negatives, self.positives = (ranked[labels[ranked] == k] for k in (0, 1))
        self.columns = as_slice(self.negatives), as_slice(self.positives)
        self.below = self._count(self.negatives, self.positives, "left")

    def _count(self, among: Array, rows: Array, side: Any) -> Array:
        return self.scores[among].searchsorted(self.scores[rows], side)

    def _classes(self, counts: Array) -> tuple[Array, Array]:
        counts = counts if self.weights is None else counts * self.weights
        return counts[:, self.columns[0]], counts[:, self.columns[1]]

    def for_rows(self, rows: Array) -> Kernel:
        weights = None if self.weights is None else self.weights[rows]
        return type(self)(self.labels[rows], self.scores[rows], weights)

    def order(self) -> Array:
        ignored = np.flatnonzero(self.labels < 0)
        return np.concatenate([self.negatives, self.positives, ignored])


class RocAuc(_Ranking):
    @cached_property
    def not_above(self) -> Array | None:
        """As `below`, with the ties; None if there are no ties between the classes."""
        count = self._count(self.negatives, self.positives, "right")
        return None if np.array_equal(count, self.below) else count

    def _value(self, counts: Array) -> Array:
        negatives, positives = self._classes(counts)
        sums = _cumulate(negatives)
        wins = _dot(positives, _take(sums, self.below))
        if self.not_above is not None:
            wins = (wins + _dot(positives, _take(sums, self.not_above))) / 2
        return wins / sums[:, -1] / positives.sum(axis=1)

    @cached_property
    def _in_order(self) -> bool:
        """Whether the columns are the negatives and then the positives, by score."""
        size = len(self.negatives)
        wanted = slice(0, size), slice(size, len(self.labels))
        are_slices = all(isinstance(part, slice) for part in self.columns)
        return self.weights is None and are_slices and self.columns == wanted

    def __call__(self, counts: Array) -> Array:
        if not ((compiled := loops()) and counts.dtype == np.uint8 and self._in_order):
            return super().__call__(counts)
        counts, size = np.ascontiguousarray(counts), len(self.negatives)
        sides = (side for side in (self.below, self.not_above) if side is not None)
        areas = [compiled.roc_auc(counts, size, side) for side in sides]
        return np.mean(areas, axis=0)[:, np.newaxis]

    def leave_out(self, units: Units) -> Array | None:
        if units.groups is not None:
            return None
        weights = np.ones(len(units)) if self.weights is None else self.weights
        neg, pos = self.negatives, self.positives
        n_neg, n_pos = (np.full(len(units), weights[rows].sum()) for rows in (neg, pos))
        wins = np.zeros(len(units))
        wins[pos] = self._weight_below(neg, pos, weights)
        wins[neg] = n_pos[0] - self._weight_below(pos, neg, weights)
        wins *= weights
        n_neg[neg] -= weights[neg]
        n_pos[pos] -= weights[pos]
        pairs = np.where((n_neg > 0) & (n_pos > 0), n_neg * n_pos, np.nan)
        return ((wins[pos].sum() - wins) / pairs)[:, np.newaxis]

    def _weight_below(self, among: Array, rows: Array, weights: Array) -> Array:
        sums = np.append(0, np.cumsum(weights[among]))
        below, not_above = (self._count(among, rows, s) for s in ("left", "right"))
        return (sums[below] + sums[not_above]) / 2


class PartialAuc(_Ranking):
    """The area up to `max_fpr`, standardised as McClish's, so that chance gives 0.5."""

    max_fpr = 1.0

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
        sums = _cumulate(negatives[:, size - read :][:, ::-1])
        start = _take(sums, above)
        room = np.maximum(limit - start, 0)
        if not np.array_equal(above, upto):  # a tied row rises evenly through its ties
            width = _take(sums, upto) - start
            rising = np.minimum(room, width)
            room -= rising - rising**2 / (2 * np.where(width > 0, width, 1))
        area = _dot(positives[:, first:], room) / total[:, 0] / positives.sum(axis=1)
        least = self.max_fpr**2 / 2
        return (1 + (area - least) / (self.max_fpr - least)) / 2

    def up_to(self, max_fpr: float) -> PartialAuc:
        self.max_fpr = max_fpr
        return self

    def for_rows(self, rows: Array) -> Kernel:
        kernel = super().for_rows(rows)
        assert isinstance(kernel, PartialAuc)
        return kernel.up_to(self.max_fpr)


class AveragePrecision(_Ranking):
    @cached_property
    def lower_positives(self) -> Array | slice:
        return as_slice(self._count(self.positives, self.positives, "left"))

    def _value(self, counts: Array) -> Array:
        negatives, positives = self._classes(counts)
        false, true = _cumulate(negatives), _cumulate(positives)
        hits = true[:, -1:] - true[:, self.lower_positives]
        flagged = hits + false[:, -1:] - _take(false, self.below)
        # Nothing is flagged only above the top row drawn, where the count is 0 too.
        value = _dot(positives, hits / (flagged + 1e-300)) / true[:, -1]
        return np.where(false[:, -1] > 0, value, np.nan)

    def leave_out(self, units: Units) -> Array | None:
        if units.groups is not None or self.weights is not None:
            return None
        # By threshold, from the top: those above the deleted row are untouched.
        level = np.unique(-self.scores, return_inverse=True)[1]
        at = np.bincount(level, self.labels)
        hits, flagged = np.cumsum(at), np.cumsum(np.bincount(level))
        fewer = np.maximum(flagged - 1, 1)
        terms = at * hits / flagged
        above = np.cumsum(terms) - terms
        negative = above + np.cumsum((at * hits / fewer)[::-1])[::-1]
        positive = above + np.cumsum((at * (hits - 1) / fewer)[::-1])[::-1]
        positive -= (hits - 1) / fewer
        n_pos = np.where(self.labels == 1, hits[-1] - 1, hits[-1])
        values = np.where(self.labels == 1, positive[level], negative[level])
        both = (n_pos > 0) & (n_pos < len(units) - 1)
        return (values / np.where(both, n_pos, np.nan))[:, np.newaxis]


class Quantile(_RankKernel):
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

    def leave_out(self, units: Units) -> Array | None:
        if units.groups is not None:
            return None
        rank = np.empty(len(units), np.intp)
        rank[self.ranked] = np.arange(len(units))
        position = (len(units) - 2) * self.level
        low, high = (k + (rank <= k) for k in (int(position), int(np.ceil(position))))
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

    def order(self) -> Array:
        return self.ranked


class LeastPinball(_RankKernel):
    """The mean pinball loss of the best constant, which is a quantile of `x`."""

    def __init__(self, x: Array, level: float, weights: Array | None) -> None:
        self.x, self.level, self.weights = x, level, weights
        self.ranked = stable_order(x)
        self.columns = as_slice(self.ranked)
        self.sorted = x[self.ranked] - x[self.ranked[int(level * len(x))]]

    def _value(self, counts: Array) -> Array:
        counts = (counts if self.weights is None else counts * self.weights)[
            :, self.columns
        ]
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

    def for_rows(self, rows: Array) -> Kernel:
        weights = None if self.weights is None else self.weights[rows]
        return LeastPinball(self.x[rows], self.level, weights)

    def order(self) -> Array:
        return self.ranked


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
        counts = counts[:, self.columns] if is_sorted else _take(counts, self.ranked)
        sums = _cumulate(counts)
        if self.ties is None:
            ranks = sums[:, :-1] + sums[:, 1:]
        else:
            ranks = _take(sums, self.ties[0]) + _take(sums, self.ties[1])
        ranks -= sums[:, -1:]
        ranks = ranks.astype(float, copy=False)
        weighted = ranks * counts
        return ranks, weighted, _dot(weighted, ranks)


class Spearman(_RankKernel):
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
        together = _dot(_take(x, self.places_in_x), y)
        return np.where(spread > floor, together / spread, np.nan)

    def for_rows(self, rows: Array) -> Kernel:
        weights = None if self.weights is None else self.weights[rows]
        return Spearman(self.x[rows], self.y[rows], weights)

    def order(self) -> Array:
        return stable_order(self.x)
