"""Numba's versions of the loops that take most of a large job's time.

Each has a NumPy twin where it is called, which says what it computes.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import Any

import numpy as np
from numba import njit

from jabkit._typing import Array
from jabkit.kernels.numba_switch import LoopError

# Sums may be reordered, but NaN and infinity keep their meaning.
_compile = njit(nogil=True, cache=True, fastmath={"reassoc", "contract"})
# So many columns of floats stay in the first cache.
_TILE = 1024
# The resamples that go through a tree side by side.
LANES = 32


def _entry(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that Python calls. Any failure, as of a damaged cache, is told."""
    compiled = _compile(function)

    @wraps(function)
    def call(*args: Any) -> Any:
        try:
            return compiled(*args)
        except Exception as error:
            raise LoopError from error

    return call


def _out_of_reach_of_signals(function: Callable[..., Any]) -> Callable[..., Any]:
    """Call it in a thread of its own, as only the main one handles signals.

    Numba runs Python code to take in a Generator, and crashes if Ctrl-C interrupts it.
    """

    @wraps(function)
    def call(*args: Any) -> Any:
        if threading.current_thread() is not threading.main_thread():
            return function(*args)
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(function, *args).result()

    return call


@_compile
def _total(row: Array) -> int:
    total = np.uint32(0)
    for i in range(len(row)):
        total = np.uint32(total + row[i])
    return int(total)


