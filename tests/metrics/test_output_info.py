"""What the default interval is told of each statistic."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import plain, rng
from pytest import approx
from saved.models import Sign
from sklearn import metrics

import jabkit as jk

TRUE = np.repeat([1, 1, 0, 0], [8, 2, 5, 25])
PREDICTED = np.repeat([1, 0, 1, 0], [8, 2, 5, 25])


def meanings(statistic, *data, scoring=None, **structure):
    boot = jk.BootstrapSE(statistic, scoring=scoring, n_resamples=50, random_state=0)
    return boot.fit(*data, **structure)._bootstrap.infos


@pytest.mark.parametrize(
    ("metric", "n_trials"),
    [
        (metrics.accuracy_score, [40]),
        (metrics.recall_score, [10]),
        (metrics.precision_score, [13]),
        (metrics.jaccard_score, [15]),
        (partial(metrics.recall_score, pos_label=0), [30]),
        (partial(metrics.recall_score, average=None), [30, 10]),
    ],
)
def test_a_proportion_knows_its_denominator(metric, n_trials):
    found = meanings(metric, TRUE, PREDICTED)
    assert [1 / m.trials.trial_weights(None).row for m in found] == approx(n_trials)
    assert all(m.trials.binomial and m.bounds == (0, 1) for m in found)


def test_weights_and_groups_give_kishs_effective_size():
    weights, groups = rng().exponential(size=40), np.arange(40) % 7
    (found,) = meanings(metrics.accuracy_score, TRUE, PREDICTED, sample_weight=weights)
    shares = weights / weights.sum()
    expected = np.sum(shares**2), np.sum(np.bincount(groups, shares) ** 2)
    assert found.trials.trial_weights(groups) == approx(expected)


@pytest.mark.parametrize(
    "metric",
    [plain(metrics.accuracy_score), partial(metrics.accuracy_score, normalize=False)],
)
def test_a_function_or_a_keyword_that_is_not_known_has_no_range(metric):
    (found,) = meanings(metric, TRUE, PREDICTED)
    assert found.bounds is None and found.trials is None


@pytest.mark.parametrize("wrap", [np.array, list, pd.Series, pl.Series])
def test_booleans_are_a_share_and_numbers_may_be_differences(wrap):
    assert not meanings("mean", wrap((TRUE > 0).tolist()))[0].may_be_paired
    assert meanings("mean", wrap(TRUE.tolist()))[0].may_be_paired
    (found,) = meanings("mean", wrap((TRUE - PREDICTED).tolist()))
    assert found.paired and found.discordant == approx(7 / 40)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_booleans_are_told_apart_column_by_column(frame):
    found = meanings("mean", frame({"flag": TRUE > 0, "gain": TRUE * 1.0}))
    assert [m.may_be_paired for m in found] == [False, True]


def test_scorers_carry_their_sign_and_a_difference_its_disagreements():
    X = np.column_stack([PREDICTED, TRUE]) - 0.5
    a, b = Sign(0).fit(X, TRUE), Sign(1).fit(X, TRUE)
    found = meanings(a, X, TRUE, scoring=["neg_mean_squared_error", "r2"])
    assert [m.bounds for m in found] == [(-np.inf, 0), (-np.inf, 1)]
    found = meanings(jk.ScoreDifference(a, b, ["accuracy", "recall"]), X, TRUE)
    assert [m.discordant for m in found] == approx([7 / 40, 2 / 10])


@pytest.mark.parametrize("names", [[0, 1], [False, True], ["no", "yes"]])
def test_one_more_row_of_each_kind_is_tried_on_two_valued_data(names):
    true, predicted = np.take(names, TRUE), np.take(names, PREDICTED)
    (found,) = meanings(lambda a, b: np.mean(a == b), true, predicted)
    assert found.steps == approx((33 / 40 - 33 / 41, 34 / 41 - 33 / 40))


def test_no_row_is_made_up_for_other_data():
    assert meanings(plain(np.mean), rng().normal(size=30))[0].steps == (0, 0)
