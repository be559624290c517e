"""Which units each resample lacks, as bits, and sums over the resamples that lack each.

`absent` has shape (ceil(n_resamples / 8), n_units). Bit k of a byte in line j is set if
resample 8 j + k lacks that unit. A byte then picks one of 256 sums from a table, so
eight resamples cost one look-up.
"""

import numpy as np

from jabkit._typing import Array
from jabkit.kernels.base import tile_width
from jabkit.kernels.numba_switch import loops

# With fewer units or more features, a matrix product is quicker than the tables.
_FEWEST_UNITS, _MOST_FEATURES = 2048, 16
# NumPy has a fast loop for taking rows of 4 floats, and none for 3 or more than 4.
_LANES = 4
# The sums of so many units, and the tables of so many lines, stay in the cache.
_TILE, _LINES = 8192, 32
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, np.newaxis], 1, None, "little")


def mark_absent(absent: Array, first: int, counts: Array) -> None:
    """Set the bits of the resamples from number `first` on, given their `counts`."""
    compiled = loops()
    if compiled and counts.dtype == np.uint8:
        return compiled.mark_absent(absent, first, np.ascontiguousarray(counts))
    for k in range(min(len(counts), 8)):
        line, bit = divmod(first + k, 8)
        marks = (counts[k::8] == 0).view(np.uint8)
        marks *= np.uint8(1 << bit)
        absent[line : line + len(marks)] |= marks


def sums_where_absent(features: Array, absent: Array) -> Array:
    """Shape (n_features, n_units), from `features` (n_resamples, n_features)."""
    totals = np.zeros((features.shape[1], absent.shape[1]))
    is_narrow = totals.shape[1] >= _FEWEST_UNITS and len(totals) <= _MOST_FEATURES
    features = np.pad(features, [(0, 8 * len(absent) - len(features)), (0, 0)])
    for start in range(0, len(absent), _LINES):
        own = features[8 * start : 8 * (start + _LINES)]
        add = _add_by_tables if is_narrow else _add_by_product
        add(totals, own, absent[start : start + _LINES])
    return totals


def _add_by_product(totals: Array, features: Array, absent: Array) -> None:
    step = tile_width(len(features))
    for start in range(0, absent.shape[1], step):
        tile = slice(start, start + step)
        bits = absent[:, np.newaxis, tile] >> np.arange(8, dtype=np.uint8)[:, None] & 1
        totals[:, tile] += features.T @ bits.reshape(len(features), -1).astype(float)


def _add_by_tables(totals: Array, features: Array, absent: Array) -> None:
    tables = _BITS @ features.reshape(len(absent), 8, -1)
    if compiled := loops():
        by_feature = np.ascontiguousarray(tables.transpose(2, 0, 1))
        return compiled.add_by_tables(totals, by_feature, np.ascontiguousarray(absent))
    for first in range(0, len(totals), _LANES):
        lines = totals[first : first + _LANES]
        own = np.zeros((len(absent), 256, _LANES))
        own[..., : len(lines)] = tables[..., first : first + _LANES]
        for start in range(0, absent.shape[1], _TILE):
            tile = slice(start, start + _TILE)
            sums = own[0].take(absent[0, tile], axis=0, mode="wrap")
            for table, picks in zip(own[1:], absent[1:, tile], strict=True):
                sums += table.take(picks, axis=0, mode="wrap")
            lines[:, tile] += sums.T[: len(lines)]
