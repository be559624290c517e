"""Columns that name the groups, and new names for the copies of a group.

A resample can hold a group twice. A statistic that groups the rows by such a column
would merge the two copies into one.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data.containers import has_own_index, in_container_of, take
from jabkit.data.tables import column_at, column_names, is_table, is_xarray, with_column

# In place of a column's position, this and below stand for the labels of the rows: the
# levels of a pandas index, or the coordinates of a DataArray.
INDEX = -1


class IdColumn(NamedTuple):
    """A column of "X" or "y", by its position; a 1-D part is its own column 0."""

    part: str
    position: int

    def describe(self, data: Any) -> str:
        """How the user would write it."""
        names = column_names(data)
        if self.position <= INDEX:
            label = _row_labels(data)[INDEX - self.position]
            if is_xarray(data):
                return f"{self.part}[{label!r}]"
            level = f".get_level_values({label!r})" * (data.index.nlevels > 1)
            return f"{self.part}.index{level}"
        if names is not None:
            return f"{self.part}[{names[self.position]!r}]"
        return self.part + f"[:, {self.position}]" * (len(_shape(data)) == 2)


def columns_like_groups(
    parts: dict[str, Any], groups: Array
) -> Iterator[tuple[IdColumn, Array]]:
    """The columns that have one value for each group, and another for every other."""
    # A few rows rule out nearly every column.
    few = np.flatnonzero(groups <= 10)[:200]
    for name, data in parts.items():
        head = take(data, few)
        for position in _positions(data):
            if _same_partition(_read(head, position), groups[few]):
                values = _read(data, position)
                if _same_partition(values, groups):
                    yield IdColumn(name, position), values


def with_ids(data: Any, position: int, ids: Array) -> Any:
    """`data`, with the integers `ids` in place of one column."""
    if position <= INDEX:
        return _with_row_labels(data, INDEX - position, ids)
    if len(_shape(data)) == 1:
        return ids.tolist() if isinstance(data, list) else in_container_of(data, ids)
    if is_table(data):
        return with_column(data, position, ids)
    # The array's own type might not hold so many ids.
    exact = data.dtype.kind in "iuf" and (ids.astype(data.dtype) == ids).all()
    data = data.astype(data.dtype if exact else np.result_type(data, ids))
    data[:, position] = ids
    return data


def _row_labels(data: Any) -> list[Any]:
    if is_xarray(data):
        return [name for name, v in data.coords.items() if v.dims == data.dims[:1]]
    if not has_own_index(data):
        return []
    return [k if name is None else name for k, name in enumerate(data.index.names)]


def _with_row_labels(data: Any, level: int, ids: Array) -> Any:
    if is_xarray(data):
        return data.assign_coords({_row_labels(data)[level]: (data.dims[0], ids)})
    index = data.index
    if index.nlevels == 1:
        return data.set_axis(ids, axis=0).rename_axis(index=index.name)
    levels = [
        ids if k == level else index.get_level_values(k) for k in range(index.nlevels)
    ]
    return data.set_axis(type(index).from_arrays(levels, names=index.names), axis=0)


def _shape(data: Any) -> tuple[int, ...]:
    return (len(data),) if isinstance(data, list) else getattr(data, "shape", ())


def _positions(data: Any) -> list[int]:
    shape = _shape(data)
    if isinstance(data, list):
        return [0] * isinstance(data[0], str)
    is_wide = len(shape) == 2 and (isinstance(data, np.ndarray) or is_table(data))
    width = shape[1] if is_wide else int(len(shape) == 1)
    return [*range(width), *range(INDEX, INDEX - len(_row_labels(data)), -1)]


def _read(data: Any, position: int) -> Array:
    if position <= INDEX and is_xarray(data):
        return np.asarray(data[_row_labels(data)[INDEX - position]])
    if position <= INDEX:
        return np.asarray(data.index.get_level_values(INDEX - position))
    return np.asarray(data if len(_shape(data)) == 1 else column_at(data, position))


def _same_partition(values: Array, groups: Array) -> bool:
    try:
        _, codes = np.unique(values, return_inverse=True)
    except (TypeError, ValueError):  # not sortable, so no ids
        return False
    if codes.shape != groups.shape:
        return False
    n_values = codes.max() + 1
    n_pairs = len(np.unique(groups * n_values + codes))
    return n_pairs == n_values == len(np.unique(groups))
