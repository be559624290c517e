"""A lazy table gives the estimates of the table in memory, on each real engine."""

import io
import pickle
from functools import partial

import dask.dataframe as dd
import duckdb
import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from distributed import Client, LocalCluster
from helpers import ignore_warnings, rng
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import metrics
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, LogisticRegression

import jabkit as jk
from jabkit.lazy import engines
from jabkit.lazy import table as lazy_table

boot = partial(jk.BootstrapSE, n_resamples=100, random_state=0)


def make_log(n=3000):
    draw = rng()
    y, user = draw.random(n) < 0.3, draw.integers(60, size=n)
    score = (1 / (1 + np.exp(1 - 2 * y - draw.normal(size=n)))).round(1)
    views, sides = 1 + draw.poisson(4, n), draw.integers(3, size=n)
    columns = {
        "y": y,
        "score": score,
        "old": (score + draw.random(n)).round(1) / 2,
        "flag": 1 * (score > 0.5),
        "hit": y & (score > 0.5),
        "rare": 1 * (np.arange(n) == n - 1),
        "user": user,
        "arm": np.where(user % 2, "new", "old"),
        "site": draw.choice(["north", "south", "west"], n),
        "views": views,
        "clicks": draw.binomial(views, 0.1 + user / 200),
        "spend": draw.lognormal(size=n) * (np.arange(n) > 1500),
        "weight": draw.integers(3, size=n) / 2,
        "a": np.array(list("pqr"))[sides],
        "b": np.array(list("qrp"))[sides],
        "winner": draw.choice(["a", "b", "tie"], n),
    }
    return pd.DataFrame(columns)


LOG = make_log()
ENGINES = {
    "polars": lambda frame: pl.from_pandas(frame).lazy(),
    "duckdb": lambda frame: duckdb.from_arrow(pa.table(frame)),
    "dask": lambda frame: dd.from_pandas(frame.reset_index(drop=True), npartitions=3),
}


@pytest.fixture(scope="module", params=ENGINES)
def lazy(request):
    if request.param != "dask":
        yield ENGINES[request.param]
        return
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster):
        yield ENGINES["dask"]


def rate(sums):
    assert sums["clicks"] == int(sums["clicks"])
    return sums["clicks"] / sums["views"]


def of_sums():
    return jk.FunctionOfSums(lambda sums: sums["clicks"] / sums["views"])


def spread(x):
    return np.ptp(np.quantile(x, [0.25, 0.75]))


