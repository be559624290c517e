"""A permutation test of two models swaps their predictions."""

import pickle
from functools import partial

import numpy as np
import pytest
from helpers import linear, rng, scored
from pytest import approx
from saved.models import Sign
from scipy import stats
from sklearn import metrics
from sklearn.linear_model import LinearRegression, Ridge

import jabkit as jk

swaps = partial(jk.BootstrapSE, resampler=jk.PermutationResampler(), random_state=0)
X, y = linear(8)
A, B = LinearRegression().fit(*linear(9, 1)), Ridge(5).fit(*linear(9, 1))


@pytest.mark.slow
@pytest.mark.parametrize("resampler", [jk.PermutationResampler, jk.SignFlipResampler])
@pytest.mark.parametrize("weights", [None, np.arange(1.0, 9)])
@pytest.mark.parametrize("metric", [metrics.r2_score, metrics.explained_variance_score])
def test_it_is_scipys_paired_permutation_test(resampler, weights, metric):
    def gap(a, b):
        return metric(y, a, sample_weight=weights) - metric(y, b, sample_weight=weights)

    pair = A.predict(X), B.predict(X)
    expected = stats.permutation_test(pair, gap, permutation_type="samples")
    versus = jk.ScoreDifference(A, B, metrics.make_scorer(metric))
    test = swaps(versus, resampler=resampler()).fit(X, y, sample_weight=weights)
    assert (test.estimate_, test.p_value()) == approx((gap(*pair), expected.pvalue))
    assert pickle.loads(pickle.dumps(test)).p_value() == test.p_value()


def test_groups_are_swapped_whole_and_each_score_keeps_its_sign():
    versus = jk.ScoreDifference(A, B, ["neg_mean_absolute_error", "r2"])
    test = swaps(versus).fit(X, y, groups=np.arange(8) // 2)
    gains = np.abs(y - B.predict(X)) - np.abs(y - A.predict(X))
    assert test.n_resamples_ == 16
    assert test.replicates_[:, 0] == approx([s @ gains / 8 for s in test.resamples()])


def test_the_scale_of_a_rankers_scores_does_not_matter():
    true, score = scored(200)
    X = np.column_stack([score, true + rng(1).normal(size=200)])
    versus = jk.ScoreDifference(Sign(0).fit(X, true), Sign(1).fit(X, true), "roc_auc")
    alike, unlike = (swaps(versus).fit(X * [1, k], true).p_value() for k in (1, 1000))
    bootstrap = jk.BootstrapSE(versus, random_state=0).fit(X, true).p_value()
    assert alike == unlike == approx(bootstrap, abs=0.05)


def test_a_scorer_that_hides_its_predictions_is_refused():
    versus = jk.ScoreDifference(A, B, lambda model, X, y: model.score(X, y))
    with pytest.raises(jk.UnsupportedSchemeError, match="leave resampler out"):
        swaps(versus).fit(X, y)
