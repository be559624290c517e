"""The arithmetic of pairs, against plain loops and published intervals."""

from itertools import product

import numpy as np
import pytest
from helpers import rng
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.special import ndtr
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

from jabkit.comparisons.pairs import Pairs, discordant_shares, mover_margins, rank_range
from jabkit.intervals.margins import SCORES, Tabulated, t_margins

ONE = np.ones(1)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_norms_survive_any_scale_and_nearly_equal_columns(scale):
    table = rng().normal(size=(3000, 1)) + 1e-9 * rng(1).normal(size=(3000, 30))
    pairs = Pairs.of(table[0], None)
    expected = np.linalg.norm(table[:, pairs.first] - table[:, pairs.second], axis=0)
    assert pairs.norms(scale * table) / scale == approx(expected, rel=1e-6)


@given(st.integers(0, 99), st.booleans())
def test_discordant_shares_equal_a_loop(seed, alike):
    failed, stakes = rng(seed).random((4, 30)) < 0.3, rng(seed + 1).random((4, 30))
    stakes = stakes[[0] * 4] if alike else stakes
    expected = np.zeros((4, 4))
    for a, b, i in product(range(4), range(4), range(30)):
        expected[a, b] += (failed[a, i] != failed[b, i]) * stakes[[a, b], i].max()
    assert discordant_shares(failed, stakes) == approx(expected)


def test_recovered_margins_of_wilsons_intervals_are_newcombes():
    counts, sizes = np.array([56, 9]), np.array([70, 10])
    shares, alphas = counts / sizes, 2 * ndtr(-SCORES)
    wilson = [proportion_confint(counts, sizes, a, "wilson") for a in alphas]
    own = np.abs(np.swapaxes(wilson, 0, 1) - shares)
    margins = mover_margins(own, Pairs(np.array([0]), np.array([1])), 0 * ONE)
    limits = Tabulated.of(shares[:1] - shares[1], margins, -ONE, ONE)
    found = np.ravel(limits.interval(0.95, "two-sided"))
    assert found == approx(confint_proportions_2indep(56, 70, 9, 10, "newcomb"))


@given(st.floats(4, 1e6), st.floats(0.5, 0.99999))
def test_tabulated_t_limits_are_students_and_their_p_values_invert_them(dof, level):
    margins = t_margins(2 * ONE, dof * ONE, 0 * ONE)
    limits = Tabulated.of(ONE, margins, -np.inf * ONE, np.inf * ONE)
    low, high = limits.interval(level, "two-sided")
    assert (high - 1) / 2 == approx(stats.t.isf((1 - level) / 2, dof), rel=0.015)
    assert limits.p_value(low, "two-sided") == approx(1 - level)


def test_ranks_count_who_is_clearly_above_and_below():
    above = np.array([[0, 0, 1], [0, 0, 0], [0, 0, 0]], bool)
    assert np.array(rank_range(above)).tolist() == [[1, 1, 2], [2, 3, 3]]
