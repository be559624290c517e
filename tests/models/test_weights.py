"""Where weights go in a model, and which models split their data inside."""

import pickle
import warnings

import numpy as np
import pytest
from helpers import ignore_noise, linear, rng
from numpy.testing import assert_allclose
from sklearn import config_context, ensemble
from sklearn.base import BaseEstimator, RegressorMixin, TransformerMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import (
    LassoCV,
    LinearRegression,
    LogisticRegression,
    Ridge,
    RidgeCV,
    SGDRegressor,
)
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, KFold, TunedThresholdClassifierCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import RegressorChain
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import (
    FunctionTransformer,
    KBinsDiscretizer,
    PolynomialFeatures,
    StandardScaler,
)

from jabkit import (
    BayesianResampler,
    BootstrapSE,
    BootstrapValidation,
    IIDResampler,
    JabkitWarning,
    Refit,
)
from jabkit.data.sample import Sample
from jabkit.models.fitting import design_matrix_of
from jabkit.models.splitters import warn_if_splits_inside

pytestmark = ignore_noise
X, y = linear(60)
labels = (y > 1) * 1
w = rng(1).uniform(0.2, 3, 60)
either_routing = pytest.mark.parametrize("routing", [False, True])


def predictions(model):
    return getattr(model, "predict_proba", model.predict)(X[:3]).ravel()


def bayesian(model, extract=predictions, y=y, **weights):
    boot = BootstrapSE(
        Refit(model, extract),
        resampler=BayesianResampler(),
        n_resamples=3,
        on_failure="raise",
        random_state=0,
    )
    return boot.fit(X, y, **weights)


def estimate(model):
    boot = BootstrapSE(
        Refit(model, predictions),
        resampler=IIDResampler(size=0.9, replace=False),
        n_resamples=3,
        random_state=0,
    )
    return boot.fit(X, y, sample_weight=w).estimate_


def asks(model, request=True):
    with config_context(enable_metadata_routing=True):
        return model.set_fit_request(sample_weight=request)


def scaled(model=None):
    return make_pipeline(StandardScaler(), Ridge(30) if model is None else model)


def by_hand(scaler_weights, ridge_weights):
    scaler = StandardScaler().fit(X, sample_weight=scaler_weights)
    ridge = Ridge(30).fit(scaler.transform(X), y, ridge_weights)
    return ridge.predict(scaler.transform(X[:3]))


def columns():
    return make_column_transformer((StandardScaler(), [0, 1]))


def voting(model):
    return ensemble.VotingRegressor([("a", model), ("b", "drop")])


# Each is a scaler and then a ridge regression, wrapped in some way.
LAST_STEP_BY_KEYWORD = [
    scaled(),
    make_pipeline(make_pipeline(StandardScaler()), make_pipeline(Ridge(30))),
    make_pipeline(columns(), Ridge(30)),
    make_pipeline(make_union(StandardScaler()), "passthrough", Ridge(30)),
    make_pipeline(
        FunctionTransformer(), PolynomialFeatures(1, include_bias=False), scaled()
    ),
    scaled(voting(Ridge(30))),
    TransformedTargetRegressor(scaled()),
    scaled(TransformedTargetRegressor(Ridge(30))),
    GridSearchCV(scaled(), {"ridge__alpha": [30]}, cv=2),
    scaled(GridSearchCV(Ridge(), {"alpha": [30]}, cv=2)),
]


@pytest.mark.slow
@pytest.mark.parametrize("model", LAST_STEP_BY_KEYWORD)
def test_without_routing_the_users_weights_go_to_the_last_step(model):
    assert_allclose(estimate(model), by_hand(None, w))


@pytest.mark.slow
@pytest.mark.parametrize("to_scaler", [True, False, "other"])
@pytest.mark.parametrize("wrap", [clone, voting, TransformedTargetRegressor])
def test_with_routing_the_users_weights_go_where_requested(wrap, to_scaler):
    model = make_pipeline(asks(StandardScaler(), to_scaler), asks(Ridge(30)))
    with config_context(enable_metadata_routing=True):
        result = estimate(wrap(model))
    assert_allclose(result, by_hand(w if to_scaler is True else None, w))


def test_with_routing_the_last_step_need_not_take_weights():
    model = make_pipeline(asks(StandardScaler()), KNeighborsRegressor(40))
    with config_context(enable_metadata_routing=True):
        expected = predictions(clone(model).fit(X, y, sample_weight=w))
        assert_allclose(estimate(model), expected)


@pytest.mark.parametrize("request_", [None, False, "other"])
def test_weights_that_nothing_requests_are_refused(request_):
    with (
        config_context(enable_metadata_routing=True),
        pytest.raises(TypeError, match="set_fit_request"),
    ):
        estimate(make_pipeline(asks(Ridge(), request_)))


