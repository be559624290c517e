"""The rows that a statistic sees, and the units in which they are drawn."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data.containers import snapshot, take
from jabkit.data.group_ids import IdColumn, with_ids

MAX_WRITTEN_OUT = 50_000_000


class Sample(NamedTuple):
    """Paired rows. A part that is not needed is None.

    ``ids`` holds each row's position in the data passed to ``fit``.
    """

    X: Any
    y: Any = None
    sample_weight: Any = None
    ids: Any = None

    def take(self, rows: Array) -> Sample:
        return Sample(*(take(part, rows) for part in self))

    def copy(self) -> Sample:
        return Sample(*map(snapshot, self))

    def with_ids(self, columns: tuple[IdColumn, ...], ids: Array) -> Sample:
        """With `ids` in each of `columns` that it still holds."""
        sample = self
        for part, position in columns:
            if (data := getattr(sample, part)) is not None:
                sample = sample._replace(**{part: with_ids(data, position, ids)})
        return sample


class Reweighted(Sample):
    """A sample whose ``sample_weight`` is `drawn`, times the user's if it `has_own`."""

    drawn: Array
    has_own: bool

    @classmethod
    def of(cls, sample: Sample, drawn: Array) -> Reweighted:
        own = sample.sample_weight
        new = cls(*sample._replace(sample_weight=(1.0 if own is None else own) * drawn))
        new.drawn, new.has_own = drawn, own is not None
        return new

    def take(self, rows: Array) -> Reweighted:
        new = Reweighted(*Sample.take(self, rows))
        new.drawn, new.has_own = self.drawn[rows], self.has_own
        return new


class Subgroups(NamedTuple):
    """The subgroups that ``by`` gives.

    Attributes
    ----------
    codes : ndarray of shape (n_passed,)
        The subgroup of each row, by its id.
    labels : ndarray of shape (n_subgroups,)
    axes : list
        The name of each column of ``by``.
    """

    codes: Array
    labels: Array
    axes: list[Any]


@dataclass(frozen=True, eq=False)
class Units:
    """What is drawn and deleted: rows, or whole groups; and their strata.

    Attributes
    ----------
    n_rows : int
    groups : ndarray of shape (n_rows,) or None
        The unit of each row, from 0. None if every row is a unit.
    strata : ndarray of shape (n_units,) or None
        The stratum of each unit, from 0.
    id_columns : tuple of IdColumn
        Where each drawn copy of a group gets an id of its own.
    copies : ndarray of shape (n_rows,) or None
        How many identical rows each row stands for.
    factors : ndarray of shape (2, n_units) or None
        For crossed groups, each unit's level of the two factors, the one with more
        levels first. A unit is then a pair of levels.
    """

    n_rows: int
    groups: Array | None = None
    strata: Array | None = None
    id_columns: tuple[IdColumn, ...] = ()
    copies: Array | None = None
    factors: Array | None = None

    def __len__(self) -> int:
        return self.n_rows if self.groups is None else len(self._group_index[1])

    @property
    def noun(self) -> str:
        return "row" if self.groups is None else "group"

    @cached_property
    def stratum_codes(self) -> Array:
        return np.zeros(len(self), np.intp) if self.strata is None else self.strata

    @property
    def total(self) -> int:
        """The number of independent units, with every copy of a row."""
        return self.total_rows if self.groups is None else len(self)

    @property
    def total_rows(self) -> int:
        return self.n_rows if self.copies is None else int(self.copies.sum())

    @property
    def multiplicity(self) -> Array | float:
        """`copies` as a column, or 1, for the jackknife's formulas."""
        return 1.0 if self.copies is None else self.copies[:, np.newaxis] * 1.0

    @cached_property
    def stratum_sizes(self) -> Array:
        return np.bincount(self.stratum_codes, self.copies).astype(np.int64)

    @cached_property
    def members(self) -> list[Array]:
        """The units of each stratum."""
        if self.strata is None:
            return [np.arange(len(self))]
        order, sizes, _ = index_by_code(self.strata)
        return np.split(order, np.cumsum(sizes)[:-1])

    @cached_property
    def _group_index(self) -> tuple[Array, Array, Array]:
        assert self.groups is not None
        return index_by_code(self.groups)

    def rows_of(self, units: Array) -> Array:
        """The rows of the given units; a unit listed twice is there twice."""
        if self.groups is None:
            return units
        order, sizes, starts = self._group_index
        lengths = sizes[units]
        shifts = starts[units] - (np.cumsum(lengths) - lengths)
        return order[np.repeat(shifts, lengths) + np.arange(lengths.sum())]

    def resample(self, sample: Sample, units: Array) -> Sample:
        """The rows of `sample` that belong to the given units."""
        rows = sample.take(self.rows_of(units))
        if not self.id_columns:
            return rows
        return rows.with_ids(self.id_columns, self.copy_numbers(units))

    def copy_numbers(self, units: Array) -> Array:
        """For each of ``rows_of(units)``, the position in `units` that it came from."""
        return np.repeat(np.arange(len(units)), self._group_index[1][units])

    def by_factor(self) -> list[Units]:
        """For crossed groups: the units if only one factor were drawn, for each."""
        assert self.factors is not None
        return [Units(self.n_rows, levels) for levels in self.per_row(self.factors)]

    def within(self, rows: Array | None) -> Units:
        """The independent units among the given rows, without their strata."""
        groups = self.groups if self.factors is None else self.by_factor()[0].groups
        if rows is None:
            return Units(self.n_rows, groups, copies=self.copies)
        if groups is not None:
            groups = np.unique(groups[rows], return_inverse=True)[1]
        return Units(len(rows), groups, copies=take(self.copies, rows))

    def per_row(self, values: Array) -> Array:
        """Repeat the last axis of `values` from one per unit to one per row."""
        return values if self.groups is None else values.take(self.groups, axis=-1)

    def take(self, units: Array) -> Units:
        """The structure of ``rows_of(units)``, each copy a unit of its own."""
        strata = None if self.strata is None else self.strata[units]
        if self.groups is None:
            return Units(len(units), None, strata)
        groups = self.copy_numbers(units)
        return Units(len(groups), groups, strata, self.id_columns)

    def __reduce__(self) -> tuple[Any, ...]:
        # Leaves the caches out of what is saved or sent to workers.
        return Units, tuple(getattr(self, field.name) for field in fields(self))


