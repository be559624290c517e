"""Reading a container as floats, with a remedy if it holds anything else."""

import re
from contextlib import suppress
from datetime import time, timedelta
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from jabkit._typing import Array
from jabkit._validation import check_table_size
from jabkit.data.arrays import array_missing, to_array
from jabkit.data.containers import count_rows
from jabkit.data.tables import column_names, columns_of
from jabkit.exceptions import warn

_NOT_NUMBERS = (str, bytes, time, timedelta, np.datetime64, np.timedelta64)
_IN_SECONDS = "divide by a unit such as one second, or use .dt.total_seconds()"


def as_floats(data: Any, name: str, user: str) -> Array:
    """Convert to a dense float array of finite numbers, for `user` to compute with."""
    if sparse.issparse(data):
        check_table_size(
            f"Sparse {name}, made dense for {user},",
            count_rows(data),
            data.shape[-1],
            "Use a callable that works on sparse input.",
        )
        data = data.toarray()
    array, names = to_array(data), column_names(data)
    if names and array.dtype.kind not in "biuf":
        columns = zip(names, map(to_array, columns_of(data)), strict=True)
        array = np.column_stack(
            [_floats(own, f"Column {n!r} of {name}", user) for n, own in columns]
        )
    array = _floats(array, name, user)
    if not np.isfinite(array).all():
        raise ValueError(
            f"{name} contains NaN or infinity, but {user} needs finite numbers. "
            "Remove those rows; nan_policy='omit' removes the ones with NaN, except in "
            "the X of a model."
        )
    return array


def _floats(array: Array, name: str, user: str) -> Array:
    if array.dtype.kind in "biuf":
        return array.astype(float, copy=False)
    if array.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {user} needs real numbers in {name}."
        )
    if array.dtype.kind == "m":
        unit = np.datetime_data(array.dtype)[0]
        warn(
            f"{name} holds durations, which {user} reads as numbers of {unit!r}, the "
            f"unit that they are stored in. To choose the unit, {_IN_SECONDS}."
        )
        return np.where(np.isnat(array), np.nan, array.astype(float))
    _check_no_text(array, name, user)
    return np.where(array_missing(array), np.nan, array).astype(float)


def _check_no_text(array: Array, name: str, user: str) -> None:
    others = (
        v for v in array.flat if isinstance(v, _NOT_NUMBERS) or hasattr(v, "year")
    )
    found = list(islice(others, 100_000))
    if not found:
        return
    # One odd entry makes a reader leave the whole column as text; show that one.
    value = next((value for value in found if not _reads_as_number(value)), found[0])
    kind = "text" if isinstance(value, str | bytes) else "dates"
    remedy = "Convert it, for example with .astype(float), or leave it out."
    if isinstance(value, timedelta | np.timedelta64):
        kind, remedy = "durations", f"To get numbers, {_IN_SECONDS}."
    if kind == "text" and not _reads_as_number(value):
        remedy = (
            "If this text marks a missing value, read the file with na_values= in "
            "pandas, or null_values= in Polars. Otherwise convert the column, or leave "
            "it out by passing the other columns as values=."
        )
    if re.fullmatch(r"\s*[-+]?[\d. ]*,\d+\s*", str(value)):
        remedy = (
            "For a decimal comma, read the file with decimal=',' in pandas, or "
            "decimal_comma=True in Polars."
        )
    raise ValueError(
        f"{name} holds {kind}, such as {str(value)!r}, but {user} needs "
        f"numbers. {remedy}"
    )


def _reads_as_number(value: Any) -> bool:
    with suppress(TypeError, ValueError):
        float(value)
        return True
    return False