MODEL = LogisticRegression().fit(LOG[["score", "views"]], LOG["y"])
SCORE = jk.Predictions(score="score")
DISTINCT = {
    "auc by site": (boot(SCORE, scoring=["roc_auc", "ppv"]), {"y": "y", "by": "site"}),
    "metric": (boot("f1"), {"values": "y", "y": "flag", "strata": "y"}),
    "auc of users": (boot(SCORE, scoring="roc_auc"), {"y": "y", "groups": "user"}),
    "median": (
        boot("median", n_resamples=4000),
        {"values": "views", "by": ["site", "arm"]},
    ),
    "weights": (boot("mean"), {"values": ["views", "y"], "sample_weight": "weight"}),
    "counts": (boot("std"), {"values": "clicks", "counts": "views"}),
    "board": (boot(jk.Leaderboard(["score", "old"], "brier")), {"y": "y"}),
    "curve": (boot(jk.Curve("roc", model="score")), {"y": "y", "groups": "user"}),
    "model": (boot(MODEL, scoring="log_loss"), {"y": "y"}),
    "refit": (boot(jk.Refit(LinearRegression())), {"values": ["views"], "y": "clicks"}),
    "ratings": (boot(jk.BradleyTerry("a", "b")), {"groups": "user"}),
    "callable": (boot(spread), {"values": "score"}),
    "resampler": (
        boot(resampler=jk.BayesianResampler()),
        {"values": "score", "groups": "user"},
    ),
}
SUMS = {
    "mean": (boot("mean"), {"values": ["spend", "score"]}),
    "share": (boot("mean"), {"values": "y", "by": "site"}),
    "rare event": (boot(np.mean), {"values": "rare", "by": "arm"}),
    "ratio": (boot("ratio"), {"values": "clicks", "y": "views", "strata": "arm"}),
    "ratio of booleans": (boot("ratio"), {"values": "y", "y": "views"}),
    "ratio that is a share": (boot("ratio"), {"values": "hit", "y": "flag"}),
    "weighted mean and function": (
        boot({"mean": "mean", "rate": of_sums()}),
        {"values": ["clicks", "views"], "sample_weight": "weight"},
    ),
    "weighted": (boot("mean"), {"values": "spend", "sample_weight": "weight"}),
    "weighted counts": (
        boot("mean"),
        {"values": "score", "sample_weight": "weight", "counts": "views"},
    ),
    "function": (boot(jk.FunctionOfSums(rate)), {"values": ["clicks", "views"]}),
    "weighted function": (
        boot(of_sums()),
        {"values": ["clicks", "views"], "sample_weight": "weight", "by": "site"},
    ),
    "denoised": (
        jk.DenoisedJAB("ratio", n_resamples=100, random_state=0),
        {"values": "clicks", "y": "views"},
    ),
    "jackknife": (jk.Jackknife("ratio"), {"values": "clicks", "y": "views"}),
    "crossed": (boot("mean"), {"values": "spend", "groups": ["user", "views"]}),
}


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("estimator, arguments", DISTINCT.values(), ids=DISTINCT)
def test_distinct_rows_give_the_estimates_of_all_the_rows(lazy, estimator, arguments):
    found = clone(estimator).fit(lazy(LOG), **arguments)
    expected = clone(estimator).fit(LOG, **arguments)
    assert_allclose(found.estimate_, expected.estimate_, rtol=1e-9)
    # Two bootstraps of 100 resamples differ by 10% in their standard errors.
    assert np.mean(found.se_) == pytest.approx(np.mean(expected.se_), rel=0.4)
    assert found.output_names_ == expected.output_names_
    assert found.summary().title == expected.summary().title
    assert len(found.reduced_table_["count"]) < len(LOG) / 2


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("estimator, arguments", SUMS.values(), ids=SUMS)
def test_the_sums_of_groups_give_every_result_of_their_rows(lazy, estimator, arguments):
    arguments = {"groups": "user"} | arguments
    found = clone(estimator).fit(lazy(LOG), **arguments)
    expected = clone(estimator).fit(LOG, **arguments)
    for name in {"estimate_", "se_", "replicates_", "deleted_"} & vars(expected).keys():
        assert_allclose(getattr(found, name), getattr(expected, name), 1e-9, 1e-12)
    assert_allclose(found.confidence_interval(), expected.confidence_interval(), 1e-7)
    assert str(found.summary()) == str(expected.summary())
    assert_array_equal(found.groups_, expected.groups_)
    assert len(found.reduced_table_["count"]) < len(LOG) / 2


def test_a_weighted_share_sees_only_the_mean_weight_of_a_group():
    arguments = {"values": "y", "groups": "user", "sample_weight": "weight"}
    found, expected = (
        boot().fit(X, **arguments) for X in (ENGINES["polars"](LOG), LOG)
    )
    assert_allclose(found.replicates_, expected.replicates_)
    limits = [fitted.confidence_interval() for fitted in (found, expected)]
    assert_allclose(*limits, atol=0.05 * expected.se_)


@pytest.mark.slow
def test_the_reduced_table_is_that_of_pandas(lazy):
    fitted = boot("ratio").fit(lazy(LOG), "views", values="clicks", groups="user")
    expected = LOG.assign(count=1).groupby("user")[["clicks", "views", "count"]].sum()
    found = pd.DataFrame(fitted.reduced_table_).set_index("user")
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


@pytest.mark.slow
@pytest.mark.parametrize("as_categories", [False, True])
def test_one_seed_gives_one_result_in_any_order_of_rows(lazy, as_categories):
    def fit(engine, seed):
        rows = LOG.sample(frac=1, random_state=seed)
        if as_categories:
            rows["site"] = pd.Categorical(rows["site"], rows["site"].unique())
        return boot(SCORE, scoring="roc_auc").fit(engine(rows), "y", by="site")

    expected = fit(ENGINES["polars"], 0).replicates_
    for seed in (1, 2):
        assert_array_equal(fit(lazy, seed).replicates_, expected)


