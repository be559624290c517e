"""A scorer, or a model's score, is taken for what it is and nothing else."""

from functools import partial

import numpy as np
import polars as pl
import pytest
from helpers import uses_kernel
from pytest import approx
from sklearn import metrics
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import jabkit as jk

X, y = make_classification(300, random_state=0)
MODEL = LogisticRegression().fit(X, y)
boot = partial(jk.BootstrapSE, n_resamples=20, random_state=0)


@pytest.mark.parametrize("n", [2000, 20_000])
@pytest.mark.parametrize("wrap", [np.float32, partial(pl.Series, dtype=pl.Float32)])
def test_a_few_clipped_probabilities_are_seen_by_the_trial(n, wrap):
    true = np.arange(n) % 2
    chance = np.where(true, 0.8, 0.2)
    chance[7::1000] = 0
    estimate = boot(metrics.log_loss).fit(true, wrap(chance)).estimate_
    assert estimate == approx(metrics.log_loss(true, wrap(chance)), rel=1e-5)


class ByLogLoss:
    def score(self, X, y):
        return -metrics.log_loss(y, self.predict_proba(X))


class Contrary(Pipeline):
    def predict(self, X):
        return 1 - super().predict(X)


def with_own_score():
    model = LogisticRegression().fit(X, y)
    model.score = partial(metrics.get_scorer("roc_auc"), MODEL)
    return model


STEPS = [("last", LogisticRegression())]


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        type("Own", (ByLogLoss, Pipeline), {})(STEPS).fit(X, y),
        type("Own", (ByLogLoss, GridSearchCV), {})(MODEL, {"C": [1]}).fit(X, y),
        Contrary(STEPS).fit(X, y),
        Pipeline([("inner", Contrary(STEPS))]).fit(X, y),
        with_own_score(),
    ],
)
def test_a_model_that_scores_in_its_own_way_is_asked(model):
    fitted = boot(model).fit(X, y)
    assert fitted.estimate_ == approx(model.score(X, y)) and not uses_kernel(fitted)


def test_a_subclass_that_changes_nothing_keeps_its_kernel():
    assert uses_kernel(boot(type("Own", (Pipeline,), {})(STEPS).fit(X, y)).fit(X, y))


@pytest.mark.slow
@pytest.mark.parametrize("scoring", ["neg_log_loss", metrics.get_scorer("f1")])
def test_a_difference_of_unlike_scores_is_named(scoring):
    search = GridSearchCV(LogisticRegression(), {"C": [1]}, scoring=scoring).fit(X, y)
    same = jk.ScoreDifference(search, search.best_estimator_)
    with pytest.warns(jk.JabkitWarning, match="same thing.* and accuracy.*scoring="):
        boot(same).fit(X, y)
    with pytest.warns(jk.DegenerateWarning):
        assert boot(same, scoring="f1").fit(X, y).estimate_ == 0


def test_scorers_of_one_metric_are_named_by_their_keywords():
    scorers = [
        metrics.make_scorer(partial(metrics.fbeta_score, beta=0.5)),
        metrics.make_scorer(metrics.fbeta_score, beta=2),
    ]
    fitted = boot(MODEL, scoring=scorers).fit(X, y)
    assert fitted.output_names_ == ["fbeta_score(beta=0.5)", "fbeta_score(beta=2)"]
    assert fitted.estimate_ == approx([scorer(MODEL, X, y) for scorer in scorers])


def test_labels_and_predictions_need_a_metric():
    with pytest.warns(jk.JabkitWarning, match="y is ignored.*accuracy_score"):
        boot().fit(y, MODEL.predict(X))
    assert boot().fit(X, y).estimate_ == approx(X.mean(axis=0))  # as in a Pipeline
