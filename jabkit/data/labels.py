"""Labels as Python's own values, which print as the user would write them."""

from datetime import timezone
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from jabkit._typing import Array
from jabkit.data.containers import take
from jabkit.data.tables import is_arrow_dictionary, is_tabular, wrap


def as_label(value: Any) -> Any:
    """``item()`` would give 0.10000000149 for a float32, and an integer for a date."""
    if type(value) is tuple:
        return tuple(map(as_label, value))
    if not isinstance(value, np.generic):
        return value
    if isinstance(value, np.float16 | np.float32):
        return float(np.format_float_scientific(value))
    if isinstance(value, np.datetime64 | np.timedelta64):
        if np.datetime_data(value.dtype)[0] == "ns" and _in_microseconds(value):
            value = value.astype(f"{value.dtype.kind}8[us]")
        return value if isinstance(value.item(), int | None) else value.item()
    return value.item()


def as_labels(values: Array) -> list[Any]:
    is_plain = values.dtype.kind in "biuSU" or values.dtype == np.float64
    return values.tolist() if is_plain else list(map(as_label, values))


def find_label(labels: list[Any], wanted: Any) -> int | None:
    """Its place, whether either is written as NumPy's scalar or as Python's."""
    labels, wanted = list(map(as_label, labels)), as_label(wanted)
    return labels.index(wanted) if wanted in labels else None


def _in_microseconds(times: Any) -> bool:
    """Whether Python's own types can hold them."""
    return bool(np.all(times == times.astype(f"{times.dtype.kind}8[us]")))


def in_time_zone(column: Any, labels: Array, codes: Array) -> Array:
    """Give the labels the zone of their `column`: NumPy has its times in UTC."""
    if labels.dtype.kind != "M" or not (_has_zone(column) and _in_microseconds(labels)):
        return labels
    rows = np.empty(len(labels), np.intp)
    rows[codes] = np.arange(len(codes))
    times = wrap(take(column, rows)).to_list()
    # Within one zone, Python takes the hour that autumn repeats for one hour.
    return np.array([t.astimezone(timezone(t.utcoffset())) for t in times], object)


def _has_zone(column: Any) -> bool:
    if is_arrow_dictionary(column):
        return bool(getattr(column.type.value_type, "tz", None))
    dtype = wrap(column).dtype if is_tabular(column) else None
    return isinstance(dtype, nw.Datetime) and dtype.time_zone is not None