@pytest.mark.slow
def test_results_of_rows_line_up_with_the_reduced_table(lazy):
    jab = jk.DenoisedJAB(random_state=0).fit(lazy(LOG), values="views")
    assert jab.reduced_table_["views"][jab.influence_.argmax()] == LOG["views"].max()


@pytest.mark.slow
@pytest.mark.parametrize("groups", [None, "user"])
@pytest.mark.parametrize("column", ["score", "site", "weight"])
def test_nulls_follow_nan_policy(lazy, column, groups):
    rows = LOG.assign(**{column: LOG[column].mask(LOG.index % 100 == 0), "old": None})
    arguments = {"values": "score", "by": "site", "sample_weight": "weight"}
    fit = partial(jk.BootstrapSE.fit, groups=groups, **arguments)
    with pytest.raises(ValueError, match=f"'{column}' has missing .* in 30 rows.*omit"):
        fit(boot(), lazy(rows))
    found, expected = (fit(boot(nan_policy="omit"), X) for X in (lazy(rows), rows))
    assert_allclose(found.estimate_, expected.estimate_)
    assert found.summary().title == expected.summary().title


@pytest.mark.parametrize("groups", [None, "user"])
def test_nan_is_missing_where_it_is_not_null(groups):
    columns = {"x": [1.0, np.nan, None, 4.0, 7.0] * 8, "user": np.arange(40) // 3}
    for X in pl.LazyFrame(columns), duckdb.from_arrow(pa.table(columns)):
        with pytest.raises(ValueError, match="in 16 rows"):
            boot().fit(X, values="x", groups=groups)
        omitting = boot(nan_policy="omit").fit(X, values="x", groups=groups)
        assert omitting.estimate_ == pytest.approx(4)


def share_missing(x):
    return np.isnan(np.asarray(x, float)).mean()


@pytest.mark.slow
def test_missing_values_can_be_handed_to_the_statistic(lazy):
    rows = LOG.assign(score=LOG["score"].mask(LOG.index % 4 == 0))
    fitted = boot(share_missing, nan_policy="propagate")
    assert fitted.fit(lazy(rows), values="score").estimate_ == 0.25


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("dtype", ["int8", "int32", "int64", "uint64", "float32"])
def test_sums_do_not_overflow(lazy, dtype):
    largest = 3e38 if dtype == "float32" else np.iinfo(dtype).max
    rows = pd.DataFrame({"x": np.full(600, largest, dtype), "g": np.arange(600) % 6})
    fitted = boot().fit(lazy(rows), values="x", groups="g")
    assert fitted.estimate_ == pytest.approx(largest)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments, words",
    [
        ({"values": "spend"}, "'spend'.* Round the scores"),
        ({"values": "views", "by": "user"}, "'views', 'user'"),
        ({"values": "spend", "groups": "user"}, "'user'.* fewer buckets"),
    ],
)
def test_too_large_a_table_is_never_fetched(lazy, arguments, words, monkeypatch):
    X, sizes = lazy(LOG[::-1]), []
    engine = type(engines.engine_of(X))
    collect = engine.collect

    def counted(self, frame):
        sizes.append(len(result := collect(self, frame)))
        return result

    monkeypatch.setattr(lazy_table, "MAX_ROWS", 50)
    monkeypatch.setattr(lazy_table, "_GLANCE", 5)
    monkeypatch.setattr(engines, "_BATCH_VALUES", 100)
    monkeypatch.setattr(engine, "collect", counted)
    with pytest.raises(ValueError, match=f"more than 50 distinct rows.*{words}"):
        boot().fit(X, **arguments)
    # Polars works in this process, and stops within two batches of the limit.
    assert max(sizes) <= (150 if engine is engines.Polars else 5)


@pytest.mark.slow
def test_a_table_at_the_limit_is_fetched_whole(lazy, monkeypatch):
    monkeypatch.setattr(lazy_table, "MAX_ROWS", 60)
    monkeypatch.setattr(engines, "_BATCH_VALUES", 400)
    fitted = boot().fit(lazy(LOG), values="views", groups="user")
    assert_array_equal(fitted.reduced_table_["count"], np.bincount(LOG["user"]))
    monkeypatch.setattr(lazy_table, "MAX_ROWS", 59)
    with pytest.raises(ValueError, match="more than 59"):
        boot().fit(lazy(LOG), values="views", groups="user")


