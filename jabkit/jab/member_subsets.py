"""The mean or median of those members of an ensemble that lack each training row."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from sklearn.utils import gen_batches

from jabkit._typing import Array


@dataclass(eq=False)
class MemberSubsets:
    """For each of some rows, the members that lack it.

    Attributes
    ----------
    absent : ndarray of shape (n_members, n_rows)
    counts : ndarray of shape (n_rows,)
        The sums of its columns, which are all positive.
    median : bool
        Whether members are combined by their median, and not their mean.
    block_size : int
        The most rows to work on at once.
    """

    absent: Array
    counts: Array
    median: bool
    block_size: int
    _kept: dict[tuple[int, np.dtype], Array] = field(default_factory=dict, init=False)

    def take(self, rows: Array) -> "MemberSubsets":
        absent = self.absent.take(rows, axis=1)
        return MemberSubsets(absent, self.counts[rows], self.median, self.block_size)

    def combine(self, members: Array) -> Array:
        """Shape (n_points, n_rows), from values of shape (n_points, n_members)."""
        each = [
            _medians(members, self.absent[:, block])
            if self.median
            else members @ self._shares(block, members.dtype)
            for block in gen_batches(len(self.counts), self.block_size)
        ]
        return np.hstack(each) if each[1:] else each[0]

    def _shares(self, block: slice, dtype: np.dtype) -> Array:
        """Each member's weight in each row's mean. The last block's are kept."""
        key = block.start, dtype
        if key not in self._kept:
            each = np.reciprocal(self.counts[block], dtype=dtype)
            self._kept = {key: self.absent[:, block] * each}
        return self._kept[key]


def furthest(deviations: Array, counts: Array, median: bool) -> Array:
    """How far from 0 the mean or median of any k members can be, for k in `counts`.

    It lies between that of the k smallest and that of the k largest.

    Parameters
    ----------
    deviations : ndarray of shape (n_points, n_members)
    counts : ndarray of shape (n_counts,)
    median : bool

    Returns
    -------
    distances : ndarray of shape (n_points, n_counts)
    """
    places = np.arange(deviations.shape[1])[:, np.newaxis]
    used = np.abs(2 * places + 1 - counts) <= 1 if median else places < counts
    ordered, shares = np.sort(deviations), used / used.sum(axis=0)
    return np.maximum(np.abs(ordered @ shares), np.abs(ordered @ shares[::-1].copy()))


def _medians(members: Array, absent: Array) -> Array:
    dtype = np.min_scalar_type(len(absent))
    counts, table = absent.sum(axis=0), np.empty((len(members), absent.shape[1]))
    middle = np.array([(counts + 1) // 2, counts // 2 + 1], dtype)[:, np.newaxis]
    for out, own in zip(table, members, strict=True):
        order = own.argsort()
        seen = absent[order].astype(dtype)
        for before, line in pairwise(seen):  # far quicker than cumsum down the columns
            line += before
        out[:] = own[order][(seen < middle).sum(axis=1, dtype=dtype)].mean(axis=0)
    return table
