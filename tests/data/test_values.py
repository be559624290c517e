"""``values`` names the columns of a table that the statistic gets."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import rng
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.metrics import recall_score

import jabkit as jk

LONG = pd.DataFrame(
    {
        "score": rng().normal(size=120),
        "cost": rng(1).exponential(size=120),
        "model": ["a", "b", "c"] * 40,
        "question": np.arange(120) // 3,
        "remark": [None, "a private remark"] * 60,
        "latency": [np.nan, 1.0, np.inf] * 40,
    }
)
CONTAINERS = [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas]


def boot(statistic="mean"):
    return jk.BootstrapSE(statistic, n_resamples=100, random_state=0)


@pytest.mark.slow
@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("values", ["score", ["score"], ["cost", "score"]])
@pytest.mark.parametrize("make", [boot, jk.Jackknife])
def test_it_gives_what_those_columns_would(container, values, make):
    named = make().fit(container(LONG), values=values, by="model", groups="question")
    passed = make().fit(LONG[values], by=LONG["model"], groups=LONG["question"])
    assert_allclose(named.estimate_, LONG.groupby("model")[values].mean())
    assert_array_equal(named.se_, passed.se_, strict=True)
    assert named.output_names_ == passed.output_names_
    assert vars(named).get("n_features_in_") == vars(passed).get("n_features_in_")


def test_a_callable_sees_no_other_column_and_none_is_kept():
    fit = boot(pd.DataFrame.mean).fit(LONG, values=["score"], groups="question")
    assert fit.output_names_ == ["score"]
    assert b"private" not in pickle.dumps(fit)


def test_only_its_own_missing_values_drop_rows():
    table = LONG.assign(score=LONG["score"].mask(LONG.index < 7))
    fit = boot().set_params(nan_policy="omit").fit(table, values="score")
    assert_allclose(fit.estimate_, table["score"].mean())


def test_with_y_it_is_the_first_argument():
    table = LONG.assign(true=LONG["score"] > 0, said=LONG["score"] > 0.5)
    recall = boot("recall").fit(table, "said", values="true")
    assert_allclose(recall.estimate_, recall_score(table["true"], table["said"]))
    ratio = boot("ratio").fit(table, "cost", values="score")
    assert_allclose(ratio.estimate_, table["score"].sum() / table["cost"].sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "result"),
    [
        (jk.CrossValidatedScore(LinearRegression(), n_repeats=2), "estimate_"),
        (jk.BootstrapValidation(LinearRegression(), n_resamples=20), "oob_"),
        (jk.GeneratedLikelihood(grid=np.linspace(-1, 1, 61)), "likelihood_"),
    ],
)
def test_it_names_the_features_of_a_model(estimator, result):
    estimator.set_params(random_state=0)
    named = getattr(estimator.fit(LONG, "score", values=["cost"]), result)
    passed = getattr(estimator.fit(LONG[["cost"]], LONG["score"]), result)
    assert_array_equal(named, passed)


@pytest.mark.parametrize("name", [0, ("a", "b")])
def test_a_name_need_not_be_text(name):
    table = pd.DataFrame({name: LONG["score"], ("c", "d"): LONG["remark"]})
    assert_allclose(boot().fit(table, values=name).estimate_, LONG["score"].mean())


@pytest.mark.parametrize(
    ("X", "values", "message"),
    [
        (LONG, "scor", "values='scor' is not a column of X. Did you mean 'score'"),
        (LONG, [], "values must be the name"),
        (LONG, ["score", "score"], "distinct names"),
        (LONG, LONG["score"], "Pass the numbers themselves as X"),
        (np.ones((5, 2)), "score", "values='score' names a column, but X is a ndarray"),
        (LONG, None, "as values="),
        (LONG[["score", "model"]], None, "as values="),
    ],
)
def test_an_error_tells_how_to_name_them(X, values, message):
    with pytest.raises((TypeError, ValueError), match=message):
        boot().fit(X, values=values)


def test_the_warning_that_y_is_ignored_points_to_it():
    with pytest.warns(jk.JabkitWarning, match="y is ignored.*values="):
        boot().fit(LONG[["score", "cost"]], "score")
