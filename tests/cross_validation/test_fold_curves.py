"""A Curve as scoring, against scikit-learn's curves of the held-out predictions."""

import numpy as np
import pytest
from helpers import linear, rng
from numpy.testing import assert_allclose
from pytest import approx
from scipy import special, stats
from sklearn import metrics
from sklearn import model_selection as ms
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.calibration import calibration_curve
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.tree import DecisionTreeClassifier

import jabkit as jk
from jabkit.cross_validation import fold_curves

X, VALUES = linear(200)
y = VALUES > 1.5
GRID = [0.1, 0.3, 0.6]
FOLDS = ms.StratifiedKFold(4)


class Column(ClassifierMixin, BaseEstimator):
    """Learns nothing, so that cross-validation is a plain test."""

    def __init__(self, column=0):
        self.column = column

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict_proba(self, X):
        return special.expit(np.outer(X[:, self.column], [-1, 1]))


def validate(model, kind="roc", cv=FOLDS, grid=GRID, **options):
    curve = jk.Curve(kind, grid=grid, **options)
    return jk.CrossValidatedScore(model, curve, cv=cv, n_repeats=2, random_state=0)


def roc(y, scores, weights=None):
    false, true, _ = metrics.roc_curve(y, scores, sample_weight=weights)
    return np.interp(GRID, false, true)


def test_the_curves_are_those_of_the_held_out_predictions():
    model = GaussianNB()
    chances = ms.cross_val_predict(model, X, y, cv=FOLDS, method="predict_proba")[:, 1]
    score = validate(model).fit(X, y)
    assert_allclose(score.estimate_, roc(y, chances))
    assert_allclose(
        score.scores_, [roc(y[t], chances[t]) for _, t in FOLDS.split(X, y)]
    )
    precision, recall, _ = metrics.precision_recall_curve(y, chances)
    expected = [precision[recall >= point][-1] for point in GRID]
    assert_allclose(validate(model, "precision_recall").fit(X, y).estimate_, expected)
    for grid, strategy in [(10, "uniform"), ("quantile", "quantile")]:
        score = validate(model, "calibration", grid=grid).fit(X, y)
        shares, means = calibration_curve(y, chances, n_bins=10, strategy=strategy)
        assert_allclose([score.estimate_, score.plot().x[0]], [shares, means])


def test_weights_and_one_class_against_the_rest():
    labels = np.array(list("abc"))[np.digitize(VALUES, [0, 2])]
    params = {"sample_weight": rng().random(200)}
    score = validate(GaussianNB(), pos_label="c").fit(X, labels, **params)
    chances = ms.cross_val_predict(
        GaussianNB(), X, labels, cv=FOLDS, method="predict_proba", params=params
    )
    assert_allclose(
        score.estimate_, roc(labels == "c", chances[:, 2], *params.values())
    )


@pytest.mark.parametrize("kind", ["roc", "precision_recall", "calibration"])
def test_a_model_that_learns_nothing_has_a_test_sets_limits(kind):
    grid = 3 if kind == "calibration" else GRID
    score, model = validate(Column(), kind, None, grid), Column().fit(X, y)
    score.set_params(n_folds=2).fit(X, y)
    boot = jk.BootstrapSE(jk.Curve(kind, model, grid=grid), random_state=0).fit(X, y)
    assert_allclose(score.estimate_, boot.estimate_)
    assert_allclose(score.confidence_interval(), boot.confidence_interval(), atol=0.04)


def test_copies_of_a_row_in_one_group_add_nothing():
    rows, cv = np.repeat(np.arange(200), 4), ms.GroupKFold(4)
    once = validate(Column(), cv=cv).fit(X, y, groups=np.arange(200))
    copied = validate(Column(), cv=cv).fit(X[rows], y[rows], groups=rows)
    assert_allclose(copied.se_, once.se_)
    assert_allclose(copied.confidence_interval(), once.confidence_interval())


@pytest.mark.slow
@pytest.mark.parametrize("cv", [None, FOLDS, ms.ShuffleSplit(3, test_size=0.5)])
def test_many_rows_are_summed_in_blocks(cv, monkeypatch):
    X, values = linear(1000)
    by_row = validate(Column(), cv=cv).fit(X, values > 1.5)
    monkeypatch.setattr(fold_curves, "_MOST_TERMS", 1000)
    assert_allclose(validate(Column(), cv=cv).fit(X, values > 1.5).se_, by_row.se_, 0.3)


