"""What reaches each fit and scorer, against cross_val_score on the same splits."""

import numpy as np
import pandas as pd
import pytest
from helpers import linear, rng
from numpy.testing import assert_allclose
from sklearn import config_context, metrics
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    PredefinedSplit,
    cross_val_score,
)
from sklearn.neighbors import KNeighborsRegressor, kneighbors_graph
from sklearn.pipeline import make_pipeline

import jabkit as jk

X, y = linear(60)
WEIGHTS = rng().exponential(size=60)


def validate(model, scoring=None, **options):
    return jk.CrossValidatedScore(
        model, scoring, n_folds=3, n_repeats=2, random_state=0, **options
    )


def assert_as_scikit_learns(model, X, scoring=None, params=None):
    score = validate(model, scoring).fit(X, y, params=params)
    cv = PredefinedSplit(score.folds_[0])
    X = X.to_numpy() if isinstance(X, pd.DataFrame) else X  # as kernels must be
    expected = cross_val_score(model, X, y, scoring=scoring, cv=cv, params=params)
    assert_allclose(score.scores_[:3], expected)


def test_params_reach_the_fit_alone_with_routing_off():
    params = {"ridge__sample_weight": WEIGHTS}
    assert_as_scikit_learns(make_pipeline(Ridge()), X, params=params)


@pytest.mark.slow
@pytest.mark.parametrize("scored", [False, True])
@pytest.mark.parametrize("own_score", [False, True])
def test_params_go_where_they_are_requested(scored, own_score):
    with config_context(enable_metadata_routing=True):
        request = {"sample_weight": "trust" if scored else False}
        model = Ridge().set_fit_request(sample_weight="trust")
        scorer = metrics.get_scorer("r2").set_score_request(**request)
        model.set_score_request(**request)
        model, scoring = (model, None) if own_score else (make_pipeline(model), scorer)
        assert_as_scikit_learns(model, X, scoring, {"trust": WEIGHTS})
        with pytest.raises(TypeError, match=r"nothing.*requests params\['other'\]"):
            validate(model, scoring).fit(X, y, params={"other": 1})


@pytest.mark.slow
def test_with_routing_on_the_groups_may_be_among_the_params():
    search = GridSearchCV(Ridge(), {"alpha": [1, 9]}, cv=GroupKFold(2))
    groups = np.arange(60) // 3
    with config_context(enable_metadata_routing=True):
        routed = validate(search).fit(X, y, params={"groups": groups})
    assert routed.se_ == validate(search).fit(X, y, groups=groups).se_


@pytest.mark.parametrize("kind", [np.array, pd.DataFrame])
def test_a_precomputed_kernel_has_a_column_for_each_training_row(kind):
    assert_as_scikit_learns(KernelRidge(kernel="precomputed"), kind(X @ X.T))


def test_precomputed_distances_may_be_sparse():
    graph = kneighbors_graph(X, 40, mode="distance")
    assert_as_scikit_learns(KNeighborsRegressor(metric="precomputed"), graph)


def test_precomputed_distances_lose_the_columns_of_omitted_rows():
    gaps, model = np.r_[np.nan, y[1:]], KNeighborsRegressor(metric="precomputed")
    score = validate(model, nan_policy="omit").fit(metrics.pairwise_distances(X), gaps)
    plain = validate(KNeighborsRegressor()).fit(X[1:], y[1:])
    assert_allclose(score.scores_, plain.scores_)
    with pytest.raises(ValueError, match=r"must be square.*\(60, 2\)"):
        score.fit(X, y)
