"""What was passed to ``fit``: the rows, and the design by which they were sampled."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from jabkit._typing import Array
from jabkit.data.design import MAX_EXPANDED, SamplingDesign
from jabkit.data.sample import Sample, with_counts


@dataclass(frozen=True, eq=False)
class Dataset:
    """A checked, private copy of what was passed to ``fit``.

    Attributes
    ----------
    sample : Sample
    design : SamplingDesign
    n_passed : int
        The number of rows before any were omitted.
    labels : ndarray or None
        The user's name for each per-unit result: the groups, or a pandas index.
    for_model : bool
        Whether `X` is a model's, and so must not be interpreted.
    rounding : tuple of float
        For data in less than double precision: the size of a rounding error, over the
        values and over their spread.
    reduction : {"distinct rows", "sums"} or None
        How a lazy table was reduced. With "sums", the rows of a group have its sums,
        but not its values.
    """

    sample: Sample
    design: SamplingDesign
    n_passed: int
    labels: Array | None = None
    for_model: bool = False
    rounding: tuple[float, ...] = ()
    reduction: str | None = None

    @property
    def has_counted_groups(self) -> bool:
        """Whether groups of counted rows stay as they are, if there is a kernel.

        A table in memory is expanded while it can be: a few floors of the default
        interval differ slightly between the two, and seeded results must not.
        """
        design = self.design
        if design.frequencies is None or design.groups is None:
            return False
        is_large = self.reduction is not None or design.total_rows > MAX_EXPANDED
        return is_large and design.independent

    def take(self, units: Array) -> Dataset:
        sample = self.design.resample(self.sample, units)
        return replace(self, sample=sample, design=self.design.take(units), labels=None)

    def weighted_sample(self) -> Sample:
        """The sample, with any counts as weights: for statistics that have a kernel."""
        return with_counts(self.sample, self.design.frequencies)

    def expanded(self) -> Dataset:
        """With each counted row repeated, under its one id."""
        if self.design.frequencies is None:
            return self
        design, rows = self.design.expanded()
        self.sample.check_growth(len(rows), "Pass fewer columns, or smaller counts.")
        return replace(self, sample=self.sample.take(rows), design=design)

    def renumbered(self) -> Dataset:
        """With an id of its own for every row."""
        n, labels = self.design.n_rows, self.labels
        if labels is not None and self.design.groups is None:
            labels = labels[self.sample.ids]
        sample = self.sample._replace(ids=np.arange(n))
        return replace(self, sample=sample, n_passed=n, labels=labels)

    def line_up(self, values: Array) -> Array:
        """Line per-unit results up with the rows passed in; NaN for omitted rows.

        The copies of a counted row get their mean.
        """
        if self.design.groups is not None:
            return values
        ids = self.sample.ids
        if not (steps := np.diff(ids, prepend=-1)).all():
            starts = np.flatnonzero(steps)
            sizes = np.diff(starts, append=len(ids))
            ids, values = ids[starts], (np.add.reduceat(values, starts).T / sizes).T
        if len(ids) == self.n_passed:
            return values
        lined_up = np.full((self.n_passed, *values.shape[1:]), np.nan)
        lined_up[ids] = values
        return lined_up
