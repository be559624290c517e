import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, linear, rng, uses_kernel
from numpy.testing import assert_allclose, assert_array_equal
from saved.models import Sign
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.cluster import KMeans
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_classification
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeCV
from sklearn.metrics import (
    f1_score,
    get_scorer,
    get_scorer_names,
    make_scorer,
    roc_auc_score,
)
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from jabkit import (
    BootstrapSE,
    DegenerateWarning,
    FailedReplicatesWarning,
    IIDResampler,
    JabkitWarning,
    Refit,
    ScoreDifference,
)
from jabkit.models.scores import ModelScores

X, y = make_classification(90, 6, n_informative=4, flip_y=0.2, random_state=0)
MODEL = LogisticRegression().fit(X, y)
TUNED = (
    "accuracy",
    "balanced_accuracy",
    "f1",
    "precision",
    "recall",
    "jaccard",
    "matthews",
    "roc_auc",
    "r2",
)
TUNED += (
    "average_precision",
    "neg_log_loss",
    "neg_brier",
    "neg_mean_squared_error",
    "neg_median",
    "neg_root_mean_squared_error",
)


def assert_scores(boot, score, X, y):
    expected = [score(X[rows], y[rows]) for rows in (slice(None), *boot.resamples())]
    assert_allclose([boot.estimate_, *boot.replicates_], expected, atol=1e-12)


def problem_for(name):
    if name.endswith("_samples"):
        labels = np.column_stack([y, X[:, 0] > 0])
        return KNeighborsClassifier().fit(X, labels), labels
    if any(word in name for word in ("error", "deviance", "r2", "variance")):
        target = np.exp(X[:, 0] / 9) + y + 3
        return LinearRegression().fit(X, target), target
    if any(word in name for word in ("_ov", "macro", "micro", "weighted", "top_k")):
        labels = np.array(["a", "b", "c"])[y + (X[:, 0] > 0)]
        return LogisticRegression().fit(X, labels), labels
    return MODEL, y


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("name", get_scorer_names())
def test_every_named_scorer(name):
    model, target = problem_for(name)
    boot = BootstrapSE(model, scoring=name, n_resamples=4, random_state=0).fit(
        X, target
    )
    assert_scores(boot, lambda *data: get_scorer(name)(model, *data), X, target)
    if name.startswith(TUNED) and not name.endswith("_samples"):
        assert uses_kernel(boot)


@pytest.mark.parametrize(
    "labels", [["ham", "spam"], ["0", "1"], [False, True], [-1, 1]]
)
@pytest.mark.parametrize("positive", [0, 1])
def test_a_scorer_with_pos_label_takes_the_kernel(labels, positive):
    target = np.array(labels)[y]
    model, scorer = (
        LogisticRegression().fit(X, target),
        make_scorer(f1_score, pos_label=labels[positive]),
    )
    boot = BootstrapSE(model, scoring=scorer, n_resamples=4).fit(X, target)
    assert uses_kernel(boot)
    assert_scores(boot, lambda *data: scorer(model, *data), X, target)


def test_a_namesake_that_differs_on_few_rows_is_not_mistaken():
    X, y = linear(2000)
    model = LinearRegression().fit(X, y)
    y[7::200] += 500

    def mean_absolute_error(true, predicted):
        return np.minimum(abs(true - predicted), 50).mean()

    scorer = make_scorer(mean_absolute_error)
    boot = BootstrapSE(model, scoring=scorer, n_resamples=4).fit(X, y)
    assert boot.estimate_ == scorer(model, X, y)


def test_a_scorer_whose_insides_have_moved_takes_the_general_path(monkeypatch):
    scorer, expected = get_scorer("f1"), f1_score(y, MODEL.predict(X))
    del scorer._score_func
    monkeypatch.setattr(
        type(scorer), "__call__", lambda _, m, X, y: f1_score(y, m.predict(X))
    )
    monkeypatch.setattr(type(scorer), "__repr__", lambda _: "make_scorer(f1_score)")
    boot = BootstrapSE(MODEL, scoring=scorer, n_resamples=4).fit(X, y)
    assert (boot.estimate_, uses_kernel(boot)) == (expected, False)


def test_a_metric_that_only_shares_a_name_is_not_mistaken():
    def f1_score(true, predicted):
        return np.mean(true > predicted)

    boot = BootstrapSE(MODEL, scoring=make_scorer(f1_score), n_resamples=4).fit(X, y)
    assert_scores(boot, lambda X, y: f1_score(y, MODEL.predict(X)), X, y)


