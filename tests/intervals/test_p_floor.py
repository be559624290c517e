"""P-values beyond what the resamples can show."""

import numpy as np
import pytest
from helpers import ignore_warnings, rng
from scipy import stats

import jabkit as jk
from jabkit.summary import bound_text

X = rng().normal(size=300)


@pytest.mark.parametrize("z", [-5, 4, 6])
def test_the_default_goes_on_past_the_last_replicate_as_t_does(z):
    null = X.mean() + z * stats.sem(X)
    found = jk.BootstrapSE(random_state=0).fit(X).p_value(null)
    expected = stats.ttest_1samp(X, null).pvalue
    assert found < 1 / 2001
    assert stats.norm.isf(found) == pytest.approx(stats.norm.isf(expected), rel=0.15)


@pytest.mark.slow
def test_it_falls_steadily_across_the_floor():
    fit = jk.BootstrapSE(n_resamples=200, random_state=0).fit(X)
    p = [fit.p_value(fit.estimate_ + z * fit.se_) for z in np.linspace(2, 6, 40)]
    assert (np.diff(p) <= 0).all() and p[-1] < 1e-5


@ignore_warnings
def test_replicates_that_never_vary_prove_nothing_more():
    fit = jk.BootstrapSE(n_resamples=999, random_state=0).fit(np.full(5, 3.5))
    assert fit.p_value() == pytest.approx(2 / 1000)


def test_a_permutation_test_at_its_floor_prints_a_bound():
    fit = jk.BootstrapSE(resampler=jk.SignFlipResampler(), n_resamples=999)
    table = fit.set_params(random_state=0).fit(np.c_[X + 1, X]).summary()
    lines = str(table).splitlines()
    assert "<0.002" in lines[2] and "<" not in lines[3]
    assert (
        table.to_frame(rounded=True)["p_value"].iloc[0] == table["p_value"][0] == 0.002
    )


@pytest.mark.parametrize(
    ("bound", "text"), [(1e-4, "<0.0001"), (2 / 2001, "<0.001"), (2 / 61, "<0.04")]
)
def test_a_bound_is_rounded_up(bound, text):
    assert bound_text(bound) == text
