"""Columns of a table, by name: finding them, and reading their values."""

import difflib
import re
from collections import Counter
from collections.abc import Hashable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data.arrays import plain_values, to_array
from jabkit.data.containers import count_rows
from jabkit.data.tables import column_at, column_names, columns_at, is_lazy, subtable
from jabkit.exceptions import warn

MAY_NAME = ("y", "groups", "strata", "sample_weight", "by", "counts")
# Those whose columns hold labels, and of which several columns are combined.
LABELS = ("groups", "strata", "by")
_MISSING_AS_TEXT = {"", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL"}


class Column(NamedTuple):
    """One entry for each row, with what the user calls it.

    `role` is what messages call the argument, if not by its name.
    """

    argument: str
    name: Any
    values: Any
    role: str | None = None

    def __str__(self) -> str:
        where = "" if self.name is None else f" (column {self.name!r})"
        return (self.role or self.argument) + where


class Picked(NamedTuple):
    """The arguments of ``fit``, with a list of `Column` for any that named columns."""

    arguments: dict[str, Any]
    names: list[Any]

    def rest_of(self, X: Any) -> Any:
        """`X` without the columns that were named."""
        if not self.names:
            return X
        names = enumerate(column_names(X) or [])
        return columns_at(X, [k for k, name in names if name not in self.names])


class NamedColumns(list[Column]):
    """The columns that one argument named."""


class ColumnNames(list[Any]):
    """Names of columns, even if there are as many of them as rows."""


def pick_columns(X: Any, **arguments: Any) -> Picked:
    if is_lazy(X):
        raise TypeError(
            f"X is a lazy table ({type(X).__name__}), but this estimator needs its "
            "rows. Fetch them first: X.collect() in Polars, X.df() in DuckDB, or "
            "X.compute() in Dask."
        )
    names: list[Any] = []
    for argument, value in arguments.items():
        if argument in MAY_NAME and (wanted := _names_in(value, X)):
            arguments[argument] = NamedColumns(
                get_column(X, n, argument) for n in wanted
            )
            names += wanted
    return Picked(arguments, names)


def take_values(X: Any, values: Any, **arguments: Any) -> tuple[Any, dict[str, Any]]:
    """The columns `values` of a table, and the `arguments` with any columns they name.

    One name gives a column, and a list gives a table. None gives all of `X`.
    """
    if values is None:
        return X, arguments
    arguments = pick_columns(X, **arguments).arguments
    if isinstance(values, Hashable) and (
        not isinstance(values, tuple | range) or values in (column_names(X) or [])
    ):
        return get_column(X, values, "values").values, arguments
    names = list(values)
    distinct = {name for name in names if isinstance(name, Hashable)}
    if not 0 < len(names) == len(distinct) <= len(column_names(X) or names):
        raise ValueError(
            "values must be the name of a column of X, or a list of distinct names; "
            f"got {values!r:.60}. Pass the numbers themselves as X."
        )
    reader = ColumnReader(X)
    for name in names:
        reader.position(name, "values")
    return subtable(X, names), arguments


def _names_in(value: Any, X: Any) -> list[str]:
    if isinstance(value, str):
        return [value]
    if isinstance(value, ColumnNames):
        return value
    if not isinstance(value, list | tuple) or column_names(X) is None:
        return []
    # Text with one entry for each row is a column of labels.
    is_text = len(value) != count_rows(X) and all(isinstance(v, str) for v in value)
    is_short = len(value) <= len(column_names(X) or [])
    return list(value) if is_text and is_short else []


class ColumnReader:
    """For many columns of one table: lists its names once, and converts each once.

    `argument` is what gave the name, for messages. The arrays are not to be changed.
    """

    def __init__(self, table: Any) -> None:
        self.table = table
        names = column_names(table) or []
        times = Counter(names)
        self._positions = {name: k for k, name in enumerate(names) if times[name] == 1}
        self._arrays: dict[int, Array] = {}
        self._plain: dict[int, Array] = {}

    @classmethod
    def of(cls, X: Any) -> "ColumnReader":
        return X if isinstance(X, cls) else cls(X)

    def position(self, name: Any, argument: str) -> int:
        with suppress(KeyError, TypeError):
            return self._positions[name]
        return _find(self.table, name, argument)

    def array(self, name: Any, argument: str) -> Column:
        """The column as `to_array` gives it, which may have missing values."""
        return Column(argument, name, self._array(self.position(name, argument)))

    def plain(self, name: Any, argument: str) -> Column:
        """The column as `plain_values` gives it."""
        position = self.position(name, argument)
        if position not in self._plain:
            self._plain[position] = plain_values(self._array(position))
        return Column(argument, name, self._plain[position])

    def _array(self, position: int) -> Array:
        if position not in self._arrays:
            # In a table that is stored by rows, every pass down a column is slow.
            array = to_array(column_at(self.table, position))
            self._arrays[position] = np.ascontiguousarray(array)
        return self._arrays[position]


def get_column(table: Any, name: Any, argument: str) -> Column:
    return Column(argument, name, column_at(table, _find(table, name, argument)))


def _find(table: Any, name: Any, argument: str) -> int:
    names = column_names(table)
    if names is None:
        raise TypeError(
            f"{argument}={name!r} names a column, but X is a {type(table).__name__}, "
            "which has no named columns. Pass a pandas, Polars or Arrow table as X, or "
            "pass the values instead of the name."
        )
    if names.count(name) != 1:
        raise ValueError(describe_absent(name, names, argument))
    return names.index(name)


def describe_absent(name: Any, names: list[Any], argument: str) -> str:
    if name in names:
        return f"{argument}={name!r}, but X has several columns of that name. Keep one."
    keys = {str(known).strip().casefold(): known for known in names}
    near = difflib.get_close_matches(str(name).strip().casefold(), keys, 5, 0.5)
    hint = f"Its columns are {names!r:.300}."
    if near:
        hint = f"Did you mean {' or '.join(repr(keys[key]) for key in near)}?"
    if len(names) == 1 and re.search(r"[;\t|]", str(names[0])):
        hint = (
            f"Its one column is {names[0]!r:.80}: was it read with the right separator?"
        )
    return f"{argument}={name!r} is not a column of X. {hint}"


def split_columns(argument: str, value: Any, n_rows: int) -> list[Column]:
    """One or more columns of labels, however they were passed."""
    if isinstance(value, NamedColumns):
        return value
    if (names := column_names(value)) is not None:
        return [Column(argument, n, column_at(value, k)) for k, n in enumerate(names)]
    is_few = isinstance(value, list | tuple) and 0 < len(value) != n_rows
    if is_few and all(hasattr(part, "__array__") and np.ndim(part) for part in value):
        return [Column(argument, getattr(part, "name", None), part) for part in value]
    if len(getattr(value, "shape", ())) == 2 or _holds_tuples(value):
        convert = np.ma.asarray if np.ma.isMaskedArray(value) else np.asarray
        table = convert(value, dtype=object if _holds_tuples(value) else None)
        return [Column(argument, None, part) for part in table.T]
    return [Column(argument, None, value)]


def _holds_tuples(value: Any) -> bool:
    return (
        isinstance(value, list) and bool(value) and isinstance(value[0], tuple | list)
    )


def check_spellings(column: Column, labels: list[Any]) -> None:
    """Warn of distinct text labels that are likely to be slips of a file."""
    texts = [label for label in labels if isinstance(label, str)]
    seen: dict[str, str] = {}
    for text in texts:
        if (twin := seen.setdefault(text.strip().casefold(), text)) != text:
            warn(
                f"{column} holds both {twin!r} and {text!r}, which count as different "
                "labels. If they mean the same, strip the spaces and use one case."
            )
            return
    if blank := _MISSING_AS_TEXT.intersection(map(str.strip, texts)):
        warn(
            f"{column} holds the text {min(blank)!r}, which counts as a label. If it "
            "marks a missing value, make it null and pass nan_policy='omit'."
        )
