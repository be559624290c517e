"""What differs between the engines: fetching, and stopping short of too many rows.

Frames are narwhals'. Each engine does the grouping itself.
"""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import narwhals.stable.v2 as nw
from narwhals import dependencies as known

# The values in one of Polars' batches. Smaller ones are no quicker, and at this size a
# fit peaks just under 1 GB (examples/benchmark.py lazy).
_BATCH_VALUES = 8_000_000


class TooManyRows(Exception):
    """The reduced table would pass the limit."""


def grouped(rows: Any, keys: Sequence[str], **count: Any) -> Any:
    """The distinct `keys`, with the sums of the other columns and any `count`."""
    others = (name for name in rows.collect_schema().names() if name not in keys)
    return rows.group_by(*keys).agg(*(nw.col(n).sum() for n in others), **count)


class Engine:
    def collect(self, frame: Any) -> Any:
        return frame.collect()

    def head(self, frame: Any, n: int) -> Any:
        """Up to n of the first rows."""
        return frame.head(n)

    def count(self, frame: Any) -> int:
        return int(self.collect(frame.select(nw.len())).item())

    def reduce(self, rows: Any, keys: Sequence[str], limit: int) -> Any:
        """Fetch `grouped`, with the number of rows as "n"; or raise `TooManyRows`."""
        table = grouped(rows, keys, n=nw.len())
        # The engine sends every row or none, and so need not run once more to count.
        if_few = table.with_columns(size=self._size(keys)).filter(
            nw.col("size") <= limit
        )
        fetched = self.collect(if_few.drop("size"))
        if not len(fetched) and self.count(rows.head(1)):
            raise TooManyRows
        return fetched

    def _size(self, keys: Sequence[str]) -> Any:
        return nw.len()


class Polars(Engine):
    def collect(self, frame: Any) -> Any:
        return frame.collect(engine="streaming")

    def reduce(self, rows: Any, keys: Sequence[str], limit: int) -> Any:
        """A batch at a time: with many groups, one query holds most of its rows."""
        native = rows.to_native()
        if not hasattr(native, "collect_batches"):  # before Polars 1.34
            return super().reduce(rows, keys, limit)
        size = _BATCH_VALUES // len(rows.collect_schema())
        count = nw.len().cast(nw.Int64)
        parts = [self.collect(grouped(rows.head(0), keys, n=count))]
        for batch in native.collect_batches(chunk_size=size, maintain_order=False):
            own = nw.from_native(batch.lazy())
            parts.append(self.collect(grouped(own, keys, n=count)))
            if sum(map(len, parts[1:])) > size:
                parts = [self._merge(parts, keys, limit)]
        return self._merge(parts, keys, limit)

    def _merge(self, parts: list[Any], keys: Sequence[str], limit: int) -> Any:
        table = self.collect(grouped(nw.concat(parts).lazy(), keys))
        if len(table) > limit:
            raise TooManyRows
        return table


class DuckDB(Engine):
    def collect(self, frame: Any) -> Any:
        found = filter(find_spec, ("pyarrow", "pandas"))  # it has no table of its own
        return frame.collect(backend=next(found, "pyarrow"))

    def reduce(self, rows: Any, keys: Sequence[str], limit: int) -> Any:
        """The first rows tell of unrounded numbers, before those fill the memory."""
        if any(rows.collect_schema()[key].is_float() for key in keys):
            sizes = limit // 10, limit + limit // 10
            distinct = (self.count(rows.select(keys).head(n).unique()) for n in sizes)
            if all(found > n / 1.1 for found, n in zip(distinct, sizes, strict=True)):
                raise TooManyRows
        return super().reduce(rows, keys, limit)

    def _size(self, keys: Sequence[str]) -> Any:
        """The rows up to each and from it. For a plain count, it would scan twice."""
        up, down = (nw.col("n").cum_count(reverse=way) for way in (False, True))
        return up.over(order_by=keys) + down.over(order_by=keys) - 1


class Dask(Engine):
    def head(self, frame: Any, n: int) -> Any:
        """narwhals' would read every partition."""
        return nw.from_native(frame.to_native().partitions[0]).head(n)


def engine_of(native: Any) -> Engine:
    if known.is_polars_lazyframe(native):
        return Polars()
    return DuckDB() if known.is_duckdb_relation(native) else Dask()
