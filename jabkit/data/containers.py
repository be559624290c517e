"""Row access by position, for every kind of container that can hold the data."""

from contextlib import suppress
from itertools import compress, islice
from numbers import Number
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from jabkit._typing import Array
from jabkit.data.arrays import array_missing, is_missing, to_array
from jabkit.data.tables import (
    column_names,
    columns_at,
    columns_of,
    is_arrow_column,
    is_arrow_dictionary,
    is_arrow_table,
    is_pandas,
    is_table,
    is_tabular,
    is_xarray,
    takeable,
    wrap,
)


def count_rows(data: Any, name: str = "X") -> int:
    shape = getattr(data, "shape", None)
    if shape:
        return int(shape[0])
    if isinstance(data, list | tuple | range) or is_arrow_column(data):
        return len(data)
    if shape is None and hasattr(data, "__array__"):
        return count_rows(np.asarray(data), name)
    raise TypeError(
        f"{name} must have one entry per row, got {type(data).__name__} "
        f"{data!r:.40}. Pass an array, a list, a Series or a DataFrame."
    )


def boolean_columns(data: Any) -> tuple[int, ...]:
    """The positions of the columns that hold True and False."""
    first = take(data, np.arange(1))
    parts = [first.astype(object)] if is_pandas(first) else columns_of(first)
    values = (value for part in parts for value in np.asarray(part).ravel().tolist())
    return tuple(k for k, v in enumerate(values) if isinstance(v, bool | np.bool_))


def low_precision_columns(data: Any, most: int = 10) -> list[Array]:
    """Up to `most` of the columns that hold floats of less than 64 bits."""
    if not is_native(data) or sparse.issparse(data):
        return []
    empty = map(np.asarray, columns_of(take(data, np.arange(0))))
    is_low = (part.dtype in (np.float16, np.float32) for part in islice(empty, 100))
    tables = (
        np.asarray(c).reshape(len(c), -1) for c in compress(columns_of(data), is_low)
    )
    return [column for table in tables for column in table.T[:most]][:most]


def is_native(data: Any) -> bool:
    """Whether `take` returns this kind of container as the same kind."""
    is_array = isinstance(data, np.ndarray) or is_xarray(data) or sparse.issparse(data)
    return is_array or is_tabular(data)


def like_numpy(data: Any) -> Any:
    """An Arrow table or a DataArray as an array: NumPy's code can misread them."""
    is_other = is_arrow_table(data) or is_xarray(data)
    return np.array(to_array(data)) if is_other else data


def as_rows(data: Any) -> Any:
    """Make lists of numbers and other array-likes arrays; leave the rest alone."""
    if is_native(data):
        return takeable(data)
    if hasattr(data, "__array__"):
        return to_array(data)
    first = data
    while isinstance(first, list | tuple | range) and first:
        first = first[0]
    if not (isinstance(first, Number | np.bool_ | np.ndarray) or is_missing(first)):
        return list(data)
    try:
        array = to_array(data)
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
    if is_tabular(data):  # directly, as this runs once for each resample
        return data.take(rows) if hasattr(data, "take") else data[rows]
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
    if not is_tabular(template):
        return values
    if is_pandas(template):
        key = "columns" if is_table(template) else "name"
        new = type(template)(values, **{key: getattr(template, key)})
        return with_index_of(template, new)
    if is_arrow_table(template):
        return template.from_arrays(list(values.T), names=column_names(template))
    old = wrap(template)
    if is_table(template):
        new = nw.from_numpy(values, old.columns, backend=old.implementation)
        return new.to_native()
    return nw.new_series(old.name, values, backend=old.implementation).to_native()


def none_to_nan(data: Any) -> Any:
    """An array of objects as numbers, if it holds only numbers and missing values."""
    if not (isinstance(data, np.ndarray) and data.dtype.kind == "O"):
        return data
    numbers = as_rows(np.where(array_missing(data), np.nan, data).tolist())
    return numbers if is_native(numbers) and numbers.dtype.kind != "O" else data


def column_ranks(data: Any, max_columns: int) -> list[Array]:
    """The dense ranks in each column that can be sorted; none if there are too many."""
    shape = getattr(data, "shape", None)
    if shape is None or sparse.issparse(data) or np.prod(shape[1:]) > max_columns:
        return []
    ranks = []
    for column in np.asarray(like_numpy(data)).reshape(shape[0], -1).T:
        with suppress(TypeError, ValueError):
            ranks.append(np.unique(column, return_inverse=True)[1])
    return ranks


def missing_mask(data: Any) -> Array | None:
    """Mask of NaN, None, NA, NaT and masked values, or None if there are none."""
    if sparse.issparse(data):
        entries = data.tocoo()
        mask = np.zeros(data.shape[0], dtype=bool)
        mask[entries.row[entries.data != entries.data]] = True
    elif is_pandas(data) or is_xarray(data):
        mask = data.isnull().to_numpy()
    elif is_tabular(data):
        mask = np.column_stack(list(map(_column_missing, columns_of(data))))
    elif isinstance(data, np.ndarray):
        mask = np.ma.getmask(data) | array_missing(np.asarray(data))
    else:
        mask = np.array([is_missing(row) for row in data], dtype=bool)
    return mask if mask.any() else None


def _column_missing(column: Any) -> Array:
    series = wrap(column).alias("values")  # Polars would read "^a$" as a pattern
    nulls = series.is_null().to_numpy()
    # NaN is no null, and old Arrow overlooks the nulls of its rarer types.
    is_odd = series.dtype.is_float() or series.dtype == nw.Unknown
    if is_odd or (is_arrow_dictionary(column) and _has_missing_label(series)):
        return nulls | array_missing(to_array(column))
    return nulls


def _has_missing_label(dictionary: Any) -> bool:
    chunks = dictionary.to_native().chunks
    return any(missing_mask(chunk.dictionary) is not None for chunk in chunks)


def take_columns(data: Any, columns: Array) -> Any:
    """Copy the given columns of a matrix, in a container of the same kind."""
    if is_table(data):
        return columns_at(data, columns.tolist())
    if sparse.issparse(data):
        return data.tocsr()[:, columns].asformat(data.format)
    return np.asarray(data).take(columns, axis=1)
