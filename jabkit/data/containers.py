"""Row access by position, for every kind of container that can hold the data."""

import re
from contextlib import suppress
from itertools import islice
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from jabkit._typing import Array
from jabkit._validation import check_table_size


def is_pandas(data: Any) -> bool:
    return hasattr(data, "iloc")


def is_polars(data: Any) -> bool:
    return type(data).__module__.startswith("polars.")


def is_arrow(data: Any) -> bool:
    """Whether it is one of Arrow's tables; its single columns are treated as arrays."""
    return type(data).__module__.startswith("pyarrow.") and hasattr(data, "schema")


def is_xarray(data: Any) -> bool:
    return type(data).__module__.startswith("xarray.") and hasattr(data, "shape")


def count_rows(data: Any, name: str = "X") -> int:
    shape = getattr(data, "shape", None)
    if shape:
        return int(shape[0])
    if isinstance(data, list | tuple | range):
        return len(data)
    if shape is None and hasattr(data, "__array__"):
        return count_rows(np.asarray(data), name)
    raise TypeError(
        f"{name} must have one entry per row, got {type(data).__name__} "
        f"{data!r:.40}. Pass an array, a list, a Series or a DataFrame."
    )


def column_names(data: Any) -> list[Any] | None:
    if is_arrow(data):
        return list(data.schema.names)
    return (
        list(data.columns) if not is_xarray(data) and hasattr(data, "columns") else None
    )


def boolean_columns(data: Any) -> tuple[int, ...]:
    """The positions of the columns that hold True and False."""
    first = take(data, np.arange(1))
    if is_polars(data) and hasattr(data, "columns"):
        values = list(first.row(0))
    elif is_arrow(data):
        values = [column[0].as_py() for column in first.columns]
    elif is_pandas(data):
        values = first.astype(object).to_numpy().ravel().tolist()
    else:
        values = np.asarray(first).ravel().tolist()
    return tuple(
        k for k, value in enumerate(values) if isinstance(value, bool | np.bool_)
    )


def low_precision_columns(data: Any, most: int = 10) -> list[Array]:
    """Up to `most` of the columns that hold floats of less than 64 bits."""
    if is_pandas(data) and data.ndim == 2:
        columns = [data.iloc[:, k] for k in range(min(data.shape[1], 100))]
    elif is_arrow(data) or (is_polars(data) and hasattr(data, "columns")):
        columns = [data[name] for name in (column_names(data) or [])[:100]]
    elif is_native(data) and not sparse.issparse(data):
        columns = [data]
    else:
        return []
    low = filter(_is_low_precision, columns)
    tables = [np.asarray(column).reshape(len(column), -1) for column in low]
    return [column for table in tables for column in table.T[:most]][:most]


def _is_low_precision(column: Any) -> bool:
    # Old pandas reads a slice of a float index as labels, and warns.
    empty = column.iloc[:0] if is_pandas(column) else column[:0]
    return np.asarray(empty).dtype in (np.float16, np.float32)


def is_native(data: Any) -> bool:
    """Whether `take` returns this kind of container as the same kind."""
    return (
        isinstance(data, np.ndarray)
        or is_pandas(data)
        or is_polars(data)
        or is_arrow(data)
        or is_xarray(data)
        or sparse.issparse(data)
    )


def as_rows(data: Any) -> Any:
    """Make lists of numbers and other array-likes arrays; leave the rest alone."""
    if is_native(data):
        return data
    if hasattr(data, "__array__"):
        return np.asarray(data)
    first = data
    while isinstance(first, list | tuple | range) and first:
        first = first[0]
    if not (isinstance(first, Number | np.bool_ | np.ndarray) or _is_missing(first)):
        return list(data)
    try:
        array = np.asarray(data)
    except ValueError:  # rows of different lengths
        return list(data)
    return list(data) if array.dtype.kind in "US" else array


def has_own_index(data: Any) -> bool:
    """Whether a pandas object's index is anything but an unnamed range from 0."""
    if not is_pandas(data):
        return False
    traits = [getattr(data.index, name, None) for name in ("start", "step", "name")]
    return traits != [0, 1, None]


def drop_index(data: Any) -> Any:
    return data.reset_index(drop=True) if is_pandas(data) else data