class NoEngines(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith(("duckdb", "dask", "distributed", "narwhals"))
        assert "Lazy" not in name
        return super().find_class(module, name)


@pytest.mark.slow
def test_a_saved_fit_needs_neither_its_file_nor_its_engine(tmp_path):
    LOG.to_parquet(path := tmp_path / "log.parquet")
    connection = duckdb.connect()
    tables = pl.scan_parquet(path), connection.read_parquet(str(path))
    fits = [
        boot(SCORE, scoring="roc_auc").fit(X, "y", by="site", groups="user")
        for X in (*tables, dd.read_parquet(path))
    ]
    connection.close()
    path.unlink()
    for fitted in fits:
        opened = NoEngines(io.BytesIO(pickle.dumps(fitted))).load()
        assert str(opened.compare()) == str(fits[0].compare())
        later = jk.DenoisedJAB.from_bootstrap(opened)
        joblib.dump(later, tmp_path / "fit")
        assert joblib.load(tmp_path / "fit").reduced_table_["count"].sum() == len(LOG)


@pytest.mark.slow
@ignore_warnings
def test_identical_rows_and_awkward_names(lazy):
    rows = pd.DataFrame({"count": True, "k0": "a", "n b": ["x", "y"] * 20})
    fitted = boot().fit(lazy(rows), values="count")
    assert_allclose(
        *(f.confidence_interval() for f in (fitted, boot().fit([True] * 40)))
    )
    assert list(fitted.reduced_table_) == ["count", "count_"]
    # The reduced table has two rows, and by has two names.
    fitted.fit(lazy(rows), values="count", by=["k0", "n b"])
    assert fitted.subgroups_.tolist() == [("a", "x"), ("a", "y")]


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator, arguments, words",
    [
        (boot(), {"values": "scor"}, "values='scor' is not a column.*'score'"),
        (boot(SCORE), {"y": LOG["y"]}, "y must name columns of X"),
        (boot(jk.Predictions("flags")), {"y": "y"}, "Did you mean 'flag'"),
        (boot(), {"values": "site", "groups": "user"}, "'site' must hold numbers"),
        (
            boot(),
            {"values": "y", "counts": "score"},
            "not a non-negative whole number in",
        ),
        (
            boot(),
            {"values": "y", "groups": "user", "sample_weight": "gap"},
            r"'gap'\) is negative in \d+ rows",
        ),
        (boot(resampler=jk.BlockResampler(5)), {"values": "y"}, "days or weeks"),
        (jk.CrossValidatedScore(MODEL), {"y": "y"}, r"needs its rows.*X\.df\(\)"),
        (jk.JackknifePlusRegressor(), {"y": "y"}, "needs its rows"),
        (jk.BootstrapValidation(MODEL), {"y": "y"}, "needs its rows"),
        (jk.GeneratedLikelihood(), {"values": "flag", "y": "y"}, "needs its rows"),
    ],
)
def test_bad_input(lazy, estimator, arguments, words):
    rows = LOG.assign(gap=LOG["score"] - 0.15)
    with pytest.raises((TypeError, ValueError), match=words):
        estimator.fit(lazy(rows), **arguments)


@pytest.mark.slow
def test_an_empty_table(lazy):
    rows = LOG.assign(score=np.nan)
    for groups in None, "user":
        with pytest.raises(ValueError, match="no rows"):
            boot(nan_policy="omit").fit(lazy(rows), values="score", groups=groups)


@ignore_warnings
def test_a_plan_for_more_rows_in_each_group_needs_the_rows():
    options = {"half_width": 0.005, "rows_per_group": 200}
    X, auc = ENGINES["polars"](LOG), boot(SCORE, scoring="roc_auc")
    found, expected = (clone(auc).fit(x, "y", groups="user") for x in (X, LOG))
    assert found.required_samples(**options) == expected.required_samples(**options)
    with pytest.raises(ValueError, match="only their sums"):
        boot().fit(X, values="spend", groups="user").required_samples(**options)


