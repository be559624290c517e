"""What was passed to ``fit``: the rows, and the design by which they were sampled."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from jabkit._typing import Array
from jabkit.data.containers import take
from jabkit.data.design import SamplingDesign, Subgroups
from jabkit.data.sample import Sample, with_counts

MAX_EXPANDED = 50_000_000


@dataclass(frozen=True, eq=False)
class Dataset:
    """A checked, private copy of what was passed to ``fit``.

    Attributes
    ----------
    sample : Sample
    units : Units
    n_passed : int
        The number of rows before any were omitted.
    labels : ndarray or None
        The user's name for each per-unit result: the groups, or a pandas index.
    for_model : bool
        Whether `X` is a model's, and so must not be interpreted.
    rounding : tuple of float
        For data in less than double precision: the size of a rounding error, over the
        values and over their spread.
    subgroups : Subgroups or None
    """

    sample: Sample
    design: SamplingDesign
    n_passed: int
    labels: Array | None = None
    for_model: bool = False
    rounding: tuple[float, ...] = ()
    subgroups: Subgroups | None = None

    def take(self, units: Array) -> Dataset:
        sample = self.design.resample(self.sample, units)
        return replace(self, sample=sample, design=self.design.take(units), labels=None)

    def weighted_sample(self) -> Sample:
        """The sample, with any counts as weights: for statistics that have a kernel."""
        return with_counts(self.sample, self.design.frequencies)

    def expanded(self) -> Dataset:
        """With each counted row repeated, under its one id."""
        design = self.design
        if design.frequencies is None:
            return self
        if design.total_rows > MAX_EXPANDED:
            raise ValueError(
                f"counts add up to {design.total_rows:,} rows. Above "
                f"{MAX_EXPANDED:,} they need BootstrapSE or DenoisedJAB, a tuned "
                "statistic, and neither resampler nor groups. With groups, pass them "
                "as sample_weight."
            )
        rows = np.repeat(np.arange(design.n_rows), design.frequencies)
        strata = take(design.strata, rows) if design.groups is None else design.strata
        groups = take(design.groups, rows)
        design = replace(
            design, n_rows=len(rows), groups=groups, strata=strata, frequencies=None
        )
        return replace(self, sample=self.sample.take(rows), design=design)

    def renumbered(self) -> Dataset:
        """With an id of its own for every row."""
        ids, subgroups = self.sample.ids, self.subgroups
        if subgroups is not None:
            subgroups = subgroups._replace(codes=subgroups.codes[ids])
        sample = self.sample._replace(ids=np.arange(len(ids)))
        return replace(self, sample=sample, n_passed=len(ids), subgroups=subgroups)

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


def describe_size(data: Dataset) -> str:
    design = data.design
    text = f"{design.total_rows:,} rows"
    if design.factors is not None:
        text += " in {:,} x {:,} crossed groups".format(*design.factors.max(axis=1) + 1)
    elif design.groups is not None:
        text += f" in {design.n_units:,} groups"
    if design.strata is not None:
        text += f", {len(design.members):,} strata"
    return text
