"""From columns of labels to the units that are drawn, and their strata."""

import numpy as np

from jabkit._typing import Array
from jabkit.data.arrays import to_array
from jabkit.data.columns import Column, check_spellings
from jabkit.data.containers import take
from jabkit.data.design import CrossedDesign, SamplingDesign, Subgroups
from jabkit.data.group_ids import IdColumn, columns_like_groups
from jabkit.data.labels import as_label, as_labels, in_time_zone
from jabkit.data.sample import Sample
from jabkit.data.tables import is_pandas
from jabkit.exceptions import DegenerateWarning, warn

MAX_SUBGROUPS = 10_000


def encode(columns: list[Column]) -> tuple[Array, Array]:
    """The sorted labels, as tuples for several columns, and each row's code."""
    coded = list(map(_encode_one, columns))
    if len(coded) == 1:
        return coded[0]
    codes = coded[0][1]
    for names, more in coded[1:]:
        _, first, codes = np.unique(
            codes * len(names) + more, return_index=True, return_inverse=True
        )
    parts = [take(as_labels(names), own[first]) for names, own in coded]
    return np.fromiter(zip(*parts, strict=True), object, len(first)), codes


def _encode_one(column: Column) -> tuple[Array, Array]:
    values = column.values
    if is_pandas(values) and getattr(getattr(values, "cat", None), "ordered", False):
        present, codes = np.unique(values.cat.codes, return_inverse=True)
        return np.asarray(values.cat.categories)[present], codes
    array = to_array(values)
    if array.ndim != 1:
        raise ValueError(
            f"{column} must hold one label per row, got shape {array.shape}. Pass one "
            "column, or a table of several columns."
        )
    try:
        labels, codes = unique(array)
    except TypeError as error:
        raise ValueError(
            f"{column} mixes labels that cannot be sorted ({error}). Use one type."
        ) from error
    if column.name is not None and len(labels) <= 1000:
        check_spellings(column, labels.tolist())
    return in_time_zone(values, labels, codes), codes


def unique(array: Array) -> tuple[Array, Array]:
    """The sorted labels, and each row's place among them."""
    if array.dtype.kind not in "OU" or not isinstance(array[0], str):
        return np.unique(array, return_inverse=True)
    # Sorting every row's text would take many times as long.
    values = array.tolist()
    places = {label: k for k, label in enumerate(sorted(set(values)))}
    codes = np.fromiter(map(places.__getitem__, values), np.intp, len(values))
    return np.array(list(places), array.dtype), codes


def make_design(
    n_rows: int, groups: list[Column], strata: list[Column], frequencies: Array | None
) -> tuple[SamplingDesign, Array | None]:
    """The units, and the labels of the groups."""
    labels = group_codes = stratum_codes = None
    groups = _outermost(groups)
    if len(groups) > 1:
        return _crossed(n_rows, groups, strata, frequencies)
    if groups:
        labels, group_codes = encode(groups)
        if len(labels) < 2:
            raise ValueError(
                f"{groups[0]} has a single group, {as_label(labels[0])!r}, so every "
                "resample would be the same. Pass data with more groups. If you leave "
                "out groups, the standard error applies only to more rows from this "
                "one group."
            )
    if strata:
        _, stratum_codes = encode(strata)
        if labels is not None and group_codes is not None:
            stratum_codes = _strata_of_groups(stratum_codes, group_codes, labels)
    design = SamplingDesign(n_rows, group_codes, stratum_codes, frequencies=frequencies)
    if stratum_codes is not None:
        sizes = np.bincount(stratum_codes, None if groups else frequencies)
        _check_stratum_sizes(sizes, design.noun)
    return design, labels


def _outermost(groups: list[Column]) -> list[Column]:
    """Without any column that lies within another, as pupils do in schools."""
    if len(groups) < 2:
        return groups
    codes = [encode([column])[1] for column in groups]
    outer: list[int] = []
    for k in sorted(range(len(codes)), key=lambda k: codes[k].max()):
        if not any(_lies_within(codes[k], codes[j]) for j in outer):
            outer.append(k)
    return [groups[k] for k in sorted(outer)]


def _lies_within(inner: Array, outer: Array) -> bool:
    of_inner = np.empty(inner.max() + 1, np.intp)
    of_inner[inner] = outer
    return np.array_equal(of_inner[inner], outer)


def _crossed(
    n_rows: int, groups: list[Column], strata: list[Column], frequencies: Array | None
) -> tuple[SamplingDesign, Array]:
    if len(groups) > 2 or strata:
        raise ValueError(
            f"groups has {len(groups)} crossed columns{' with strata' * bool(strata)}, "
            "but at most two can be resampled, and only without strata. Keep the two "
            "that matter most. Do not combine crossed columns into one: the standard "
            "error would be too small."
        )
    labels, pairs = encode(groups)
    factors = np.empty((2, len(labels)), np.intp)
    levels = [encode([column])[1] for column in groups]
    factors[:, pairs] = sorted(levels, key=np.max, reverse=True)
    design = CrossedDesign(n_rows, pairs, frequencies=frequencies, factors=factors)
    return design, labels


def make_subgroups(by: list[Column]) -> Subgroups:
    labels, codes = encode(by)
    if len(labels) > MAX_SUBGROUPS:
        raise ValueError(
            f"{by[0]} gives {len(labels):,} subgroups, above the limit of "
            f"{MAX_SUBGROUPS:,}. Bin its values; or, if it says which rows belong "
            "together, pass it as groups."
        )
    default = ["subgroup"] if len(by) == 1 else [f"by[{k}]" for k in range(len(by))]
    own = [getattr(column.values, "name", column.name) for column in by]
    axes = [
        other if name in (None, "") or own.count(name) > 1 else name
        for name, other in zip(own, default, strict=True)
    ]
    return Subgroups(codes, labels, axes)


def id_columns(
    sample: Sample, design: SamplingDesign, groups: list[Column]
) -> tuple[IdColumn, ...]:
    found: tuple[IdColumn, ...] = ()
    if design.groups is not None and design.independent:
        alike = columns_like_groups({"X": sample.X, "y": sample.y}, design.groups)
        given = to_array(_outermost(groups)[0].values).tolist()
        found = tuple(column for column, values in alike if values.tolist() == given)
    if not found:
        raise ValueError(
            "relabel_groups=True needs groups that are not crossed, and a column of X "
            "or y that equals groups, in which to write the new group ids. Pass that "
            "same column as groups."
        )
    return found


def _strata_of_groups(strata: Array, groups: Array, labels: Array) -> Array:
    of_group = np.empty(len(labels), np.intp)
    of_group[groups] = strata
    split = groups[of_group[groups] != strata]
    if len(split):
        raise ValueError(
            f"Group {as_label(labels[split[0]])!r} has rows in more than one stratum, "
            "but groups are resampled as a whole. Make strata constant within each "
            "group, or leave strata out."
        )
    return of_group


def _check_stratum_sizes(sizes: Array, noun: str) -> None:
    alone = np.count_nonzero(sizes == 1)
    if alone == len(sizes):
        raise ValueError(
            f"Each of the {alone} strata has a single {noun}, so every resample would "
            "be the same. strata should have only a few categories: bin its values, or "
            "leave it out."
        )
    if alone:
        warn(
            f"In {alone} of the {len(sizes)} strata there is only a single {noun}, "
            "which is in every resample and so adds nothing to the standard error. "
            "Merge small strata.",
            DegenerateWarning,
        )
