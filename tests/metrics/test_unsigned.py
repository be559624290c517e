"""Metrics as people say them, and scikit-learn's functions as ``scoring``."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import rng
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.datasets import load_iris
from sklearn.linear_model import LinearRegression, LogisticRegression

import jabkit as jk

X = rng().normal(size=(300, 2))
LABEL = (X[:, 0] + rng(1).normal(size=300) > 0.5) * 1
VALUE = 10 + X[:, 0] + rng(2).normal(size=300)
CLASSIFIER, REGRESSOR = (
    LogisticRegression().fit(X, LABEL),
    LinearRegression().fit(X, VALUE),
)
SAID, CHANCE = CLASSIFIER.predict(X), CLASSIFIER.predict_proba(X)[:, 1]
FITTED = REGRESSOR.predict(X)
boot = partial(jk.BootstrapSE, n_resamples=100, random_state=0)


@pytest.mark.parametrize(
    "name", [name for name in metrics.get_scorer_names() if name.startswith("neg_")]
)
def test_a_scorers_name_without_neg_is_the_loss(name):
    of_classes = any(part in name for part in ("brier", "log_loss", "likelihood"))
    model, y = (CLASSIFIER, LABEL) if of_classes else (REGRESSOR, VALUE)
    fit = boot(model, scoring=[name, name[4:]]).fit(X, y)
    assert_allclose(fit.estimate_[1], -metrics.get_scorer(name)(model, X, y))
    assert_allclose(fit.replicates_[:, 1], -fit.replicates_[:, 0])
    assert fit.tuned_.all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected", "response"),
    [
        ("mse", metrics.mean_squared_error, FITTED),
        ("rmse", metrics.root_mean_squared_error, FITTED),
        ("mae", metrics.mean_absolute_error, FITTED),
        ("mape", metrics.mean_absolute_percentage_error, FITTED),
        ("brier", metrics.brier_score_loss, CHANCE),
        ("auc", metrics.roc_auc_score, CHANCE),
        ("mcc", metrics.matthews_corrcoef, SAID),
        ("fpr", lambda true, said: said[true == 0].mean(), SAID),
        ("fnr", lambda true, said: 1 - said[true == 1].mean(), SAID),
        ("selection_rate", lambda true, said: said.mean(), SAID),
    ],
)
def test_a_short_name(name, expected, response):
    model, y = (REGRESSOR, VALUE) if response is FITTED else (CLASSIFIER, LABEL)
    for fit in boot(name).fit(y, response), boot(model, scoring=name).fit(X, y):
        plain = [expected(y[rows], response[rows]) for rows in fit.resamples()]
        assert_allclose(fit.replicates_, plain)
        assert fit.tuned_ and fit.output_names_ == [name]


def test_a_rate_has_the_interval_of_its_proportion():
    fit = boot(["fpr", "specificity", "fnr", "sensitivity", "selection_rate"])
    low, high = fit.fit(LABEL, SAID).confidence_interval()
    assert_allclose([low[[0, 2]], high[[0, 2]]], [1 - high[[1, 3]], 1 - low[[1, 3]]])
    assert_allclose((low[4], high[4]), boot().fit(SAID > 0).confidence_interval())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "response"),
    [
        (metrics.accuracy_score, SAID),
        (partial(metrics.fbeta_score, beta=2, pos_label=0), SAID),
        (metrics.roc_auc_score, CHANCE),
        (metrics.log_loss, CHANCE),
        (partial(metrics.brier_score_loss, pos_label=0), 1 - CHANCE),
        (metrics.hinge_loss, CLASSIFIER.decision_function(X)),
        (metrics.adjusted_rand_score, SAID),
        (partial(metrics.mean_pinball_loss, alpha=0.9), FITTED),
    ],
)
def test_a_function_is_its_own_value(function, response):
    model, y = (REGRESSOR, VALUE) if response is FITTED else (CLASSIFIER, LABEL)
    fit = pickle.loads(pickle.dumps(boot(model, scoring=function).fit(X, y)))
    assert_allclose(fit.estimate_, function(y, response))
    assert fit.output_names_ == [getattr(function, "func", function).__name__]
    low, high = fit.confidence_interval(0.9)
    assert low < fit.estimate_ < high


def test_roc_auc_of_many_classes_reads_probabilities():
    X, y = load_iris(return_X_y=True)
    model = LogisticRegression().fit(X[:, :1], y)
    scoring = [partial(metrics.roc_auc_score, multi_class="ovr"), "roc_auc_ovr"]
    assert_allclose(*boot(model, scoring=scoring).fit(X[:, :1], y).estimate_)


def test_the_positive_label_of_predictions_reaches_them():
    table = pd.DataFrame({"y": np.where(LABEL, "no", "yes"), "p": CHANCE})
    scoring = [metrics.recall_score, "fnr", "brier", "selection_rate", "auc"]
    fit = boot(jk.Predictions(score="p", pos_label="no"), scoring=scoring)
    recall, brier = SAID[LABEL == 1].mean(), np.mean((LABEL - CHANCE) ** 2)
    expected = (
        recall,
        1 - recall,
        brier,
        SAID.mean(),
        metrics.roc_auc_score(LABEL, CHANCE),
    )
    assert_allclose(fit.fit(table, "y").estimate_, expected)


@pytest.mark.slow
def test_they_serve_where_models_are_refitted():
    scoring = ["neg_mean_squared_error", "mse", metrics.mean_squared_error]
    folds = jk.CrossValidatedScore(LinearRegression(), scoring, n_repeats=2)
    bags = jk.BootstrapValidation(LinearRegression(), scoring, n_resamples=20)
    for found in folds.fit(X, VALUE).estimate_, bags.fit(X, VALUE).point632_plus_:
        assert_allclose(found[1:], -found[0])


def test_a_function_that_scores_no_model_is_refused():
    with pytest.raises(ValueError, match="make_scorer"):
        boot(CLASSIFIER, scoring=metrics.roc_curve).fit(X, LABEL)
