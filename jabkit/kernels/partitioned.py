"""A kernel for each of several disjoint sets of rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data import SamplingDesign
from jabkit.kernels.base import Kernel, compress
from jabkit.kernels.edge_cases import edge_case


class Part(NamedTuple):
    """A kernel, the columns of the counts that it reads, and its outputs in use."""

    kernel: Kernel
    columns: Array
    used: Array


@dataclass(frozen=True, eq=False)
class Partitioned(Kernel):
    """The parts' outputs, side by side. `size` is the number of rows in all."""

    parts: list[Part]
    size: int
    complete: bool = True

    @property
    def n_outputs(self) -> int:  # type: ignore[override]
        return sum(int(part.used.sum()) for part in self.parts)

    @property
    def takes_weights(self) -> bool:  # type: ignore[override]
        return all(part.kernel.takes_weights for part in self.parts)

    def __call__(self, counts: Array) -> Array:
        values = []
        for kernel, columns, used in self.parts:
            own = _columns(counts, columns)
            # A resample can miss a small subgroup altogether.
            present = own.any(axis=1, keepdims=True) if len(columns) < 100 else True
            values.append(np.where(present, kernel(own)[:, used], edge_case(np.nan)))
        return np.hstack(values)

    def estimate(self, n_rows: int) -> Array:
        return np.concatenate([k.estimate(len(c))[used] for k, c, used in self.parts])

    def for_rows(self, rows: Array) -> Kernel:
        places = np.full(self.size, -1)
        places[rows] = np.arange(len(rows))
        parts = []
        for kernel, columns, used in self.parts:
            chosen = np.flatnonzero(places[columns] >= 0)
            chosen = chosen[np.argsort(places[columns[chosen]])]
            parts.append(Part(kernel.for_rows(chosen), places[columns[chosen]], used))
        return replace(self, parts=parts, size=len(rows))

    def for_groups(self, groups: Array) -> Kernel:
        parts = []
        for kernel, columns, used in self.parts:
            present, own = compress(groups[columns])
            parts.append(Part(kernel.for_groups(own), present, used))
        return replace(self, parts=parts)

    def repeated(self, freq: Array) -> Kernel:
        parts = [Part(k.repeated(freq[c]), c, used) for k, c, used in self.parts]
        return replace(self, parts=parts)

    def enlarged(self, factor: float) -> Kernel:
        parts = [p._replace(kernel=p.kernel.enlarged(factor)) for p in self.parts]
        return replace(self, parts=parts)

    def cells(self) -> Array | None:
        # Rows in no part make one cell.
        codes, start = np.zeros(self.size, np.intp), 1
        for kernel, columns, _ in self.parts:
            if (own := kernel.cells()) is None:
                return None
            codes[columns], start = start + own, start + own.max() + 1
        return compress(codes)[1]

    def order(self) -> Array:
        runs = [c if (o := k.order()) is None else c[o] for k, c, _ in self.parts]
        rest = np.ones(self.size, bool)
        rest[np.concatenate(runs)] = False
        return np.concatenate([*runs, np.flatnonzero(rest)])

    def leave_out(self, design: SamplingDesign) -> Array | None:
        each = []
        for kernel, columns, used in self.parts:
            own, members = SamplingDesign(len(columns)), columns
            if design.groups is not None:
                members, groups = compress(design.groups[columns])
                own = SamplingDesign(len(columns), groups)
            if (deleted := kernel.leave_out(own)) is None:
                return None
            each.append(
                (kernel.estimate(len(columns))[used], members, deleted[:, used])
            )
        return _side_by_side(each, design.n_units)

    def leave_one_copy(self, freq: Array) -> Array:
        each = []
        for kernel, columns, used in self.parts:
            (whole,) = kernel(freq[np.newaxis, columns] * 1.0)
            deleted = kernel.leave_one_copy(freq[columns])
            each.append((whole[used], columns, deleted[:, used]))
        return _side_by_side(each, len(freq))


def _side_by_side(each: list[tuple[Array, Array, Array]], n_units: int) -> Array:
    """From each part's value, its units, and its values without each of those."""
    values, start = np.tile(np.concatenate([own[0] for own in each]), (n_units, 1)), 0
    for whole, members, deleted in each:
        values[members, start : start + len(whole)] = deleted
        start += len(whole)
    return values


def _columns(counts: Array, columns: Array) -> Array:
    """Without a copy, if they are consecutive; they are always in order."""
    if columns[-1] - columns[0] + 1 == len(columns):
        return counts[:, columns[0] : columns[-1] + 1]
    return counts.take(columns, axis=1)