def with_index_of(template: Any, data: Any) -> Any:
    """Give `data` the same index, so that their rows are matched by position."""
    if is_xarray(template) and is_xarray(data) and template.dims[0] == data.dims[0]:
        dim = data.dims[0]
        data = data.drop_vars(dim, errors="ignore")
        return (
            data.assign_coords({dim: template[dim]}) if dim in template.coords else data
        )
    if is_pandas(template) and is_pandas(data) and len(template) == len(data):
        return data.set_axis(template.index, axis=0)
    return data


def take(data: Any, rows: Array) -> Any:
    """Copy the given rows, in a container of the same kind."""
    if data is None:
        return None
    if isinstance(data, np.ndarray):
        return np.asarray(data).take(rows, axis=0)
    if is_pandas(data):
        return data.take(rows) if has_own_index(data) else drop_index(data.take(rows))
    if is_polars(data):
        return data[rows]
    if is_arrow(data):
        return data.take(rows)
    if is_xarray(data):
        return data.isel({data.dims[0]: rows})
    if sparse.issparse(data):
        return data.tocsr()[rows].asformat(data.format)
    return [data[row] for row in rows.tolist()]


def snapshot(data: Any) -> Any:
    """Copy all rows, so that neither side sees the other's later changes."""
    if data is None:
        return None
    if isinstance(data, np.ndarray):
        return np.array(data, order="C")
    if is_pandas(data):  # taking every row in order would share the memory
        return data.copy()
    return take(data, np.arange(count_rows(data)))


def in_container_of(template: Any, values: Array) -> Any:
    """Put new values in the kind of container, with the names, of `template`."""
    if is_xarray(template) and template.shape == values.shape:
        return template.copy(data=values)
    names = column_names(template)
    if is_arrow(template):
        return type(template).from_arrays(list(values.T), names=names)
    if not (is_pandas(template) or is_polars(template)):
        return values
    if names is None:
        return with_index_of(template, type(template)(values).rename(template.name))
    if is_pandas(template):
        return with_index_of(template, type(template)(values, columns=template.columns))
    return type(template)(values, schema=names, orient="row")


def none_to_nan(data: Any) -> Any:
    """An array of objects as numbers, if it holds only numbers and missing values."""
    if not (isinstance(data, np.ndarray) and data.dtype.kind == "O"):
        return data
    numbers = as_rows(np.where(_array_missing(data), np.nan, data).tolist())
    return numbers if is_native(numbers) and numbers.dtype.kind != "O" else data


def missing_mask(data: Any) -> Array | None:
    """Mask of NaN, None, NA, NaT and masked values, or None if there are none."""
    if sparse.issparse(data):
        entries = data.tocoo()
        mask = np.zeros(count_rows(data), dtype=bool)
        mask[entries.row[entries.data != entries.data]] = True
    elif is_pandas(data):
        mask = data.isna().to_numpy()
    elif is_polars(data):
        mask = _polars_missing(data)
    elif is_arrow(data):
        nulls = [column.is_null(nan_is_null=True) for column in data.columns]
        mask = np.column_stack([np.asarray(column) for column in nulls])
    elif is_xarray(data):
        mask = data.isnull().to_numpy()
    elif isinstance(data, np.ndarray):
        mask = np.ma.getmask(data) | _array_missing(np.asarray(data))
    else:
        mask = np.array([_is_missing(row) for row in data], dtype=bool)
    return mask if mask.any() else None


def _polars_missing(data: Any) -> Array:
    if hasattr(data, "columns"):
        return np.column_stack([_polars_missing(part) for part in data.get_columns()])
    return (data.fill_nan(None) if data.dtype.is_float() else data).is_null().to_numpy()


def _array_missing(array: Array) -> Any:
    if array.dtype.kind in "fcmM":
        return np.isnan(array)
    if array.dtype.kind == "O":
        return np.frompyfunc(_is_missing, 1, 1)(array).astype(bool)
    return np.False_


def _is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def column_ranks(data: Any, max_columns: int) -> list[Array]:
    """The dense ranks in each column that can be sorted; none if there are too many."""
    shape = getattr(data, "shape", None)
    if shape is None or sparse.issparse(data) or np.prod(shape[1:]) > max_columns:
        return []
    ranks = []
    for column in np.asarray(data).reshape(shape[0], -1).T:
        with suppress(TypeError, ValueError):
            ranks.append(np.unique(column, return_inverse=True)[1])
    return ranks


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
        array = np.where(_array_missing(array), np.nan, array)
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
