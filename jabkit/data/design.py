"""The sampling design: which units are independent, and how the rows belong to them.

It is the one owner of ``groups``, ``strata``, ``counts`` and ``by``. Other code asks it
how many units there are, how they are left out, and whether their variances just add.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from jabkit._random import Stream, generator
from jabkit._typing import Array
from jabkit.data import jackknife
from jabkit.data.containers import take
from jabkit.data.group_ids import IdColumn
from jabkit.data.sample import Sample

MAX_EXPANDED = 50_000_000


class Subgroups(NamedTuple):
    """The subgroups that ``by`` gives.

    Attributes
    ----------
    codes : ndarray of shape (n_rows,)
        The subgroup of each row.
    labels : ndarray of shape (n_subgroups,)
    axes : list
        The name of each column of ``by``.
    """

    codes: Array
    labels: Array
    axes: list[Any]


@dataclass(frozen=True, eq=False)
class SamplingDesign:
    """The units that are drawn and left out, rows or groups, with their strata.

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
    subgroups : Subgroups or None
    independent : bool
        Whether the units are independent, so that each may be left out on its own.
    fewest_levels : float
        For crossed groups, the levels of the smaller factor; else infinite.
    """

    n_rows: int
    groups: Array | None = None
    strata: Array | None = None
    id_columns: tuple[IdColumn, ...] = ()
    frequencies: Array | None = None
    subgroups: Subgroups | None = None

    independent: ClassVar[bool] = True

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
    def unit_frequencies(self) -> Array | None:
        """`frequencies`, if each copy of a row is a unit and not a part of a group."""
        return self.frequencies if self.groups is None else None

    @property
    def multiplicity(self) -> Array | float:
        """`unit_frequencies` as a column, or 1, for the jackknife's formulas."""
        own = self.unit_frequencies
        return 1.0 if own is None else own[:, np.newaxis] * 1.0

    @cached_property
    def stratum_sizes(self) -> Array:
        return np.bincount(self.stratum_codes, self.unit_frequencies).astype(np.int64)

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

    @property
    def fewest_levels(self) -> float:
        return np.inf

    def groupings(self) -> list[SamplingDesign]:
        """The ways in which rows belong together, each as a design of its own."""
        return [self]

    def within(self, rows: Array | None) -> SamplingDesign:
        """The independent units among the given rows, without their strata."""
        groups = self.groupings()[0].groups
        if rows is None:
            return SamplingDesign(self.n_rows, groups, frequencies=self.frequencies)
        if groups is not None:
            groups = np.unique(groups[rows], return_inverse=True)[1]
        return SamplingDesign(
            len(rows), groups, frequencies=take(self.frequencies, rows)
        )

    def units_by_subgroup(self) -> Array:
        """Shape (n_groupings, n_subgroups): how many units have rows in each."""
        if self.subgroups is None:
            return np.array([[own.n_units] for own in self.groupings()])
        codes, n = self.subgroups.codes, self.n_rows
        units = (own.per_row(np.arange(own.n_units)) for own in self.groupings())
        return np.array([np.bincount(np.unique(codes * n + u) // n) for u in units])

    def shuffled(self, seed: int) -> Array:
        """The units in random order, one stratum after another."""
        order = generator(seed, Stream.SUBSET).permutation(self.n_units)
        return order[np.argsort(self.stratum_codes[order], kind="stable")]

    def blocks(self, n_blocks: int, seed: int) -> Array:
        """Each unit's block, to leave many out at once. Blocks share out the strata."""
        labels = np.empty(self.n_units, np.intp)
        labels[self.shuffled(seed)] = np.arange(self.n_units) % n_blocks
        return labels

    def strata_of(self, deleted: Array) -> Array:
        """The stratum of each line of `deleted`. `blocks` cut across them, as one."""
        by_unit = len(deleted) == self.n_units
        return self.stratum_codes if by_unit else np.zeros(len(deleted), np.intp)

    def standard_error(self, deleted: Array) -> Array:
        """From the values without each unit: the variances of the strata add up."""
        return jackknife.standard_error(deleted, self.stratum_codes, self.multiplicity)

    def influence(self, deleted: Array) -> Array:
        return jackknife.influence(deleted, self.stratum_codes, self.multiplicity)

    def per_row(self, values: Array) -> Array:
        """Repeat the last axis of `values` from one per unit to one per row."""
        return values if self.groups is None else values.take(self.groups, axis=-1)

    def take(self, units: Array) -> SamplingDesign:
        """The design of ``rows_of(units)``, each copy a unit of its own."""
        groups = None if self.groups is None else self.copy_numbers(units)
        rows, strata = self.rows_of(units), take(self.strata, units)
        subgroups = self._subgroups_of(rows)
        return SamplingDesign(
            len(rows),
            groups,
            strata,
            self.id_columns,
            take(self.frequencies, rows),
            subgroups,
        )

    def expanded(self) -> tuple[SamplingDesign, Array]:
        """With each row repeated as often as its frequency says, and those rows."""
        if self.total_rows > MAX_EXPANDED:
            raise ValueError(
                f"The table's counts add up to {self.total_rows:,} rows. Above "
                f"{MAX_EXPANDED:,} rows, counts work only with BootstrapSE or "
                "DenoisedJAB, a statistic that has a fast path, no resampler and no "
                "crossed groups. Change the fit to meet these conditions, or use a "
                "random sample of the rows."
            )
        rows = np.repeat(np.arange(self.n_rows), cast(Array, self.frequencies))
        design = replace(
            self,
            n_rows=len(rows),
            groups=take(self.groups, rows),
            strata=take(self.strata, rows) if self.groups is None else self.strata,
            frequencies=None,
            subgroups=self._subgroups_of(rows),
        )
        return design, rows

    def _subgroups_of(self, rows: Array) -> Subgroups | None:
        own = self.subgroups
        return own and own._replace(codes=own.codes[rows])

    def __str__(self) -> str:
        groups = f" in {self.n_units:,} groups" * (self.groups is not None)
        strata = f", {len(self.members):,} strata" * (self.strata is not None)
        return f"{self.total_rows:,} rows{groups}{strata}"

    def __getstate__(self) -> dict[str, Any]:
        # Leaves the caches out of what is sent to workers.
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}


@dataclass(frozen=True, eq=False)
class CrossedDesign(SamplingDesign):
    """Two crossed factors, such as questions and seeds. A unit is a pair of levels.

    Units that share a level are not independent; `two_way` combines the variances.

    Attributes
    ----------
    factors : ndarray of shape (2, n_units)
        Each unit's level of the two factors, the one with more levels first.
    """

    factors: Array = field(kw_only=True)

    independent: ClassVar[bool] = False

    @property
    def fewest_levels(self) -> float:
        return int(self.factors[1].max()) + 1

    def groupings(self) -> list[SamplingDesign]:
        return [SamplingDesign(self.n_rows, own) for own in self.per_row(self.factors)]

    def __str__(self) -> str:
        first, second = self.factors.max(axis=1) + 1
        return f"{self.total_rows:,} rows in {first:,} x {second:,} crossed groups"


def index_by_code(codes: Array) -> tuple[Array, Array, Array]:
    """Positions sorted by code, with the size and the start of each code's run."""
    sizes = np.bincount(codes)
    return np.argsort(codes, kind="stable"), sizes, np.cumsum(sizes) - sizes
