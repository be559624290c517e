"""``p_equal``, against the classical tests."""

import numpy as np
import pytest
from helpers import rng
from pytest import approx
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

import jabkit as jk
from jabkit.comparisons.all_equal import p_equal, p_of_squares


def test_the_sum_of_squares_is_the_f_test_if_variances_are_equal():
    x = rng().normal(size=(6, 10))
    x = stats.zscore(x, axis=1, ddof=1) + x.mean(axis=1, keepdims=True)
    deviations = np.sqrt(6 / 10) * np.eye(6)
    found = p_of_squares(x.mean(axis=1), np.full(6, 10), deviations, 9 * 6 / 5)
    assert found == approx(stats.f_oneway(*x).pvalue)


def test_with_unequal_known_variances_it_is_brown_and_forsythes():
    sizes = np.array([200, 80, 50, 30])
    groups = [rng(k).normal(0, k + 1, n) for k, n in enumerate(sizes)]
    means, se = (np.array(list(map(f, groups))) for f in (np.mean, stats.sem))
    peer = anova_oneway(groups, use_var="bf")
    expected = stats.chi2.sf(peer.statistic * peer.df_num, peer.df_num)
    assert p_of_squares(means, sizes, 2 * np.diag(se), 1e9) == approx(expected, 1e-5)


def test_a_small_subgroup_that_shows_little_variance_gets_the_pooled_one():
    sizes, means = np.array([10, 30, 300]), np.array([0.5, 1, 1.1])
    found, equal = (
        p_of_squares(means, sizes, np.diag(np.sqrt(3 * v / sizes)), 20)
        for v in (np.array([0.1, 1, 1]), 1)
    )
    assert found == approx(equal, rel=0.1)


def test_the_combination_of_independent_p_values_is_uniform():
    grid = (np.arange(400) + 0.5) / 400
    combined = np.array([p_equal(a, b) for a in grid for b in grid])
    assert np.mean(combined < 0.2) == approx(0.2, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("step", [0, 4, 5])
def test_thirty_small_differences_are_found_as_by_the_chi_squared_test(step):
    right = 70 + np.round(2 * stats.norm.ppf((np.arange(30) + 0.5) / 30))
    right += (step + 1) * (-1) ** np.arange(30)
    x = (np.arange(100) < right[:, np.newaxis]).ravel()
    found = jk.BootstrapSE(random_state=0).fit(x, by=np.arange(3000) // 100).compare()
    peer = stats.chi2_contingency([right, 100 - right]).pvalue
    assert 0.5 * peer < found.p_equal < 2 * peer
    assert found.p_value.min() > 0.05
    assert ("differ overall" in str(found)) == (found.p_equal < 0.05) == (step == 5)
