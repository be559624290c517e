"""A kernel of sums in each of many subgroups, with no loop over them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from jabkit._typing import Array
from jabkit.data import SamplingDesign, index_by_code
from jabkit.kernels.base import Kernel, cross
from jabkit.kernels.combined import _Combined, combine, then
from jabkit.kernels.edge_cases import edge_case
from jabkit.kernels.moments import Mean
from jabkit.kernels.partitioned import Part, Partitioned
from jabkit.kernels.sums import SumKernel

# Past this, as with 34 classes, a subgroup uses few of the features that all the rows
# need, and a kernel of its own is quicker.
_MOST_FEATURES = 100
# The most counts or sums held as floats. The product is quickest for many resamples.
_CHUNK = 2**22


def in_subgroups(kernel: Kernel, codes: Array, n_subgroups: int) -> Kernel | None:
    """The outputs of the first subgroup, then the next; None unless it is of sums.

    `kernel` is that of all the rows. It serves each subgroup, as that is one more
    sample of those rows. A row whose code is -1 is in none.
    """
    if isinstance(kernel, _Combined):
        each: list[Any] = [
            in_subgroups(own, codes, n_subgroups) for own in kernel.parts
        ]
        if any(part is None for part in each):
            return None
        finish = partial(_join_by_subgroup, kernel, n_subgroups)
        return combine(each, finish, n_subgroups * kernel.n_outputs)
    if not isinstance(kernel, SumKernel):
        return None
    if kernel.table.features.shape[1] > _MOST_FEATURES:
        return None
    offsets = np.zeros((n_subgroups, kernel.n_outputs))
    if isinstance(kernel, Mean):
        kernel, offsets = kernel.centered_within(codes)
    return SubgroupSums(kernel, codes, offsets)


def _join_by_subgroup(kernel: _Combined, n_subgroups: int, values: Array) -> Array:
    edges = n_subgroups * np.cumsum([part.n_outputs for part in kernel.parts])
    n_lines = len(values) * n_subgroups
    parts = np.hsplit(values, edges[:-1])
    joined = kernel._join([part.reshape(n_lines, -1) for part in parts])
    return joined.reshape(len(values), -1)


@dataclass(frozen=True, eq=False)
class SubgroupSums(Kernel):
    """One sparse product gives all the sums, and one call finishes them.

    Attributes
    ----------
    kernel : SumKernel
    codes : ndarray of shape (n_rows,)
        The subgroup of each row, or -1.
    offsets : ndarray of shape (n_subgroups, kernel.n_outputs)
        Added to the values.
    groups : ndarray of shape (n_rows,) or None
        The column of the counts for each row, if it is not its own.
    """

    kernel: SumKernel
    codes: Array
    offsets: Array
    groups: Array | None = None

    @property
    def n_outputs(self) -> int:  # type: ignore[override]
        return self.offsets.size

    @cached_property
    def _matrix(self) -> Any:
        return self._by_subgroup(self.kernel.table.matrix)

    @cached_property
    def _members(self) -> Any:
        return self._by_subgroup(np.ones((len(self.codes), 1)))

    def _by_subgroup(self, features: Any) -> Any:
        """Shape (n_features * n_subgroups, n_columns), from a line for each row."""
        entries, n_subgroups = sparse.coo_array(features), len(self.offsets)
        used = self.codes[entries.row] >= 0
        rows, n_rows = entries.row[used], len(self.codes)
        lines = entries.col[used] * n_subgroups + self.codes[rows]
        columns = rows if self.groups is None else self.groups[rows]
        width = n_rows if self.groups is None else self.groups.max() + 1
        places = lines.astype(np.int32), columns.astype(np.int32)
        shape = features.shape[1] * n_subgroups, width
        return sparse.csc_array((entries.data[used], places), shape, float)

    def __call__(self, counts: Array) -> Array:
        values = np.empty((len(counts), *self.offsets.shape))
        step = max(_CHUNK // max(self._matrix.shape), 1)
        for start in range(0, len(counts), step):
            few = slice(start, start + step)
            by_resample = self._values(counts[few]).swapaxes(0, 1)
            np.add(by_resample, self.offsets, out=values[few])
        return values.reshape(len(counts), -1)

    def _values(self, counts: Array) -> Array:
        """Shape (n_subgroups, n_resamples, n_outputs)."""
        columns, n_subgroups = counts.T.astype(float, order="C"), len(self.offsets)
        sums = (self._matrix @ columns).reshape(-1, n_subgroups * len(counts))
        values = self.kernel.from_sums(sums.T)
        if not sums.any(axis=0).all():  # a resample can miss a small subgroup
            is_empty = (self._members @ columns).reshape(-1, 1) == 0
            values = np.where(is_empty, edge_case(np.nan), values)
        return values.reshape(n_subgroups, len(counts), -1)

    def for_rows(self, rows: Array) -> Kernel:
        return replace(self, kernel=self.kernel.for_rows(rows), codes=self.codes[rows])

    def for_groups(self, groups: Array) -> Kernel:
        return replace(self, groups=groups)

    def repeated(self, freq: Array) -> Kernel:
        return replace(self, kernel=self.kernel.repeated(freq))

    def enlarged(self, factor: float) -> Kernel:
        return replace(self, kernel=self.kernel.enlarged(factor))

    def cells(self) -> Array | None:
        own = self.kernel.cells()
        return None if own is None else cross(self.codes + 1, own * (self.codes >= 0))

    def order(self) -> Array:
        last = len(self.offsets)
        return index_by_code(np.where(self.codes < 0, last, self.codes))[0]

    def leave_out(self, design: SamplingDesign) -> Array | None:
        return self._apart().leave_out(design)

    def leave_one_copy(self, freq: Array) -> Array:
        return self._apart().leave_one_copy(freq)

    def _apart(self) -> Partitioned:
        """With a kernel for each subgroup."""
        kernel, size = self.kernel, self.kernel.n_outputs
        edges = np.cumsum(np.bincount(self.codes + 1, minlength=len(self.offsets))[1:])
        parts = []
        for rows, offset in zip(
            np.split(self.order(), edges), self.offsets, strict=False
        ):
            own = replace(kernel, table=kernel.table.within(rows))
            shifted = then(own, partial(np.add, offset), size) if offset.any() else own
            parts.append(Part(shifted, rows, np.ones(size, bool)))
        return Partitioned(parts, len(self.codes))
