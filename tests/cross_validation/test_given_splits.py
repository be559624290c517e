"""CrossValidatedScore(cv=...), against cross_val_score and closed forms."""

import numpy as np
import pytest
from helpers import ignore_warnings, linear, rng
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats
from sklearn import metrics
from sklearn import model_selection as ms
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import Ridge
from sklearn.naive_bayes import GaussianNB
from sklearn.tree import ExtraTreeRegressor

import jabkit as jk
from jabkit.cross_validation.given_splits import arrange
from jabkit.cross_validation.read_cv import read_cv
from jabkit.data import make_dataset

MAE = "neg_mean_absolute_error"
X, y = linear(120)
LOSSES = np.abs(y - X[:, 0])
GROUPS = rng().permutation(120) // 10
# The variance that training is taken to add, over a test set's.
CAUTIOUS = 0.3 + 2.4 * 0.3


class FirstColumn(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        return self

    def predict(self, X):
        return X[:, 0]


def own_mae(model, X, y):
    return -np.abs(y - model.predict(X)).mean()


def validate(cv, model=None, scoring=MAE, **options):
    model = FirstColumn() if model is None else model
    return jk.CrossValidatedScore(model, scoring, cv=cv, random_state=0, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cv", "groups"),
    [
        (3, None),
        (ms.KFold(3, shuffle=True, random_state=0), None),
        (ms.RepeatedKFold(n_splits=2, n_repeats=2, random_state=0), None),
        (ms.ShuffleSplit(3, test_size=0.3, train_size=0.5, random_state=0), None),
        (ms.TimeSeriesSplit(3, gap=4, max_train_size=40), None),
        (ms.PredefinedSplit(np.arange(120) % 4 - 1), None),
        (jk.BootstrapSplit(3, random_state=0), None),
        ([(GROUPS > 3, GROUPS < 3)], None),
        (ms.LeaveOneGroupOut(), GROUPS),
        (ms.GroupShuffleSplit(6, test_size=0.4, random_state=0), GROUPS),
    ],
)
def test_each_splits_score_is_scikit_learns(cv, groups):
    # This model depends on the order of its training rows, and on their copies.
    model = ExtraTreeRegressor(min_samples_leaf=3, random_state=0)
    scoring = {"r2": "r2", "own": own_mae}
    score = validate(cv, model, scoring).fit(X, y, groups=groups)
    expected = ms.cross_validate(model, X, y, groups=groups, scoring=scoring, cv=cv)
    assert_allclose(score.scores_.T, [expected["test_r2"], expected["test_own"]])
    assert score.n_fits_ == len(score.scores_) and (score.se_ > 0).all()


def test_a_number_of_folds_is_stratified_for_a_classifier():
    score = validate(4, GaussianNB(), "roc_auc").fit(X, y > 1.5)
    expected = ms.cross_val_score(GaussianNB(), X, y > 1.5, scoring="roc_auc", cv=4)
    assert_allclose(score.scores_, expected)
    mixed = [np.var(y[score.folds_[0] == k] > 1.5) for k in range(4)]
    assert score.estimate_ == approx(np.average(expected, weights=mixed))


@pytest.mark.parametrize("groups", [None, GROUPS])
def test_one_repeat_gets_the_cautious_share_and_says_so(groups):
    cv = ms.KFold(5) if groups is None else ms.LeaveOneGroupOut()
    score = validate(cv).fit(X, y, groups=groups)
    losses = LOSSES if groups is None else np.bincount(groups, LOSSES) / 10
    assert score.se_ == approx(stats.sem(losses) * np.sqrt(1 + CAUTIOUS))
    notes = " ".join(score.summary().notes)
    assert "fitted to all these rows" in notes and "increased by 102%" in notes


def test_repeats_of_k_fold_measure_training_as_the_default_does():
    default = jk.CrossValidatedScore(
        Ridge(), MAE, n_folds=5, n_repeats=2, random_state=0
    )
    rounds = [list(ms.PredefinedSplit(own).split()) for own in default.fit(X, y).folds_]
    score = validate(rounds[0] + rounds[1], Ridge()).fit(X, y)
    assert score.se_ == approx(default.se_)
    assert_array_equal(score.folds_, default.folds_)
    twice, once = (validate(rounds[0] * k, Ridge()).fit(X, y) for k in (2, 1))
    assert twice.se_ == approx(once.se_)


def test_one_split_is_a_test_set():
    score = validate([(np.arange(30, 120), np.arange(30))]).fit(X, y)
    assert score.se_ == approx(stats.sem(LOSSES[:30]) * np.sqrt(1 + 0.3 * 30 / 120))
    assert_array_equal(score.folds_, [[0] * 30 + [-1] * 90])
    assert "fitted to 90 rows" in " ".join(score.summary().notes)


def test_a_perfect_score_counts_only_the_rows_that_were_held_out():
    labels, rows = np.arange(120) % 2, np.arange(120)
    score = validate([(rows[40:], rows[:40])], GaussianNB(), "accuracy")
    low, _ = score.fit(labels[:, None] + X / 99, labels).confidence_interval()
    assert low == approx(0.05 ** (1 / 40))


def test_overlapping_test_sets_have_the_variance_of_their_weights():
    cv = list(ms.ShuffleSplit(8, test_size=0.3, random_state=0).split(X))
    splits = arrange(read_cv(cv, data := make_dataset(X, y), False, 0), data, 0)
    noise = rng().normal(size=(20_000, 120))
    means = np.array([noise[:, test].mean(axis=1) for _, test in cv])
    assert splits.overlap == approx(means.mean(axis=0).var() * 36, rel=0.03)
    variance = np.mean([stats.sem(LOSSES[test]) ** 2 for _, test in cv])
    score = validate(cv).fit(X, y)
    assert score.se_**2 == approx(variance * (splits.overlap + 0.3 * CAUTIOUS))
    assert "models fitted to 84 of these rows" in " ".join(score.summary().notes)


def test_a_scorer_of_ones_own_gets_the_jackknife_of_the_pooled_score():
    pooled = metrics.make_scorer(lambda a, b: -np.abs(a - b).mean())
    score = validate(ms.KFold(7), scoring={"own": own_mae, "pooled": pooled}).fit(X, y)
    assert score.se_[0] == approx(score.se_[1])
    assert score.se_[0] == approx(validate(ms.KFold(7)).fit(X, y).se_, rel=0.15)


def test_stratified_folds_do_not_hide_the_classes_from_such_a_scorer():
    score = validate(5, DummyClassifier(), lambda model, X, y: model.score(X, y))
    score.fit(np.zeros((400, 1)), np.arange(400) < 100)
    assert score.se_ == approx(np.sqrt(0.25 * 0.75 / 400 * (1 + CAUTIOUS)), rel=0.2)


def test_folds_that_differ_more_than_their_rows_become_the_units():
    shifted = y + GROUPS
    score = validate(ms.PredefinedSplit(GROUPS)).fit(X, shifted)
    assert score.se_ == approx(stats.sem(score.scores_), rel=0.01)
    assert "pass groups" in str(score.summary())


def test_roc_auc_does_not_rest_on_the_one_fold_that_has_both_classes():
    order = np.argsort(y)
    features, labels = X[order], y[order] > 1.5
    score = validate(ms.KFold(6), GaussianNB(), "roc_auc")
    with pytest.warns(jk.SmallSampleWarning, match="mostly of one class each"):
        score.fit(features, labels)
    pooled = ms.cross_val_predict(
        GaussianNB(), features, labels, cv=score.cv, method="predict_proba"
    )
    assert score.estimate_ == approx(metrics.roc_auc_score(labels, pooled[:, 1]))


@pytest.mark.slow
@pytest.mark.parametrize("size", [3, 10])
def test_roc_auc_by_group_hardly_depends_on_the_seed(size):
    groups = np.argsort(np.argsort(y + rng().normal(size=120))) // size
    score = validate(ms.GroupKFold(4), GaussianNB(), "roc_auc")
    found = [
        score.set_params(random_state=k).fit(X, y > 1.5, groups=groups).estimate_
        for k in range(4)
    ]
    assert np.std(found) < score.se_ / 10


def test_groups_that_the_splits_ignore_are_not_ignored_in_silence():
    with pytest.warns(jk.JabkitWarning, match="same group in different folds"):
        score = validate(ms.KFold(5)).fit(X, y, groups=GROUPS)
    assert score.se_ == validate(ms.KFold(5)).fit(X, y).se_
    assert "GroupKFold" in str(score.summary())


def test_fixed_splits_are_of_the_rows_passed_and_splitters_of_those_kept():
    gaps, folds = np.r_[np.nan, y[1:]], np.arange(120) % 3
    fixed = ms.PredefinedSplit(folds)
    for cv, same in [
        (fixed, ms.PredefinedSplit(folds[1:])),
        (list(fixed.split()), ms.PredefinedSplit(folds[1:])),
        (ms.KFold(7), ms.KFold(7)),
    ]:
        score = validate(cv, nan_policy="omit").fit(X, gaps)
        assert_allclose(score.scores_, validate(same).fit(X[1:], y[1:]).scores_)


def test_an_unseeded_splitter_follows_random_state_and_is_left_as_it_was():
    cv, before = ms.KFold(3, shuffle=True), np.random.get_state()[1:3]  # noqa: NPY002
    assert_array_equal(*(validate(cv).fit(X, y).folds_ for _ in range(2)))
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002
    assert cv.random_state is None


@given(
    st.lists(
        st.sets(st.integers(0, 11), min_size=2, max_size=8), min_size=1, max_size=6
    )
)
def test_any_splits_come_back_as_they_were_given(tests):
    cv = [
        ([k for k in range(13) if k not in test][::-1], sorted(test)) for test in tests
    ]
    data = make_dataset(X[:13], y[:13])
    splits = arrange(read_cv(cv, data, False, 0), data, 0)
    assert [(a.tolist(), b.tolist()) for a, b in splits] == cv
    assert 1 / splits.n_repeats - 1e-9 <= splits.overlap <= 1 + 1e-9
    for k, (folds, blocks) in enumerate(zip(splits.rounds, splits.blocks, strict=True)):
        held = folds >= 0
        assert_array_equal(splits.folds_of_blocks(k)[blocks[held]], folds[held])


@pytest.mark.parametrize(
    ("cv", "scoring", "message"),
    [
        (ms.LeaveOneOut(), "roc_auc", "mostly of one class each"),
        (ms.ShuffleSplit(30, test_size=0.2, random_state=0), "accuracy", "at a time"),
        ([(range(20), range(20, 24))], "accuracy", "only 4 rows held out"),
    ],
)
def test_splits_without_an_honest_interval_say_so(cv, scoring, message):
    with pytest.warns(jk.SmallSampleWarning, match=message):
        validate(cv, GaussianNB(), scoring).fit(X[:24], np.arange(24) % 2)


@ignore_warnings
@pytest.mark.parametrize(
    ("score", "message"),
    [
        (validate("kfold"), "cv must be a splitter"),
        (validate(1), "cv must be"),
        (validate(iter([])), "cv gave no splits"),
        (validate([(range(60), range(50, 120))]), "10 rows in both"),
        (validate([(range(60), [70, 70, 71])]), "a test row twice"),
        (validate([(range(60), [])]), "0 test rows"),
        (validate([(range(60), [70])]), "only one row at a time"),
        (validate([(range(60), [120])]), "positions among the 120 rows"),
        (validate([range(60)]), "pair of positions"),
        (validate(ms.PredefinedSplit([0, 1])), "2 entries, but X has 120"),
        (validate(ms.GroupKFold()), "groups is None"),
        (validate(5, method="conservative"), "Leave out one"),
    ],
)
def test_bad_splits_are_named(score, message):
    with pytest.raises((TypeError, ValueError), match=message):
        score.fit(X, y)
