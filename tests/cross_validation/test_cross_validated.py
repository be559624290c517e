"""CrossValidatedScore, against scikit-learn on the same splits and closed forms."""

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, linear, rng
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats
from sklearn import config_context, metrics
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.cluster import KMeans
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    PredefinedSplit,
    cross_val_predict,
    cross_validate,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.stats.multitest import multipletests

import jabkit as jk
from jabkit.cross_validation.folds import deal, rarest_class
from jabkit.cross_validation.variance import _changes, error_of_halves
from jabkit.data.design import SamplingDesign

MSE = "neg_mean_squared_error"
X, y = linear(90)
LABELS = np.where(y > 1.5, "yes", "no")


def validate(model, scoring=None, **options):
    return jk.CrossValidatedScore(
        model, scoring, **{"n_repeats": 3, "random_state": 0} | options
    )


class Column(RegressorMixin, BaseEstimator):
    """Learns nothing, so that cross-validation is a plain test."""

    def __init__(self, column=0):
        self.column = column

    def fit(self, X, y):
        return self

    def predict(self, X):
        return X[:, self.column]


def own_mse(model, X, y, sample_weight=None):
    return -metrics.mean_squared_error(y, model.predict(X), sample_weight=sample_weight)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "target", "scoring"),
    [
        (Ridge(), y, ["r2", MSE, "explained_variance"]),
        (GaussianNB(), LABELS, ["accuracy", "roc_auc", "neg_log_loss", "f1_macro"]),
    ],
)
def test_each_splits_score_is_scikit_learns(model, target, scoring):
    score = validate(model, scoring).fit(X, target)
    splits = [
        split for folds in score.folds_ for split in PredefinedSplit(folds).split()
    ]
    expected = cross_validate(model, X, target, scoring=scoring, cv=splits)
    assert_allclose(score.scores_.T, [expected[f"test_{name}"] for name in scoring])
    assert score.n_fits_ == len(splits) == 30 and score.output_names_ == scoring


def test_the_estimate_pools_each_repeat_but_averages_roc_auc():
    score = validate(GaussianNB(), ["f1", "roc_auc"]).fit(X, y > 1.5)
    splits = map(PredefinedSplit, score.folds_)
    pooled = [cross_val_predict(GaussianNB(), X, y > 1.5, cv=cv) for cv in splits]
    f1 = np.mean([metrics.f1_score(y > 1.5, predicted) for predicted in pooled])
    assert score.estimate_ == approx([f1, score.scores_[:, 1].mean()])


@pytest.mark.slow
@pytest.mark.parametrize("scoring", [MSE, own_mse])
def test_weights_reach_the_fit_and_the_score(scoring):
    weights = rng().random(90)
    score = validate(Ridge(), scoring).fit(X, y, sample_weight=weights)
    params, splits = {"sample_weight": weights}, map(PredefinedSplit, score.folds_)
    pooled = [cross_val_predict(Ridge(), X, y, cv=cv, params=params) for cv in splits]
    losses = np.average((pooled - y) ** 2, axis=1, weights=weights)
    assert score.estimate_ == approx(-losses.mean())


