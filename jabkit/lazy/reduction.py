"""From a lazy table to counted rows in memory, which give the same estimates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from jabkit._typing import Array
from jabkit._validation import plural
from jabkit.data import replicates as rep
from jabkit.data import to_array
from jabkit.data.arrays import has_large_floats
from jabkit.data.columns import LABELS, ColumnNames
from jabkit.exceptions import warn
from jabkit.lazy.engines import TooManyRows
from jabkit.lazy.request import Request, members_of
from jabkit.lazy.table import LazyTable, most_rows
from jabkit.resamplers import IIDResampler
from jabkit.resamplers.balanced import BalancedResampler
from jabkit.resamplers.bayesian import BayesianResampler
from jabkit.resamplers.parametric import ParametricResampler
from jabkit.resamplers.reference import PermutationResampler, SignFlipResampler
from jabkit.resamplers.regression import ResidualResampler, WildResampler
from jabkit.statistics import listed
from jabkit.statistics.of_sums import FunctionOfSums

_IGNORE_ORDER = (
    type(None),
    IIDResampler,
    BalancedResampler,
    BayesianResampler,
    ParametricResampler,
    PermutationResampler,
    SignFlipResampler,
    ResidualResampler,
    WildResampler,
)
_REMEDIES = {
    "distinct rows": (
        "Round the scores, and name only the columns that you need as values=. For a "
        "mean, a ratio or a FunctionOfSums, put the rows into buckets, such as an id "
        "modulo 10,000, pass the buckets as groups, and leave resampler out: then only "
        "the sums of each bucket are fetched."
    ),
    "sums": (
        "Put the groups into fewer buckets, such as their id modulo 10,000, and pass "
        "those as groups."
    ),
}


class Reduced(NamedTuple):
    """What ``fit`` takes in place of a lazy table.

    Attributes
    ----------
    X : table in memory
    arguments : dict
        Those of ``fit``, with the counts.
    kind : {"distinct rows", "sums"}
    fetched : dict of ndarray
        The table as the engine gave it, for the user.
    """

    X: Any
    arguments: dict[str, Any]
    kind: str
    fetched: dict[Any, Array]


class _Fetched(NamedTuple):
    """`rows` is narwhals' table of the keys; the arrays have a value for each row."""

    rows: Any
    sums: dict[Any, Array]
    counts: Array


def reduce_table(
    X: Any,
    statistic: Any,
    values: Any,
    resampler: Any,
    nan_policy: str,
    arguments: Mapping[str, Any],
) -> Reduced:
    if type(resampler) not in _IGNORE_ORDER:
        raise TypeError(
            f"X is a lazy table, whose rows have no order, but {resampler!r:.60} may "
            "depend on the order. For a time series, pass a column of days or weeks as "
            "groups; or sort the table, and fetch it."
        )
    table = LazyTable(X)
    request = Request.of(table, statistic, values, nan_policy, arguments)
    if request.omits and request.checked:
        missing = map(table.is_missing, request.checked)
        table.keep(~nw.any_horizontal(*missing, ignore_nulls=True))
    in_sums = resampler is None and request.takes_sums(statistic)
    kind, members = "sums" if in_sums else "distinct rows", members_of(statistic)
    as_totals = all(isinstance(each, FunctionOfSums) for each in members)
    if in_sums:
        signs = [] if as_totals else _columns_of_signs(table, request, members)
        fetched = _fetch_sums(table, request, signs)
    else:
        fetched = _fetch(table, request, kind, request.in_use)
    shown = {key.name: to_array(key.to_native()) for key in fetched.rows.iter_columns()}
    _warn_if_rounded(shown, request.of_arguments(*LABELS))
    shown |= fetched.sums
    shown[_unused("count", shown)] = fetched.counts
    if in_sums:
        fetched = (_as_totals if as_totals else _as_means)(fetched, table, request)
    rows, counts = _at_least_two(fetched.rows, fetched.counts)
    in_order = [name for name in table.names if name in rows.columns]
    named = {key: ColumnNames(names) for key, names in request.named.items()}
    arguments = {**arguments, **named, "counts": counts}
    return Reduced(rows.select(in_order).to_native(), arguments, kind, shown)


def _fetch(
    table: LazyTable,
    request: Request,
    kind: str,
    keys: list[Any],
    terms: Mapping[Any, Any] = {},
    splits: tuple[Any, ...] = (),
) -> _Fetched:
    """The distinct `keys`, further parted by `splits`, with the sums of the `terms`."""
    if not keys:
        raise ValueError("X has no column for the statistic. Name one as values=.")
    own = {f"t{k}": term for k, term in enumerate(terms.values())}
    faults = _faults(table, request, [*terms, *request.of_arguments("counts")])
    if faults:
        own["faults"] = nw.any_horizontal(*faults.values(), ignore_nulls=True)
    for name in request.of_arguments("counts"):
        own["counts"] = nw.col(name)
    limit = most_rows(len(keys) + len(terms))
    try:
        found = table.group_by([*map(nw.col, keys), *splits], own, limit)
    except TooManyRows:
        raise ValueError(
            f"The lazy table has more than {limit:,} distinct rows in the columns "
            f"{listed(keys, 8)}, which is the most that jabkit fetches. "
            f"{_REMEDIES[kind]}"
        ) from None
    if not len(found):
        after = " without missing values" * request.omits
        raise ValueError(f"The lazy table has no rows{after}. Check its filters.")
    if faults and found["faults"].sum():
        totals = table.totals(list(faults.values()))
        (fault, remedy), n = next(p for p in zip(faults, totals, strict=True) if p[1])
        raise ValueError(f"{fault} in {plural(n, 'row')} of the lazy table. {remedy}")
    counts = found["counts" if "counts" in own else "n"].to_numpy().astype(np.int64)
    sums = {name: found[f"t{k}"].to_numpy() for k, name in enumerate(terms)}
    # Or nan_policy would drop a whole group for the fault of one row.
    if odd := [name for name, own in sums.items() if not np.isfinite(own).all()]:
        raise ValueError(
            f"A sum of the column {odd[0]!r} is not finite. Filter out its NaN and "
            "infinite values in the lazy table, or scale the column down."
        )
    rows = found.select(nw.col(f"k{k}").alias(name) for k, name in enumerate(keys))
    return _Fetched(rows, sums, counts)


