"""From the arguments of ``fit`` to a `Dataset`: the one place they are checked."""

from dataclasses import replace
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._validation import check_flag, check_option
from jabkit.data.containers import (
    as_floats,
    as_rows,
    column_names,
    count_rows,
    is_pandas,
    low_precision_columns,
    missing_mask,
    none_to_nan,
    snapshot,
    take,
    with_index_of,
)
from jabkit.data.dataset import Dataset, Sample, Units
from jabkit.data.group_ids import IdColumn, columns_like_groups
from jabkit.exceptions import DegenerateWarning, warn


def make_dataset(
    X: Any,
    y: Any = None,
    *,
    groups: Any = None,
    strata: Any = None,
    sample_weight: Any = None,
    nan_policy: str = "raise",
    for_model: bool = False,
    relabel_groups: bool = False,
) -> Dataset:
    """Check and copy the data; with `for_model`, `X` is passed through as it is."""
    check_option("nan_policy", nan_policy, ("raise", "omit", "propagate"))
    n_passed = check_lengths(
        X, y=y, groups=groups, strata=strata, sample_weight=sample_weight
    )
    labels = next((np.array(p.index) for p in (X, y) if is_pandas(p)), None)
    if not (for_model and isinstance(X, list | tuple)):
        X = as_rows(X)
    given = {"y": y, "groups": groups, "strata": strata, "sample_weight": sample_weight}
    parts = {name: as_rows(part) for name, part in given.items() if part is not None}
    if not for_model:
        parts = {"X": X, **parts}

    kept = _complete_rows(parts, nan_policy)
    parts = {name: _tidy(part, kept) for name, part in parts.items()}
    if for_model:
        parts["X"] = (
            X if kept is None else X.take(kept) if is_pandas(X) else take(X, kept)
        )
    ids = np.arange(n_passed) if kept is None else kept
    if len(ids) < 2:
        after = "" if kept is None else " without missing values"
        raise ValueError(
            f"X has {len(ids)} sample(s){after} (n_samples = {len(ids)}), but "
            "resampling needs at least 2 rows. Pass more data."
        )
    units, group_labels = _make_units(
        len(ids), parts.get("groups"), parts.get("strata")
    )
    weights = _check_weights(parts.get("sample_weight"))
    sample = Sample(parts["X"], with_index_of(parts["X"], parts.get("y")), weights, ids)
    if check_flag("relabel_groups", relabel_groups):
        units = replace(units, id_columns=_id_columns(sample, units, group_labels))
    labels = labels if groups is None else group_labels
    return Dataset(
        sample, units, n_passed, labels, for_model, _rounding(parts, for_model)
    )


def _rounding(parts: dict[str, Any], for_model: bool) -> tuple[float, ...]:
    given = [parts.get("y"), None if for_model else parts["X"]]
    columns = [column for part in given for column in low_precision_columns(part)]
    if not columns:
        return ()
    eps = max(float(np.finfo(column.dtype).eps) for column in columns)
    # Values far from 0 keep few digits of their differences.
    with np.errstate(all="ignore"):
        reach = np.array([abs(c).max() / c.std(dtype=float) for c in columns])
    return eps, min(4 * eps * reach[np.isfinite(reach)].max(initial=1), 0.01)


def check_lengths(X: Any, **others: Any) -> int:
    n_rows = count_rows(X)
    for name, part in others.items():
        if part is not None and (length := count_rows(part, name)) != n_rows:
            hint = " For independent samples, join them and pass strata."
            raise ValueError(
                f"X has {n_rows} rows but {name} has {length}: they must have the "
                f"same length, one entry per row.{hint if name == 'y' else ''}"
            )
    return n_rows


def _complete_rows(parts: dict[str, Any], policy: str) -> Array | None:
    """The rows to keep, or None for all of them."""
    dropped = None
    for name, part in parts.items():
        if policy == "propagate" and name in ("X", "y"):
            continue
        missing = missing_mask(part)
        if missing is None:
            continue
        missing = missing.reshape(len(missing), -1)
        rows = missing.any(axis=1)
        if policy != "omit":
            raise ValueError(_describe_missing(name, column_names(part), missing))
        dropped = rows if dropped is None else dropped | rows
    return None if dropped is None else np.flatnonzero(~dropped)


