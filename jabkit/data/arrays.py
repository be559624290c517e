"""From any container to a NumPy array of the same values.

``np.asarray`` rounds large integers that stand beside a null or a float, makes numbers
of Polars' dates, and fills the nulls of an Arrow dictionary with one of its labels.
"""

from decimal import Decimal
from numbers import Integral
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data.tables import (
    columns_of,
    has_polars_times,
    is_arrow_column,
    is_arrow_dictionary,
    is_arrow_table,
)

# From here on, a float cannot hold every integer.
_LARGE = 2**53
_MAY_BE_NAN = (float, np.floating, Decimal, np.datetime64, np.timedelta64)


def to_array(data: Any) -> Array:
    """It holds objects where no other type would keep the values."""
    if isinstance(data, list | tuple | range):
        return _from_list(data)
    if (is_arrow_table(data) and data.shape[1]) or has_polars_times(data):
        return side_by_side(list(map(to_array, columns_of(data))))
    array = np.asarray(data)
    if is_arrow_dictionary(data) and data.null_count:
        return _value_by_value(data, array)
    own: Any = getattr(data, "dtype", None)
    if array.ndim != 1 or isinstance(own, np.dtype):
        return array
    if has_large_floats(array) and np.isnan(array).any():
        return _value_by_value(data, array)
    # Before 2.2, pandas gives objects for a nullable type, and so hides a float32.
    own = own.categories.dtype if hasattr(own, "ordered") else own
    if array.dtype.kind == "O" and getattr(own, "numpy_dtype", None) == np.float32:
        return np.where(array_missing(array), np.nan, array).astype(np.float32)
    return array


def _value_by_value(column: Any, array: Array) -> Array:
    values = column.to_pylist() if is_arrow_column(column) else list(column)
    if array.dtype.kind not in "iuf":
        return np.fromiter(values, object, len(values))
    return _from_list([np.nan if is_missing(value) else value for value in values])


def _from_list(values: Any) -> Array:
    array = np.asarray(values)
    if not has_large_floats(array):
        return array
    objects = np.array(values, object)
    integers = [int(value) for value in objects.flat if isinstance(value, Integral)]
    if all(value == float(value) for value in integers):
        return array
    is_unsigned = len(integers) == array.size and min(integers) >= 0
    return objects.astype(np.uint64) if is_unsigned else objects


def has_large_floats(array: Array) -> bool:
    return array.dtype == np.float64 and bool((np.abs(array) >= _LARGE).any())


def side_by_side(columns: list[Array]) -> Array:
    """As one table: of objects, if a common type would change any of them."""
    types = {column.dtype for column in columns}
    are_numbers = all(dtype.kind in "biuf" for dtype in types)
    if are_numbers and np.result_type(*types).kind == "f":
        are_numbers = all(map(_fits_floats, columns))
    if not (are_numbers or len(types) == 1):
        columns = list(map(_as_objects, columns))
    return np.column_stack(columns)


def _fits_floats(column: Array) -> bool:
    if column.dtype.kind not in "iu":
        return True
    with np.errstate(invalid="ignore"):
        return np.array_equal(column.astype(float).astype(column.dtype), column)


def _as_objects(column: Array) -> Array:
    if column.dtype.kind in "mM" and column.ndim == 1:
        return np.fromiter(column, object)  # astype makes integers of nanoseconds
    return column.astype(object)


def plain_values(values: Any) -> Array:
    """As NumPy's own type: also for nullable, categorical and decimal columns."""
    array = to_array(values)
    if array.dtype.kind != "O" or isinstance(array.flat[0], str):
        return array
    if all(isinstance(value, Decimal) for value in array.flat):
        floats = array.astype(float)
        are_ids = has_large_floats(floats) and np.isfinite(floats).all()
        if not (are_ids and all(value == int(value) for value in array.flat)):
            return floats
        array = np.vectorize(int, [object])(array)
    inferred = _from_list(array.tolist())
    return inferred if inferred.dtype.kind in "biuf" else array


def is_text(array: Array) -> bool:
    """Whether every value is a string."""
    if array.dtype.kind != "O":
        return array.dtype.kind == "U"
    try:
        # Labels repeat, so a set of them is far quicker than asking each its type.
        return all(isinstance(value, str) for value in set(array.ravel().tolist()))
    except TypeError:  # a value that cannot be hashed
        return False


def array_missing(array: Array) -> Any:
    fields = [array[name] for name in array.dtype.names or ()]
    # A survival outcome. Other structured arrays may have gaps in fields never read.
    if len(fields) == 2 and {field.dtype.kind for field in fields} == {"b", "f"}:
        return array_missing(max(fields, key=lambda field: field.dtype.kind == "f"))
    if array.dtype.kind in "fcmM":
        return np.isnan(array)
    if array.dtype.kind == "O" and not is_text(array):
        return np.frompyfunc(is_missing, 1, 1)(array).astype(bool)
    return np.False_


def is_missing(value: Any) -> bool:
    if isinstance(value, _MAY_BE_NAN):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")
