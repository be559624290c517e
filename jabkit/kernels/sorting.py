"""What the kernels share that sort once, then work on cumulative sums of counts."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from jabkit._typing import Array
from jabkit.data import SamplingDesign, take
from jabkit.kernels.base import Kernel


def weighted_ranks(x: Array, weights: Array) -> Array:
    """The weight below each value, plus half of that tied with it."""
    codes = np.unique(x, return_inverse=True)[1]
    tied = np.bincount(codes, weights)
    return (np.cumsum(tied) - tied / 2)[codes]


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


def cumulate(counts: Array) -> Array:
    """Cumulative sums after a leading 0."""
    # No resample holds 2**31 rows, and narrower sums are quicker.
    dtype = np.float64 if counts.dtype.kind == "f" else np.int32
    sums = np.empty((len(counts), counts.shape[1] + 1), dtype)
    sums[:, 0] = 0
    sums[:, 1:] = counts
    return np.cumsum(sums, axis=1, dtype=dtype, out=sums)


def take_columns(sums: Array, places: Array) -> Array:
    return sums.take(places, axis=1, mode="wrap")


def row_dots(*factors: Array) -> Array:
    """The sum of their product along each row."""
    subscripts = ",".join(["ij"] * len(factors)) + "->i"
    return np.einsum(subscripts, *factors, dtype=np.float64)


class SortedKernel(Kernel):
    """A dataclass that sorts its rows as it is made.

    Attributes
    ----------
    per_row : tuple of str
        The fields that hold a value for each row.
    weights : ndarray of shape (n_rows,) or None
    ranked : ndarray or None
        The rows, in the order that it reads them.
    """

    per_row: ClassVar[tuple[str, ...]]
    weights: Array | None
    ranked: Any = None

    def for_rows(self: Any, rows: Array) -> Kernel:
        return replace(self, **{n: take(getattr(self, n), rows) for n in self.per_row})

    def order(self) -> Array | None:
        return self.ranked

    def weighted(self, counts: Array) -> Array:
        return counts if self.weights is None else counts * self.weights


class LeavesOutRows(Kernel):
    """For a kernel whose `leave_one_copy` is a closed form, which groups lack."""

    def leave_out(self, design: SamplingDesign) -> Array | None:
        if design.groups is not None:
            return None
        return self.leave_one_copy(np.ones(design.n_units, np.intp))


class RankKernel(SortedKernel):
    def __call__(self, counts: Array) -> Array:
        step = max(2**19 // counts.shape[1], 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = [
                self._value(counts[k : k + step]) for k in range(0, len(counts), step)
            ]
        return np.concatenate(values)[:, np.newaxis]

    @abstractmethod
    def _value(self, counts: Array) -> Array: ...