class CountingModel(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_, self.calls_ = np.unique(y), []
        return self

    def predict(self, X):
        self.calls_.append("predict")
        return MODEL.predict(X)

    def predict_proba(self, X):
        self.calls_.append("predict_proba")
        return MODEL.predict_proba(X)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scoring",
    [None, ["f1", "roc_auc", "neg_log_loss", "recall"], ["rand_score", "roc_auc"]],
)
def test_a_model_predicts_once(scoring):
    model = CountingModel().fit(X, y)
    boot = BootstrapSE(model, scoring=scoring, n_resamples=60, random_state=0).fit(X, y)
    boot.confidence_interval(0.5)
    assert len(model.calls_) == len(set(model.calls_))
    for k, name in enumerate(scoring or []):
        rows = next(boot.resamples())
        assert boot.output_names_[k] == name
        assert_allclose(
            boot.replicates_[0, k], get_scorer(name)(MODEL, X[rows], y[rows])
        )


@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(StandardScaler(), LogisticRegression()).fit(X, y),
        FrozenEstimator(MODEL),
        LinearRegression().fit(X, y),
        GridSearchCV(LogisticRegression(), {"C": [1]}, scoring="roc_auc").fit(X, y),
        KMeans(2, n_init=1, random_state=0).fit(X),
    ],
)
def test_no_scoring_means_the_models_score(model):
    assert_scores(BootstrapSE(model, n_resamples=4).fit(X, y), model.score, X, y)


def test_a_hand_written_scorer_gets_the_real_rows_and_outlives_a_refit():
    def scorer(model, X, y):
        return np.mean(model.predict(X) * X[:, 0])

    model = clone(MODEL).fit(X, y)
    first, second = (
        BootstrapSE(
            model, scoring={"own": scorer, "f1": "f1"}, n_resamples=50, random_state=0
        ).fit(X, y)
        for _ in "12"
    )
    rows, expected = next(first.resamples()), first.confidence_interval(0.5)
    assert_allclose(first.replicates_[0, 0], scorer(model, X[rows], y[rows]))
    model.fit(X, 1 - y)
    assert_array_equal(second.confidence_interval(0.5), expected)


def test_one_failing_scorer_leaves_the_others():
    rare = np.r_[1, 1, np.zeros(28, int)]
    with pytest.warns(FailedReplicatesWarning, match="'roc_auc'"):
        boot = BootstrapSE(
            MODEL, scoring=["accuracy", "roc_auc"], n_resamples=60, random_state=0
        ).fit(X[:30], rare)
    assert_array_equal(
        boot.n_failed_, [0, sum(not rare[rows].any() for rows in boot.resamples())]
    )


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("scoring", ["f1", "neg_mean_absolute_percentage_error"])
def test_sample_weight_reaches_the_scorer(scoring, routing):
    weights = rng().exponential(size=90)
    with config_context(enable_metadata_routing=routing):
        boot = BootstrapSE(MODEL, scoring=scoring, n_resamples=4).fit(
            X, y, sample_weight=weights
        )
    rows = next(boot.resamples())
    assert_allclose(
        boot.replicates_[0],
        get_scorer(scoring)(MODEL, X[rows], y[rows], sample_weight=weights[rows]),
    )


def test_neither_the_model_nor_its_data_change():
    model = make_pipeline(StandardScaler(copy=False), LogisticRegression()).fit(
        X.copy(), y
    )
    data, before = X.copy(), pickle.dumps(model)
    boot = BootstrapSE(model, scoring=["f1", "roc_auc"], n_resamples=5).fit(data, y)
    assert pickle.dumps(model) == before
    assert_array_equal(data, X)
    assert_allclose(
        boot.estimate_[1], roc_auc_score(y, model.decision_function(X.copy()))
    )


@pytest.mark.parametrize("scoring", ["roc_auc", "neg_log_loss", "rand_score", None])
def test_score_difference_is_paired(scoring):
    other = KNeighborsClassifier().fit(X, y)
    options = {"resampler": IIDResampler(), "n_resamples": 20, "random_state": 0}
    a, b = (
        BootstrapSE(m, scoring=scoring, **options).fit(X, y) for m in (MODEL, other)
    )
    difference = clone(
        BootstrapSE(ScoreDifference(MODEL, other, scoring), **options)
    ).fit(X, y)
    assert_allclose(difference.replicates_, a.replicates_ - b.replicates_, atol=1e-12)
    assert uses_kernel(difference) == (scoring != "rand_score")


def test_auc_and_a_difference_of_aucs_agree_with_delong():
    k = np.arange(300)
    true = (k * 7 % 10 < 4).astype(int)
    scores = np.column_stack(
        [np.sin(k * 1.3) + 0.9 * true, np.sin(k * 1.3) + np.cos(k * 2.9) + 0.7 * true]
    )
    a, b = (Sign(j).fit(scores, true) for j in (0, 1))
    errors = [
        BootstrapSE(s, scoring="roc_auc", random_state=0).fit(scores, true).se_
        for s in (a, ScoreDifference(a, b))
    ]
    # DeLong's standard errors, from R's pROC 1.18.
    assert_allclose(errors, [0.02577994565, 0.02343110473], rtol=0.1)


