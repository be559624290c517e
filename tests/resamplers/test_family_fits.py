import warnings

import numpy as np
import pytest
from helpers import ignore_warnings, rng
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.datasets import statecrime

from jabkit import BootstrapSE, ParametricResampler
from jabkit.resamplers.exponential_families import scipy_family

AT_ZERO = {"loc": 0}


def fit(family, x, fixed=None):
    resampler = ParametricResampler(family, fixed)
    return BootstrapSE(resampler=resampler, random_state=0).fit(x).params_


def deleted_fits(family, x, fixed, params=None):
    family = scipy_family(family, fixed)
    return family.deleted_fits(x, params or family.checked_fit(x))


def scipys_likelihood(family, x, fixed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        params = family.fit(x, **{f"f{name}": value for name, value in fixed.items()})
        return family.logpdf(x, *params).sum()


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize(
    ("law", "fixed", "seed"),
    [
        (stats.genpareto(0.2), {}, 4),
        *((stats.chi2(10), {}, seed) for seed in range(3)),
        (stats.chi2(10, 1e4, 50), {}, 0),
        (stats.chi2(10), {"scale": 1}, 0),
        (stats.beta(3, 5), {"loc": 0, "scale": 1}, 0),
        (stats.fatiguelife(29), {}, 0),
        (stats.fisk(3, 0, 1e-3), AT_ZERO, 0),
        (stats.gamma(0.2), {"loc": 0, "a": 0.2}, 0),
        (stats.genextreme(-0.1, 100, 20), {}, 0),
        (stats.gumbel_r(-1e4, 3), {}, 0),
        (stats.lognorm(0.5, 10), {}, 0),
        (stats.pareto(0.3), {}, 0),
        (stats.pareto(2, 0, 7), AT_ZERO, 0),
        (stats.t(4, 1e6, 1e3), {}, 0),
        (stats.uniform(0, 3), AT_ZERO, 0),
        (stats.weibull_min(2), {}, 0),
    ],
    ids=lambda value: getattr(getattr(value, "dist", None), "name", None),
)
def test_a_continuous_fit_is_at_least_as_likely_as_scipys(law, fixed, seed):
    family, x = law.dist, law.rvs(200, random_state=seed)
    params = fit(family, x, fixed)
    assert params.items() >= fixed.items()
    ours = family.logpdf(x, **params).sum()
    assert ours >= scipys_likelihood(family, x, fixed) - 1e-6


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize(
    ("law", "fixed", "bounds"),
    [
        (stats.betabinom(20, 2.3, 0.6), {"n": 20}, {"a": (0, 20), "b": (0, 20)}),
        (stats.geom(0.001), {}, {"p": (0, 1)}),
        (stats.logser(0.95), {}, {"p": (0, 1)}),
        (stats.nbinom(5, 0.01), {}, {"n": (1, 30), "p": (0, 1)}),
        (stats.zipf(2.5), {}, {"a": (1, 20)}),
    ],
)
def test_a_discrete_fit_is_at_least_as_likely_as_scipys(law, fixed, bounds):
    def evolve(*args, **kwargs):
        return optimize.differential_evolution(*args, seed=0, **kwargs)

    family, x = law.dist, law.rvs(100, random_state=0)
    bounds = bounds | {name: (value, value) for name, value in fixed.items()}
    theirs = -stats.fit(family, x, bounds, optimizer=evolve).nllf()
    assert family.logpmf(x, **fit(family, x, fixed)).sum() >= theirs - 1e-6


@pytest.mark.slow
def test_a_fit_as_good_as_scipys_is_the_standardised_search_to_the_last_bit():
    # Seeded replicates, and so saved estimators, rest on these very numbers.
    def tight(function, start, args=(), disp=0):
        return optimize.fmin(function, start, args, 1e-9, 1e-11, 5000, 5000, disp=0)

    x = rng().standard_t(4, 100)
    origin = np.median(x)
    unit = np.abs(x - origin).mean()
    df, loc, scale = stats.t.fit((x - origin) / unit, optimizer=tight)
    expected = {"df": df, "loc": origin + unit * loc, "scale": unit * scale}
    assert fit(stats.t, x) == expected


@pytest.mark.slow
@ignore_warnings
def test_a_fit_far_from_the_origin_is_as_likely_as_the_truth():
    law = stats.genpareto(0.1, 1e4, 50)
    x = law.rvs(100, random_state=0)
    params = fit(stats.genpareto, x)
    assert stats.genpareto.logpdf(x, **params).sum() > law.logpdf(x).sum()


@pytest.mark.slow
@pytest.mark.parametrize("family", [stats.gamma, stats.weibull_min])
@pytest.mark.parametrize("true", [0.2, 0.5])
def test_a_spike_is_refused_and_the_remedy_works(family, true):
    x = family.rvs(true, size=100, random_state=0)
    with pytest.raises(ValueError, match=r"without bound.*'loc': 0"):
        fit(family, x)
    shape, _, _ = fit(family, x, AT_ZERO).values()
    assert_allclose(shape, true, rtol=0.3)


@pytest.mark.slow
def test_deleted_fits_solve_the_likelihood_equations():
    x = 1e3 * rng().weibull(2, 40)
    for row, params in enumerate(deleted_fits(stats.weibull_min, x, AT_ZERO)):
        logs = np.log(np.delete(x, row))

        def slope(c, logs=logs):
            return np.average(logs, weights=np.exp(c * logs)) - logs.mean() - 1 / c

        assert_allclose(params["c"], optimize.brentq(slope, 0.5, 10), rtol=1e-6)


@pytest.mark.parametrize("family", [stats.uniform, stats.expon, stats.laplace])
def test_deleted_fits_are_exact_where_there_is_a_formula(family):
    x = rng().normal(5, size=21)
    fits = [list(params.values()) for params in deleted_fits(family, x, {})]
    expected = [family.fit(np.delete(x, row)) for row in range(len(x))]
    assert_allclose(fits, expected, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("side", [-1, 1])
def test_deleted_fits_stay_on_the_peak_that_they_are_given(side):
    # Two clusters, far apart for this scale, give the likelihood a peak at each.
    x = np.repeat([-10.0, 10.0], 8) + 0.3 * rng().normal(size=16)
    fits = deleted_fits(stats.cauchy, x, {"scale": 1}, {"loc": 10 * side, "scale": 1})
    assert_allclose([params["loc"] for params in fits], 10 * side, atol=0.5)


@pytest.mark.slow
def test_deleted_discrete_fits_match_the_closed_form():
    x = rng().geometric(0.05, 50).astype(float)
    fits = [params["p"] for params in deleted_fits(stats.geom, x, {})]
    assert_allclose(fits, 49 / (x.sum() - x), rtol=1e-6)


@pytest.mark.parametrize(
    ("family", "fixed"), [(stats.norm, {}), (stats.expon, AT_ZERO)]
)
def test_the_fit_without_a_vast_outlier_is_not_rounding_error(family, fixed):
    x = np.append(rng().exponential(size=30), 1e15)
    expected = x[:-1].mean() if fixed else x[:-1].std()
    assert_allclose(deleted_fits(family, x, fixed)[-1]["scale"], expected)


@pytest.mark.slow
def test_a_search_that_leaves_rows_outside_the_support_starts_again_below_them():
    x = statecrime.load_pandas().data.murder.to_numpy()
    best = stats.weibull_min.fit(x, 1.2, loc=0.8, scale=4)
    found = stats.weibull_min.logpdf(x, **fit(stats.weibull_min, x)).sum()
    assert found > stats.weibull_min.logpdf(x, *best).sum() - 1e-6
