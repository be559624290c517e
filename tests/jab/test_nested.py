import itertools

import numpy as np
import pytest
from helpers import MOUSE, Counted, ignore_noise, jackknife_se, linear, rng, skewed
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression

from jabkit import (
    DoubleBootstrap,
    ExhaustiveResampler,
    Jackknife,
    MonteCarloWarning,
    NestedJackknife,
    ParametricResampler,
    Refit,
    WildResampler,
)


@pytest.mark.parametrize("target", ["se", "bias", 0.8])
def test_nested_jackknife_equals_enumeration(target):
    x, expected = MOUSE[:5], []
    for i in range(5):
        rest = np.delete(x, i)
        s = np.std(list(itertools.product(rest, repeat=4)), axis=1)
        expected.append(
            {"se": s.std(), "bias": s.mean() - rest.std(), 0.8: np.quantile(s, 0.8)}[
                target
            ]
        )
    nested = NestedJackknife("std", target=target, resampler=ExhaustiveResampler()).fit(
        x
    )
    assert_allclose(nested.deleted_, expected)


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, 3])
def test_common_random_numbers_keep_the_noise_small(copies):
    # With independent bootstraps, noise would make this 1.5 times too large.
    x = rng().normal(size=50)
    exact = jackknife_se([np.delete(x, i).std() / 7 for i in range(50)])
    groups = np.repeat(np.arange(50), copies)
    nested = NestedJackknife(random_state=0).fit(x[groups], groups=groups)
    assert_allclose(nested.target_se_, exact, rtol=0.15)
    assert nested.noise_share_ < 0.2


def test_nested_jackknife_deletes_within_strata():
    x, strata = MOUSE, np.array([0, 1, 0, 1, 0, 1, 1])
    nested = NestedJackknife(resampler=ExhaustiveResampler()).fit(x, strata=strata)
    for i, value in enumerate(nested.deleted_):
        parts = [np.delete(x, i)[np.delete(strata, i) == s] for s in (0, 1)]
        # Strata so small get Rao and Wu's factor: 6 rows, less 2 strata.
        variance = sum(len(p) * p.var() for p in parts) * 6 / 4
        assert_allclose(value, np.sqrt(variance) / 6)


@ignore_noise
def test_nested_wild_bootstrap_is_hc2_without_each_row():
    X, y = linear(12)
    statistic, wild = Refit(LinearRegression()), WildResampler(multipliers="hadamard")
    nested = NestedJackknife(statistic, resampler=wild, n_resamples=32).fit(X, y)
    for i in (0, 5, 11):
        hc2 = Jackknife(statistic, True).fit(np.delete(X, i, axis=0), np.delete(y, i))
        assert_allclose(nested.deleted_[i], hc2.se_)


def test_nested_jackknife_warns_when_it_is_mostly_noise():
    with pytest.warns(MonteCarloWarning, match="Raise n_resamples"):
        NestedJackknife(n_resamples=30, random_state=0).fit(rng().normal(size=200))


@pytest.mark.slow
def test_double_bootstrap_matches_the_closed_form_inner_se():
    x = skewed(30)
    expected = (rng(1).choice(x, (50_000, 30)).std(axis=1) / np.sqrt(30)).std()
    double = DoubleBootstrap(n_outer=500, random_state=0).fit(x)
    assert_allclose(double.target_se_, expected, rtol=0.12)


@pytest.mark.slow
def test_iterated_correction_leaves_a_bias_of_third_order():
    # The variance v has bias -v / n; correcting twice gives v (1 + 1/n + 1/n^2).
    x = MOUSE[:4]
    double = DoubleBootstrap(
        "var", resampler=ExhaustiveResampler(), n_outer=4000, random_state=0
    )
    assert_allclose(
        double.fit(x).bias_corrected_, x.var() * (1 + 1 / 4 + 1 / 16), rtol=0.01
    )


@pytest.mark.slow
def test_calibration_of_a_pivot_gives_its_exact_interval():
    x, resampler = skewed(10), ParametricResampler(stats.expon, {"loc": 0})
    double = DoubleBootstrap(
        resampler=resampler, n_outer=1000, n_resamples=4000, random_state=0
    ).fit(x)
    exact = x.sum() / stats.gamma.ppf([0.9, 0.1], 10)
    interval = double.confidence_interval(0.8, "calibrated")
    assert_allclose(interval, exact, rtol=0.06)
    assert_allclose(double.p_value(interval.high, "calibrated"), 0.2)
    assert double.confidence_interval(0.8, "percentile").high < 0.9 * exact[1]


@ignore_noise
def test_costs_in_calls_of_the_statistic():
    nested, double = Counted(np.mean), Counted(np.mean)
    NestedJackknife(nested, n_resamples=20).fit(MOUSE)
    DoubleBootstrap(double, n_outer=5, n_resamples=20).fit(MOUSE)
    assert (nested.calls, double.calls) == (1 + 20 + 7 * 20, 1 + 20 + 5 * 21)


def test_too_few_outer_resamples_for_the_level_warn():
    double = DoubleBootstrap(n_outer=20, random_state=0).fit(rng().normal(size=30))
    with pytest.warns(MonteCarloWarning, match="n_outer of at least 199"):
        double.confidence_interval(0.99, "calibrated")
