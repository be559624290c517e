"""The sampling design: the units that are drawn, and how the rows belong to them."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data.containers import take
from jabkit.data.group_ids import IdColumn
from jabkit.data.sample import Sample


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
class SamplingDesign:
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
    frequencies : ndarray of shape (n_rows,) or None
        How many identical rows each row stands for.
    factors : ndarray of shape (2, n_units) or None
        For crossed groups, each unit's level of the two factors, the one with more
        levels first. A unit is then a pair of levels.
    """

    n_rows: int
    groups: Array | None = None
    strata: Array | None = None
    id_columns: tuple[IdColumn, ...] = ()
    frequencies: Array | None = None
    factors: Array | None = None

    @property
    def n_units(self) -> int:
        """How many are drawn: rows as passed, groups, or pairs of crossed levels."""
        return self.n_rows if self.groups is None else len(self._group_index[1])

    @property
    def noun(self) -> str:
        return "row" if self.groups is None else "group"

    @cached_property
    def stratum_codes(self) -> Array:
        return np.zeros(self.n_units, np.intp) if self.strata is None else self.strata

    @property
    def total(self) -> int:
        """The number of independent units, with every copy of a row."""
        return self.total_rows if self.groups is None else self.n_units

    @property
    def total_rows(self) -> int:
        return self.n_rows if self.frequencies is None else int(self.frequencies.sum())

    @property
    def multiplicity(self) -> Array | float:
        """`frequencies` as a column, or 1, for the jackknife's formulas."""
        return (
            1.0 if self.frequencies is None else self.frequencies[:, np.newaxis] * 1.0
        )

    @cached_property
    def stratum_sizes(self) -> Array:
        return np.bincount(self.stratum_codes, self.frequencies).astype(np.int64)

    @cached_property
    def members(self) -> list[Array]:
        """The units of each stratum."""
        if self.strata is None:
            return [np.arange(self.n_units)]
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

    def by_factor(self) -> list[SamplingDesign]:
        """For crossed groups: the units if only one factor were drawn, for each."""
        assert self.factors is not None
        return [
            SamplingDesign(self.n_rows, levels) for levels in self.per_row(self.factors)
        ]

    def within(self, rows: Array | None) -> SamplingDesign:
        """The independent units among the given rows, without their strata."""
        groups = self.groups if self.factors is None else self.by_factor()[0].groups
        if rows is None:
            return SamplingDesign(self.n_rows, groups, frequencies=self.frequencies)
        if groups is not None:
            groups = np.unique(groups[rows], return_inverse=True)[1]
        return SamplingDesign(
            len(rows), groups, frequencies=take(self.frequencies, rows)
        )

    def per_row(self, values: Array) -> Array:
        """Repeat the last axis of `values` from one per unit to one per row."""
        return values if self.groups is None else values.take(self.groups, axis=-1)

    def take(self, units: Array) -> SamplingDesign:
        """The structure of ``rows_of(units)``, each copy a unit of its own."""
        strata = None if self.strata is None else self.strata[units]
        if self.groups is None:
            return SamplingDesign(len(units), None, strata)
        groups = self.copy_numbers(units)
        return SamplingDesign(len(groups), groups, strata, self.id_columns)

    def __reduce__(self) -> tuple[Any, ...]:
        # Leaves the caches out of what is saved or sent to workers.
        return SamplingDesign, tuple(
            getattr(self, field.name) for field in fields(self)
        )


def index_by_code(codes: Array) -> tuple[Array, Array, Array]:
    """Positions sorted by code, with the size and the start of each code's run."""
    sizes = np.bincount(codes)
    return np.argsort(codes, kind="stable"), sizes, np.cumsum(sizes) - sizes
