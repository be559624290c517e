"""Families of angles, whose fit and draws SciPy treats specially."""

import numpy as np
import pytest
from helpers import rng
from pytest import approx
from scipy import stats

import jabkit as jk
from jabkit.resamplers.exponential_families import scipy_family


def simulate(statistic, x, family, **fixed):
    resampler = jk.ParametricResampler(family, fixed)
    boot = jk.BootstrapSE(statistic, resampler=resampler, random_state=0)
    return boot.set_params(n_resamples=500).fit(x)


@pytest.mark.slow
@pytest.mark.parametrize("centre", [0, 3, 5])
def test_von_mises_is_fitted_as_by_scipy(centre):
    x = (
        rng().vonmises(centre, 4, 200) % (2 * np.pi)
        if centre
        else rng().vonmises(0, 4, 200)
    )
    kappa, loc, _ = stats.vonmises.fit(x)
    params = simulate(stats.circvar, x, stats.vonmises).params_
    assert (params["kappa"], params["scale"]) == approx((kappa, 1))
    assert np.exp(1j * params["loc"]) == approx(np.exp(1j * loc))


def test_deleted_von_mises_fits_are_scipys():
    x, family = rng().vonmises(0, 4, 12), scipy_family(stats.vonmises, {})
    deleted = family.deleted_fits(x, family.checked_fit(x))
    expected = [stats.vonmises.fit(np.delete(x, row))[0] for row in range(12)]
    assert [fit["kappa"] for fit in deleted] == approx(expected)


@pytest.mark.slow
def test_degrees_give_what_radians_do():
    x = rng().vonmises(1, 4, 100)
    radians = simulate(stats.circvar, x, stats.vonmises)
    degrees = simulate(
        lambda v: stats.circvar(v, 360),
        np.rad2deg(x),
        stats.vonmises,
        scale=180 / np.pi,
    )
    assert degrees.replicates_ == approx(radians.replicates_)


@pytest.mark.slow
@pytest.mark.parametrize("name, shape", [("vonmises_line", 4), ("wrapcauchy", 0.3)])
def test_draws_follow_loc_and_scale(name, shape):
    family = getattr(stats, name)
    x = 100 + 10 * family.rvs(shape, size=200, random_state=0)
    boot = simulate("std", x, family, loc=100, scale=10)
    # SciPy's own `std` takes seconds to integrate these.
    points = np.linspace(*family.support(**boot.params_), 10_001)
    variance = np.cov(points, aweights=family.pdf(points, **boot.params_), ddof=0)
    assert boot.replicates_.mean() == approx(np.sqrt(variance), rel=0.02)
