"""Groups reach a model's own splitters wherever scikit-learn could send them."""

import pickle

import numpy as np
import pytest
from helpers import ignore_noise, linear, rng
from pytest import approx
from sklearn import clone, config_context
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import VotingRegressor
from sklearn.feature_selection import RFECV, SequentialFeatureSelector
from sklearn.linear_model import LassoCV, Ridge, RidgeCV
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline

import jabkit as jk

X, y = linear(48, n_features=3)
GROUPS, WEIGHTS = np.arange(48) // 3, rng().uniform(0.5, 2, 48)
FOLDS = GroupKFold(2)
SEARCH = GridSearchCV(Ridge(), {"alpha": [0.1, 10]}, cv=FOLDS)
SELECTOR = RFECV(Ridge(), cv=FOLDS, min_features_to_select=2)
MODELS = {
    "search": SEARCH,
    "selector": make_pipeline(SELECTOR, Ridge()),
    "selector in a search": GridSearchCV(
        make_pipeline(SELECTOR, Ridge()), {}, cv=FOLDS
    ),
    "sequential": make_pipeline(SequentialFeatureSelector(Ridge(), cv=FOLDS), Ridge()),
    "columns": make_pipeline(make_column_transformer((SELECTOR, [0, 1, 2])), Ridge()),
    "own path": LassoCV(cv=FOLDS, eps=0.1),
    "target": TransformedTargetRegressor(SEARCH),
    "committee": VotingRegressor([("a", SEARCH)]),
}


def by_scikit_learn(model, rows, **more):
    with config_context(enable_metadata_routing=True):
        return clone(model).fit(X[rows], y[rows], groups=GROUPS[rows], **more)


def skip_unless_scikit_learn_routes(model):
    try:
        by_scikit_learn(model, slice(None))
    except (TypeError, ValueError):
        pytest.skip("this release routes nothing to a selector in a Pipeline")


def first_prediction(fitted):
    return fitted.predict(X[:1])[0]


def refit(model, **params):
    statistic = jk.Refit(model, first_prediction)
    return jk.BootstrapSE(statistic, n_resamples=3, random_state=0, **params)


@pytest.mark.slow
@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_each_refit_is_scikit_learns_own(model, routing):
    skip_unless_scikit_learn_routes(model)
    with config_context(enable_metadata_routing=routing):
        boot = refit(model).fit(X, y, groups=GROUPS)
    expected = [first_prediction(by_scikit_learn(model, r)) for r in boot.resamples()]
    assert boot.replicates_ == approx(expected)


@pytest.mark.parametrize("routing", [False, True])
def test_cross_validation_of_a_selector_of_groups(routing):
    model = MODELS["selector"]
    score = jk.CrossValidatedScore(model, n_folds=2, n_repeats=2, random_state=0)
    with config_context(enable_metadata_routing=routing):
        test = score.fit(X, y, groups=GROUPS).folds_[0] == 0
    fitted = clone(model).fit(X[~test], y[~test], rfecv__groups=GROUPS[~test])
    assert score.scores_[0] == approx(fitted.score(X[test], y[test]))


def test_validation_out_of_bag():
    indices = rng().integers(16, size=(2, 16))
    check = jk.BootstrapValidation(SEARCH, resampler=jk.FixedResampler(indices))
    rows = np.concatenate([np.flatnonzero(group == GROUPS) for group in indices[0]])
    test = ~np.isin(GROUPS, indices[0])
    expected = by_scikit_learn(SEARCH, rows).score(X[test], y[test])
    assert check.fit(X, y, groups=GROUPS).oob_scores_[0] == approx(expected)


def test_the_model_of_a_wild_bootstrap():
    model = MODELS["selector"]
    boot = refit(Ridge(), resampler=jk.WildResampler(model)).fit(X, y, groups=GROUPS)
    fitted = clone(model).fit(X, y, rfecv__groups=GROUPS).predict(X)
    first, second, _ = (np.abs(new - fitted) for new in boot.resamples())
    assert first == approx(second)  # the same residuals, with other signs