@pytest.mark.parametrize("size", [1, 3])
def test_a_model_that_learns_nothing_has_a_test_sets_error(size):
    score = validate(Column(), MSE).fit(X, y, groups=np.arange(90) // size)
    losses = ((y - X[:, 0]) ** 2).reshape(-1, size).mean(axis=1)
    assert score.se_ == approx(stats.sem(losses))


def test_a_scorer_without_a_kernel_gets_nearly_that_error():
    X, y = linear(400)
    scoring = {
        "pooled": metrics.make_scorer(lambda a, b: np.abs(a - b).mean()),
        "own": own_mse,
    }
    score = validate(Column(), scoring, n_repeats=10).fit(X, y)
    errors = np.abs(y - X[:, 0])
    assert score.se_ == approx(stats.sem([errors, errors**2], axis=1), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("scoring", ["accuracy", lambda model, X, y: model.score(X, y)])
def test_stratified_folds_do_not_hide_how_the_classes_shares_vary(scoring):
    labels = np.arange(400) < 100
    score = validate(DummyClassifier(), scoring, n_repeats=10).fit(
        np.zeros((400, 1)), labels
    )
    assert score.se_ == approx(np.sqrt(0.25 * 0.75 / 400), rel=0.15)


def test_a_perfect_score_gets_the_interval_of_no_errors_in_so_many_rows():
    features = np.repeat([[0.0], [9]], 30, axis=0)
    score = validate(KNeighborsClassifier(1)).fit(features, features[:, 0])
    assert score.confidence_interval() == approx((0.05 ** (1 / 60), 1))


@pytest.mark.parametrize("mutual", [0, 1])
def test_mutual_changes_are_told_from_independent_ones(mutual):
    effects = rng().normal(size=(400, 400))
    effects = (effects + mutual * effects.T) * (1 - np.eye(400))
    folds = np.array([rng(k).permutation(400) % 10 for k in range(100)])
    terms = np.array([(effects * (f[:, None] != f)).sum(axis=1) for f in folds])
    terms -= terms.mean(axis=1, keepdims=True)
    change, found = _changes(terms[..., None], folds, 10)
    assert found == approx(mutual, abs=0.2)
    # Each other row is missing with a chance of 0.1.
    assert change == approx(0.1 * 0.9 * np.sum(effects**2), rel=0.1)


@pytest.mark.slow
def test_the_error_matches_the_truth_where_training_matters_most():
    # Least squares with 20 features on 60 rows, whose true error has a closed form.
    ratios = []
    for seed in range(60):
        features, noise = (
            rng(seed).normal(size=(60, 20)),
            rng(seed + 99).normal(size=60),
        )
        model = LeastSquares()
        score = validate(model, MSE, n_repeats=10, random_state=seed).fit(
            features, noise
        )
        truth = 1 + np.sum(model.fit(features, noise).coef_ ** 2)
        ratios.append(np.log(-score.estimate_ / truth) * score.estimate_ / score.se_)
    assert np.sqrt(np.mean(np.square(ratios))) == approx(1, abs=0.25)


class LeastSquares(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.coef_ = np.linalg.solve(X.T @ X, y @ X)
        return self

    def predict(self, X):
        return X @ self.coef_


def test_halves_give_the_variance_of_a_mean_of_half_the_rows():
    assert error_of_halves(rng().normal(size=(20_000, 1))) == approx(1, rel=0.02)
    X, y = linear(400)
    plain, wary = (
        validate(Column(), MSE, method=m).fit(X, y)
        for m in ("corrected", "conservative")
    )
    assert wary.estimate_ == plain.estimate_ and wary.n_fits_ == 230
    assert 1 <= wary.se_ / plain.se_ < 2.2


class Spy(ClassifierMixin, BaseEstimator):
    """Fails on a row or group that it has been fitted on, which column 0 names."""

    def __init__(self, knob=0):
        self.knob = knob

    def fit(self, X, y):
        self.seen_, self.classes_ = X[:, 0], np.unique(y)
        return self

    def predict(self, X):
        assert not np.isin(X[:, 0], self.seen_).any()
        return self.classes_[(X[:, 1] > self.knob) * 1]


@pytest.mark.slow
@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("method", ["corrected", "conservative"])
def test_no_group_is_on_both_sides_of_an_outer_or_inner_split(method, routing):
    groups = rng().integers(24, size=90)
    search = GridSearchCV(
        Spy(), {"knob": [0, 1]}, cv=GroupKFold(2), error_score="raise"
    )
    score = validate(
        make_pipeline("passthrough", search), method=method, on_failure="raise"
    )
    with config_context(enable_metadata_routing=routing):
        score.set_params(n_folds=2).fit(np.c_[groups, X[:, 1]], LABELS, groups=groups)
    assert score.output_names_ == ["accuracy"] and score.n_failed_ == 0


def test_a_search_is_tuned_inside_each_split():
    features, labels = rng().normal(size=(60, 1)), np.arange(60) % 2
    search = GridSearchCV(KNeighborsClassifier(), {"n_neighbors": [1, 9]}, cv=2)
    score = validate(search, n_folds=3, n_repeats=2).fit(features, labels)
    nested = cross_validate(
        search, features, labels, cv=PredefinedSplit(score.folds_[0])
    )
    assert_allclose(score.scores_[:3], nested["test_score"])
    assert not hasattr(search, "best_params_")


@given(st.integers(0, 99), st.integers(2, 10), st.booleans())
def test_folds_are_even_and_each_holds_every_class_that_can_fill_them(seed, k, evenly):
    classes = np.unique(rng(seed).geometric(0.5, size=80), return_inverse=True)[1]
    folds = deal(rarest_class(classes, SamplingDesign(80)), k, rng(seed), evenly)
    table = pd.crosstab(classes, folds).to_numpy()
    assert np.ptp(table.sum(axis=0)) <= 1
    assert_array_equal((table > 0).sum(axis=1), np.minimum(table.sum(axis=1), k))


@pytest.mark.slow
def test_a_class_too_rare_for_every_fold_is_scored_in_the_pool():
    rare = y > np.sort(y)[-7]
    score = validate(LogisticRegression(), ["roc_auc", "average_precision"]).fit(
        X, rare
    )
    low, high = score.confidence_interval()
    assert np.isnan(score.scores_[:, 0]).sum() == 12
    assert (low > 0).all() and (low < score.estimate_).all() and (high <= 1).all()
    with pytest.warns(jk.SmallSampleWarning, match="only 3 row"):
        validate(GaussianNB(), "roc_auc").fit(X, y > np.sort(y)[-4])


@pytest.mark.slow
def test_models_share_their_splits_and_get_paired_t_tests_with_holms_rule():
    features = y[:, None] + rng().normal(size=(90, 3)) * [1, 1.05, 1.6]
    models = {name: Column(k) for k, name in enumerate("abc")}
    score = validate(models, ["r2", "neg_mean_absolute_error"]).fit(features, y)
    alone = validate(Column(2), "r2").fit(features, y)
    assert_allclose(score.scores_[:, 2, 0], alone.scores_)
    losses, found = (
        np.abs(features.T - y),
        score.compare(output="neg_mean_absolute_error"),
    )
    first, second = np.triu_indices(3, 1)
    single = stats.ttest_rel(losses[first], losses[second], axis=1).pvalue
    assert_allclose(
        found.p_value[first, second], multipletests(single, method="holm")[1], atol=0.01
    )
    assert found.lowest == ["c"] and "cross-validated" in str(score.compare("a"))
    assert score.summary().to_frame().index.names == ["model", "output"]
    assert len(score.plot().names) == 6 and score.n_fits_ == 90


class Fussy(LinearRegression):
    def fit(self, X, y):
        if X[:, 0].max() < 50:
            raise RuntimeError("the odd row is missing")
        return super().fit(X, y)


@pytest.mark.slow
@pytest.mark.parametrize("scoring", [MSE, own_mse])
def test_a_fit_that_fails_is_left_out_for_every_model(scoring):
    odd = np.r_[[[99.0, 0]], X[1:]]
    score = validate({"fussy": Fussy(), "easy": DummyRegressor()}, scoring)
    with pytest.warns(
        jk.FailedReplicatesWarning, match="3 of 30 splits.*'fussy'.*odd row"
    ):
        score.fit(odd, y)
    assert score.n_failed_.tolist() == [3, 0] and np.isnan(score.scores_).sum() == 6
    assert score.estimate_ == approx(np.nanmean(score.scores_, axis=0))
    assert np.isfinite(score.compare().low).all()
    with pytest.raises(RuntimeError, match="odd row"):
        score.set_params(on_failure="raise").fit(odd, y)
    with pytest.raises(RuntimeError, match="odd row"):
        validate(Fussy()).fit(X, y)


def test_clusters_are_scored_fold_by_fold_as_their_numbers_differ():
    blobs, labels = (
        np.repeat([[0.0], [9]], 40, axis=0) + X[:80, :1],
        np.arange(80) // 40,
    )
    score = validate(KMeans(2, n_init=1), "adjusted_rand_score", n_folds=4)
    with pytest.warns(jk.DegenerateWarning):
        assert score.fit(blobs, labels).estimate_ == 1


@pytest.mark.slow
@pytest.mark.processes
def test_named_columns_omitted_rows_and_workers(capsys):
    table = pd.DataFrame(X, columns=["a", "b"]).assign(y=y, site=np.arange(90) // 3)
    table.loc[4, "y"] = np.nan
    model = make_pipeline(StandardScaler(), Ridge())
    score = validate(model, nan_policy="omit", n_jobs=2, verbose=1).fit(
        table, "y", groups="site"
    )
    rest = table.dropna()
    plain = validate(model).fit(rest[["a", "b"]], rest["y"], groups=rest["site"])
    assert score.se_ == plain.se_ and (score.folds_[:, 4] == -1).all()
    assert "fits" in capsys.readouterr().err


@ignore_warnings
@pytest.mark.parametrize(
    ("score", "options", "message"),
    [
        (validate(Ridge(), method="naive"), {}, "method must be one of"),
        (validate(Ridge(), n_repeats=1), {}, "n_repeats must be"),
        (validate({}), {}, "must be a scikit-learn model"),
        (validate({"a": Ridge(), "b": GaussianNB()}), {}, "mixes classifiers"),
        (validate(Ridge(), "rmsd"), {}, "is not a scorer"),
        (validate(Ridge()), {"groups": np.arange(90) % 3}, "at least 4 groups"),
        (validate(Ridge()), {"groups": np.divmod(np.arange(90), 9)}, "crossed"),
    ],
)
def test_bad_input_is_named(score, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        score.fit(X, y, **options)


@pytest.mark.slow
@pytest.mark.parametrize("n_positives", [6, 15])
def test_the_fits_own_intercepts_do_not_upset_scores_of_ranks(n_positives):
    # So strong a penalty leaves the order of the rows, but little else, to each fit.
    rare, model = (
        X[:, 0] > np.sort(X[:, 0])[-n_positives - 1],
        LogisticRegression(C=1e-5),
    )
    score = validate(model, ["roc_auc", "average_precision"]).fit(X[:, :1], rare)
    assert score.estimate_ == approx(1)
    assert validate(DummyClassifier(), "roc_auc").fit(X, rare).estimate_ == 0.5


@pytest.mark.slow
def test_a_score_of_unknown_range_stops_at_one_and_a_point_is_no_certainty():
    labels = np.c_[X[:, 0] > 0, X[:, 0] > -1]
    score = validate(KNeighborsClassifier(1)).fit(
        labels[:-1], labels[:-1] ^ (np.arange(89) == 0)[:, None]
    )
    assert score.estimate_ < score.confidence_interval().high == 1
    with pytest.warns(jk.DegenerateWarning, match="not mean certainty"):
        validate(KNeighborsClassifier(1)).fit(labels, labels)


@pytest.mark.slow
@pytest.mark.parametrize("sites_differ_in", ["labels", "scores"])
def test_roc_auc_over_few_groups_is_for_pairs_from_any_groups(sites_differ_in):
    """Within a fold of two sites, half the pairs are from one site."""

    def sites(generator, k, size):
        level = np.repeat(generator.normal(0, 1.5, k), size)
        own = generator.normal(size=k * size)
        signal, feature = (level + own, level + own), (2 * own, level + own)
        logit, x = signal if sites_differ_in == "labels" else feature
        return (
            x[:, None],
            generator.logistic(size=len(x)) < logit,
            np.arange(len(x)) // size,
        )

    gaps = []
    for seed in range(4):
        X, y, site = sites(np.random.default_rng(seed), 20, 40)
        cv = jk.CrossValidatedScore(LogisticRegression(), "roc_auc", n_repeats=3)
        # Any fit of one feature ranks the rows as that feature does.
        found = cv.set_params(random_state=seed).fit(X, y, groups=site).estimate_
        gaps.append(found - metrics.roc_auc_score(y, X[:, 0]))
    assert abs(np.mean(gaps)) < 0.015
