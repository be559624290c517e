"""From the arguments of ``fit`` to a `Dataset`: the one place they are checked."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._validation import check_flag, check_option, plural
from jabkit.data.arrays import plain_values, side_by_side, to_array
from jabkit.data.columns import LABELS, Column, NamedColumns, split_columns
from jabkit.data.containers import (
    as_rows,
    count_rows,
    low_precision_columns,
    missing_mask,
    none_to_nan,
    snapshot,
    take,
    with_index_of,
)
from jabkit.data.dataset import Dataset
from jabkit.data.floats import as_floats
from jabkit.data.sample import Sample
from jabkit.data.structure import id_columns, make_design, make_subgroups
from jabkit.data.tables import column_names, is_arrow_column, is_pandas

# Beyond this, one row's effect is lost to rounding.
MAX_COUNTED = 10**12


def make_dataset(
    X: Any,
    y: Any = None,
    *,
    groups: Any = None,
    strata: Any = None,
    sample_weight: Any = None,
    by: Any = None,
    counts: Any = None,
    nan_policy: str = "raise",
    for_model: bool = False,
    relabel_groups: bool = False,
    also_read: Sequence[Column] = (),
    roles: Mapping[str, str] = {},
) -> Dataset:
    """Check and copy the data; with `for_model`, `X` is passed through as it is.

    The other arguments may come from `pick_columns`. `also_read` holds columns of a
    model's `X` to which `nan_policy` applies. `roles` has other words for `X` and `y`.
    """
    check_option("nan_policy", nan_policy, ("raise", "omit", "propagate"))
    n_passed = count_rows(X, roles.get("X", "X"))
    columns = _as_columns(
        n_passed,
        roles,
        y=y,
        groups=groups,
        strata=strata,
        sample_weight=sample_weight,
        by=by,
        counts=counts,
    )
    indexed = (X, *(column.values for column in columns if column.argument == "y"))
    labels = next((np.array(p.index) for p in indexed if is_pandas(p)), None)
    if not (for_model and isinstance(X, list | tuple)):
        X = to_array(X) if for_model and is_arrow_column(X) else as_rows(X)
    if not for_model:
        columns.insert(0, Column("X", None, X, roles.get("X")))

    kept, frequencies = _complete_rows([*columns, *also_read], nan_policy), None
    if counts is not None:
        kept, frequencies = _counted_rows(columns.pop(), kept)
    parts: dict[str, list[Column]] = defaultdict(list)
    for column in columns:
        parts[column.argument].append(column._replace(values=_tidy(column, kept)))
    if not for_model:
        X = parts["X"][0].values
    elif kept is not None:
        X = X.take(kept) if is_pandas(X) else take(X, kept)
    ids = np.arange(n_passed) if kept is None else kept
    if len(ids) < 2:
        after = "" if kept is None else " without missing values"
        raise ValueError(
            f"{roles.get('X', 'X')} has {plural(len(ids), 'sample')}{after} (n_samples "
            f"= {len(ids)}), but resampling needs at least 2 rows. Pass more data."
        )
    design, group_labels = make_design(
        len(ids), parts["groups"], parts["strata"], frequencies
    )
    y = _join(parts["y"], for_model)
    weights = (
        _check_weights(*parts["sample_weight"]) if parts["sample_weight"] else None
    )
    sample = Sample(X, with_index_of(X, y), weights, ids)
    if check_flag("relabel_groups", relabel_groups):
        design = replace(design, id_columns=id_columns(sample, design, parts["groups"]))
    labels = labels if groups is None else group_labels
    rounding = _rounding(y, None if for_model else X)
    if parts["by"]:
        design = replace(design, subgroups=make_subgroups(parts["by"]))
    return Dataset(sample, design, n_passed, labels, for_model, rounding)


def _as_columns(
    n_rows: int, roles: Mapping[str, str], **arguments: Any
) -> list[Column]:
    columns: list[Column] = []
    for argument, value in arguments.items():
        if value is None:
            continue
        if argument in LABELS or isinstance(value, NamedColumns):
            parts = split_columns(argument, value, n_rows)
        else:
            parts = [Column(argument, None, value)]
        if len(parts) > 1 and argument in ("sample_weight", "counts"):
            raise ValueError(f"{argument} must name one column, got {len(parts)}.")
        for part in parts:
            role = roles.get(argument)
            check_length(n_rows, role or argument, part.values, roles.get("X", "X"))
            columns.append(part._replace(values=as_rows(part.values), role=role))
    return columns


def _join(y: list[Column], for_model: bool) -> Any:
    """The one column as it came, or several side by side."""
    if len(y) > 1:
        return side_by_side([plain_values(column.values) for column in y])
    if not y:
        return None
    is_named = y[0].name is not None
    return plain_values(y[0].values) if for_model and is_named else y[0].values


def _rounding(*given: Any) -> tuple[float, ...]:
    columns = [column for part in given for column in low_precision_columns(part)]
    if not columns:
        return ()
    eps = max(float(np.finfo(column.dtype).eps) for column in columns)
    # Values far from 0 keep few digits of their differences.
    with np.errstate(all="ignore"):
        reach = np.array([abs(c).max() / c.std(dtype=float) for c in columns])
    return eps, min(4 * eps * reach[np.isfinite(reach)].max(initial=1), 0.01)


def check_length(n_rows: int, name: str, part: Any, first: str = "X") -> None:
    if (length := count_rows(part, name)) != n_rows:
        hint = (
            " To compare independent samples, concatenate them and pass their labels "
            "as strata."
        )
        raise ValueError(
            f"{first} has {n_rows} rows but {name} has {length}: they must have the "
            f"same length, one entry per row.{hint if name == 'y' else ''}"
        )


def _complete_rows(columns: list[Column], policy: str) -> Array | None:
    """The rows to keep, or None for all of them."""
    dropped = None
    for column in columns:
        if policy == "propagate" and column.argument in ("X", "y"):
            continue
        missing = missing_mask(column.values)
        if missing is None:
            continue
        missing = missing.reshape(len(missing), -1)
        rows = missing.any(axis=1)
        if policy != "omit":
            raise ValueError(_describe_missing(column, missing))
        dropped = rows if dropped is None else dropped | rows
    return None if dropped is None else np.flatnonzero(~dropped)


def _counted_rows(column: Column, kept: Array | None) -> tuple[Array | None, Array]:
    """The rows to keep, less those counted 0 times, and their counts."""
    counts = as_floats(_tidy(column, kept), str(column), "counting")
    odd = (counts < 0) | (counts != np.rint(counts))
    if counts.ndim != 1 or odd.any():
        got = f"shape {counts.shape}" if counts.ndim != 1 else counts[odd.argmax()]
        raise ValueError(
            f"{column} must be a non-negative whole number for each row; got {got}. "
            "For weights, use sample_weight."
        )
    if counts.sum() > MAX_COUNTED:
        raise ValueError(
            f"{column} adds up to {counts.sum():.2g}, above the limit of "
            f"{MAX_COUNTED:.0e}. If these are weights, use sample_weight."
        )
    if not counts.all():
        kept = np.flatnonzero(counts) if kept is None else kept[counts > 0]
    return kept, counts[counts > 0].astype(np.int64)


def _describe_missing(part: Column, missing: Array) -> str:
    name, names = part.argument, column_names(part.values)
    if not (names or part.name) and (own := getattr(part.values, "name", None)):
        names = [own]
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
            "If the statistic does not use that column, pass only the columns that it "
            "uses as values=, so that no row is lost. If it does use the column, "
            f"{remedy[0].lower()}{remedy[1:]}"
        )
    return (
        f"{part} has missing values (NaN, None, NA or masked) in {len(rows)} of "
        f"{len(missing)} rows, first at row {rows[0]}{where}. {remedy}"
    )


def _tidy(column: Column, kept: Array | None) -> Any:
    """A private copy of the kept rows, with masks and None resolved."""
    part = column.values
    if kept is None and np.ma.is_masked(part):
        part = np.ma.filled(part.astype(float), np.nan)
    if is_arrow_column(part) and column.argument not in LABELS:
        # The rows go first: with its nulls, a column of integers would become floats.
        part, kept = to_array(part if kept is None else part.take(kept)), None
    return none_to_nan(snapshot(part) if kept is None else take(part, kept))


def _check_weights(column: Column) -> Array:
    weights = as_floats(column.values, str(column), "weighting")
    if weights.ndim != 1:
        raise ValueError(
            f"sample_weight must hold one number per row, got shape {weights.shape}."
        )
    if weights.min() < 0 or weights.max() == 0:
        raise ValueError(
            "sample_weight must be non-negative, and its weights not all zero; got "
            f"values from {weights.min():g} to {weights.max():g}."
        )
    return weights
