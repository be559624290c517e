import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import rng
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression

from jabkit import (
    BootstrapSE,
    DegenerateWarning,
    GeneratedLikelihood,
    IIDResampler,
    JabkitWarning,
    PermutationResampler,
    Refit,
    SignFlipResampler,
)

alternatives = pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])


def gap(side, values):
    return values[side == 1].mean() - values[side == 0].mean()


def scipy_p(data, statistic, kind, alternative="two-sided", **options):
    return stats.permutation_test(
        data, statistic, permutation_type=kind, alternative=alternative, **options
    ).pvalue


@alternatives
@pytest.mark.parametrize("labels_first", [True, False])
def test_two_sample_test_is_enumerated_and_equals_scipys(alternative, labels_first):
    side = rng().permutation(np.arange(11) < 4).astype(int)
    values = (rng(1).normal(size=11) + side).round(3)
    statistic, data = (
        (gap, (side, values))
        if labels_first
        else (lambda v, s: gap(s, v), (values, side))
    )
    test = BootstrapSE(statistic, resampler=PermutationResampler()).fit(*data)
    samples = values[side == 1], values[side == 0]
    expected = scipy_p(
        samples, lambda a, b: a.mean() - b.mean(), "independent", alternative
    )
    assert test.n_resamples_ == 330
    assert_allclose(test.p_value(alternative=alternative), expected)


@pytest.mark.slow
@pytest.mark.parametrize("n", [6, 25])
def test_correlation_test_agrees_with_scipys(n):
    x, y = rng().normal(size=(2, n))
    test = BootstrapSE(
        "pearson", resampler=PermutationResampler(), n_resamples=9999, random_state=0
    )
    expected = scipy_p(
        (y,), lambda v: np.corrcoef(x, v)[0, 1], "pairings", random_state=0
    )
    assert_allclose(test.fit(x, y).p_value(), expected, atol=1e-12 if n == 6 else 0.05)


@alternatives
@pytest.mark.parametrize("n", [9, 30])
def test_sign_flip_test_agrees_with_scipys(n, alternative):
    x = (rng().normal(size=n) + 0.4).round(1)
    test = BootstrapSE(
        resampler=SignFlipResampler(), n_resamples=9999, random_state=0
    ).fit(x)
    expected = scipy_p((x,), np.mean, "samples", alternative, random_state=0)
    assert_allclose(
        test.p_value(alternative=alternative), expected, atol=1e-12 if n == 9 else 0.02
    )


def test_strata_are_permuted_apart():
    x, y, strata = np.arange(6.0), np.array([1.0, 4, 2, 9, 5, 7]), np.arange(6) % 2
    test = BootstrapSE("pearson", resampler=PermutationResampler()).fit(
        x, y, strata=strata
    )
    expected = {
        p for p in itertools.permutations(range(6)) if (strata[list(p)] == strata).all()
    }
    assert sorted(map(tuple, test.resamples())) == sorted(expected)


def test_a_reference_set_has_no_bias_and_no_other_null():
    test = BootstrapSE(resampler=SignFlipResampler()).fit([1, 2, 4])
    assert np.isnan(test.bias_)
    with pytest.raises(ValueError, match="own null"):
        test.p_value(1)


@pytest.mark.slow
def test_location_interval_is_hartigans():
    # Inverting the sign-flip test gives order statistics of the subsets' means.
    x = rng().normal(size=10)
    means = np.sort(
        [np.mean(s) for k in range(1, 11) for s in itertools.combinations(x, k)]
    )
    model = GeneratedLikelihood().fit(x)
    assert_allclose(
        model.confidence_interval(0.9), means[[50, -51]], atol=np.diff(model.grid_)[0]
    )


@pytest.mark.slow
@pytest.mark.parametrize("resampler", [None, IIDResampler()])
@pytest.mark.parametrize("scale", [1, 1e-9, 1e9])
def test_slope_agrees_with_the_t_interval_for_normal_errors(resampler, scale):
    x, noise = rng().normal(size=(2, 150))
    y = scale * (100 + 2 * x + noise)
    fit = stats.linregress(x, y)
    expected = fit.slope + stats.t.ppf([0.025, 0.975], 148) * fit.stderr
    model = GeneratedLikelihood(resampler=resampler, random_state=0).fit(x, y)
    assert_allclose(model.estimate_, fit.slope, atol=0.25 * fit.stderr)
    assert_allclose(model.confidence_interval(), expected, atol=0.25 * fit.stderr)
    assert_allclose(model.posterior_interval(), expected, atol=0.25 * fit.stderr)
    assert_allclose(
        model.confidence_interval(0.975, "less"),
        [-np.inf, model.confidence_interval().high],
    )


@pytest.mark.slow
def test_posterior_for_a_normal_prior_is_the_conjugate_one():
    x = rng().normal(size=400)
    se = stats.sem(x)
    model = GeneratedLikelihood(random_state=0).fit(x)
    expected = stats.norm.interval(0.95, x.mean() + se / 2, se / np.sqrt(2))
    prior = stats.norm(x.mean() + se, se)
    for form in (prior, prior.pdf, prior.pdf(model.grid_)):
        assert_allclose(model.posterior_interval(form), expected, atol=0.15 * se)


def test_own_statistic_and_transform_match_the_default_ones():
    side, y = np.arange(20) % 2, rng().normal(size=20)
    options = {"grid": np.linspace(-2, 2, 21), "n_resamples": 200, "random_state": 0}
    own = GeneratedLikelihood(gap, lambda x, y, theta: y - theta * x, **options).fit(
        side, y
    )
    default = GeneratedLikelihood(**options).fit(side, y)
    assert_allclose(own.likelihood_, default.likelihood_)
    assert_allclose(own.p_values_, default.p_values_)


