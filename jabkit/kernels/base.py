"""The kernel interface."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from jabkit._typing import Array
from jabkit.data import SamplingDesign
from jabkit.kernels.numba_switch import loops


class Kernel(ABC):
    """A statistic of fixed rows, evaluated for many resamples at once.

    A kernel returns NaN wherever it is not sure of the answer (a class is missing,
    a variance has cancelled). The engine then calls the plain function on those
    resamples, so edge cases need not be written twice. The few that small subgroups
    meet all the time go through `edge_cases`.

    Attributes
    ----------
    n_outputs : int
    takes_weights : bool
        Whether counts may be any positive numbers, acting as ``sample_weight``.
    responds : bool
        Whether it implements `respond`.
    complete : bool
        False if it never knows some of its outputs.
    """

    n_outputs = 1
    takes_weights = True
    responds = False
    complete = True

    @abstractmethod
    def __call__(self, counts: Array) -> Array:
        """Shape (n_resamples, n_outputs), from counts (n_resamples, n_rows)."""

    @abstractmethod
    def for_rows(self, rows: Array) -> Kernel:
        """The kernel for counts whose columns stand for `rows`.

        `rows` is a permutation of all rows, or one row from each of `cells`.
        """

    def for_groups(self, groups: Array) -> Kernel:
        """The kernel for counts with a column for each group."""
        return _RowByRow(self, groups)

    def repeated(self, freq: Array) -> Kernel:
        """The kernel for which each row stands for `freq` copies, drawn together."""
        return _Repeated(self, freq)

    def in_groups_of(self, design: SamplingDesign) -> Kernel:
        """`repeated`, if the groups hold counted rows."""
        freq = design.frequencies
        return self if freq is None else self.repeated(freq * 1.0)

    def enlarged(self, factor: float) -> Kernel:
        """The kernel for resamples that are smaller than the data by this factor.

        It differs only for a statistic that grows with the sample, as a total does.
        """
        return self

    def leave_out(self, design: SamplingDesign) -> Array | None:
        """Shape (n_units, n_outputs): the value without each, if in closed form."""
        return None

    def leave_one_copy(self, freq: Array) -> Array:
        """Shape (n_rows, n_outputs): the value with one copy fewer of each row."""
        rows, step = np.arange(len(freq)), max(2**19 // len(freq), 1)
        batches = (rows[k : k + step, np.newaxis] for k in range(0, len(rows), step))
        return np.concatenate([self(freq - 1.0 * (rows == few)) for few in batches])

    def on_data(self, design: SamplingDesign) -> Array:
        """As `estimate`, with any copies of the rows."""
        if design.frequencies is None:
            return self.estimate(design.n_rows)
        return self(design.frequencies[np.newaxis] * 1.0)[0]

    def cells(self) -> Array | None:
        """A code for each row, if rows with one code are interchangeable."""
        return None

    def order(self) -> Array | None:
        """The order of rows that `for_rows` would make fastest, if there is one."""
        return None

    def respond(self, y: Array) -> Array:
        """The value for each new response in `y`, of shape (n_resamples, n_rows)."""
        raise NotImplementedError

    def estimate(self, n_rows: int) -> Array:
        """The value on the rows as they are."""
        return self(np.ones((1, n_rows), np.uint8))[0]


class Unknown(Kernel):
    """Holds the place of outputs that have no kernel, among others that do."""

    complete = False

    def __init__(self, n_outputs: int) -> None:
        self.n_outputs = n_outputs

    def __call__(self, counts: Array) -> Array:
        return np.full((len(counts), self.n_outputs), np.nan)

    def for_rows(self, rows: Array) -> Kernel:
        return self

    def for_groups(self, groups: Array) -> Kernel:
        return self

    def leave_out(self, design: SamplingDesign) -> Array:
        return np.full((design.n_units, self.n_outputs), np.nan)


class _RowByRow(Kernel):
    """Gives each row the count of its group."""

    def __init__(self, kernel: Kernel, groups: Array) -> None:
        self.kernel, self.groups, self.n_outputs = kernel, groups, kernel.n_outputs

    def __call__(self, counts: Array) -> Array:
        return self.kernel(counts.take(self.groups, axis=1))

    def for_rows(self, rows: Array) -> Kernel:
        return _RowByRow(self.kernel, np.argsort(rows)[self.groups])

    def for_groups(self, groups: Array) -> Kernel:
        return _RowByRow(self.kernel, groups[self.groups])


class _Repeated(Kernel):
    def __init__(self, kernel: Kernel, freq: Array) -> None:
        self.kernel, self.freq, self.n_outputs = kernel, freq, kernel.n_outputs

    def __call__(self, counts: Array) -> Array:
        return self.kernel(counts * self.freq)

    def for_rows(self, rows: Array) -> Kernel:
        return _Repeated(self.kernel.for_rows(rows), self.freq[rows])


def compress(codes: Array) -> tuple[Array, Array]:
    """The distinct non-negative `codes`, and each one's rank among them."""
    if codes.max() > 4 * len(codes) + 1000:
        return np.unique(codes, return_inverse=True)
    present = np.bincount(codes) > 0
    ranks = codes if present.all() else (np.cumsum(present) - 1)[codes]
    return np.flatnonzero(present), ranks


def cross(first: Array, second: Array) -> Array:
    """Codes from 0 for the pairs of codes that occur."""
    return compress(first * (second.max() + 1) + second)[1]


def tile_width(n_resamples: int) -> int:
    """How many columns of a batch, once converted to floats, stay in cache."""
    return max(2**17 // n_resamples, 1)


def weighted_totals(counts: Array, features: Array) -> Array:
    """``counts @ features``, without a float copy of all the counts."""
    compiled = loops()
    if compiled and counts.dtype == np.uint8 and features.shape[1] <= 8:
        counts, table = (
            np.ascontiguousarray(counts),
            np.ascontiguousarray(features, float),
        )
        if table.shape[1] == 1:
            return compiled.weighted_total(counts, table.ravel())[:, np.newaxis]
        return compiled.weighted_totals(counts, table)
    step = tile_width(len(counts))
    totals = np.zeros((len(counts), features.shape[1]))
    for start in range(0, len(features), step):
        part = slice(start, start + step)
        # np.dot frees the GIL however small its result; the @ operator does not.
        totals += np.dot(counts[:, part].astype(float, copy=False), features[part])
    return totals