def test_a_last_step_without_weights_is_refused():
    for fit in (estimate, bayesian):
        with pytest.raises(TypeError, match=r"KNeighborsRegressor\.fit does not take"):
            fit(scaled(KNeighborsRegressor()))


@pytest.mark.slow
@either_routing
@pytest.mark.parametrize("scoring", [None, "r2"])
@pytest.mark.parametrize("wrap", [voting, make_pipeline])
def test_validation_weighs_the_fit_and_the_score(wrap, scoring, routing):
    check = BootstrapValidation(wrap(asks(Ridge())), scoring, n_resamples=3)
    with config_context(enable_metadata_routing=routing):
        check.fit(X, y, sample_weight=w)
    expected = r2_score(y, Ridge().fit(X, y, w).predict(X), sample_weight=w)
    assert_allclose(check.apparent_, expected)


@pytest.mark.slow
def test_later_refits_route_as_the_fit_did():
    model = make_pipeline(asks(StandardScaler()), asks(Ridge(30)))
    boot = BootstrapSE(Refit(model), n_resamples=40, random_state=0)
    with config_context(enable_metadata_routing=True):
        saved = pickle.dumps(boot.fit(X[:20], y[:20], sample_weight=w[:20]))
        expected = boot.confidence_interval(0.5, method="bca")
    assert_allclose(
        pickle.loads(saved).confidence_interval(0.5, method="bca"), expected
    )


def test_leverages_are_those_of_the_weighted_transformers():
    # Centred by the weighted mean, the columns span another space without a constant.
    last = asks(LinearRegression(fit_intercept=False))
    model = make_pipeline(asks(StandardScaler()), last)
    Z = StandardScaler().fit(X, sample_weight=w).transform(X)
    with config_context(enable_metadata_routing=True):
        design = design_matrix_of(model, Sample(X, y, w, np.arange(60)), 0, "a test")
    A = Z * np.sqrt(w)[:, np.newaxis]
    assert_allclose(design.leverage, np.diag(A @ np.linalg.pinv(A)))


@pytest.mark.slow
@either_routing
@pytest.mark.parametrize("model", [*LAST_STEP_BY_KEYWORD, voting(scaled())])
def test_bayesian_weights_reach_every_step(model, routing):
    with config_context(enable_metadata_routing=routing):
        boot = bayesian(model)
    assert_allclose(boot.replicates_, [by_hand(d, d) for d in boot.resamples()])


@pytest.mark.slow
@pytest.mark.parametrize("model", LAST_STEP_BY_KEYWORD)
def test_bayesian_weights_do_not_take_the_users_to_other_steps(model):
    own = w * (np.arange(60) > 4)
    boot = bayesian(model, sample_weight=own)
    assert_allclose(boot.replicates_, [by_hand(d, d * own) for d in boot.resamples()])


@pytest.mark.slow
@pytest.mark.parametrize("to_scaler", [True, False, "other"])
@pytest.mark.parametrize("wrap", [clone, voting])
def test_requests_steer_the_users_weights_and_not_the_resamplers(wrap, to_scaler):
    model = make_pipeline(asks(StandardScaler(), to_scaler), asks(Ridge(30)))
    with config_context(enable_metadata_routing=True):
        boot = bayesian(wrap(model), sample_weight=w)
    own = w if to_scaler is True else 1
    assert_allclose(
        boot.replicates_, [by_hand(d * own, d * w) for d in boot.resamples()]
    )


@pytest.mark.parametrize("wrap", [clone, make_pipeline])
def test_bayesian_weights_reach_the_scoring_of_a_search(wrap):
    def score(d, train, test):
        fitted = Ridge().fit(X[train], y[train], d[train])
        return r2_score(y[test], fitted.predict(X[test]), sample_weight=d[test])

    boot = bayesian(GridSearchCV(wrap(Ridge()), {}, cv=2), "best_score_")
    expected = [
        np.mean([score(d, *split) for split in KFold(2).split(X)])
        for d in boot.resamples()
    ]
    assert_allclose(boot.replicates_, expected)


