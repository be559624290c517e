"""Reading a container as floats, with a remedy if it holds anything else."""

import re
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from jabkit._typing import Array
from jabkit._validation import check_table_size
from jabkit.data.containers import array_missing, count_rows
from jabkit.data.tables import column_names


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
    array = np.asarray(data)
    if array.dtype.kind == "c":
        raise ValueError(
            f"Complex data not supported: {user} needs real numbers in {name}."
        )
    _check_no_text(array, column_names(data), name, user)
    if array.dtype.kind == "O":
        array = np.where(array_missing(array), np.nan, array)
    array = array.astype(float, copy=False)
    if not np.isfinite(array).all():
        raise ValueError(
            f"{name} contains NaN or infinity, but {user} needs finite numbers. "
            "Remove those rows; nan_policy='omit' removes the ones with NaN, except in "
            "the X of a model."
        )
    return array


def _check_no_text(array: Array, names: list[Any] | None, name: str, user: str) -> None:
    if array.dtype.kind in "biuf":
        return
    texts = (
        (position, value)
        for position, value in enumerate(array.flat)
        if isinstance(value, str | bytes | np.datetime64) or hasattr(value, "year")
    )
    found = list(islice(texts, 100_000))
    if not found:
        return
    # One odd entry makes a reader leave the whole column as text; show that one.
    position, value = next((p for p in found if not _reads_as_number(p[1])), found[0])
    where = f"Column {names[position % len(names)]!r} of " if names else ""
    kind = "text" if isinstance(value, str | bytes) else "dates"
    remedy = "Convert it, with .astype(float) say, or leave it out."
    if kind == "text" and not _reads_as_number(value):
        remedy = (
            "If that marks a missing value, read the file with na_values= in pandas, "
            "or null_values= in Polars. Otherwise convert the column, or leave it out."
        )
    if re.fullmatch(r"\s*[-+]?[\d. ]*,\d+\s*", str(value)):
        remedy = (
            "For a decimal comma, read the file with decimal=',' in pandas, or "
            "decimal_comma=True in Polars."
        )
    raise ValueError(
        f"{where}{name} holds {kind}, such as {str(value)!r}, but {user} needs "
        f"numbers. {remedy}"
    )


def _reads_as_number(value: Any) -> bool:
    with suppress(TypeError, ValueError):
        float(value)
        return True
    return False