def test_refit_reads_a_pipelines_last_step_and_names_the_columns():
    X, y = linear(30)
    pipeline = make_pipeline(StandardScaler(), LinearRegression())
    boot = BootstrapSE(Refit(pipeline), n_resamples=3).fit(X, y)
    assert_scores(boot, lambda *data: clone(pipeline).fit(*data)[-1].coef_, X, y)
    assert not hasattr(pipeline[-1], "coef_")
    frame = pd.DataFrame(X, columns=["age", "dose"])
    assert BootstrapSE(Refit(LinearRegression())).fit(frame, y).output_names_ == [
        "age",
        "dose",
    ]


def test_refit_seeds_each_replicate_anew():
    statistic = Refit(ExtraTreesRegressor(1), lambda model: model.random_state)
    assert (
        len(set(BootstrapSE(statistic, n_resamples=8).fit(*linear(10)).replicates_))
        == 8
    )


def test_refit_warns_of_an_inner_split_unless_rows_are_not_copied():
    with pytest.warns(JabkitWarning, match="both sides"):
        BootstrapSE(Refit(RidgeCV()), n_resamples=3).fit(*linear(30))
    BootstrapSE(
        Refit(RidgeCV()), resampler=IIDResampler(0.5, False), n_resamples=3
    ).fit(*linear(30))


@pytest.mark.parametrize(
    "model", [LinearRegression(), make_pipeline(LinearRegression())]
)
def test_refit_drops_resamples_whose_coefficients_are_arbitrary(model):
    X, y = linear(20)
    X[:, 1] = np.arange(20) < 2
    with pytest.warns(FailedReplicatesWarning, match="rank-deficient"):
        boot = BootstrapSE(Refit(model), n_resamples=80, random_state=0).fit(X, y)
    assert_array_equal(
        np.isnan(boot.replicates_[:, 0]), [rows.min() >= 2 for rows in boot.resamples()]
    )


def test_a_refitted_pipeline_keeps_its_feature_names():
    frame = pd.DataFrame({"age": X[:, 0], "site": ["a", "b", "c"] * 30, "sick": y})
    columns = make_column_transformer(
        (StandardScaler(), ["age"]),
        (OneHotEncoder(), ["site"]),
        verbose_feature_names_out=False,
    )
    refit = Refit(make_pipeline(columns, make_pipeline(LogisticRegression())))
    boot = BootstrapSE(refit, n_resamples=5).fit(frame, "sick")
    assert boot.output_names_ == ["age", "site_a", "site_b", "site_c"]


@pytest.mark.slow
def test_selected_features_are_matched_by_name():
    frame = pd.DataFrame(rng().normal(size=(60, 3)), columns=[*"abc"])
    target = frame @ [0.4, 3, 0.3] + rng(1).normal(size=60)
    pipeline = make_pipeline(SelectKBest(f_regression, k=2), LinearRegression())
    with pytest.warns(FailedReplicatesWarning):
        boot = BootstrapSE(Refit(pipeline), n_resamples=60, random_state=0)
        boot.fit(frame, target)
    for rows, found in zip(boot.resamples(), boot.replicates_, strict=True):
        own = clone(pipeline).fit(frame.iloc[rows], target.iloc[rows])
        coefs = pd.Series(own[-1].coef_, own[0].get_feature_names_out())
        assert_allclose(found, coefs.reindex(boot.output_names_))


@pytest.mark.slow
@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("kind", ["metric", "reads X", "several values"])
def test_a_scorer_without_a_kernel_costs_only_its_own_calls(kind, paired, monkeypatch):
    X, y = linear(60)
    models = [LogisticRegression(C=c).fit(X, y > 1) for c in (1, 0.01)]
    own = {
        "metric": make_scorer(lambda a, b: np.mean(a == b)),
        "reads X": lambda model, X, y: model.score(X, y),
        "several values": lambda model, X, y: np.array([model.score(X, y), 1]),
    }[kind]
    statistic = ScoreDifference(*models) if paired else models[0]
    scoring = {"auc": "roc_auc", "own": own, "accuracy": "accuracy"}
    boot = BootstrapSE(statistic, scoring=scoring, n_resamples=60, random_state=0)
    calls, plain = [], ModelScores.score
    monkeypatch.setattr(
        ModelScores, "score", lambda *a: calls.append(a[1]) or plain(*a)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DegenerateWarning)
        boot.fit(X, y > 1)
    assert_allclose(boot.replicates_[:, 1], boot.replicates_[:, -1], atol=1e-12)
    if kind == "several values":
        assert not boot.tuned_.any()
    else:
        assert boot.tuned_.tolist() == [True, False, True]
        assert calls.count("auc") < 5 < 60 < calls.count("own")
        assert "no fast path, so they slow the fit: 'own'." in str(boot.summary())
