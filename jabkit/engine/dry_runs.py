"""Dry runs that show whether a resample is what the statistic expects.

A dry run may warn, or keep the data as they came. It never picks between two answers.
"""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from jabkit._random import ORIGINAL, generator
from jabkit._typing import Array
from jabkit._warnings import silenced
from jabkit.data import Dataset, Sample, SamplingDesign, is_pandas
from jabkit.data.containers import drop_index, has_own_index, like_numpy
from jabkit.data.group_ids import INDEX, columns_like_groups
from jabkit.exceptions import warn
from jabkit.statistics import Outputs, Statistic

_MAX_ID_COLUMNS = 3


class DryRun:
    """Calls a statistic for its flattened outputs, or None where it fails."""

    def __init__(self, statistic: Statistic, outputs: Outputs) -> None:
        self.statistic, self.outputs = statistic, outputs

    def __call__(self, sample: Sample) -> Array | None:
        try:
            with silenced():
                result = self.statistic(
                    self.statistic.parts_read(sample).copy(), ORIGINAL
                )
            return self.outputs.flatten(result)
        except Exception:
            return None

    def tells_apart(self, one: Sample, other: Sample) -> bool:
        """Whether the results differ, and not because the statistic is random."""
        first = self(one)
        return not _same(first, self(other)) and _same(first, self(one))


def _same(a: Array | None, b: Array | None) -> bool:
    if a is None or b is None:
        return a is b
    return np.allclose(a, b, rtol=1e-9, atol=0, equal_nan=True)


def settle_index(dry_run: DryRun, data: Dataset, estimate: Array) -> Dataset:
    """Drop a pandas index of the user's own, unless the statistic reads it.

    A resample repeats its labels, which makes any join on them a cross join.
    """
    sample = data.sample
    if not any(map(is_pandas, dry_run.statistic.parts_read(sample))):
        return data
    bare = Sample(*map(drop_index, sample))
    if any(map(has_own_index, sample)) and not _same(estimate, dry_run(bare)):
        return data
    # No label is repeated here, so only a look-up can tell whether the labels move.
    rows = generator(0).permutation(data.design.n_rows)[data.design.n_rows // 10 :]
    pairs = zip(sample, bare.take(rows), strict=True)
    moved = Sample(*(own.take(rows) if is_pandas(own) else new for own, new in pairs))
    if dry_run.tells_apart(moved, bare.take(rows)):
        if not all(map(_only_counts_rows, sample)):
            return data
        warn(
            "The statistic reads the pandas index, but each resample is renumbered "
            "from 0, so a look-up by label finds the wrong rows. Put the values that "
            "it looks up in a column; or name the index, with rename_axis('row'), so "
            "that each row keeps its label. If you mean positions, use iloc or "
            "to_numpy()."
        )
    columns = tuple(
        column
        for column in data.design.id_columns
        if column.position > INDEX or not is_pandas(getattr(sample, column.part))
    )
    return replace(data, sample=bare, design=replace(data.design, id_columns=columns))


def _only_counts_rows(part: Any) -> bool:
    """Whether its index, if it has one, could as well be positions as labels."""
    return not is_pandas(part) or (
        part.index.name is None and np.array_equal(part.index, np.arange(len(part)))
    )


def warn_if_copies_merge(dry_run: DryRun, data: Dataset) -> None:
    """Warn if the statistic uses a column as the groups' ids, and nothing more."""
    design = data.design
    for own in design.groupings():
        if (name := _merging_column(dry_run, data, own)) is not None:
            remedy = f"Call fit with groups={name}, relabel_groups=True."
            if not design.independent:
                remedy = "With crossed groups, do that grouping before fit."
            warn(
                f"The statistic groups the rows by {name}, so it merges the copies of "
                "a group that is drawn more than once, and the standard error is "
                f"wrong. {remedy}"
            )


def _merging_column(
    dry_run: DryRun, data: Dataset, design: SamplingDesign
) -> str | None:
    if design.groups is None:
        return None
    sample = dry_run.statistic.parts_read(data.sample)
    parts = {"X": sample.X, "y": sample.y}
    alike = (column for column, _ in columns_like_groups(parts, design.groups))
    # A median or a maximum may come out the same on any one resample.
    draws = generator(0).integers(design.n_units, size=(4, design.n_units))
    for column in islice(
        (c for c in alike if c not in design.id_columns), _MAX_ID_COLUMNS
    ):
        # Ids that are not in order, nor evenly spaced, show whether the values count.
        renamed = data.sample.with_ids((column,), (design.n_units - design.groups) ** 2)
        if dry_run.tells_apart(data.sample, renamed):
            continue
        apart = replace(design, id_columns=(*design.id_columns, column))
        pairs = (
            [u.resample(data.sample, drawn) for u in (design, apart)] for drawn in draws
        )
        if any(dry_run.tells_apart(*pair) for pair in pairs):
            return column.describe(parts[column.part])
    return None


def warn_if_unlike_an_array(dry_run: DryRun, sample: Sample, estimate: Array) -> None:
    """Code written for NumPy can run on Arrow or xarray, and mean something else."""
    plain = Sample(*map(like_numpy, sample))
    if all(new is old for new, old in zip(plain, sample, strict=True)):
        return
    try:
        with silenced():
            values = np.ravel(dry_run.statistic.original(plain, None)).astype(float)
    except Exception:
        return
    differs = values.shape != estimate.shape or not np.allclose(values, estimate)
    if differs and _same(estimate, dry_run(sample)):
        warn(
            "The statistic received the Arrow table or DataArray unchanged, and it "
            "gives a different result on a NumPy array of the same values: xarray "
            "aligns on its coordinates, and Arrow indexes by column. If the statistic "
            "was written for NumPy, pass np.asarray(X)."
        )