def index_by_code(codes: Array) -> tuple[Array, Array, Array]:
    """Positions sorted by code, with the size and the start of each code's run."""
    sizes = np.bincount(codes)
    return np.argsort(codes, kind="stable"), sizes, np.cumsum(sizes) - sizes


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
    units: Units
    n_passed: int
    labels: Array | None = None
    for_model: bool = False
    rounding: tuple[float, ...] = ()
    subgroups: Subgroups | None = None

    def take(self, units: Array) -> Dataset:
        sample = self.units.resample(self.sample, units)
        return replace(self, sample=sample, units=self.units.take(units), labels=None)

    def weighted_sample(self) -> Sample:
        """The sample, with any counts as weights: for statistics that have a kernel."""
        return with_counts(self.sample, self.units.copies)

    def written_out(self) -> Dataset:
        """With each counted row repeated, under its one id."""
        units = self.units
        if units.copies is None:
            return self
        if units.total_rows > MAX_WRITTEN_OUT:
            raise ValueError(
                f"counts add up to {units.total_rows:,} rows. Above "
                f"{MAX_WRITTEN_OUT:,} they need BootstrapSE or DenoisedJAB, a tuned "
                "statistic, and neither resampler nor groups. With groups, pass them "
                "as sample_weight."
            )
        rows = np.repeat(np.arange(units.n_rows), units.copies)
        strata = take(units.strata, rows) if units.groups is None else units.strata
        groups = take(units.groups, rows)
        units = replace(
            units, n_rows=len(rows), groups=groups, strata=strata, copies=None
        )
        return replace(self, sample=self.sample.take(rows), units=units)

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
        if self.units.groups is not None:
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


def with_counts(sample: Sample, counts: Array | None) -> Sample:
    if counts is None:
        return sample
    own = 1.0 if sample.sample_weight is None else sample.sample_weight
    return sample._replace(sample_weight=own * counts)


def describe_size(data: Dataset) -> str:
    units = data.units
    text = f"{units.total_rows:,} rows"
    if units.factors is not None:
        text += " in {:,} x {:,} crossed groups".format(*units.factors.max(axis=1) + 1)
    elif units.groups is not None:
        text += f" in {len(units):,} groups"
    if units.strata is not None:
        text += f", {len(units.members):,} strata"
    return text
