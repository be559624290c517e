"""Which units each resample lacks, as bits, and sums over the resamples that lack each.

`absent` has a line of n_units bytes for each 8 resamples. Bit k of a byte in line j is
set if resample 8 j + k lacks that unit. A byte then picks one of 256 sums from a table,
so eight resamples cost one look-up.
"""

from collections.abc import Sequence

import numpy as np

from jabkit._typing import Array
from jabkit.kernels.base import tile_width
from jabkit.kernels.numba_switch import loops

# With fewer units or more features, a matrix product is quicker than the tables.
_FEWEST_UNITS, _MOST_FEATURES = 2048, 16
# NumPy has a fast loop for taking rows of 4 floats, and none for 3 or more than 4.
_LANES = 4
# The sums of so many units, and the tables of so many lines, stay in the cache.
_TILE, _LINES = 2**14, 32
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, np.newaxis], 1, None, "little")


def pack_absent(counts: Array, first_bit: int) -> Array:
    """The lines of a batch's `counts`, whose first resample goes to `first_bit`."""
    absent = np.zeros((-(-(first_bit + len(counts)) // 8), counts.shape[1]), np.uint8)
    compiled = loops()
    if compiled and counts.dtype == np.uint8:
        compiled.mark_absent(absent, first_bit, np.ascontiguousarray(counts))
        return absent
    for k in range(min(len(counts), 8)):
        line, bit = divmod(first_bit + k, 8)
        marks = (counts[k::8] == 0).view(np.uint8)
        marks *= np.uint8(1 << bit)
        absent[line : line + len(marks)] |= marks
    return absent


def sums_where_absent(features: Array, absent: Sequence[Array], units: range) -> Array:
    """Shape (n_features, len(units)), from `features` (n_resamples, n_features)."""
    totals = np.zeros((features.shape[1], len(units)))
    is_narrow = len(units) >= _FEWEST_UNITS and len(totals) <= _MOST_FEATURES
    add = _add_by_tables if is_narrow else _add_by_product
    features = np.pad(features, [(0, 8 * len(absent) - len(features)), (0, 0)])
    for start in range(0, len(absent), _LINES):
        lines = [
            own[units.start : units.stop] for own in absent[start : start + _LINES]
        ]
        add(totals, features[8 * start : 8 * (start + _LINES)], np.array(lines))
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
        return compiled.add_by_tables(totals, by_feature, absent)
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