def _faults(
    table: LazyTable, request: Request, summed: list[Any]
) -> dict[tuple[str, str], Any]:
    """What a reduced table could hide: each fault and remedy, with its rows."""
    faults = {}
    for name in [] if request.omits else request.checked:
        fault = f"Column {name!r} has missing values (null or NaN)"
        remedy = "Pass nan_policy='omit' to drop those rows."
        faults[fault, remedy] = table.is_missing(name)
    for name in (name for name in summed if table.schema[name].is_float()):
        remedy = "Filter those rows out."
        faults[f"Column {name!r} is infinite", remedy] = table.is_infinite(name)
    for name in request.of_arguments("sample_weight"):
        fault = f"sample_weight (column {name!r}) is negative"
        faults[fault, "Weights must be 0 or more."] = table.numbers(name) < 0
    for name in request.of_arguments("counts"):
        fault, own = f"counts (column {name!r})", table.numbers(name)
        fault += " is not a non-negative whole number"
        is_odd = (own < 0) | (own != own.round())
        faults[fault, "For weights, use sample_weight."] = is_odd
    return faults


def _columns_of_signs(table: LazyTable, request: Request, members: list[Any]) -> Any:
    """Those whose -1, 0 and 1 stay apart, as the interval of a share counts them."""
    signs = table.may_hold_signs(request.summed)
    # A ratio is a share only if both of its sides are.
    is_ratio = all(each == "ratio" for each in members)
    return [] if is_ratio and signs != request.summed else signs


def _fetch_sums(table: LazyTable, request: Request, signs: list[Any]) -> _Fetched:
    """For each group, subgroup and sign: the weighted sums, and that of any weights."""
    numbers = {name: table.numbers(name) for name in request.summed}
    terms = dict(numbers)
    for argument in ("sample_weight", "counts"):
        for name in request.of_arguments(argument):
            factor = table.numbers(name)
            terms = {key: term * factor for key, term in terms.items()}
            terms |= {name: factor} if argument == "sample_weight" else {}
    splits = tuple(
        nw.when(numbers[name].is_in([-1.0, 0.0, 1.0]))
        .then(numbers[name])
        .otherwise(2)
        .cast(nw.Int8)
        for name in signs
    )
    return _fetch(table, request, "sums", request.of_arguments(*LABELS), terms, splits)


def _warn_if_rounded(columns: dict[Any, Array], labels: list[Any]) -> None:
    for name in labels:
        if has_large_floats(columns[name]):
            warn(
                f"Column {name!r} holds labels above 2**53 as floats, so distinct "
                "labels may have merged. Dask reads integers as floats if some are "
                "null: pass dtype_backend='pyarrow' to read_parquet."
            )


def _as_means(fetched: _Fetched, table: LazyTable, request: Request) -> _Fetched:
    """Every row of a group is its mean."""
    rows, sums, counts = fetched
    weights = {name: sums[name] for name in request.of_arguments("sample_weight")}
    base = next(iter(weights.values()), counts)
    columns = {name: rep.divide(total, counts, 0.0) for name, total in weights.items()}
    for name in request.summed:
        means = rep.divide(sums[name], base, 0.0)
        are_marks = table.schema[name] == nw.Boolean and not (means % 1).any()
        columns[name] = means > 0 if are_marks else means
    return _Fetched(_with_columns(rows, columns), {}, counts)


def _as_totals(fetched: _Fetched, table: LazyTable, request: Request) -> _Fetched:
    """One row of a group holds its totals, so whole numbers stay whole; the rest, 0."""
    rows, sums, counts = fetched
    first = np.minimum(counts, 1)
    columns = {name: np.append(total, 0 * first) for name, total in sums.items()}
    for name in request.of_arguments("sample_weight"):  # the totals are weighted
        columns[name] = np.ones(2 * len(rows))
    both = nw.maybe_reset_index(nw.concat([rows, rows]))
    return _Fetched(_with_columns(both, columns), {}, np.append(first, counts - first))


def _with_columns(rows: Any, columns: dict[Any, Array]) -> Any:
    backend = rows.implementation
    return rows.with_columns(
        nw.new_series(name, values, backend=backend) for name, values in columns.items()
    )


def _at_least_two(rows: Any, counts: Array) -> tuple[Any, Array]:
    """A table of identical rows reduces to one, which a fit would refuse."""
    if len(rows) != 1:
        return rows, counts
    half = counts // 2
    return nw.maybe_reset_index(rows[[0, 0]]), np.append(counts - half, half)


def _unused(name: str, taken: Any) -> str:
    return _unused(f"{name}_", taken) if name in taken else name