def test_the_band_is_drawn_and_lies_between_pointwise_and_bonferroni():
    score = validate({"a": Column(0), "b": Column(1)}, grid=11).fit(X, y)
    display = score.plot(name="cv")
    assert display.names == ["cv, a", "cv, b"] and "simultaneous" in display.title
    assert_allclose(display.x[1], score.grid_)
    assert_allclose(display.y, score.estimate_)
    pointwise, strict = (
        score.confidence_interval(p).low for p in (0.95, 1 - 0.05 / 22)
    )
    assert strict.sum() < display.low.sum() < pointwise.sum()
    assert_allclose(score.plot(simultaneous=False).low, pointwise)


def test_models_are_compared_at_a_point():
    features = np.c_[VALUES, VALUES + rng().normal(size=200) / 99, X[:, 1]]
    features += rng(1).normal(size=(200, 1))
    score = validate({k: Column(k) for k in range(3)}).fit(features, y)
    assert score.compare(output=0.3).lowest == [2]
    assert score.compare(output=0.3).highest == [0, 1]
    with pytest.raises(ValueError, match="compared at one point"):
        score.compare()


def test_fits_on_unlike_scales_are_ranked_within_their_folds():
    # So strong a penalty leaves the order of the rows, but little else, to each fit.
    rare = stats.rankdata(-X[:, 0]) <= 15
    score = validate(LogisticRegression(C=1e-5)).fit(X[:, :1], rare)
    assert score.estimate_ == approx(1) and "different scales" in str(score.summary())


def test_a_trees_calibration_band_is_widened_and_empty_bins_are_named():
    tree = DecisionTreeClassifier(max_depth=2, random_state=0)
    score = validate(tree, "calibration", grid=20).fit(X, y)
    text = " ".join(str(score.summary()).split())
    assert "fewer than 4 rows in 11 bins" in text and np.isnan(score.estimate_).any()
    assert "band is widened" in text


@pytest.mark.parametrize("kind", ["roc", "precision_recall", "calibration"])
def test_one_wrong_row_does_not_rule_out_a_perfect_curve(kind):
    features, labels = np.where(y, 9 + X.T[0], -9 + X.T[0])[:, None], y.copy()
    labels[features.argmax()], labels[features.argmin()] = False, True
    grid = 2 if kind == "calibration" else [0, 0.5]
    assert (
        validate(Column(), kind, grid=grid).fit(features, labels).plot().high[0, 1] == 1
    )


def test_the_top_negative_does_not_bound_the_rate_at_no_false_positives():
    labels = (X[:, 0] > 0) & (X[:, 0] < X[:, 0].max())
    score = validate(Column(), grid=[0]).fit(X, labels)
    assert score.estimate_ == 0 and score.confidence_interval().high > 0.9


def test_a_bin_of_a_few_rows_could_have_any_share():
    edge = special.expit(np.sort(X[:, 0])[-4:-2].mean())
    score = validate(Column(), "calibration", grid=[0, edge, 1]).fit(X, y)
    low, high = score.confidence_interval()
    assert (low[1], high[1]) == (0, 1) and 0 < low[0] < high[0] < 1


@pytest.mark.parametrize(
    ("score", "target", "message"),
    [
        (validate(RidgeClassifier(), "calibration"), y, "no predict_proba"),
        (validate(Ridge()), VALUES, "needs a classifier"),
        (validate(GaussianNB()), np.arange(200) % 3, "one class with the rest"),
        (validate(GaussianNB(), "lift"), y, "kind must be"),
        (validate(GaussianNB(), cv=[(range(100, 200), y.nonzero()[0][:9])]), y, "both"),
        (validate(GaussianNB(), "calibration", grid=[0.4, 0.6]), y, "Start grid at 0"),
        (
            jk.CrossValidatedScore(Column(), [jk.Curve("roc"), "f1"]),
            y,
            "Pass the Curve alone",
        ),
        (
            jk.CrossValidatedScore(Column(), jk.Curve("roc", "p")),
            y,
            "refits its own model",
        ),
    ],
)
def test_bad_input_is_named(score, target, message):
    with pytest.raises(ValueError, match=message):
        score.fit(X, target)
