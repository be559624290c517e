"""Harrell's C: the share of comparable pairs in which the higher risk fails first.

A pair is *comparable* if one row has an event and the other outlives it. A row that is
censored at the time of an event outlives it; two events at one time are no such pair.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from jabkit._typing import Array
from jabkit.kernels.numba_switch import loops, run_job
from jabkit.kernels.sorting import (
    LeavesOutRows,
    SortedKernel,
    as_slice,
    cumulate,
    row_dots,
)

# A row costs NumPy as much here as some 15 do in a sum, and a job has about 1000
# resamples. So the compiled loop is worth loading from about 3000 rows.
_WORK_PER_ROW = 15_000


def weight_below(weights: Array, ranks: Array, ends: Array, own: Array) -> Array:
    """For each query, the weight of the first `ends` rows that rank below `own`.

    Rows of the same rank count half. The rows are split by each bit of their ranks in
    turn, while each query follows the run of rows that match it so far.

    Parameters
    ----------
    weights : ndarray of shape (n_resamples, n_rows)
    ranks : ndarray of shape (n_rows,)
    ends, own : ndarray of shape (n_queries,)

    Returns
    -------
    ndarray of shape (n_resamples, n_queries)
    """
    run = np.array([0 * ends, ends])
    below = np.zeros((len(weights), len(ends)))
    highest = int(max(ranks.max(initial=0), own.max(initial=0)))
    for bit in reversed(range(highest.bit_length())):
        is_low, above = ranks >> bit & 1 == 0, own >> bit & 1 == 1
        n_low = np.append(0, np.cumsum(is_low))
        order = np.argsort(~is_low, kind="stable")
        ranks, weights = ranks[order], weights.take(order, axis=1)
        low = n_low[run]
        below += _between(cumulate(weights[:, : n_low[-1]]), *low * above)
        run = np.where(above, n_low[-1] + run - low, low)
    return below + _between(cumulate(weights), *run) / 2


def _between(sums: Array, start: Array, stop: Array) -> Array:
    return sums.take(stop, axis=1) - sums.take(start, axis=1)


@dataclass(eq=False)
class Concordance(LeavesOutRows, SortedKernel):
    """Counts are read from the row that lasted longest; an event has a higher risk."""

    time: Array
    event: Array
    risk: Array
    weights: Array | None
    per_row = "time", "event", "risk", "weights"

    def __post_init__(self) -> None:
        stage = self.event - 2 * np.unique(self.time, return_inverse=True)[1]
        ranks = np.unique(self.risk, return_inverse=True)[1]
        self.ranked = np.argsort(stage, kind="stable")
        self.columns, self.stage = as_slice(self.ranked), stage[self.ranked]
        self.ranks, self.events = ranks[self.ranked], np.flatnonzero(self.stage % 2)
        self.n_outliving = self.stage.searchsorted(self.stage[self.events])

    def __call__(self, counts: Array) -> Array:
        counts = self.weighted(counts)[:, self.columns]
        if counts.dtype != np.uint8:
            counts = counts.astype(float, copy=False)
        task = partial(self._pairs, counts)
        # For one line, as in a plain call, NumPy is done before Numba could load.
        work = len(self.ranks) * _WORK_PER_ROW * (len(counts) > 1)
        return _share(*run_job(work, task))[:, np.newaxis]

    def _pairs(self, counts: Array) -> Array:
        """Shape (2, n_resamples): the weight of the concordant pairs, and of all."""
        compiled, found = loops(), []
        step = compiled.LANES if compiled else max(2**20 // counts.shape[1], 1)
        for start in range(0, len(counts), step):
            part = counts[start : start + step]
            if compiled:
                dtype = np.int32 if counts.dtype == np.uint8 else float
                lanes = np.zeros((len(self.ranks), step), dtype)
                lanes[:, : len(part)] = part.T
                order = self.ranks, self.events, self.n_outliving
                found.append(compiled.concordant_pairs(lanes, *order))
            else:
                own = part.take(self.events, axis=1)
                found.append([row_dots(own, each) for each in self._outliving(part)])
        return np.hstack(found)[:, : len(counts)]

    def _outliving(self, counts: Array) -> tuple[Array, Array]:
        """For each event, the rows that outlive it: with a lower risk, and in all."""
        ends, own = self.n_outliving, self.ranks[self.events]
        below = weight_below(counts, self.ranks, ends, own)
        return below, cumulate(counts).take(ends, axis=1)

    def leave_one_copy(self, freq: Array) -> Array:
        each = self.weighted(np.ones(len(freq)))[self.ranked]
        weights, first = (each * freq[self.ranked])[np.newaxis], self.events[::-1]
        # With time and risk reversed: for each row, the events that it outlives.
        ends = (-self.stage[first]).searchsorted(-self.stage)
        ranks, events = self.ranks.max() - self.ranks, weights[:, first]
        above = weight_below(events, ranks[first], ends, ranks)
        pairs = np.vstack([above, cumulate(events)[:, ends]])
        totals = pairs @ weights.T
        pairs[:, self.events] += np.vstack(self._outliving(weights))
        rest, values = totals - pairs * each, np.empty(len(freq))
        values[self.ranked] = _share(rest[0], rest[1] * (rest[1] > 1e-9 * totals[1]))
        return values[:, np.newaxis]


def _share(concordant: Array, comparable: Array) -> Array:
    return (concordant / np.where(comparable > 0, comparable, np.nan)).clip(0, 1)
