import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_noise, linear, rng
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import (
    BaggingClassifier,
    BaggingRegressor,
    ExtraTreesRegressor,
    GradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.linear_model import RidgeClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from jabkit import BaggingVariance, JabkitWarning, MonteCarloWarning

X, y = linear(40)
methods = pytest.mark.parametrize("method", ["jab", "infinitesimal"])


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"bootstrap": False, "max_samples": 0.5}])
def test_a_bagged_mean_has_the_standard_error_of_a_mean(options):
    bag = BaggingRegressor(DummyRegressor(), 1500, random_state=0, **options).fit(X, y)
    for method in ("jab", "infinitesimal"):
        se = BaggingVariance(bag, method).fit(X).predict_se(X[:2])
        assert_allclose(se, y.std(ddof=1) / np.sqrt(40), rtol=0.1)


@pytest.mark.slow
def test_follows_the_formulas_of_wager_hastie_and_efron():
    forest = RandomForestRegressor(1000, max_depth=2, random_state=0).fit(X, y)
    t = np.array([tree.predict(X[:5]) for tree in forest.estimators_])
    t -= t.mean(axis=0)
    N = np.array(
        [np.bincount(rows, minlength=40) for rows in forest.estimators_samples_]
    )
    noise = 40 * t.var(axis=0) / 1000
    expected = {
        "infinitesimal": (((N - 1).T @ t / 1000) ** 2).sum(axis=0) - noise,
        "jab": 39 / 40 * sum(t[lacks].mean(axis=0) ** 2 for lacks in (N == 0).T)
        - (np.e - 1) * noise,
    }
    for method, variance in expected.items():
        assert_allclose(
            BaggingVariance(forest, method).fit(X).predict_se(X[:5]),
            np.sqrt(variance),
            rtol=0.02,
        )


@pytest.mark.slow
@ignore_noise
@methods
@pytest.mark.parametrize(
    "ensemble",
    [
        RandomForestClassifier(3),
        BaggingClassifier(KNeighborsClassifier(1), 20, max_features=1),
        BaggingClassifier(RidgeClassifier(), 20),
        make_pipeline(StandardScaler(), RandomForestClassifier(20)),
    ],
)
def test_class_probabilities_get_finite_errors(ensemble, method):
    frame = pd.DataFrame(X, columns=["a", "b"])
    labels = np.where(y > 1, "high", "low")
    labels[0] = "rare"
    ensemble = clone(ensemble).fit(frame, labels)
    variance = clone(BaggingVariance(ensemble, method)).fit(frame)
    se = variance.predict_se(frame)
    assert se.shape == (40, 3)
    assert (se >= 0).all() and se.any()
    assert_allclose(
        variance.summary(frame)["prediction"], ensemble.predict_proba(frame).ravel()
    )


def test_warns_when_there_are_too_few_members():
    X, y = linear(2000)
    forest = RandomForestRegressor(10, max_depth=2, random_state=0).fit(X, y)
    with pytest.warns(MonteCarloWarning, match="larger n_estimators"):
        BaggingVariance(forest).fit(X).predict_se(rng().normal(size=(50, 2)))


@pytest.mark.parametrize(
    ("ensemble", "data", "message"),
    [
        (ExtraTreesRegressor(5).fit(X, y), X, "bootstrap=False"),
        (GradientBoostingRegressor(n_estimators=2).fit(X, y), X, "forest or bagging"),
        (RandomForestRegressor(), X, "not fitted"),
        (RandomForestRegressor(30).fit(X, y), X[:20], "fitted on about 40"),
        (RandomForestRegressor(30).fit(X, y), np.vstack([X, X]), "fitted on about 40"),
    ],
)
def test_refuses(ensemble, data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        BaggingVariance(ensemble).fit(data)


def test_refuses_an_ensemble_that_has_forgotten_some_resamples():
    bag = BaggingRegressor(DummyRegressor(), 20, warm_start=True).fit(X, y)
    with pytest.raises(ValueError, match="warm_start"):
        BaggingVariance(bag.set_params(n_estimators=40).fit(X, y)).fit(X)


def test_rows_that_no_member_drew_do_not_hide_the_training_data():
    forest = RandomForestRegressor(30).fit(X, y, sample_weight=np.arange(40) < 30)
    assert BaggingVariance(forest).fit(X).n_samples_ == 40


def draws_by_weight(ensemble):
    fitted = clone(ensemble).fit(X, y, sample_weight=np.arange(40) < 30)
    return max(map(max, fitted.estimators_samples_)) < 30


FORESTS_DRAW_BY_WEIGHT = draws_by_weight(RandomForestRegressor(5, random_state=0))
by_weight = pytest.mark.skipif(
    not draws_by_weight(BaggingRegressor(random_state=0)),
    reason="this scikit-learn draws rows evenly",
)


@pytest.mark.slow
def test_last_rows_of_no_weight_change_nothing():
    weights = (np.arange(40) < 30) * 1.0
    bag = BaggingRegressor(DummyRegressor(), 1000, max_samples=30, random_state=0)
    bag.fit(X, y, sample_weight=weights)
    expected = y[:30].std(ddof=1) / np.sqrt(30)
    for method in ("jab", "infinitesimal"):
        variance = BaggingVariance(bag, method).fit(X)
        assert variance.n_samples_ == 40
        assert_allclose(variance.predict_se(X[:1]), expected, rtol=0.1)


@pytest.mark.slow
@by_weight
def test_rows_in_every_member_still_count():
    weights = np.where(np.arange(40) < 4, 10.0, 1.0)
    bag = BaggingRegressor(DummyRegressor(), 1500, max_samples=80, random_state=0)
    bag.fit(X, y, sample_weight=weights)
    # The delta method for a weighted mean.
    terms = weights * (y - np.average(y, weights=weights)) / weights.sum()
    for method in ("jab", "infinitesimal"):
        with pytest.warns(JabkitWarning, match="Nearly every member.* 4 training rows"):
            variance = BaggingVariance(bag, method).fit(X)
        assert_allclose(variance.predict_se(X[:1]), np.linalg.norm(terms), rtol=0.1)


@pytest.mark.slow
@by_weight
@pytest.mark.filterwarnings("ignore:When fitting BaggingRegressor")
def test_uneven_subsamples_agree_with_deleting_each_row():
    weights = np.where(np.arange(40) < 10, 5.0, 1.0)
    bag = BaggingRegressor(
        DummyRegressor(), 1500, max_samples=20, bootstrap=False, random_state=0
    ).fit(X, y, sample_weight=weights)
    # The ensemble's limit: the rows with the 20 smallest exponential keys.
    keys = rng().exponential(size=(20_000, 40)) / weights
    means = []
    for row in range(40):
        first = np.argsort(np.delete(keys, row, axis=1))[:, :20]
        means.append(np.delete(y, row)[first].mean())
    se = BaggingVariance(bag, "infinitesimal").fit(X).predict_se(X[:1])
    assert_allclose(se, np.sqrt(39 * np.var(means)), rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "warns"),
    [
        ({"class_weight": "balanced"}, FORESTS_DRAW_BY_WEIGHT),
        ({"class_weight": "balanced", "max_samples": 8}, False),
        ({"class_weight": "balanced_subsample"}, False),
    ],
)
def test_a_rare_class_in_every_tree_is_warned_of(options, warns):
    forest = RandomForestClassifier(100, max_depth=1, random_state=0, **options)
    forest.fit(X, np.arange(40) < 3)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        BaggingVariance(forest).fit(X)
    assert len(caught) == warns
