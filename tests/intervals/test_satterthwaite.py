"""The shortfall and the degrees of freedom of a bootstrap's standard error."""

import numpy as np
import pytest
from helpers import rng
from pytest import approx
from scipy import signal, stats

from jabkit.intervals import satterthwaite


def of_mean(x, strata=None):
    """From the exact linear part of a mean, and the ideal bootstrap's error."""
    strata = np.zeros(len(x), int) if strata is None else strata
    effects = (x - (np.bincount(strata, x) / np.bincount(strata))[strata]) / len(x)
    se = np.linalg.norm(effects, keepdims=True)
    return satterthwaite.of_units(effects[:, np.newaxis], strata, se)


def test_light_tails_get_students_factor_and_degrees_of_freedom():
    ratio, dof, acceleration, _ = np.ravel(of_mean(np.arange(10.0)))
    assert (ratio, dof, acceleration) == approx((np.sqrt(10 / 9), 9, 0))


@pytest.mark.parametrize("law", [stats.laplace, stats.expon, stats.gamma(3)])
def test_degrees_of_freedom_match_the_real_scatter_of_the_variance(law):
    samples = law.rvs(size=(1000, 2000), random_state=rng())
    variances = samples.var(axis=1)
    expected = 2 * variances.mean() ** 2 / variances.var()
    found = np.median([of_mean(x).dof for x in samples[:100]])
    assert found == approx(expected, rel=0.2)


def test_the_acceleration_of_a_mean_is_a_sixth_of_its_skewness():
    x = rng().exponential(size=50)
    assert of_mean(x).acceleration == approx(stats.skew(x) / 6 / np.sqrt(50))


@pytest.mark.parametrize("size", [2, 5])
def test_small_strata_are_made_up_for(size):
    strata = np.arange(600) // size
    assert of_mean(rng().normal(size=600), strata).ratio ** 2 == approx(
        size / (size - 1)
    )


def test_a_series_gets_its_long_run_variance():
    rho, length, n = 0.7, 4, 40_000
    x = signal.lfilter([1], [1, -rho], rng().normal(size=n))

    def weights(lags):
        return np.maximum(1 - lags / length, 0)

    found = satterthwaite.of_series((x - x.mean())[:, np.newaxis] / n, weights, 2000, 1)
    lags = np.arange(1, length)
    by_blocks = 1 + 2 * weights(lags) @ rho**lags
    assert found.ratio**2 == approx((1 + rho) / (1 - rho) / by_blocks, rel=0.15)
    assert found.dof == approx(2000, rel=0.01)
