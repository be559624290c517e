"""The bands of curves, against closed forms."""

import numpy as np
import pytest
from helpers import rng, scored
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import jabkit as jk

GRID = np.array([0.1, 0.3, 0.6])


def boot(kind="roc", grid=GRID, **options):
    return jk.BootstrapSE(jk.Curve(kind, grid=grid), random_state=0, **options)


def binormal(n_false, n_true):
    """Evenly spaced quantiles, so that the sample is as smooth as the population."""
    parts = [stats.norm.ppf((np.arange(n) + 0.5) / n) for n in (n_false, n_true)]
    return np.repeat([0, 1], [n_false, n_true]), np.r_[parts[0], parts[1] + 1]


def half_width(fitted):
    low, high = fitted.confidence_interval()
    return (high - low) / 2


def test_a_large_roc_curve_gets_the_delta_methods_width():
    threshold = stats.norm.isf(GRID)
    rate, slope = stats.norm.sf(threshold - 1), np.exp(threshold - 0.5)
    variance = rate * (1 - rate) / 10_000 + slope**2 * GRID * (1 - GRID) / 20_000
    fitted = boot(n_resamples=50).fit(*binormal(20_000, 10_000))
    assert half_width(fitted) == approx(1.96 * np.sqrt(variance), rel=0.02)


def test_a_large_precision_curve_gets_the_delta_methods_width():
    threshold = 1 + stats.norm.isf(GRID)
    false, slope = 40_000 * stats.norm.sf(threshold), 2 * np.exp(0.5 - threshold)
    odds = false / 20_000
    variance = (
        odds**2 * (1 / false + 1 / 20_000) + slope**2 * GRID * (1 - GRID) / 20_000
    )
    expected = 1.96 * np.sqrt(variance) * GRID / (GRID + odds) ** 2
    fitted = boot("precision_recall", n_resamples=50).fit(*binormal(40_000, 20_000))
    assert half_width(fitted) == approx(expected, rel=0.03)


def test_perfect_separation_promises_only_what_the_rows_can():
    # With 30 negatives, the top one is beyond a rate of g with chance (1 - g)**30.
    y, reach = np.arange(50) >= 30, 1 - 0.025 ** (1 / 30)
    grid = [0, reach - 0.005, reach + 0.005, 0.9, 1]
    low, high = boot(grid=grid).fit(y, np.arange(50.0)).confidence_interval()
    assert_allclose(low[[0, 1, 4]], [0, 0, 1])
    assert_allclose(low[2:4], stats.beta.ppf(0.025, 20.5, 0.5))
    assert (high == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["roc", "precision_recall"])
def test_copies_within_groups_add_no_certainty(kind):
    y, scores = binormal(300, 200)
    rows = np.arange(500).repeat(6)
    grouped = boot(kind).fit(y[rows], scores[rows], groups=rows)
    assert half_width(grouped) == approx(half_width(boot(kind).fit(y, scores)), rel=0.1)


def test_groups_of_unrelated_rows_cost_little():
    data, groups = binormal(600, 600), rng().permutation(1200) // 6
    ratio = half_width(boot().fit(*data, groups=groups)) / half_width(boot().fit(*data))
    assert ratio == approx(1, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["roc", "precision_recall"])
@given(st.integers(0, 99), st.sampled_from([0, 9]), st.floats(1e-3, 1e3))
def test_bands_nest_and_ignore_the_scales_of_scores_and_weights(
    kind, seed, digits, size
):
    y, scores = scored(60, seed)
    fitted = boot(kind, 11, n_resamples=200).fit(y, scores.round(digits))
    inner, outer = (fitted.confidence_interval(simultaneous=s) for s in (False, True))
    nested = [outer.low, inner.low, fitted.estimate_, inner.high, outer.high]
    assert (np.diff(nested, axis=0) >= 0).all()
    fitted.fit(y, np.exp(scores.round(digits)), sample_weight=np.full(60, size))
    assert_allclose(fitted.confidence_interval(), inner, atol=1e-6)


def test_p_values_invert_the_limits():
    fitted = boot().fit(*binormal(300, 200))
    assert fitted.p_value(fitted.confidence_interval().low) == approx(0.05, abs=1e-3)


@pytest.mark.slow
def test_the_denoised_jab_is_near_the_spread_of_the_standard_error():
    fits = [
        jk.DenoisedJAB(jk.Curve("roc", grid=GRID), random_state=k) for k in range(60)
    ]
    for k, jab in enumerate(fits):
        jab.fit(*scored(400, k))
    truth = np.std([jab.se_ for jab in fits], axis=0)
    ratio = np.median([jab.total_se_ for jab in fits], axis=0) / truth
    assert (ratio > 2 / 3).all() and (ratio < 3 / 2).all()
