"""Many models at once, against scikit-learn on the same rows."""

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, rng
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression

import jabkit as jk


@pytest.fixture(scope="module")
def table():
    generator = rng()
    y = generator.integers(2, size=240)
    a, b, x = 1 / (1 + np.exp(1 - 2 * y - generator.normal(size=(3, 240))))
    return pd.DataFrame({"y": y, "a": a, "b": b, "x": x, "site": ["n", "s"] * 120})


@pytest.fixture(scope="module")
def models(table):
    fitted = LogisticRegression().fit(table[["x"]], table["y"])
    return {"col": "a", "saved": jk.Predictions(score="b"), "fitted": fitted}


def by_hand(rows, models):
    scores = rows["a"], rows["b"], models["fitted"].predict_proba(rows[["x"]])[:, 1]
    return [
        [metrics.f1_score(rows["y"], s >= 0.5), metrics.roc_auc_score(rows["y"], s)]
        for s in scores
    ]


def own_auc(model, X, y):
    return metrics.roc_auc_score(y, model.predict_proba(X)[:, 1])


@pytest.mark.slow
@pytest.mark.parametrize("auc", ["roc_auc", own_auc])
def test_each_model_is_scored_on_the_same_rows(table, models, auc):
    board = jk.Leaderboard(models, ["f1", auc])
    boot = jk.BootstrapSE(board, n_resamples=8, random_state=0).fit(table, "y")
    assert boot.tuned_.tolist() == [[True, auc == "roc_auc"]] * 3
    assert_allclose(boot.estimate_, by_hand(table, models))
    expected = [by_hand(table.iloc[rows], models) for rows in boot.resamples()]
    assert_allclose(boot.replicates_, expected)


def test_axes_are_subgroups_then_models_then_scores(table, models):
    jab = jk.DenoisedJAB(jk.Leaderboard(models), scoring=["f1", "roc_auc"])
    jab.set_params(n_resamples=200, random_state=0).fit(table, "y", by="site")
    expected = [by_hand(rows, models) for _, rows in table.groupby("site")]
    assert_allclose(jab.estimate_, expected)
    assert jab.influence_.shape == (240, 2, 3, 2)
    frame = jab.summary().to_frame()
    assert frame.index.names == ["site", "model", "output"]
    assert frame.loc[("s", "saved", "f1"), "estimate"] == jab.estimate_[1, 1, 0]
    assert jab.plot("replicates", output=("s", "saved")).name == ("s", "saved", "f1")


def test_each_model_gets_the_interval_that_it_would_alone(table):
    board = jk.BootstrapSE(jk.Leaderboard(["a", "b"], "recall")).fit(table, "y")
    alone = jk.BootstrapSE("recall").fit(table["y"], (table["b"] >= 0.5) * 1)
    assert_allclose(
        np.array(board.confidence_interval())[:, 1], alone.confidence_interval()
    )


@ignore_warnings
def test_a_class_that_one_model_alone_predicts_is_there_for_all():
    table = pd.DataFrame({"y": list("aabb") * 5, "p": list("abbb") * 5})
    table["q"] = list("acbb") * 5
    boot = jk.BootstrapSE(jk.Leaderboard(["p", "q"], "confusion_matrix"))
    expected = [
        metrics.confusion_matrix(table["y"], table[c], labels=list("abc")) for c in "pq"
    ]
    assert_allclose(boot.fit(table, "y").estimate_, expected)
    with pytest.raises(ValueError, match="same outputs for every model"):
        scorer = lambda model, X, y: dict.fromkeys(model.predict(X), 1.0)  # noqa: E731
        jk.BootstrapSE(jk.Leaderboard(["p", "q"], scorer)).fit(table, "y")


def test_a_clone_keeps_the_fits(table, models):
    boot = clone(jk.BootstrapSE(jk.Leaderboard(models, "roc_auc"), n_resamples=5))
    assert_allclose(
        boot.fit(table, "y").estimate_, np.array(by_hand(table, models))[:, 1]
    )


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ({}, "must be a dict"),
        ("a", "must be a dict"),
        (["a", "a"], "distinct"),
        ([LogisticRegression()], "must be a dict"),
        ({"new": LogisticRegression()}, "'new'.*fit"),
        ({"new": "aa"}, "Did you mean 'a'"),
    ],
)
def test_bad_models_are_named(table, models, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jk.BootstrapSE(jk.Leaderboard(models, "roc_auc")).fit(table, "y")
