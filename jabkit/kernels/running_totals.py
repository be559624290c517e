"""Running totals of counts, for kernels that look up only a few of them."""

from abc import ABC, abstractmethod

import numpy as np

from jabkit._typing import Array

# Eight counts below this add up within a byte.
_SMALL = 32


class RunningTotals(ABC):
    """For each resample. Arguments and results have shape (n_resamples, n_queries)."""

    is_whole = False

    @abstractmethod
    def before(self, places: Array) -> Array:
        """The total of the columns before each place."""

    @abstractmethod
    def passing(self, limits: Array) -> Array:
        """The first column that takes the total above each limit, if any does."""


def running_totals(counts: Array) -> RunningTotals:
    is_small = counts.dtype.kind != "f" and counts.max() < _SMALL
    return _Packed(counts) if is_small else _Plain(counts)


class _Plain(RunningTotals):
    def __init__(self, counts: Array) -> None:
        self.is_whole = counts.dtype.kind != "f"
        self.totals = np.zeros((len(counts), counts.shape[1] + 1))
        np.cumsum(counts, axis=1, dtype=float, out=self.totals[:, 1:])

    def before(self, places: Array) -> Array:
        return self.totals[np.arange(len(self.totals))[:, np.newaxis], places]

    def passing(self, limits: Array) -> Array:
        pairs = zip(self.totals, limits, strict=True)
        return np.array([row.searchsorted(own, "right") for row, own in pairs]) - 1


class _Packed(RunningTotals):
    """Eight counts to a word: one multiplication leaves a running total in each byte.

    Only the words' totals need a cumulative sum, which runs on through the resamples.
    """

    is_whole = True

    def __init__(self, counts: Array) -> None:
        n_resamples, width = len(counts), counts.shape[1]
        padded = np.empty((n_resamples, width // 8 * 8 + 8), np.uint8)
        padded[:, 0] = padded[:, width + 1 :] = 0
        padded[:, 1 : width + 1] = counts
        words = padded.reshape(-1).view("<u8")
        words *= np.uint64(0x0101010101010101)
        self.within = padded.reshape(-1, 8)
        self.words = np.empty(len(words) + 1, np.int32)
        self.words[0], self.words[1:] = 0, words >> np.uint64(56)
        np.cumsum(self.words, dtype=np.int32, out=self.words)
        self.starts = np.arange(n_resamples)[:, np.newaxis] * padded.shape[1]
        self.earlier = self.words[self.starts >> 3]

    def before(self, places: Array) -> Array:
        places = self.starts + places
        return self.words[places >> 3] - self.earlier + self.within.take(places)

    def passing(self, limits: Array) -> Array:
        limits = limits.astype(np.int32) + self.earlier
        word = self.words[1:-1].searchsorted(limits, "right")
        rest, places = limits - self.words[word], 8 * word - 1
        for step in (4, 2, 1):
            places += step * (self.within.take(places + step) <= rest)
        return places - self.starts


class WithoutOne(RunningTotals):
    """One line of `totals`, from 0; each resample lacks `taken` of its own column."""

    def __init__(self, totals: Array, columns: Array, taken: Array) -> None:
        self.totals, self.is_whole = totals, totals.dtype.kind != "f"
        self.columns, self.taken = columns[:, np.newaxis], taken[:, np.newaxis]

    def before(self, places: Array) -> Array:
        return self.totals[places] - self.taken * (self.columns < places)

    def passing(self, limits: Array) -> Array:
        reached = self.totals[self.columns] <= limits
        return self.totals.searchsorted(limits + self.taken * reached, "right") - 1