@pytest.mark.slow
@ignore_warnings
@given(st.integers(0, 999), st.integers(20, 200), st.sampled_from(["polars", "duckdb"]))
def test_any_rows_give_scikit_learns_score(seed, n, engine):
    rows = LOG.sample(n, random_state=seed)
    fitted = boot(SCORE, scoring="brier", n_resamples=9)
    fitted.fit(ENGINES[engine](rows), "y", groups="user")
    expected = metrics.brier_score_loss(rows["y"], rows["score"])
    assert fitted.estimate_ == pytest.approx(expected)


def test_scores_rounded_to_three_decimals_keep_their_roc_auc():
    y = rng().random(20_000) < 0.3
    score = 1 / (1 + np.exp(1 - 2 * y - rng(1).normal(size=len(y))))
    X = pl.LazyFrame({"y": y, "score": score}).with_columns(pl.col("score").round(3))
    fitted = boot(SCORE, scoring="roc_auc").fit(X, "y")
    assert fitted.estimate_ == pytest.approx(metrics.roc_auc_score(y, score), abs=1e-4)


SQUARES = pd.DataFrame({"x": np.arange(100.0) ** 2, "g": np.arange(100) % 10})


def with_one_nan(kind, path):
    if kind == "nullable":  # 0 / 0 is NaN there, and not null
        rows = SQUARES.convert_dtypes()
        return dd.from_pandas(rows.assign(x=rows["x"] * (rows["x"] / rows["x"])), 2)
    # The file's statistics give a finite least and largest value.
    x = np.append(np.nan, SQUARES["x"][1:])
    pl.DataFrame({"x": x, "g": SQUARES["g"].to_numpy()}).write_parquet(path)
    read = {"duckdb": duckdb.read_parquet, "dask": dd.read_parquet}
    return read.get(kind, pl.scan_parquet)(str(path))


@pytest.mark.slow
@pytest.mark.parametrize("groups", [None, "g"])
@pytest.mark.parametrize("kind", [*ENGINES, "nullable"])
def test_a_nan_that_an_engine_could_overlook(kind, groups, tmp_path):
    X = with_one_nan(kind, tmp_path / "x.parquet")
    fitted = boot(nan_policy="omit").fit(X, values="x", groups=groups)
    assert fitted.estimate_ == pytest.approx(SQUARES["x"][1:].mean())
    with pytest.raises(ValueError, match=r"missing values .* in 1 row of"):
        boot().fit(X, values="x", groups=groups)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["raise", "omit"])
@pytest.mark.parametrize("argument", ["values", "sample_weight", "counts"])
def test_infinities_never_drop_a_group(lazy, argument, policy):
    odd = np.select([SQUARES.index == 0, SQUARES.index == 10], [np.inf, -np.inf], 1)
    arguments = {"values": "x", "groups": "g", argument: "odd"}
    with pytest.raises(ValueError, match="'odd' is infinite in 2 rows"):
        boot(nan_policy=policy).fit(lazy(SQUARES.assign(odd=odd)), **arguments)


def test_a_sum_beyond_the_largest_float():
    X = ENGINES["polars"](SQUARES.assign(x=1e308))
    with pytest.raises(ValueError, match="sum of the column 'x' is not finite"):
        boot(nan_policy="omit").fit(X, values="x", groups="g")


@pytest.mark.slow
def test_ids_that_were_read_as_floats():
    X = ENGINES["dask"](SQUARES.assign(g=2.0**62 + 600 * SQUARES["g"]))
    with pytest.warns(jk.JabkitWarning, match="'g' holds labels above 2"):
        boot().fit(X, values="x", groups="g")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["*", "^x$"])
def test_a_name_that_is_a_pattern(name):
    X = ENGINES["polars"](SQUARES.assign(**{name: 1.0}))
    for values in name, None:
        with pytest.raises(ValueError, match="Rename the column"):
            boot().fit(X, values=values, groups="g")


@pytest.mark.slow
def test_groups_spread_over_subgroups_are_not_taken_for_skipped_questions():
    rows = LOG[(LOG["site"] != "west") | (LOG["user"] < 35)]
    rows = rows.assign(x=rows["user"] + rows["score"])
    found, expected = (
        boot().fit(X, values="x", groups="user", by="site").compare()
        for X in (ENGINES["polars"](rows), rows)
    )
    assert str(found) == str(expected)
