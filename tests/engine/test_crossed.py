"""Two crossed factors, against statsmodels' two-way clustered errors."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import ignore_warnings, plain, rng
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats
from sklearn.linear_model import LinearRegression

import jabkit as jk

boot = partial(jk.BootstrapSE, random_state=0)
A, B = np.divmod(np.arange(1000), 5)


def scores(seed, sd_a, sd_b, a=A, b=B):
    normal = rng(seed).normal
    effects = sd_a * normal(size=a.max() + 1)[a] + sd_b * normal(size=b.max() + 1)[b]
    return effects + normal(size=len(a))


def two_way(y, X, a, b):
    covariance = sm.stats.sandwich_covariance.cov_cluster_2groups(
        sm.OLS(y, X).fit(), a, b
    )
    return np.sqrt(np.diag(covariance[0]))


@pytest.mark.slow
@pytest.mark.parametrize("sds", [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_the_error_of_a_mean_is_statsmodels(sds):
    x = scores(0, *sds)
    (expected,) = two_way(x, np.ones(1000), A, B)
    assert boot().fit(x, groups=[A, B]).se_ == approx(expected)
    assert boot(plain(np.mean)).fit(x, groups=[B, A]).se_ == approx(expected, rel=0.1)


def test_the_error_of_a_slope_in_an_unbalanced_panel_is_near_statsmodels():
    a, b = rng().integers(60, size=1500), rng(1).integers(40, size=1500)
    x = scores(2, 1, 1, a, b)
    y = x + scores(3, 1, 1, a, b)
    fitted = boot(jk.Refit(LinearRegression())).fit(
        x[:, np.newaxis], y, groups=np.c_[a, b]
    )
    assert fitted.se_[0] == approx(two_way(y, sm.add_constant(x), a, b)[1], rel=0.1)


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("as_share", [False, True])
def test_the_interval_covers(as_share):
    misses = 0
    for seed in range(200):
        x = scores(seed, 1, 0.2)
        fitted = boot(n_resamples=200, random_state=seed)
        low, high = fitted.fit(
            x > 0 if as_share else x, groups=[A, B]
        ).confidence_interval()
        misses += not low <= 0.5 * as_share <= high
    assert misses <= stats.binom.isf(0.001, 200, 0.05)


def test_a_resample_holds_a_pair_as_often_as_both_its_levels():
    frame = pd.DataFrame({"x": scores(0, 1, 1), "question": A, "seed": B})
    fitted = boot(n_resamples=50).fit(frame, groups=["question", "seed"])
    opened = pickle.loads(pickle.dumps(fitted))
    rows = next(opened.resamples())
    counts = np.bincount(rows, minlength=1000).reshape(200, 5)
    assert_array_equal(counts * 1000, np.outer(counts.sum(axis=1), counts.sum(axis=0)))
    assert fitted.replicates_[0, 0] == approx(frame.x[rows].mean())
    assert "200 x 5 crossed groups" in str(opened.summary())
    assert_allclose(opened.confidence_interval(), fitted.confidence_interval())


def test_a_column_within_another_leaves_the_outer_one():
    x, schools = scores(0, 1, 0), A // 10
    found, expected = (boot().fit(x, groups=g) for g in ([A, schools], schools))
    assert_array_equal(found.replicates_, expected.replicates_)


def test_the_error_of_the_error_follows_the_factor_that_matters():
    few, many = (
        jk.DenoisedJAB(random_state=0).fit(scores(0, *sds), groups=[A, B])
        for sds in ((0, 3), (30, 0))
    )
    assert few.target_se_ / few.se_ == approx(1 / np.sqrt(2 * 4), rel=0.25)
    means = np.bincount(A, scores(0, 30, 0))
    assert many.target_se_ / many.se_ < 0.5 / np.sqrt(2 * 4)
    assert (
        many.groups_[many.influence_.argmax()][0]
        == np.abs(means - means.mean()).argmax()
    )
    assert many.plot().ax_.has_data()


def test_subgroups_have_their_own_two_way_errors():
    x, by = scores(0, 1, 1), A < 100
    expected = [two_way(x[r], np.ones(500), A[r], B[r])[0] for r in (~by, by)]
    assert boot().fit(x, groups=[A, B], by=by).se_ == approx(expected, rel=0.02)


@pytest.mark.parametrize(
    "estimator",
    [
        jk.Jackknife(),
        jk.WeightedJAB(),
        jk.DoubleBootstrap(),
        boot(resampler=jk.BayesianResampler()),
        boot(resampler=jk.SignFlipResampler()),
    ],
)
def test_what_needs_independent_units_is_refused(estimator):
    with pytest.raises(jk.UnsupportedSchemeError, match="crossed groups"):
        estimator.fit(scores(0, 1, 1), groups=[A, B])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jabkit.FailedReplicatesWarning")
def test_a_subgroup_within_one_level_varies_by_the_other_factor():
    x = scores(0, 1, 1)
    fitted = jk.DenoisedJAB(random_state=0).fit(x, groups=[A, B], by=B)
    expected = stats.sem(x.reshape(200, 5))
    assert fitted.se_ == approx(expected, rel=0.02)
    assert np.ptp(fitted.confidence_interval(), axis=0) == approx(4 * expected, rel=0.1)
    assert (fitted.target_se_ < 0.1 * expected).all()
    with pytest.warns(
        jk.SmallSampleWarning, match="3 distinct values of a crossed column"
    ):
        boot().fit(x, groups=[A, B], by=B < 2).confidence_interval()
