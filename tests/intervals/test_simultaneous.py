"""Intervals that hold together."""

import numpy as np
import pytest
from helpers import ignore_warnings, rng
from pytest import approx
from scipy import stats

from jabkit import BootstrapSE, MonteCarloWarning


def half_widths(boot, **options):
    low, high = boot.confidence_interval(**options)
    return (high - low) / 2 / boot.se_


@pytest.mark.parametrize("method", [None, "normal"])
def test_independent_outputs_get_sidaks_width(method):
    boot = BootstrapSE(n_resamples=10_000, random_state=0)
    boot.fit(rng().normal(size=(2000, 20)))
    sidak = stats.norm.isf((1 - 0.95 ** (1 / 20)) / 2)
    found = half_widths(boot, method=method, simultaneous=True)
    assert found.mean() == approx(sidak, rel=0.02)


def test_outputs_that_move_together_need_no_widening():
    x = rng().normal(size=(2000, 1)) * np.arange(1, 21)
    boot = BootstrapSE(n_resamples=10_000, random_state=0).fit(x)
    assert half_widths(boot, simultaneous=True) == approx(half_widths(boot), rel=0.03)


def test_one_output_keeps_its_interval():
    boot = BootstrapSE(random_state=0).fit(rng().exponential(size=40))
    assert boot.confidence_interval(simultaneous=True) == boot.confidence_interval()


@pytest.mark.parametrize("alternative", ["less", "greater"])
def test_bounds_on_a_value_and_its_negative_are_a_two_sided_interval(alternative):
    x = rng().normal(size=(2000, 1)) * [1, -1]
    boot = BootstrapSE(n_resamples=10_000, random_state=0).fit(x)
    bounds = boot.confidence_interval(alternative=alternative, simultaneous=True)
    side = alternative == "less"
    assert np.isinf(bounds[not side]).all()
    assert bounds[side] == approx(
        boot.confidence_interval()[side], abs=0.05 * boot.se_[0]
    )


def test_the_default_reaches_past_the_replicates_and_percentiles_say_they_do_not():
    boot = BootstrapSE(n_resamples=400, random_state=0)
    boot.fit(rng().normal(size=(1000, 500)))
    found = half_widths(boot, simultaneous=True)
    assert found.mean() == approx(stats.norm.isf(0.025 / 500), rel=0.03)
    with pytest.warns(MonteCarloWarning, match="too few to estimate the tail"):
        boot.confidence_interval(method="percentile", simultaneous=True)


@ignore_warnings
def test_perfect_scores_are_allowed_for_though_they_do_not_vary():
    boot = BootstrapSE(random_state=0).fit(np.ones((50, 10), bool))
    low, _ = boot.confidence_interval(simultaneous=True)
    assert low == approx(np.full(10, 0.005 ** (1 / 50)))


def test_the_table_and_the_plot_say_so():
    boot = BootstrapSE(random_state=0).fit(rng().normal(size=(50, 3)))
    low = boot.confidence_interval(simultaneous=True).low
    table, plot = boot.summary(simultaneous=True), boot.plot(simultaneous=True)
    assert table["low"] == approx(low) and plot.low == approx(low)
    assert "95% simultaneous confidence interval" in str(table)
    assert "simultaneous" in plot.xlabel
    with pytest.raises(ValueError, match="simultaneous must be True or False"):
        boot.confidence_interval(simultaneous="yes")