@pytest.mark.slow
def test_the_grid_is_found_for_a_parameter_that_must_be_positive():
    side = np.arange(60) % 2
    y = rng().exponential(size=60) * 30.0**side

    def log_gap(side, z):
        return gap(side, np.log(z))

    ratio = GeneratedLikelihood(
        log_gap, lambda x, y, theta: y / theta**x, n_resamples=200, random_state=0
    )
    shift = GeneratedLikelihood(n_resamples=200, random_state=0).fit(side, np.log(y))
    assert_allclose(
        np.log(ratio.fit(side, y).confidence_interval(0.9)),
        shift.confidence_interval(0.9),
        atol=0.05,
    )


@pytest.mark.slow
def test_intervals_cover():
    side, hits = np.arange(16) % 2, 0
    for seed in range(200):
        y = rng(seed).exponential(size=16) + side
        # The truth is on the grid, so a finer one would give the same hits.
        model = GeneratedLikelihood(
            grid=np.linspace(-1.5, 3.5, 41), n_resamples=199, random_state=seed
        )
        low, high = model.fit(side, y).confidence_interval(0.8)
        hits += low < 1 < high
    assert stats.binomtest(hits, 200, 0.8).pvalue > 0.001


def test_too_few_rows_to_reject_gives_an_infinite_interval():
    with pytest.warns(DegenerateWarning, match="infinite"):
        assert GeneratedLikelihood().fit([1, 2, 4, 8]).confidence_interval() == (
            -np.inf,
            np.inf,
        )


@pytest.mark.slow
def test_ties_in_the_response_do_not_shrink_the_reference_set():
    x, y = np.arange(10.0), np.array([0, 0, 0, 1, 0, 0, 1, 1, 1, 1.0])
    tied, jittered = (
        GeneratedLikelihood(random_state=0).fit(x, y + e * rng().random(10))
        for e in (0, 1e-9)
    )
    assert_allclose(
        tied.confidence_interval(), jittered.confidence_interval(), atol=0.002
    )


@pytest.mark.slow
def test_the_pole_of_a_ratio_is_not_taken_for_its_estimate():
    side = np.arange(30) % 2
    y = rng().exponential(size=30) * 3.0**side
    model = GeneratedLikelihood(
        transform=lambda x, y, theta: y / theta**x, n_resamples=200, random_state=0
    )
    low, high = model.fit(side, y).confidence_interval(0.5)
    assert low < y[side == 1].mean() / y[side == 0].mean() < high


@pytest.mark.slow
@pytest.mark.parametrize("n_treated", [10, 30, 50])
@pytest.mark.parametrize("true_ratio", [0.3, 1.3, 6.0])
def test_a_ratio_of_positive_means_is_not_found_at_a_negative_root(
    n_treated, true_ratio
):
    treated = np.arange(60) < n_treated
    y = rng().gamma(5, size=60) * true_ratio**treated
    model = GeneratedLikelihood(
        lambda x, z: z[x].mean() / z[~x].mean(),
        lambda x, y, theta: y / theta**x,
        n_resamples=100,
        random_state=0,
    )
    low, high = model.fit(treated, y).confidence_interval(0.5)
    assert 0 < low < y[treated].mean() / y[~treated].mean() < high


def test_a_second_peak_outside_the_automatic_grid_gets_a_warning():
    side = np.arange(40) % 2
    y = rng().normal(size=40) + 9 * side
    model = GeneratedLikelihood(
        transform=lambda x, y, theta: y - theta**2 * x, n_resamples=100, random_state=0
    )
    with pytest.warns(JabkitWarning, match=r"another peak near theta=-?(2\.9|3)"):
        model.fit(side, y)


@pytest.mark.slow
def test_refit_and_pandas_serve_as_the_likelihoods_statistic_and_data():
    x, y = rng().normal(size=(2, 20))
    options = {"grid": np.linspace(-1, 1, 13), "n_resamples": 20, "random_state": 0}
    expected = GeneratedLikelihood(**options).fit(x, y).likelihood_
    refit = GeneratedLikelihood(Refit(LinearRegression()), **options).fit(x[:, None], y)
    series = GeneratedLikelihood(lambda x, z: z.cov(x) / x.var(), **options)
    assert_allclose(refit.likelihood_, expected)
    assert_allclose(
        series.fit(pd.Series(x, range(5, 25)), pd.Series(y)).likelihood_, expected
    )


@pytest.mark.parametrize(
    ("grid", "advice"), [(np.linspace(-2, -0.5, 30), "wider"), ([-5, 0, 5], "finer")]
)
def test_a_poor_grid_warns(grid, advice):
    with pytest.warns(JabkitWarning, match=advice):
        GeneratedLikelihood(grid=grid).fit(rng().normal(size=30))


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [np.array, pd.Series, pd.DataFrame, pl.Series])
@pytest.mark.parametrize("statistic", ["mean", lambda v: np.asarray(v).mean()])
def test_ties_survive_single_precision(wrap, statistic):
    tenths = np.array([1, 2, 3, -3, 4, -1, 2, 7, -2, 1])
    sums = np.array(list(itertools.product([1, -1], repeat=10))) @ tenths
    test = BootstrapSE(statistic, resampler=SignFlipResampler())
    test.fit(wrap((tenths / 10).astype("float32")))
    assert test.p_value(alternative="greater") == np.mean(sums >= tenths.sum())


def test_ties_survive_single_precision_far_from_zero():
    tenths, side = np.array([1, 2, 3, 3, 4, 1, 2, 7, 2, 5]), np.arange(10) < 5
    test = BootstrapSE("pearson", resampler=PermutationResampler())
    expected = test.fit(side, tenths).p_value()
    assert test.fit(side, (100 + tenths / 10).astype("float32")).p_value() == expected
