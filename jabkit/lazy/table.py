"""The queries that are put to a lazy table's own engine, through narwhals."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from jabkit.data.columns import describe_absent
from jabkit.lazy.engines import engine_of

# The most rows of a reduced table, which already take minutes to resample; and the most
# values, which are 0.4 GB as floats.
MAX_ROWS, MAX_VALUES = 5_000_000, 50_000_000
# So many of the first rows show a column that holds more than -1, 0 and 1.
_GLANCE = 1000


class LazyTable:
    """A Polars LazyFrame, a DuckDB relation or a Dask DataFrame.

    Queries name the columns by position, since a user's names can clash with ours, and
    in DuckDB with each other but for their case.
    """

    def __init__(self, native: Any) -> None:
        self.frame: Any = nw.from_native(native)
        self.engine = engine_of(native)
        self.schema = self.frame.collect_schema()
        self.names = self.schema.names()

    def check(self, name: Any, argument: str) -> None:
        if self.names.count(name) != 1:
            raise ValueError(describe_absent(name, self.names, argument))
        if name == "*" or re.fullmatch(r"\^.*\$", str(name)):
            raise ValueError(
                f"{argument} reads the column {name!r}, but a query engine would read "
                "that name as a pattern that matches several columns. Rename the "
                "column."
            )

    def numbers(self, name: Any) -> Any:
        dtype = self.schema[name]
        if not (dtype.is_numeric() or dtype == nw.Boolean):
            raise TypeError(
                f"Column {name!r} must hold numbers, but its type is {dtype}. Cast it "
                "to a numeric type; or, if you do not need it, pass the columns that "
                "you need as values=."
            )
        return nw.col(name).cast(nw.Float64)

    def is_missing(self, name: Any) -> Any:
        """Null, or NaN, which the engines tell apart from null."""
        if not self.schema[name].is_float():
            return nw.col(name).is_null()
        # DuckDB answers is_nan from a Parquet file's statistics, which leave NaN out.
        is_odd = ~self.numbers(name).is_finite() & ~self.is_infinite(name)
        return nw.col(name).is_null() | is_odd.fill_null(False)

    def is_infinite(self, name: Any) -> Any:
        return self.numbers(name).abs() == np.inf

    def keep(self, condition: Any) -> None:
        self.frame = self.frame.filter(condition)

    def may_hold_signs(self, names: Sequence[Any]) -> list[Any]:
        """Those of these columns whose first values are all -1, 0 or 1."""
        numbers = self.frame.select(*map(self.numbers, names))
        glance = self.engine.collect(self.engine.head(numbers, _GLANCE))
        columns = {name: np.nan_to_num(glance[name].to_numpy()) for name in names}
        return [name for name, x in columns.items() if np.array_equal(x, np.sign(x))]

    def totals(self, terms: Sequence[Any]) -> list[float]:
        sums = {f"s{k}": term.cast(nw.Float64).sum() for k, term in enumerate(terms)}
        return self.engine.collect(self.frame.select(**sums)).to_numpy()[0].tolist()

    def group_by(
        self, keys: Sequence[Any], terms: Mapping[str, Any], limit: int
    ) -> Any:
        """Fetch the distinct `keys`, sorted, with the sum of each term and the rows.

        The columns are "k0", "k1", ..., then the names of `terms`, then "n". Terms are
        added up as floats, which cannot overflow.
        """
        named = {f"k{k}": key for k, key in enumerate(keys)}
        floats = {name: term.cast(nw.Float64) for name, term in terms.items()}
        rows = self.frame.select(**named, **floats)
        return _sorted(self.engine.reduce(rows, list(named), limit), list(named))


def most_rows(n_columns: int) -> int:
    return min(MAX_ROWS, MAX_VALUES // n_columns)


def _sorted(table: Any, keys: list[str]) -> Any:
    """In an order that follows from the values, and not from how the engine ran."""
    schema = table.schema
    # Categories are numbered as they turn up.
    texts = {
        f"text {key}": nw.col(key).cast(nw.String)
        for key in keys
        if schema[key] in (nw.Categorical, nw.Enum)
    }
    by = [f"text {key}" if f"text {key}" in texts else key for key in keys]
    ordered = (table.with_columns(**texts) if texts else table).sort(by)
    return nw.maybe_reset_index(ordered.drop(*texts))
