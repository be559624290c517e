"""Tables and their columns, of any library that narwhals knows."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals import dependencies as known

from jabkit._typing import Array


def _by_type(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    """Keep the answer for each type, since it is wanted for every resample."""
    answers: dict[type, bool] = {}

    def kept(data: Any) -> bool:
        if type(data) not in answers:
            answers[type(data)] = test(data)
        return answers[type(data)]

    return kept


@_by_type
def is_pandas(data: Any) -> bool:
    """Whether it has pandas' index, which narwhals leaves to its callers."""
    return known.is_pandas_like_dataframe(data) or known.is_pandas_like_series(data)


def _is_of_arrow(data: Any, *kinds: str) -> bool:
    """narwhals takes Arrow's tables and chunked arrays, but not their single chunks."""
    arrow = known.get_pyarrow()
    return bool(arrow) and isinstance(data, tuple(getattr(arrow, k) for k in kinds))


def is_arrow_table(data: Any) -> bool:
    return _is_of_arrow(data, "Table", "RecordBatch")


def is_arrow_column(data: Any) -> bool:
    return _is_of_arrow(data, "ChunkedArray", "Array")


def is_arrow_dictionary(data: Any) -> bool:
    return is_arrow_column(data) and known.get_pyarrow().types.is_dictionary(data.type)


def has_polars_times(data: Any) -> bool:
    is_polars = known.is_polars_dataframe(data)
    return is_polars and any(dtype.is_temporal() for dtype in data.dtypes)


def is_lazy(data: Any) -> bool:
    tests = known.is_polars_lazyframe, known.is_duckdb_relation, known.is_dask_dataframe
    return any(test(data) for test in tests)


@_by_type
def is_table(data: Any) -> bool:
    return known.is_into_dataframe(data) or is_arrow_table(data)


@_by_type
def is_tabular(data: Any) -> bool:
    """Whether it is a table, or a column of one."""
    return is_table(data) or known.is_into_series(data) or is_arrow_column(data)


def takeable(data: Any) -> Any:
    """With plain columns for those of which Arrow cannot take rows: views and runs."""
    if is_arrow_table(data):
        names = data.schema.names
        fine: list[Any] = []  # types, not all of which can be hashed
        for position, column in enumerate(data.columns):
            if column.type in fine:
                continue
            if (plain := takeable(column)) is column:
                fine.append(column.type)
            else:
                data = data.set_column(position, names[position], plain)
    if not is_arrow_column(data):
        return data
    with suppress(NotImplementedError):
        data[:1].take(np.arange(len(data[:1])))
        return data
    arrow = known.get_pyarrow()
    if data.type == arrow.string_view():
        with suppress(NotImplementedError):  # quicker, but new in Arrow 18
            return data.cast(arrow.large_string())
    is_runs = arrow.types.is_run_end_encoded(data.type)
    return arrow.array(data.to_pylist(), data.type.value_type if is_runs else None)


def wrap(data: Any) -> Any:
    """As narwhals' DataFrame or Series. Not for Arrow's tables: names can repeat."""
    if _is_of_arrow(data, "Array"):
        data = known.get_pyarrow().chunked_array([data])
    return nw.from_native(data, eager_only=True, allow_series=True)


def column_names(data: Any) -> list[Any] | None:
    if not is_table(data):
        return None
    return list(data.schema.names if is_arrow_table(data) else data.columns)


def column_at(table: Any, position: int) -> Any:
    """The one reader of a column, which keeps its type, its nulls and its precision.

    It goes by position, as a file's names can repeat.
    """
    if is_arrow_table(table):
        return table.column(position)
    return (table.iloc if is_pandas(table) else table)[:, position]


def columns_of(data: Any) -> Iterator[Any]:
    """The columns of a table; anything else is its own one column."""
    if not is_table(data):
        return iter([data])
    return (column_at(data, k) for k in range(data.shape[1]))


def columns_at(table: Any, positions: list[int]) -> Any:
    """By position: a name can repeat, or be taken for a mask or a pattern."""
    if is_arrow_table(table):
        return table.select(positions)
    return (table.iloc if is_pandas(table) else table)[:, positions]


def subtable(table: Any, names: list[Any]) -> Any:
    """A name that is listed twice stands for its first column, then its second."""
    places = defaultdict(list)
    for position, name in enumerate(column_names(table) or []):
        places[str(name)].append(position)  # as text, since NaN is not equal to NaN
    return columns_at(table, [places[str(name)].pop(0) for name in names])


def with_column(table: Any, position: int, values: Array) -> Any:
    if is_pandas(table):
        table = table.copy()
        table.isetitem(position, values)
        return table
    if is_arrow_table(table):
        return table.set_column(position, table.schema.names[position], [values])
    frame = wrap(table)
    new = nw.new_series(frame.columns[position], values, backend=frame.implementation)
    return frame.with_columns(new).to_native()


def is_xarray(data: Any) -> bool:
    return type(data).__module__.startswith("xarray.") and hasattr(data, "shape")
