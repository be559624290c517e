"""The routes by which the ordinary bootstrap is drawn when no resampler was given.

With a kernel, some are quicker than drawing indices, and have the same distribution.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jabkit._random import Stream, generator
from jabkit._typing import Array
from jabkit.data import SamplingDesign, index_by_code
from jabkit.engine import poisson_counts
from jabkit.engine.draws import Draws, IndexDraws, RowDraws, count_units
from jabkit.engine.ordinary_plans import ordinary_plan
from jabkit.engine.plan import Plan, batch_size_for, spot_check
from jabkit.kernels import Kernel
from jabkit.kernels.base import cross

# Both routes loop over the strata.
MAX_STRATA = 64


@dataclass(frozen=True, eq=False)
class _CountDraws(RowDraws):
    order: Array | None

    def drawn(self) -> Iterator[Array]:
        order = np.arange(self.design.n_units) if self.order is None else self.order
        return (np.sort(np.repeat(order, counts)) for counts in self.values)


class CountPlan(Plan):
    """Draw counts directly, with the units in the order that the kernel prefers."""

    def __init__(
        self, design: SamplingDesign, n_resamples: int, seed: int, order: Array | None
    ) -> None:
        super().__init__("IIDResampler", design, n_resamples, seed)
        n = design.n_rows
        self.batch_size = min(max(2**22 // n, min(2**24 // n, 16), 1), 256)
        if design.strata is not None:
            order = np.arange(design.n_units) if order is None else order
            order = order[np.argsort(design.strata[order], kind="stable")]
        self.column_rows = order
        if order is not None:
            self.unit_columns = np.empty_like(order)
            self.unit_columns[order] = np.arange(len(order))

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        counts, start = np.empty((len(span), self.design.n_units), np.uint8), 0
        for n in self.draws_per_stratum.tolist():
            part, start = counts[:, start : start + n], start + n
            if n >= poisson_counts.MIN_SIZE:
                poisson_counts.uniform_counts(rng, n, part)
            else:
                part[:] = count_units(rng.integers(n, size=part.shape), n)
        return _CountDraws(counts, self.design, self.column_rows)

    def probe(self) -> Array:
        # One resample uses the same samplers as a whole batch, at far less cost.
        draws = self.draw(generator(self.seed, Stream.DRAWS), range(1))
        return spot_check(self.per_unit(draws.values[0]))


@dataclass(frozen=True, eq=False)
class _CellDraws(RowDraws):
    numbers: Array
    plan: "CellPlan"

    def subset(self, which: slice | Array) -> Draws:
        return replace(self, values=self.values[which], numbers=self.numbers[which])

    def drawn(self) -> Iterator[Array]:
        order, sizes, starts = self.plan.members
        for number, totals in zip(self.numbers.tolist(), self.values, strict=True):
            rng = generator(self.plan.seed, Stream.WITHIN_CELLS, number)
            yield order[
                np.repeat(starts, totals) + rng.integers(np.repeat(sizes, totals))
            ]


class CellPlan(Plan):
    """Draw a total for each cell of interchangeable rows, and rows only on demand."""

    deletes_by_absence = False
    column_rows: Array
    unit_columns: Array

    def __init__(
        self, design: SamplingDesign, n_resamples: int, seed: int, cells: Array
    ) -> None:
        super().__init__("IIDResampler", design, n_resamples, seed)
        self.unit_columns = cells
        self.sizes = np.bincount(cells)
        self.column_rows = np.empty(len(self.sizes), np.intp)
        self.column_rows[cells] = np.arange(len(cells))
        self.batch_size = min(max(2**18 // len(self.sizes), 1), 2048)
        strata = None if design.strata is None else design.strata[self.column_rows]
        self.stratum_cells = SamplingDesign(len(self.sizes), None, strata).members

    @cached_property
    def members(self) -> tuple[Array, Array, Array]:
        return index_by_code(self.unit_columns)

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        totals = np.zeros((len(span), len(self.sizes)), np.intp)
        for cells in self.stratum_cells:
            # Cells of one row are drawn as one pool, then shared out uniformly.
            alone = self.sizes[cells] == 1
            single, shared = cells[alone], cells[~alone]
            sizes = np.append(len(single), self.sizes[shared])
            drawn = rng.multinomial(sizes.sum(), sizes / sizes.sum(), size=len(span))
            totals[:, shared] = drawn[:, 1:]
            if len(single):
                picks = np.repeat(np.arange(len(span)) * len(single), drawn[:, 0])
                picks += rng.integers(len(single), size=len(picks))
                counts = np.bincount(picks, minlength=len(span) * len(single))
                totals[:, single] = counts.reshape(len(span), -1)
        return _CellDraws(totals, self.design, np.arange(span.start, span.stop), self)

    def absence(self, counts: Array, columns: slice | Array) -> Array:
        sizes = self.sizes[columns]
        chance, shared = (counts == 0).astype(float), sizes > 1
        chance[:, shared] = (1 - 1 / sizes[shared]) ** counts[:, shared]
        return chance

    def by_unit(self) -> Plan:
        return _ExpandedPlan(self)

    def probe(self) -> Array:
        within = generator(self.seed, Stream.WITHIN_CELLS).integers(np.arange(2, 34))
        return np.append(super().probe(), within)


class _ExpandedPlan(Plan):
    def __init__(self, cells: CellPlan) -> None:
        super().__init__(cells.name, cells.design, cells.n_resamples, cells.seed)
        self.cells = cells

    def batches(self, span: range | None = None) -> Iterator[tuple[range, Draws]]:
        size = batch_size_for(self.design.n_units)
        for batch, draws in self.cells.batches(span):
            for start in range(0, len(batch), size):
                part = draws.subset(slice(start, start + size))
                assert isinstance(part, RowDraws)
                indices = np.array(list(part.drawn()))
                yield batch[start : start + size], IndexDraws(indices, self.design)


def choose_route(kernel: Kernel | None, design: SamplingDesign) -> str:
    """The fastest of "indices", "counts" and "cells".

    A fitted estimator saves this name, so a later choice cannot change its resamples.
    """
    if kernel is None or not kernel.complete:
        return "indices"
    if design.groups is not None or design.frequencies is not None:
        return "indices"
    if design.strata is not None and len(design.members) > MAX_STRATA:
        return "indices"
    cells = kernel.cells()
    if cells is not None and cells.max() < design.n_rows / 2:
        return "cells"
    return "counts" if design.n_units >= poisson_counts.MIN_SIZE else "indices"


def route_plan(
    route: str,
    kernel: Kernel | None,
    design: SamplingDesign,
    n_resamples: int,
    seed: int,
) -> Plan:
    if route == "indices" or kernel is None:
        return ordinary_plan(design, n_resamples, seed)
    cells = kernel.cells() if route == "cells" else None
    if cells is not None:
        cells = cells if design.strata is None else cross(design.strata, cells)
        return CellPlan(design, n_resamples, seed, cells)
    return CountPlan(design, n_resamples, seed, kernel.order())
