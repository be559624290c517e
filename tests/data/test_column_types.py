"""Whatever its type, container and role, a column stands for its Python values.

The expected results come from those values by plain Python, with no array between.
"""

from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from statistics import fmean

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import ignore_warnings
from hypothesis import given, settings
from hypothesis import strategies as st

import jabkit as jk

TOKYO = timezone(timedelta(hours=9))
DAYS = [datetime(2024, 1, day) for day in (1, 2, 3)]
TENTHS = [0.1, 0.7, 0.9]
# An Arrow type, and three of its values in order.
WHOLE = [
    (pa.int8(), [1, 100, 127]),
    (pa.uint64(), [1, 2, 300]),
    (pa.float32(), [1.0, 2.0, 3.0]),
    (pa.decimal128(5, 0), [Decimal(k) for k in (1, 2, 30)]),
]
SHARES = [
    (pa.float32(), TENTHS),
    (pa.float64(), TENTHS),
    (pa.decimal128(3, 1), [Decimal(str(value)) for value in TENTHS]),
]
CLASSES = [
    *WHOLE,
    (pa.int64(), [2**53, 2**53 + 1, 2**63 - 1]),
    (pa.decimal128(20, 0), [Decimal(2**60 + k) for k in range(3)]),
    (pa.bool_(), [False, True, True]),
    (pa.string(), ["$1", "_a", "é"]),
]
LABELS = [
    *CLASSES,
    *SHARES,
    (pa.uint64(), [5, 2**63 + 1, 2**63 + 2]),
    (pa.date32(), [date(2024, 1, day) for day in (1, 2, 3)]),
    *((pa.timestamp(unit), DAYS) for unit in ("s", "ms", "us", "ns")),
    (pa.timestamp("ns", "Asia/Tokyo"), [day.replace(tzinfo=TOKYO) for day in DAYS]),
    *((pa.duration(unit), [day - DAYS[0] for day in DAYS]) for unit in ("ms", "ns")),
]
NULLABLE = {
    pa.int8(): pd.Int8Dtype(),
    pa.int64(): pd.Int64Dtype(),
    pa.uint64(): pd.UInt64Dtype(),
    pa.float32(): pd.Float32Dtype(),
    pa.bool_(): pd.BooleanDtype(),
    pa.string(): pd.StringDtype(),
}


def nullable(column):
    return column.to_pandas(types_mapper=NULLABLE.get)


# How to make the column from Arrow's, and a table that can hold it.
CONTAINERS = {
    "arrow": (lambda c: c, pa.table),
    "arrow, in chunks": (lambda c: pa.chunked_array([c[:5], c[5:]]), pa.table),
    "arrow dictionary": (lambda c: c.dictionary_encode(), pa.table),
    "arrow, from polars": (lambda c: pa.table(pl.DataFrame({"c": c}))[0], pa.table),
    "polars": (pl.Series, pl.DataFrame),
    "pandas": (lambda c: c.to_pandas(integer_object_nulls=True), pd.DataFrame),
    "pandas, nullable": (nullable, pd.DataFrame),
    "pandas, arrow": (lambda c: c.to_pandas(types_mapper=pd.ArrowDtype), pd.DataFrame),
    "pandas, categorical": (lambda c: nullable(c).astype("category"), pd.DataFrame),
    "pandas array": (lambda c: nullable(c).array, None),
    "numpy": (lambda c: c.to_pandas(integer_object_nulls=True).to_numpy(), None),
    "list": (None, None),
}
ROLES = {
    "by": LABELS,
    "by, with another": LABELS,
    "groups": LABELS,
    "strata": LABELS,
    "X": WHOLE + SHARES,
    "sample_weight": WHOLE + SHARES,
    "counts": WHOLE,
    "y": CLASSES,
    "score": SHARES,
}


def fit(statistic, *data, scoring=None, **arguments):
    boot = jk.BootstrapSE(
        statistic, scoring=scoring, n_resamples=10, nan_policy="omit", random_state=0
    )
    return boot.fit(*data, **arguments)


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("role", ROLES)
@settings(max_examples=40)
@given(data=st.data())
def test_a_column_stands_for_its_values(role, data):
    kind, levels = data.draw(st.sampled_from(ROLES[role]))
    make, table = CONTAINERS[data.draw(st.sampled_from(list(CONTAINERS)))]
    n_nulls, is_named = data.draw(st.integers(0, 2)), data.draw(st.booleans())
    values = data.draw(st.permutations(levels * 4 + [None] * n_nulls))

    def column_of(values):
        return make(pa.array(values, kind)) if make else values

    x = [float(k * k) for k in range(len(values))]
    kept = [(v, own) for v, own in zip(values, x, strict=True) if v is not None]
    X, column = x, column_of(values)
    if table and is_named and role in ("by", "groups", "strata", "counts"):
        X, column = table({"x": x, "c": column}), "c"
    labels = sorted(set(levels))

    if role == "by":
        fitted = fit("mean", X, by=column)
        assert [name[0] for name in fitted.output_names_] == labels
        expected = [fmean(own for v, own in kept if v == label) for label in labels]
    elif role == "by, with another":
        other = [0.5] * len(x)
        rows = list(zip(values, other, strict=True))
        fitted = fit("mean", X, by=table({"a": column, "b": other}) if table else rows)
        assert fitted.subgroups_.tolist() == [(label, 0.5) for label in labels]
        expected = [fmean(own for v, own in kept if v == label) for label in labels]
    elif role in ("groups", "strata"):
        fitted = fit("mean", X, **{role: column})
        codes, rows = zip(*((labels.index(v), own) for v, own in kept), strict=True)
        assert fitted.se_ == pytest.approx(fit("mean", rows, **{role: codes}).se_)
        expected = [fmean(rows)]
    elif role == "X":
        fitted = fit("mean", table({"c": column}) if table and is_named else column)
        expected = [fmean(v for v, _ in kept)]
    elif role in ("sample_weight", "counts"):
        fitted = fit("mean", X, **{role: column})
        total = sum(float(v) for v, _ in kept)
        expected = [sum(float(v) * own for v, own in kept) / total]
    elif role == "y":
        pairs = [p for p in zip(values, values[::-1], strict=True) if None not in p]
        predicted = column_of(values[::-1])
        if table and is_named:
            both = table({"y": column, "p": predicted})
            fitted = fit(jk.Predictions("p"), both, "y", scoring="accuracy")
        else:
            fitted = fit("accuracy", column, predicted)
        expected = [fmean(a == b for a, b in pairs)]
    else:
        y, scores = [own % 3 > 0 for own in x], (table or pd.DataFrame)({"p": column})
        fitted = fit(jk.Predictions(score="p", threshold=0.7), scores, y)
        flagged = ((Fraction(str(v)) >= Fraction(7, 10), own) for v, own in kept)
        expected = [fmean(flag == (own % 3 > 0) for flag, own in flagged)]
    assert fitted.summary()["estimate"].tolist() == pytest.approx(expected)
