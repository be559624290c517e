"""Resampling a stratum of k gives (k - 1) / k of its variance, which se_ makes up."""

import numpy as np
import pytest
from helpers import rng
from numpy.testing import assert_allclose
from scipy import stats

import jabkit as jk

X = rng().normal(size=240)


def survey_se(x, size):
    return np.sqrt((x.reshape(-1, size).var(axis=1, ddof=1) * size).sum()) / len(x)


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("resampler", [None, jk.IIDResampler(), jk.BalancedResampler()])
def test_the_standard_error_is_the_survey_formulas(size, resampler):
    fit = jk.DenoisedJAB(resampler=resampler, n_resamples=4000, random_state=0)
    fit.fit(X, strata=np.arange(240) // size)
    assert fit.se_ == pytest.approx(survey_se(X, size), rel=0.04)
    half = np.ptp(fit.confidence_interval()) / 2
    assert half == pytest.approx(stats.norm.ppf(0.975) * fit.se_, rel=0.1)


def test_with_every_resample_it_is_exact():
    fit = jk.BootstrapSE(resampler=jk.ExhaustiveResampler())
    assert_allclose(
        fit.fit(X[:10], strata=np.arange(10) // 2).se_, survey_se(X[:10], 2)
    )


def test_larger_strata_keep_the_spread_of_the_replicates():
    fit = jk.BootstrapSE(random_state=0).fit(X, strata=np.arange(240) // 6)
    assert_allclose(fit.se_, fit.replicates_.std(ddof=1))
