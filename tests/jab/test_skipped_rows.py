"""The jackknife+ skips rows and rounds scores, yet finds the exact order statistics."""

import math
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from helpers import rng
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from jabkit.jab import prediction_intervals
from jabkit.jab.member_subsets import furthest
from jabkit.jab.order_statistics import Table, order_statistics_between
from jabkit.jab.prediction_intervals import JackknifePlus

SEEDS = st.integers(0, 2**32)
LAWS = {
    "normal": lambda generator, shape: generator.normal(size=shape),
    "heavy tails": lambda generator, shape: generator.standard_t(1.5, shape),
    "skewed": lambda generator, shape: generator.lognormal(size=shape),
    "ties": lambda generator, shape: generator.integers(-2, 3, shape) / 10,
    # Single precision cannot tell these apart.
    "near ties": lambda generator, shape: 1 + 1e-7 * generator.normal(size=shape),
}
ANY_LAW = st.sampled_from(list(LAWS))


def by_sorting_all(members, scales, absent, residuals, level, median, groups):
    """Every row's score for every point; a group of 1, 2 or 3 rows has 6 copies."""
    combine = np.median if median else np.mean
    own, scale = (
        np.array([combine(table[:, lacking], axis=1) for lacking in absent.T]).T
        for table in (members, scales)
    )
    sizes = np.bincount(groups)
    rank = math.ceil(level * 6 * (len(sizes) + 1))
    lower, upper = (
        np.sort((own + sign * residuals * scale).repeat(6 // sizes[groups], axis=1))
        for sign in (-1, 1)
    )
    return np.array([lower[:, -rank], upper[:, rank - 1]])


@pytest.mark.slow
@settings(max_examples=300)
@given(
    seed=SEEDS,
    laws=st.tuples(ANY_LAW, ANY_LAW),
    n_units=st.sampled_from([3, 40, 300]),
    n_members=st.sampled_from([2, 9, 50]),
    place=st.sampled_from([0, 0.5, 0.9, 1]),
    spread=st.sampled_from([0, 1e-9, 0.01, 0.3, 30]),
    stretch=st.sampled_from([None, 0, 0.05, 1]),
    unit=st.sampled_from([1, 1, 1e-60, 1e-19, 1e15, 1e60]),
    median=st.booleans(),
    grouped=st.booleans(),
    rough=st.booleans(),
)
def test_the_limits_are_those_of_sorting_every_score(
    seed, laws, n_units, n_members, place, spread, stretch, unit, median, grouped, rough
):
    generator, shape = rng(seed), (60, n_members)
    groups = np.arange(n_units).repeat(generator.integers(1, 4, n_units) ** grouped)
    absent = generator.random((n_members, n_units)) < 0.37
    absent[generator.integers(n_members, size=n_units), np.arange(n_units)] = True
    absent = absent[:, groups]
    residuals = unit * np.abs(LAWS[laws[0]](generator, len(groups)))
    members = unit * spread * LAWS[laws[1]](generator, shape)
    scales = np.exp((stretch or 0) * generator.normal(size=shape))
    # From the lowest rank to the highest that is finite.
    level = Fraction(max(round(place * n_units), 1), n_units + 1)

    plus = JackknifePlus(absent, residuals, groups if grouped else None, median)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(prediction_intervals, "_FEWEST_ROUGH_ROWS", 0 if rough else 10**9)
        patch.setattr(prediction_intervals, "_CHUNK", 1)
        patch.setattr(prediction_intervals, "_RUNG_STEP", [1, 7, 64][seed % 3])
        found = plus.limits(members, float(level), None if stretch is None else scales)
    expected = by_sorting_all(members, scales, absent, residuals, level, median, groups)
    size = np.abs(members).max(axis=1) + np.abs(expected)
    assert (np.abs(found - expected) <= 1e-13 * size).all()


@pytest.mark.parametrize("median", [False, True])
def test_margins_may_be_a_whole_reach_away(median):
    # The same members lack every row, so the scores all stray the same way.
    absent = np.repeat(np.arange(12)[:, np.newaxis] < 4, 99, axis=1)
    members = np.sort(rng().normal(size=(50, 12)))
    found = JackknifePlus(absent, np.arange(99) / 50, None, median).limits(members, 0.9)
    own = (np.median if median else np.mean)(members[:, :4], axis=1)
    assert_allclose(found, [own - 89 / 50, own + 89 / 50], rtol=0, atol=1e-14)


def test_rows_that_all_members_lack_have_a_reach_of_mere_rounding():
    plus = JackknifePlus(np.ones((7, 9), bool), np.zeros(9), None, False)
    for members in rng().normal(size=(100, 1, 7)):
        assert_allclose(plus.limits(members, 0.5), members.mean(), rtol=0, atol=1e-15)


@given(SEEDS, ANY_LAW, st.booleans())
def test_the_reach_is_that_of_the_furthest_subset(seed, law, median):
    deviations, combine = LAWS[law](rng(seed), (4, 6)), np.median if median else np.mean
    expected = [
        np.abs(combine(deviations[:, list(combinations(range(6), k))], axis=2)).max(1)
        for k in range(1, 7)
    ]
    found = furthest(deviations, np.arange(1, 7), median)
    assert_allclose(found.T, expected, rtol=1e-13, atol=1e-15)


@given(SEEDS, ANY_LAW, st.sampled_from([0, 1e-3, 0.2]), st.booleans())
def test_a_bracket_gives_the_exact_value_or_says_that_it_missed(
    seed, law, error, weighted
):
    generator = rng(seed)
    exact = LAWS[law](generator, (20, 300))
    copies = generator.integers(1, 4, 300) ** weighted
    rank = generator.integers(copies.sum()) + 1
    expected = np.sort(exact.repeat(copies, axis=1))[:, rank - 1]
    low, high = np.sort(generator.choice(expected, 2))
    expected[(expected < low) | (expected > high)] = np.nan

    rough = exact + error * generator.choice([-0.999, 0, 0.999], exact.shape)
    table = Table(rough, error, lambda kept: exact[:, kept]) if error else Table(exact)
    weights = copies.astype(float) if weighted else None
    found = order_statistics_between(table, weights, rank, low, high)
    assert_array_equal(found, expected)
