"""The ordinary bootstrap of a table whose rows stand for many rows each."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._validation import check_table_size
from jabkit.data.design import SamplingDesign
from jabkit.data.sample import Sample, with_counts
from jabkit.engine.draws import Draws
from jabkit.engine.plan import Plan, Traits, batch_size_for


class _FrequencyDraws(Draws):
    """``values`` of shape (n_resamples, n_rows): how often each row was drawn."""

    def counts(self) -> Array:
        return self.values

    def samples(self, sample: Sample) -> Iterator[Sample]:
        for counts in self.values:
            rows = np.flatnonzero(counts)
            yield with_counts(sample.take(rows), counts[rows])

    def as_yielded(self, ids: Array) -> Iterator[Any]:
        remedy = "Read replicates_, or fit to smaller counts."
        check_table_size("A resample", self.design.total, 1, remedy)
        return (np.repeat(ids, counts.astype(np.intp)) for counts in self.values)


class FrequencyPlan(Plan):
    """Draws a total for each row. It serves only statistics that have a kernel."""

    traits = Traits(
        dict.fromkeys(("deletion", "studentized"), "the rows were never written out"),
        remedy="Fit with resampler=IIDResampler(), which writes them out.",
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