def _describe_missing(name: str, names: list[Any] | None, missing: Array) -> str:
    rows = np.flatnonzero(missing.any(axis=1))
    column = int(missing[rows[0]].argmax())
    where = ""
    if names or missing.shape[1] > 1:
        where = f", column {names[column] if names else column!r}"
    remedy = "Pass nan_policy='omit' to drop those rows."
    if name in ("X", "y"):
        remedy = f"{remedy[:-1]}, or 'propagate' to hand them to the statistic."
    if name == "X" and missing.shape[1] > 1:
        remedy = (
            "If the statistic does not read that column, pass only the columns that it "
            f"reads, so that no row is lost. If it does: {remedy}"
        )
    return (
        f"{name} has missing values (NaN, None, NA or masked) in {len(rows)} of "
        f"{len(missing)} rows, first at row {rows[0]}{where}. {remedy}"
    )


def _tidy(part: Any, kept: Array | None) -> Any:
    """A private copy of the kept rows, with masks and None resolved."""
    if kept is None and np.ma.is_masked(part):
        part = np.ma.filled(part.astype(float), np.nan)
    return none_to_nan(snapshot(part) if kept is None else take(part, kept))


def _encode(labels: Any, name: str) -> tuple[Array, Array]:
    if is_pandas(labels) and getattr(getattr(labels, "cat", None), "ordered", False):
        present, codes = np.unique(labels.cat.codes, return_inverse=True)
        return np.asarray(labels.cat.categories)[present], codes
    array = np.asarray(labels)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        remedy = "Combine the columns into one label."
        if name == "groups":
            remedy = (
                "If one column lies within the other (pupils in schools), pass the "
                "outer one. Do not combine crossed columns: the error would be too "
                "small."
            )
        raise ValueError(
            f"{name} must hold one label per row, got shape {array.shape}. {remedy}"
        )
    try:
        return np.unique(array, return_inverse=True)
    except TypeError as error:
        raise ValueError(
            f"{name} mixes labels that cannot be sorted ({error}). Use one type."
        ) from error


def _make_units(n_rows: int, groups: Any, strata: Any) -> tuple[Units, Array | None]:
    labels = group_codes = stratum_codes = None
    if groups is not None:
        labels, group_codes = _encode(groups, "groups")
        if len(labels) < 2:
            raise ValueError(
                f"groups has a single group, {labels.tolist()[0]!r}, so every resample "
                "would be the same. Pass more groups; without groups, the error would "
                "be that of more rows from this one group."
            )
    if strata is not None:
        _, stratum_codes = _encode(strata, "strata")
        if labels is not None and group_codes is not None:
            stratum_codes = _strata_of_groups(stratum_codes, group_codes, labels)
    units = Units(n_rows, group_codes, stratum_codes)
    if stratum_codes is not None:
        _check_stratum_sizes(np.bincount(stratum_codes), units.noun)
    return units, labels


def _id_columns(sample: Sample, units: Units, labels: Any) -> tuple[IdColumn, ...]:
    found: tuple[IdColumn, ...] = ()
    if units.groups is not None:
        alike = columns_like_groups({"X": sample.X, "y": sample.y}, units.groups)
        given = labels[units.groups].tolist()
        found = tuple(column for column, values in alike if values.tolist() == given)
    if not found:
        raise ValueError(
            "relabel_groups=True needs groups, and a column of X or y that equals "
            "them, to give new ids in. Pass that very column as groups."
        )
    return found


def _strata_of_groups(strata: Array, groups: Array, labels: Array) -> Array:
    of_group = np.empty(len(labels), np.intp)
    of_group[groups] = strata
    split = groups[of_group[groups] != strata]
    if len(split):
        raise ValueError(
            f"Group {labels.tolist()[split[0]]!r} has rows in more than one stratum, "
            "but groups are drawn whole. Make strata constant within each group, or "
            "leave strata out."
        )
    return of_group


def _check_stratum_sizes(sizes: Array, noun: str) -> None:
    alone = np.count_nonzero(sizes == 1)
    if alone == len(sizes):
        raise ValueError(
            f"Each of the {alone} strata has a single {noun}, so every resample would "
            "be the same. strata must be a few categories: bin it, or leave it out."
        )
    if alone:
        warn(
            f"{alone} of the {len(sizes)} strata have a single {noun}, which is in "
            "every resample and adds nothing to the error. Merge small strata.",
            DegenerateWarning,
        )


def _check_weights(sample_weight: Any) -> Array | None:
    if sample_weight is None:
        return None
    weights = as_floats(sample_weight, "sample_weight", "weighting")
    if weights.ndim != 1:
        raise ValueError(
            f"sample_weight must hold one number per row, got shape {weights.shape}."
        )
    if weights.min() < 0 or weights.max() == 0:
        raise ValueError(
            "sample_weight must be non-negative, and its weights not all zero; it "
            f"runs from {weights.min():g} to {weights.max():g}."
        )
    return weights
