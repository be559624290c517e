import numpy as np
import pytest
from helpers import linear, rng
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.neighbors import KNeighborsClassifier

from jabkit import BlockResampler, BootstrapSplit, BootstrapValidation
from jabkit.cross_validation.out_of_bag import point632_plus


@pytest.mark.slow
def test_one_nearest_neighbour_on_random_labels():
    X, y = rng().normal(size=(1000, 3)), rng(1).integers(2, size=1000)
    check = BootstrapValidation(
        KNeighborsClassifier(1), n_resamples=30, random_state=0
    ).fit(X, y)
    assert check.apparent_ == 1
    assert_allclose(
        [check.point632_, check.oob_, check.point632_plus_],
        [0.684, 0.5, 0.5],
        atol=0.04,
    )


@pytest.mark.slow
@pytest.mark.parametrize("groups", [None, np.arange(40) % 10])
def test_equals_a_loop_over_the_splits(groups):
    (X, y), names = linear(40), ["r2", "neg_mean_squared_error"]
    check = BootstrapValidation(Ridge(), names, n_resamples=10, random_state=0).fit(
        X, y, groups=groups
    )

    def score(train, test):
        model = Ridge().fit(X[train], y[train])
        return np.array([get_scorer(name)(model, X[test], y[test]) for name in names])

    splits, everything = (
        list(BootstrapSplit(10, random_state=0).split(X, y, groups)),
        slice(None),
    )
    apparent = score(everything, everything)
    optimism = np.mean([score(t, t) - score(t, everything) for t, _ in splits], axis=0)
    assert_allclose(check.oob_scores_, [score(*split) for split in splits])
    assert_allclose(check.apparent_, apparent)
    assert_allclose(check.optimism_corrected_, apparent - optimism)
    assert_allclose(check.point632_, 0.368 * apparent + 0.632 * check.oob_)
    all_pairs = (y[:, None] - Ridge().fit(X, y).predict(X)) ** 2
    assert_allclose(check.no_information_[1], -all_pairs.mean(), rtol=0.06)


def test_point632_plus_is_the_papers_weighted_mean():
    apparent, oob, chance = 0.1, 0.3, 0.5  # as error rates
    weight = 0.632 / (1 - 0.368 * (oob - apparent) / (chance - apparent))
    scores = (1 - np.array([error]) for error in (apparent, oob, chance))
    assert_allclose(1 - point632_plus(*scores), (1 - weight) * apparent + weight * oob)
    assert_allclose(
        point632_plus(*np.array([[0.7], [0.8], [0.5]])), 0.368 * 0.7 + 0.632 * 0.8
    )


def test_split_keeps_repeats_and_never_yields_an_empty_test_set():
    splits = list(BootstrapSplit(50, random_state=0).split(np.zeros((3, 1))))
    assert len(splits) == 50
    for train, test in splits:
        assert len(train) == 3
        assert len(test)
        assert_array_equal(test, np.setdiff1d(range(3), train))


def test_split_keeps_groups_apart_and_classes_in_proportion():
    groups = np.arange(40) // 2
    for train, test in BootstrapSplit(5, stratify=True).split(
        groups, groups < 3, groups
    ):
        assert not set(groups[train]) & set(groups[test])
        assert (groups[train] < 3).sum() == 6


@pytest.mark.parametrize("routing", [False, True])
def test_split_serves_as_cv(routing):
    (X, y), groups = linear(60), np.arange(60) // 3
    cv = BootstrapSplit(6, BlockResampler(2), random_state=0)
    passed = {"params": {"groups": groups}} if routing else {"groups": groups}
    with config_context(enable_metadata_routing=routing):
        scores = cross_validate(LinearRegression(), X, y, cv=cv, **passed)["test_score"]
        search = GridSearchCV(Ridge(), {"alpha": [0.1, 1e4]}, cv=cv).fit(
            X, y, groups=groups
        )
    expected = [
        LinearRegression().fit(X[a], y[a]).score(X[b], y[b])
        for a, b in cv.split(X, y, groups)
    ]
    assert_allclose(scores, expected)
    assert search.best_params_ == {"alpha": 0.1}
