"""``compare(relative=True)``."""

from functools import partial

import numpy as np
import pytest
from helpers import ignore_warnings, rng
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats.proportion import confint_proportions_2indep

import jabkit as jk

boot = partial(jk.BootstrapSE, n_resamples=500, random_state=0)


@pytest.mark.parametrize(
    "means", [(1, 2), (2, 1), (-1, -2), (1, -1), (-1, 1), (1, 0.02)]
)
@pytest.mark.parametrize("shared", [0, 2])
def test_with_t_intervals_it_is_fiellers(means, shared):
    x = means + rng().normal(size=(80, 2)) + shared * rng(1).normal(size=(80, 1))
    found = jk.Jackknife().fit(x).compare(relative=True)
    assert_allclose(found.difference[1, 0], x[:, 1].mean() / x[:, 0].mean() - 1)
    for lift in found.low[1, 0], found.high[1, 0]:
        test = stats.ttest_1samp(x[:, 1] - (1 + lift) * x[:, 0], 0)
        assert_allclose(test.pvalue, 0.05)


@pytest.mark.parametrize(("wins", "n"), [((100, 130), 2000), ((12, 25), 300)])
def test_conversions_get_about_the_score_interval(wins, n):
    x = np.concatenate([np.arange(n) < count for count in wins])
    fit = boot().fit(x, by=np.repeat(["control", "new"], n))
    found = fit.compare("control", relative=True)
    expected = confint_proportions_2indep(wins[1], n, wins[0], n, "score", "ratio")
    assert_allclose([1 + found.low[1, 0], 1 + found.high[1, 0]], expected, rtol=0.05)
    assert f"{wins[1] / wins[0] - 1:.0%}" in str(found)


@pytest.mark.slow
@ignore_warnings
@given(
    st.integers(0, 999), st.integers(2, 4), st.booleans(), st.sampled_from([None, 0])
)
def test_a_lift_is_clear_of_0_when_its_difference_is(seed, k, counts, reference):
    x = (
        rng(seed).normal(size=(40, k))
        + rng(seed).normal(size=(40, 1))
        + rng(seed).normal(size=k)
    )
    fit = boot().fit(x > 0 if counts else x)
    plain, lift = fit.compare(reference), fit.compare(reference, relative=True)
    assert_array_equal(lift.p_value, plain.p_value)
    assert_array_equal(np.isnan(lift.low), np.isnan(plain.low))
    assert not ((lift.low > lift.difference) | (lift.high < lift.difference)).any()
    clear = [(each.low > 0) | (each.high < 0) for each in (plain, lift)]
    assert_array_equal(*(each[np.isfinite(lift.high)] for each in clear))


def test_over_a_mean_that_may_be_0_it_is_unbounded():
    x = rng().normal(size=(50, 2))
    found = boot().fit(x - x.mean(axis=0) + [0.1, 3]).compare(0, relative=True)
    assert (found.low[1, 0], found.high[1, 0]) == (-np.inf, np.inf)
    assert "may be 0" in str(found) and "may be 0" in found.to_markdown()
    assert np.isfinite(found.plot().ax_.get_xlim()).all()


def test_over_no_conversions_it_has_only_a_lower_limit():
    fit = boot().fit(np.arange(400) >= 380, by=np.repeat(["old", "new"], 200))
    found = fit.compare("old", relative=True)
    assert 0 < found.low[0, 1] < found.high[0, 1] == np.inf
    assert found.low[1, 0] == -1 < found.high[1, 0] < 0