def classifiers(inner):
    return [
        CalibratedClassifierCV(inner, cv=2),
        OneVsRestClassifier(inner),
        ensemble.StackingClassifier([("a", inner)], cv=2),
        ensemble.StackingClassifier([("a", inner)], inner, cv=2),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("which", range(4))
def test_bayesian_weights_are_routed_through_classifiers_of_pipelines(which):
    boot = bayesian(classifiers(scaled(LogisticRegression()))[which], y=labels)
    inner = make_pipeline(asks(StandardScaler()), asks(LogisticRegression()))
    with config_context(enable_metadata_routing=True):
        expected = [
            predictions(classifiers(inner)[which].fit(X, labels, sample_weight=d))
            for d in boot.resamples()
        ]
    assert_allclose(boot.replicates_, expected)


@pytest.mark.slow
@either_routing
@pytest.mark.parametrize(
    "last",
    [
        ensemble.AdaBoostRegressor(n_estimators=2, random_state=0),
        ensemble.BaggingRegressor(Ridge(), 2, random_state=0),
        ensemble.StackingRegressor([("a", Ridge())], cv=2),
        LassoCV(cv=2),
    ],
)
def test_bayesian_weights_reach_models_that_weigh_their_own_members(last, routing):
    with config_context(enable_metadata_routing=routing):
        boot = bayesian(scaled(last))
    for d, replicate in zip(boot.resamples(), boot.replicates_, strict=True):
        Z = StandardScaler().fit(X, sample_weight=d).transform(X)
        fitted = clone(last).fit(Z, y, sample_weight=d)
        assert_allclose(replicate, fitted.predict(Z[:3]))


@pytest.mark.slow
def test_the_users_requests_serve_where_jabkit_sets_none():
    model = voting(make_pipeline(asks(StandardScaler()), asks(LassoCV(cv=2))))
    with config_context(enable_metadata_routing=True):
        boot = bayesian(model)
        fits = [clone(model).fit(X, y, sample_weight=d) for d in boot.resamples()]
    assert_allclose(boot.replicates_, list(map(predictions, fits)))


class Wrapper(RegressorMixin, BaseEstimator):
    def __init__(self, inner):
        self.inner = inner

    def fit(self, X, y, sample_weight=None):
        self.inner_ = clone(self.inner).fit(X, y, sample_weight)
        return self

    def predict(self, X):
        return self.inner_.predict(X)


class Centre(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.mean_ = X.mean(axis=0)
        return self

    def transform(self, X):
        return X - self.mean_


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "name"),
    [
        (make_pipeline(PCA(1), Ridge()), "PCA"),
        (make_pipeline(columns(), Centre(), Ridge()), "Centre"),
        (make_pipeline(KBinsDiscretizer(2, strategy="uniform"), Ridge()), "KBins"),
        (make_pipeline(columns(), ensemble.AdaBoostRegressor(n_estimators=2)), "Stan"),
        (TransformedTargetRegressor(Ridge(), transformer=StandardScaler()), "Stan"),
        (GridSearchCV(scaled(), {}, scoring="neg_max_error", cv=2), "the scoring of"),
        (Wrapper(Ridge()), "the models inside Wrapper"),
    ],
)
def test_a_step_that_bayesian_weights_miss_is_named(model, name):
    with pytest.warns(JabkitWarning, match=f"not reach {name}.*IIDResampler"):
        bayesian(model)


FROZEN = FrozenEstimator(LogisticRegression().fit(X, labels))


@pytest.mark.parametrize(
    ("model", "splits"),
    [
        (ensemble.GradientBoostingRegressor(n_iter_no_change=2), True),
        (ensemble.GradientBoostingRegressor(), False),
        (SGDRegressor(), False),
        (SGDRegressor(early_stopping=True), True),
        (ensemble.HistGradientBoostingRegressor(), False),
        (ensemble.HistGradientBoostingRegressor(early_stopping=True), True),
        (
            ensemble.HistGradientBoostingRegressor(
                early_stopping=True, validation_fraction=None
            ),
            False,
        ),
        (scaled(voting(RidgeCV())), True),
        (RegressorChain(Ridge()), False),
        (RegressorChain(Ridge(), cv=2), True),
        (CalibratedClassifierCV(), True),
        (CalibratedClassifierCV(FROZEN), False),
        (TunedThresholdClassifierCV(FROZEN, cv="prefit", refit=False), False),
        (ensemble.StackingClassifier([("a", FROZEN)], cv="prefit"), False),
        (ensemble.RandomForestRegressor(oob_score=True), False),
    ],
)
def test_which_models_split_their_data(model, splits):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_if_splits_inside(model, 60)
    assert len(caught) == splits


@pytest.mark.slow
@pytest.mark.parametrize(
    "refit",
    [
        Refit(ensemble.RandomForestRegressor(30, oob_score=True), "oob_score_"),
        Refit(
            ensemble.GradientBoostingRegressor(n_estimators=3, n_iter_no_change=1),
            predictions,
        ),
    ],
)
def test_an_inner_split_is_warned_of_until_there_are_no_copies(refit):
    boot = BootstrapSE(refit, n_resamples=3, random_state=0)
    with pytest.warns(JabkitWarning, match="splits its training data"):
        boot.fit(X, y)
    boot.set_params(resampler=IIDResampler(size=0.632, replace=False)).fit(X, y)
