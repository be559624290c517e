"""The mid-p interval, against the binomial distribution itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from statsmodels.stats.proportion import proportion_confint

from jabkit.intervals.mid_p import MidP, trial_sizes
from jabkit.metrics.output_info import TrialWeights


def share(successes, n):
    return MidP(successes / n, 0, 1 / n, 1 / n)


def lead(wins, losses, n):
    return MidP(wins / n, losses / n, 1 / n, 1 / n, worst=-1)


def limits(method, level=0.95):
    return np.ravel(method.interval(level, "two-sided"))


def mid_p_above(successes, n, chance):
    law = stats.binom(n, chance)
    return law.sf(successes) + law.pmf(successes) / 2


@pytest.mark.parametrize(("successes", "n"), [(1, 2), (9, 10), (3, 300), (800, 1000)])
def test_a_share_gets_the_binomial_mid_p_limits(successes, n):
    low, high = limits(share(successes, n))
    assert mid_p_above(successes, n, low) == approx(0.025)
    assert mid_p_above(successes, n, high) == approx(0.975)


def test_no_success_and_no_failure_have_closed_forms():
    assert limits(share(30, 30)) == approx([0.05 ** (1 / 30), 1])
    assert limits(share(0, 30)) == approx([0, 1 - 0.05 ** (1 / 30)])


@pytest.mark.parametrize("n", [10, 30, 100])
def test_exact_coverage_and_width_beside_wilsons(n):
    counts, chances = np.arange(n + 1), np.linspace(0.005, 0.995, 199)[:, np.newaxis]
    low, high = np.transpose([limits(share(k, n)) for k in counts])
    mass = stats.binom.pmf(counts, n, chances)
    coverage = (mass * ((low <= chances) & (chances <= high))).sum(axis=1)
    assert coverage.min() > 0.92 and coverage.mean() > 0.95
    wilson_low, wilson_high = proportion_confint(counts, n, method="wilson")
    assert (mass @ (high - low) / (mass @ (wilson_high - wilson_low))).max() < 1.1


@pytest.mark.parametrize(("wins", "losses"), [(3, 0), (0, 6), (7, 2), (40, 61), (0, 0)])
def test_the_test_of_no_lead_is_mcnemars_mid_p(wins, losses):
    above = mid_p_above(wins, wins + losses, 0.5)
    found = lead(wins, losses, 300).p_value(np.zeros(1), "two-sided")
    assert found == approx(2 * min(above, 1 - above))


def test_a_lead_among_many_trials_gets_walds_interval():
    n, wins, losses = 10**6, 90_000, 60_000
    mean = (wins - losses) / n
    se = np.sqrt(((wins + losses) / n - mean**2) / n)
    expected = stats.norm.ppf([0.025, 0.975])
    assert (limits(lead(wins, losses, n)) - mean) / se == approx(expected, rel=1e-3)


@given(
    st.integers(0, 20), st.integers(0, 20), st.integers(2, 200), st.floats(0.5, 0.99)
)
def test_p_values_invert_the_limits_and_sides_can_swap(wins, losses, ties, level):
    method = lead(wins, losses, wins + losses + ties)
    pair = limits(method, level)
    swapped = limits(lead(losses, wins, wins + losses + ties), level)
    assert swapped == approx(-pair[::-1], abs=1e-9)
    for point in pair:
        found = method.p_value(np.array([point]), "two-sided")
        assert found == approx(1 - level)


@pytest.mark.parametrize(("wins", "reaches_zero"), [(3, True), (4, True), (5, False)])
def test_wins_alone_exclude_zero_only_if_the_sign_test_does(wins, reaches_zero):
    method = MidP(wins / 300, 0, 1 / 300, 1 / 300, may_lose=True)
    assert (limits(method)[0] == 0) == reaches_zero
    assert method.p_value(np.zeros(1), "two-sided") == approx(0.5**wins)


def test_groups_count_as_rows_or_as_whole_trials_by_how_their_rows_agree():
    stakes, mixed = TrialWeights(row=1 / 10_000, unit=1 / 1000), 0.21
    for n_trials in (10_000, 1000):
        size, *_ = trial_sizes(mixed, np.sqrt(mixed / n_trials), stakes, 1000, 999)
        assert size == approx(1 / n_trials, rel=0.01)
    assert trial_sizes(0, 0, stakes, 1000, 999)[:2] == (1 / 1000, 1 / 1000)


def test_many_outputs_and_levels_at_once_give_the_binomials_limits():
    n = np.array([5, 40, 40, 1000, 10**7])
    successes, levels = (
        np.array([1, 3, 39, 500, 12]),
        np.array([[1e-7], [0.4], [0.999]]),
    )
    found = share(successes, n).limit(levels)
    assert mid_p_above(successes, n, found) == approx(levels + 0 * n, rel=1e-6)


@pytest.mark.parametrize("level", [0.95, 0.99, 0.999999])
def test_few_groups_of_many_rows_give_students_limits_at_every_level(level):
    # Eight groups of a million rows, with a jackknife's standard error of 0.001.
    sizes = trial_sizes(np.array([0.25]), 0.001, TrialWeights(1.25e-7, 1 / 8), 8, 7)
    method = MidP(0.5, 0, *sizes)
    low, high = limits(method, level)
    assert (high - low) / 0.002 == approx(stats.t.ppf(0.5 + level / 2, 7), rel=0.01)
    for point in (low, high):
        found = method.p_value(np.array([point]), "two-sided")
        assert found == approx(1 - level)
