"""A column's values stay as they are on their way into NumPy."""

from datetime import date, timedelta
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from helpers import ignore_noise
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.calibration import calibration_curve

import jabkit as jk

boot = partial(jk.BootstrapSE, n_resamples=50, random_state=0)
tables = pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
ROWS = np.arange(60)
IDS = [2**60 + k % 20 for k in range(60)]


def first_seen(X, y=None, **params):
    """What a callable is given of the original data."""
    seen = []

    def statistic(*parts):
        seen.append(parts[-1])
        return 0

    with pytest.warns(jk.DegenerateWarning, match="Every replicate"):
        boot(statistic, **params).fit(X, y)
    return seen[0]


@pytest.mark.parametrize(
    "ids",
    [
        [2**63 + k for k in range(59)] + [5],
        [*IDS[1:], 0.5],
        [(big, 0.5) for big in IDS],
    ],
)
def test_a_list_keeps_its_large_integers(ids):
    assert first_seen(ids).tolist() == np.array(ids, object).tolist()


@tables
def test_several_columns_of_y_keep_their_large_integers(table):
    y = first_seen(table({"x": ROWS, "id": IDS, "v": ROWS / 2}), ["id", "v"])
    assert y[:, 0].tolist() == IDS and y[:, 1].tolist() == list(ROWS / 2)


def test_the_mask_of_a_table_of_labels_counts():
    by = np.ma.masked_equal(np.c_[ROWS % 2, ROWS // 20], 2)
    fitted = boot(nan_policy="omit").fit(ROWS, by=by)
    assert fitted.estimate_.tolist() == [9, 29, 10, 30]


@pytest.mark.parametrize("null_encoding", ["mask", "encode"])
@pytest.mark.parametrize("labels", [["a", "b"], [7, 8], [2**60, 2**60 + 1], [0.5, 1.5]])
def test_the_nulls_of_an_arrow_dictionary_are_handed_on(labels, null_encoding):
    values = [None, *labels] * 20
    column = pa.chunked_array([values]).dictionary_encode(null_encoding)
    seen = first_seen(ROWS, column, nan_policy="propagate").tolist()
    assert [None if pd.isna(value) else value for value in seen] == values
    missing = boot(lambda a: pd.isna(a[:, 0]).mean(), nan_policy="propagate")
    assert missing.fit(pa.table({"a": column})).estimate_ == 1 / 3


@pytest.mark.parametrize(
    "by",
    [
        pa.array([np.nan, 1.0, 2.0] * 20).dictionary_encode(),
        [Decimal("NaN"), Decimal(1), Decimal(2)] * 20,
        list(np.array(["NaT", "2024", "2025"] * 20, "datetime64[D]")),
    ],
)
def test_every_kind_of_nan_is_missing(by):
    assert boot(nan_policy="omit").fit(ROWS, by=by).estimate_.tolist() == [29.5, 30.5]


@pytest.mark.parametrize(
    "other",
    [
        pa.array(["a", "b"] * 30, pa.string_view()),
        pa.array([b"a", b"b"] * 30, pa.binary_view()),
        pa.array([["a"], ["b", "c"]] * 30, pa.list_(pa.string_view())),
        pc.run_end_encode(pa.array(ROWS // 7, pa.int8())),
        pa.array([date(2024, 1, 1)] * 60),
    ],
    ids=lambda column: str(column.type),
)
@pytest.mark.parametrize("table", [pa.table, pa.record_batch])
def test_a_callable_gets_arrow_columns_of_any_type(table, other):
    def mean(rows):
        x = np.asarray(rows["x"])
        assert rows["other"].to_pylist() == [other[k].as_py() for k in x.tolist()]
        return x.mean()

    fitted = boot(mean, on_failure="raise").fit(table([ROWS, other], ["x", "other"]))
    assert_allclose(fitted.replicates_, boot(lambda x: x.mean()).fit(ROWS).replicates_)


@tables
def test_dates_beside_numbers_are_not_averaged(table):
    days = np.datetime64("2024-01-01", "ns") + ROWS.astype("timedelta64[D]")
    with pytest.raises(ValueError, match="Column 'day' of X holds dates"):
        boot().fit(table({"x": ROWS / 2, "day": days}))


@tables
def test_the_unit_of_durations_is_told(table):
    data = table({"x": ROWS / 2, "wait": ROWS.astype("timedelta64[ms]")})
    with pytest.warns(jk.JabkitWarning, match="'wait' of X holds durations.*'ms'"):
        assert boot().fit(data).estimate_.tolist() == [14.75, 29.5]


@pytest.mark.filterwarnings("ignore:.*holds durations")
def test_durations_that_would_give_a_wrong_number_are_refused():
    waits = ROWS.astype("timedelta64[s]")
    with pytest.raises(ValueError, match="in the same unit"):
        boot("neg_mean_absolute_error").fit(waits, waits.astype("timedelta64[ms]"))
    with pytest.raises(ValueError, match="X contains NaN"):
        boot(nan_policy="propagate").fit(np.append(waits, np.timedelta64("NaT", "s")))
    with pytest.raises(ValueError, match=r"X holds durations.*total_seconds"):
        boot().fit([timedelta(k) for k in range(60)])


@tables
def test_decimals_are_scored_as_the_numbers_that_they_are(table):
    def decimals(**columns):
        return table({k: [Decimal(f"{v:.2f}") for v in c] for k, c in columns.items()})

    y, p = ROWS / 4, ROWS // 2 / 2
    fitted = boot(jk.Predictions("p")).fit(decimals(y=y, p=p), "y")
    assert_allclose(fitted.estimate_, metrics.r2_score(y, p))
    y, p = ROWS % 2, ROWS % 3 // 2
    fitted = boot(jk.Predictions("p"), scoring="f1").fit(decimals(y=y, p=p), "y")
    assert_allclose(fitted.estimate_, metrics.f1_score(y, p))


@pytest.mark.parametrize("dtype", ["float16", "float32", "Float32", "float32[pyarrow]"])
@pytest.mark.parametrize("threshold", [0.7, np.float64(0.9)])
def test_a_score_at_the_threshold_is_positive_in_any_precision(dtype, threshold):
    tenths, y = ROWS % 10, ROWS % 3 > 0
    data = pd.DataFrame({"p": tenths / 10, "q": 1 - tenths / 10}).astype(dtype)
    for score in ("p", ["q", "p"]):
        fitted = boot(jk.Predictions(score=score, threshold=threshold)).fit(data, y)
        assert_allclose(fitted.estimate_, np.mean((tenths >= 10 * threshold) == y))


def test_float32_scores_fall_in_scikit_learns_bins():
    y, scores = ROWS % 7 < 3, (ROWS % 10 / 10).astype(np.float32)
    fitted = boot(jk.Curve("calibration", grid=5)).fit(y, scores)
    assert_allclose(fitted.estimate_, calibration_curve(y, scores, n_bins=5)[0])


@pytest.mark.slow
@ignore_noise
@pytest.mark.parametrize(
    ("summarize", "x"), [(np.median, np.sqrt(ROWS)), (np.mean, ROWS % 3 // 2 * 1.0)]
)
def test_dates_in_an_arrow_table_change_no_later_result(summarize, x):
    columns = {"x": x, "day": ROWS.astype("datetime64[D]")}
    jab = jk.DenoisedJAB(lambda t: summarize(np.asarray(t["x"])), random_state=0)
    arrow, polars = (
        jab.fit(table(columns)).summary().to_frame()
        for table in (pa.table, pl.DataFrame)
    )
    pd.testing.assert_frame_equal(arrow, polars)
