"""The ordinary bootstrap under each design: of units, of counts, of crossed groups."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import CrossedDesign, Sample, SamplingDesign, index_by_code
from jabkit.data.sample import with_counts
from jabkit.engine.draws import Draws, IndexDraws, RowDraws, count_units, expanded_ids
from jabkit.engine.plan import Plan, Traits, batch_size_for


class _FrequencyDraws(Draws):
    """``values`` of shape (n_resamples, n_rows): how often each row was drawn."""

    def samples(self, sample: Sample) -> Iterator[Sample]:
        for counts in self.values:
            rows = np.flatnonzero(counts)
            yield with_counts(sample.take(rows), counts[rows])

    def as_yielded(self, ids: Array) -> Iterator[Any]:
        return (expanded_ids(ids, counts) for counts in self.values)


class FrequencyPlan(Plan):
    """Draws a total for each row. It serves only statistics that have a kernel."""

    traits = Traits(
        dict.fromkeys(
            ("deletion", "studentized"),
            "the counts were not expanded to one row for each observation",
        ),
        remedy="Fit with resampler=IIDResampler(), which expands them.",
    )
    deletes_by_absence = False

    def __init__(self, design: SamplingDesign, n_resamples: int, seed: int) -> None:
        super().__init__("The bootstrap of counts", design, n_resamples, seed)
        assert design.frequencies is not None
        self.frequencies = design.frequencies
        self.batch_size = batch_size_for(design.n_units)

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        # As floats, whose sums cannot overflow.
        totals = np.empty((len(span), self.design.n_units))
        for rows, size in zip(self.design.members, self.draws_per_stratum, strict=True):
            totals[:, rows] = rng.multinomial(
                size, self.frequencies[rows] / size, len(span)
            )
        return _FrequencyDraws(totals, self.design)

    def absence(self, counts: Array, columns: slice | Array) -> Array:
        frequencies = self.frequencies[columns]
        log_miss = np.log1p(-1 / np.maximum(frequencies, 2))
        return np.where(frequencies > 1, np.exp(counts * log_miss), counts == 0)


class _PairDraws(RowDraws):
    """``values`` of shape (n_resamples, n_units): how often each pair is held."""

    def drawn(self) -> Iterator[Array]:
        return (np.repeat(np.arange(len(counts)), counts) for counts in self.values)


class CrossedPlan(Plan):
    """Owen's pigeonhole bootstrap, which draws each factor's levels.

    A pair is held as often as both its levels are.
    """

    traits = Traits(
        dict.fromkeys(
            ("deletion", "nesting", "iteration", "splitting", "bca", "studentized"),
            "that method needs independent rows or groups",
        ),
        "factors",
        corrects_bias=False,
        remedy="Use BootstrapSE or DenoisedJAB, with the default interval.",
    )

    def __init__(self, design: CrossedDesign, n_resamples: int, seed: int) -> None:
        super().__init__("The bootstrap of crossed groups", design, n_resamples, seed)
        self.factors = design.factors

    @property
    def dof(self) -> float:
        return self.design.fewest_levels - 1

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        counts = np.ones((len(span), self.design.n_units), np.intp)
        for levels in self.factors:
            n = levels.max() + 1
            counts *= count_units(rng.integers(n, size=(len(span), n)), n)[:, levels]
        return _PairDraws(counts, self.design)


class IIDPlan(Plan):
    def __init__(
        self, name: str, design: SamplingDesign, n_resamples: int, seed: int
    ) -> None:
        super().__init__(name, design, n_resamples, seed)
        self._index = None if design.strata is None else index_by_code(design.strata)

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        n, strata = self.design.n_units, self.design.strata
        if self._index is None:
            return IndexDraws(rng.integers(n, size=(len(span), n)), self.design)
        order, sizes, starts = self._index
        within = rng.integers(sizes[strata], size=(len(span), n))
        return IndexDraws(order[starts[strata] + within], self.design)


def ordinary_plan(design: SamplingDesign, n_resamples: int, seed: int) -> Plan:
    if isinstance(design, CrossedDesign):
        return CrossedPlan(design, n_resamples, seed)
    if design.unit_frequencies is not None:
        return FrequencyPlan(design, n_resamples, seed)
    return IIDPlan("IIDResampler", design, n_resamples, seed)
