"""Exact multinomial counts at a fraction of the cost of drawing indices.

Independent Poisson counts are, given their total t, the counts of t uniform draws.
So draw them with a mean just below 1, and top the total up to n with single draws.
The Poisson counts come four at a time from a table indexed by 16 random bits. What
the table cannot express in multiples of 2**-16 is left as empty slots, which are
filled by inversion, so the law is exact to double precision.
"""

import math
from functools import cache
from types import ModuleType

import numpy as np

from jabkit._random import generator
from jabkit._typing import Array
from jabkit.kernels.numba_switch import loops

# Below this size, topping up costs more than the table saves.
MIN_SIZE = 1024
# P(count > 18) is below 2**-56.
_MAX_COUNT = 18


def uniform_counts(rng: np.random.Generator, n: int, out: Array) -> None:
    """Fill each row of `out`, shape (count, n), with the counts of n uniform draws."""
    compiled = loops()
    _fill(rng, out, compiled if compiled and _draws_alike(compiled) else None)


def _fill(rng: np.random.Generator, out: Array, compiled: ModuleType | None) -> None:
    n = out.shape[1]
    # A shortfall of 2 to 4 standard deviations makes a total above n rare.
    step, power = max(2**20 // n, 1), int(math.log2(n) / 2) - 1
    if compiled:
        return compiled.uniform_counts(rng, out, step, _table(power), _guide(power))
    for start in range(0, len(out), step):
        rows = out[start : start + step]
        rows[:] = _counts(rng, n, len(rows), power)


@cache
def _draws_alike(compiled: ModuleType) -> bool:
    """Numba has its own copy of NumPy's samplers, which could drift from them."""
    pair = np.empty((2, 100, MIN_SIZE + 1), np.uint8)
    for out, way in zip(pair, (compiled, None), strict=True):
        _fill(generator(0), out, way)
    return np.array_equal(*pair)


def _counts(rng: np.random.Generator, n: int, count: int, power: int) -> Array:
    counts = _poisson(rng, n, count, power)
    # The product has the sum of a word's four bytes in its top byte.
    fours = counts.view(np.uint32) * np.uint32(0x01010101)
    fours >>= np.uint32(24)
    missing = n - fours.sum(axis=1, dtype=np.uint32).astype(np.intp)
    over = np.flatnonzero(missing < 0)
    missing[over] = 0
    starts = np.repeat(np.arange(count) * counts.shape[1], missing)
    np.add.at(
        counts.reshape(-1), starts + rng.integers(n, size=len(starts)), np.uint8(1)
    )
    counts = counts[:, :n]
    if len(over):
        counts[over] = _counts(rng, n, len(over), power)
    return counts


def _poisson(rng: np.random.Generator, n: int, count: int, power: int) -> Array:
    """Poisson counts of mean 1 - 2**-power, rows padded with 0 to a multiple of 16."""
    table, n_filled, rest, _ = _table(power)
    words = rng.bit_generator.random_raw(count * -(-n // 16))
    slots = words.astype("<u8", copy=False).view("<u2")
    packed = table.take(slots, mode="wrap")
    empty = np.flatnonzero(slots >= n_filled)
    packed[empty] = rest.take(_invert(power, rng.random(len(empty))), mode="clip")
    counts = packed.view(np.uint8).reshape(count, -1)
    counts[:, n:] = 0
    return counts


def _invert(power: int, uniforms: Array) -> Array:
    """Search the table's remainder, where a guide does not already give the place."""
    cumulative, guide = _table(power)[3], _guide(power)
    buckets = (uniforms * 2**16).astype(np.intp)
    places = guide[buckets]
    unsure = np.flatnonzero(places != guide[buckets + 1])
    places[unsure] = cumulative.searchsorted(uniforms[unsure] * cumulative[-1])
    return places


@cache
def _guide(power: int) -> Array:
    cumulative = _table(power)[3]
    edges = np.arange(2**16 + 1) / 2**16 * cumulative[-1]
    return cumulative.searchsorted(edges).astype(np.int32)


@cache
def _table(power: int) -> tuple[Array, int, Array, Array]:
    mean = 1 - 2.0**-power
    single = np.cumprod([1.0, *(mean / np.arange(1, _MAX_COUNT + 1))])
    single /= math.fsum(single)
    quads = np.indices((_MAX_COUNT + 1,) * 4, dtype=np.uint8).reshape(4, -1)
    a, b, c, d = single[quads]
    slots, remainder = np.divmod(a * b * c * d * 2**16, 1)
    packed = np.ascontiguousarray(quads.T).view(np.uint32).ravel()
    filled = np.repeat(packed, slots.astype(np.intp))
    # Likely entries first, so that the search stays in cache.
    order = np.argsort(-remainder, kind="stable")
    cumulative = np.cumsum(remainder[order])
    used = np.searchsorted(cumulative, cumulative[-1]) + 1
    return (
        np.resize(filled, 2**16),
        len(filled),
        packed[order[:used]],
        cumulative[:used],
    )