@pytest.mark.slow
@ignore_noise
def test_a_saved_refit_finds_its_groups_again():
    gappy = np.where(np.arange(48) == 1, np.nan, y)
    boot = refit(SEARCH, nan_policy="omit").set_params(n_resamples=20)
    loaded = pickle.loads(pickle.dumps(boot.fit(X, gappy, groups=GROUPS)))
    expected = jk.DenoisedJAB.from_bootstrap(boot).deleted_
    assert jk.DenoisedJAB.from_bootstrap(loaded).deleted_ == approx(expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The resampler's weights may not reach")
@pytest.mark.parametrize(
    "params, own", [({}, WEIGHTS), ({"resampler": jk.BayesianResampler()}, None)]
)
def test_the_advice_for_weights_beside_groups_works(params, own):
    boot = refit(LassoCV(cv=FOLDS, eps=0.1), **params)
    with pytest.raises(TypeError, match=r"set_config.*set_fit_request"):
        boot.fit(X, y, groups=GROUPS, sample_weight=own)
    with config_context(enable_metadata_routing=True):
        model = boot.statistic.model.set_fit_request(sample_weight=True)
        boot.fit(X, y, groups=GROUPS, sample_weight=own)
    expected = by_scikit_learn(model, slice(None), sample_weight=own)
    assert boot.estimate_ == approx(first_prediction(expected))


@pytest.mark.filterwarnings("ignore:The resampler's weights may not reach")
def test_routing_is_not_advised_to_those_who_have_it_on():
    boot = refit(RFECV(Ridge(), cv=2), resampler=jk.BayesianResampler())
    with config_context(enable_metadata_routing=True):
        with pytest.raises(ValueError, match="Call set_fit_request"):
            boot.fit(X, y)
        boot.statistic.model.estimator.set_fit_request(sample_weight=True)
        boot.statistic.model.scoring = get_scorer("r2").set_score_request(
            sample_weight=True
        )
        assert boot.fit(X, y).se_ > 0


def test_a_request_inside_a_selector_counts():
    skip_unless_scikit_learn_routes(MODELS["selector"])
    with config_context(enable_metadata_routing=True):
        scorer = get_scorer("r2").set_score_request(sample_weight=False)
        inner = Ridge().set_fit_request(sample_weight=True)
        last = Ridge().set_fit_request(sample_weight=False)
        model = make_pipeline(RFECV(inner, cv=FOLDS, scoring=scorer), last)
        boot = refit(model).fit(X, y, groups=GROUPS, sample_weight=WEIGHTS)
    expected = by_scikit_learn(model, slice(None), sample_weight=WEIGHTS)
    assert boot.estimate_ == approx(first_prediction(expected))


def test_bayesian_weights_reach_ridge_cv():
    boot = refit(RidgeCV(), resampler=jk.BayesianResampler()).fit(X, y)
    fits = (RidgeCV().fit(X, y, sample_weight=w) for w in boot.resamples())
    assert boot.replicates_ == approx(list(map(first_prediction, fits)))


IN_TIME = make_pipeline(GridSearchCV(Ridge(), {}, cv=TimeSeriesSplit(2)))


def test_a_series_is_not_shuffled_in_silence_and_the_advice_works():
    with pytest.warns(jk.JabkitWarning, match="contains a TimeSeriesSplit.*cv=Time"):
        jk.CrossValidatedScore(IN_TIME, n_folds=2, n_repeats=2).fit(X, y)
    score = jk.CrossValidatedScore(IN_TIME, cv=TimeSeriesSplit(2)).fit(X, y)
    assert score.scores_ == approx(cross_val_score(IN_TIME, X, y, cv=score.cv))


def test_a_series_is_not_advised_to_draw_rows_at_random():
    with pytest.warns(jk.JabkitWarning, match=r"hyperparameters to fixed values\.$"):
        refit(IN_TIME, resampler=jk.BlockResampler()).fit(X, y)
