"""Several kernels on the same resamples."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._validation import MAX_VALUES
from jabkit.data import SamplingDesign
from jabkit.kernels.base import Kernel, compress
from jabkit.kernels.stacked import StackedSums, can_stack
from jabkit.kernels.sums import SumKernel, join_features

# With fewer tables than this, a product for each is as quick as one for all.
_FEWEST_STACKED = 4


def combine(
    kernels: Sequence[Kernel],
    finish: Callable[[Array], Array] = np.asarray,
    n_outputs: int | None = None,
) -> Kernel:
    """One kernel that gives `finish` of the kernels' outputs, side by side.

    Kernels that share a table, or only its codes, add up the rows only once.
    """
    edges = np.cumsum([0, *(kernel.n_outputs for kernel in kernels)])
    sharing: dict[Hashable, list[int]] = {}
    for k, kernel in enumerate(kernels):
        sharing.setdefault(sharing_key(kernel), []).append(k)
    parts: list[Kernel] = []
    columns: list[Array] = []
    for members in sharing.values():
        parts.extend(_merge([kernels[k] for k in members]))
        columns.extend(np.arange(edges[k], edges[k + 1]) for k in members)
    restore = np.argsort(np.concatenate(columns))
    return _Combined(parts, restore, finish, n_outputs or len(restore))


def sharing_key(kernel: Kernel) -> Hashable:
    """Equal for kernels that read the rows in the same way, while both live."""
    if not isinstance(kernel, SumKernel):
        return id(kernel)
    table = kernel.table
    if table.codes is None:
        return id(table)
    return id(table.codes), id(table.weights), table.features.shape[0]


def then(kernel: Kernel, finish: Callable[[Array], Array], n_outputs: int) -> Kernel:
    """`finish` of a kernel's outputs. A kernel of sums stays one, with its table."""
    if not isinstance(kernel, SumKernel):
        return combine([kernel], finish, n_outputs)
    return SumKernel(kernel.table, partial(_finish_after, kernel, finish), n_outputs)


def _finish_after(
    kernel: SumKernel, finish: Callable[[Array], Array], sums: Array
) -> Array:
    return finish(kernel.from_sums(sums))


def _merge(kernels: list[Any]) -> list[Kernel]:
    if len(kernels) == 1 or not isinstance(kernels[0], SumKernel):
        return kernels
    total = sum(kernel.n_outputs for kernel in kernels)
    tables = list(dict.fromkeys(kernel.table for kernel in kernels))
    edges = np.cumsum([0, *(table.features.shape[1] for table in tables)])
    spans = dict(zip(tables, map(slice, edges, edges[1:]), strict=False))
    table = tables[0]
    if len(tables) > 1:
        table = replace(table, features=join_features([t.features for t in tables]))
    each = [(kernel, spans[kernel.table]) for kernel in kernels]
    return [SumKernel(table, partial(_finish_each, each), total)]


def _finish_each(each: list[tuple[SumKernel, slice]], sums: Array) -> Array:
    return np.hstack([kernel.from_sums(sums[:, own]) for kernel, own in each])


def _cross_all(cells: list[Array]) -> Array:
    """As ``reduce(cross, cells)``, but renumbering only when the codes grow large."""
    codes, *others = cells
    for own in others:
        size = int(own.max()) + 1
        if (int(codes.max()) + 1) * size > 2**62:
            present, codes = compress(codes)
            if len(present) == len(codes):  # each row is a cell, and keeps its number
                return codes
        codes = codes.astype(np.int64, copy=False) * size + own
    return compress(codes)[1] if others else codes


@dataclass(frozen=True, eq=False)
class _Combined(Kernel):
    parts: list[Kernel]
    restore: Array
    finish: Callable[[Array], Array]
    n_outputs: int

    @property
    def takes_weights(self) -> bool:  # type: ignore[override]
        return all(part.takes_weights for part in self.parts)

    @property
    def complete(self) -> bool:  # type: ignore[override]
        return all(part.complete for part in self.parts)

    def _join(self, values: list[Any]) -> Any:
        if any(part is None for part in values):
            return None
        with np.errstate(all="ignore"):
            joined = self.finish(np.hstack(values)[:, self.restore])
        return joined.reshape(len(joined), self.n_outputs)

    @cached_property
    def _stack(self) -> tuple[list[int], StackedSums | None]:
        """The places of the parts that share one product, and that product."""
        places = [k for k, part in enumerate(self.parts) if can_stack(part)]
        if len(places) < _FEWEST_STACKED:
            return [], None
        kernels: list[Any] = [self.parts[k] for k in places]
        return places, StackedSums(kernels)

    def __call__(self, counts: Array) -> Array:
        places, stack = self._stack
        done = dict(zip(places, stack(counts), strict=True)) if stack else {}
        parts = enumerate(self.parts)
        return self._join([done[k] if k in done else part(counts) for k, part in parts])

    def estimate(self, n_rows: int) -> Array:
        return self._join([part.estimate(n_rows)[np.newaxis] for part in self.parts])[0]

    def leave_out(self, design: SamplingDesign) -> Array | None:
        if (
            design.n_units * len(self.restore) > MAX_VALUES
        ):  # however few `finish` gives
            return None
        return self._join([part.leave_out(design) for part in self.parts])

    def leave_one_copy(self, freq: Array) -> Array:
        return self._join([part.leave_one_copy(freq) for part in self.parts])

    def for_rows(self, rows: Array) -> Kernel:
        return replace(self, parts=[part.for_rows(rows) for part in self.parts])

    def for_groups(self, groups: Array) -> Kernel:
        return replace(self, parts=[part.for_groups(groups) for part in self.parts])

    def repeated(self, freq: Array) -> Kernel:
        return replace(self, parts=[part.repeated(freq) for part in self.parts])

    def enlarged(self, factor: float) -> Kernel:
        return replace(self, parts=[part.enlarged(factor) for part in self.parts])

    def cells(self) -> Array | None:
        cells: list[Any] = [part.cells() for part in self.parts]
        return None if any(codes is None for codes in cells) else _cross_all(cells)

    def order(self) -> Array | None:
        orders = (part.order() for part in self.parts)
        return next((order for order in orders if order is not None), None)