@_compile
def _poisson(
    rng: np.random.Generator, packed: Array, tables: tuple[Any, ...], guide: Array
) -> None:
    (table, n_filled, rest, cumulative), n_empty = tables, 0
    empty, most = np.empty(len(packed), np.uint32), np.uint64(2**64 - 1)
    for start in range(0, len(packed), 4 * _TILE):
        out = packed[start : start + 4 * _TILE]
        words = rng.integers(np.uint64(0), most, len(out) // 4, np.uint64, True)
        slots = words.view(np.uint16)
        for i in range(len(out)):
            out[i] = table[slots[i]]
            if slots[i] >= n_filled:
                empty[n_empty] = start + i
                n_empty += 1
    for i in empty[:n_empty]:
        uniform = rng.random()
        place = guide[int(uniform * 2**16)]
        while cumulative[place] < uniform * cumulative[-1]:
            place += 1
        packed[i] = rest[place]


@_out_of_reach_of_signals
@_entry
def uniform_counts(
    rng: np.random.Generator,
    out: Array,
    step: int,
    tables: tuple[Any, ...],
    guide: Array,
) -> None:
    """All in one call: threads that take turns at the interpreter gain nothing."""
    n = out.shape[1]
    width = -(-n // 16) * 4
    space = np.empty(min(step, len(out)) * width, np.uint32)
    for start in range(0, len(out), step):
        rows = np.arange(start, min(start + step, len(out)))
        while len(rows):
            _poisson(rng, space[: len(rows) * width], tables, guide)
            counts, over = space.view(np.uint8), np.zeros(len(rows), np.bool_)
            for k in range(len(rows)):
                own, into = counts[4 * width * k :][:n], out[rows[k]]
                missing = n - _total(own)
                over[k] = missing < 0
                for i in rng.integers(0, n, max(missing, 0)):
                    own[i] += 1
                for i in range(n):
                    into[i] = own[i]
            rows = rows[over]


@_entry
def weighted_totals(counts: Array, features: Array) -> Array:
    (n_resamples, n_rows), n_features = counts.shape, features.shape[1]
    totals = np.zeros((n_resamples, n_features))
    # An even number of lines, as two share each pass over the counts.
    lines = np.zeros((n_features + n_features % 2, _TILE))
    for start in range(0, n_rows, _TILE):
        size = min(_TILE, n_rows - start)
        for i in range(size):
            for j in range(n_features):
                lines[j, i] = features[start + i, j]
        for b in range(n_resamples):
            own = counts[b, start : start + size]
            for j in range(0, n_features, 2):
                first, second, one, other = lines[j], lines[j + 1], 0.0, 0.0
                for i in range(size):
                    count = np.float64(own[i])
                    one += count * first[i]
                    other += count * second[i]
                totals[b, j] += one
                if j + 1 < n_features:
                    totals[b, j + 1] += other
    return totals


@_entry
def weighted_total(counts: Array, feature: Array) -> Array:
    """For a single feature, which is twice as quick."""
    totals = np.zeros(len(counts))
    for start in range(0, len(feature), 16 * _TILE):
        line = feature[start : start + 16 * _TILE]
        for b in range(len(counts)):
            own, total = counts[b, start : start + len(line)], 0.0
            for i in range(len(line)):
                total += np.float64(own[i]) * line[i]
            totals[b] += total
    return totals


@_entry
def mark_absent(absent: Array, first: int, counts: Array) -> None:
    for b in range(len(counts)):
        into, row, bit = absent[(first + b) // 8], counts[b], 1 << (first + b) % 8
        mark, blank = np.uint8(bit), np.uint8(0)
        for i in range(len(row)):
            into[i] |= blank if row[i] else mark


@_entry
def add_by_tables(totals: Array, tables: Array, absent: Array) -> None:
    """`tables` has shape (n_features, len(absent), 256)."""
    n_fours = len(absent) // 4 * 4
    for start in range(0, absent.shape[1], 4 * _TILE):
        tile = slice(start, start + 4 * _TILE)
        for j in range(len(totals)):
            line, own = totals[j, tile], tables[j]
            # Four lines share each pass over the totals.
            for k in range(0, n_fours, 4):
                a, b, c, d = own[k], own[k + 1], own[k + 2], own[k + 3]
                p, q = absent[k, tile], absent[k + 1, tile]
                r, s = absent[k + 2, tile], absent[k + 3, tile]
                for i in range(len(line)):
                    line[i] += a[p[i]] + b[q[i]] + c[r[i]] + d[s[i]]
            for k in range(n_fours, len(absent)):
                a, p = own[k], absent[k, tile]
                for i in range(len(line)):
                    line[i] += a[p[i]]


@_entry
def roc_auc(counts: Array, n_negatives: int, below: Array) -> Array:
    """The counts are of the negatives, then the positives, each from the lowest."""
    areas, sums = np.empty(len(counts)), np.zeros(n_negatives + 1, np.uint32)
    for b in range(len(counts)):
        total, row = np.uint32(0), counts[b]
        for i in range(n_negatives):
            total = np.uint32(total + row[i])
            sums[i + 1] = total
        won, positives = np.uint64(0), row[n_negatives:]
        for i in range(len(below)):
            won += np.uint64(positives[i]) * np.uint64(sums[np.uint64(below[i])])
        pairs = float(total) * _total(positives)
        areas[b] = won / pairs if pairs else np.nan
    return areas


@_entry
def concordant_pairs(
    lanes: Array, ranks: Array, events: Array, n_outliving: Array
) -> Array:
    """`lanes` has shape (n_rows, LANES): the counts of so many resamples.

    Rows enter a Fenwick tree over the ranks, before the events that they outlive.
    """
    size, row, pairs = ranks.max() + 2, 0, np.zeros((2, LANES))
    tree = np.zeros((size, LANES), lanes.dtype)
    tied = np.zeros_like(tree)
    entered, below = np.zeros(LANES, lanes.dtype), np.zeros(LANES, lanes.dtype)
    width = lanes.shape[1]  # a loop of a known length is unrolled, and not vectorised
    for k in range(len(events)):
        while row < n_outliving[k]:
            rank, node = ranks[row], ranks[row] + 1
            for b in range(width):
                entered[b] += lanes[row, b]
            for b in range(width):
                tied[rank, b] += lanes[row, b]
            while node < size:
                for b in range(width):
                    tree[node, b] += lanes[row, b]
                node += node & -node
            row += 1
        event = events[k]
        rank = node = ranks[event]
        while node:
            for b in range(width):
                below[b] += tree[node, b]
            node &= node - 1
        for b in range(width):
            own = np.float64(lanes[event, b])
            pairs[0, b] += own * (below[b] + tied[rank, b] / 2)
            pairs[1, b] += own * entered[b]
            below[b] = 0
    return pairs
