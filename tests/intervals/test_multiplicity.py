"""The allowance for many tests, against closed forms and a plain loop."""

from itertools import combinations

import numpy as np
import pytest
from helpers import rng
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from statsmodels.stats.multitest import multipletests

from jabkit.intervals.simultaneous import MaxT


def family(n_tests, dof=np.inf, sides=2):
    return MaxT(np.zeros(n_tests, bool), dof, sides)


def step_down(family, p, scores):
    order = np.argsort(-p)
    return family.step_down(p, order, scores[order])[0]


def test_all_pairs_of_equal_normals_get_tukeys_critical_value():
    means = rng().normal(size=(6, 200_000))
    scores = np.abs([a - b for a, b in combinations(means, 2)]) / np.sqrt(2)
    error = family(15).single_error(scores.max(axis=0), 0.05)
    tukey = stats.studentized_range.ppf(0.95, 6, np.inf) / np.sqrt(2)
    assert stats.norm.isf(error / 2) == approx(tukey, abs=0.01)


@pytest.mark.parametrize("sides", [1, 2])
def test_copies_of_one_test_cost_nothing(sides):
    score = rng().normal(size=200_000)
    largest = np.abs(score) if sides == 2 else score
    assert family(30, sides=sides).single_error(largest, 0.05) == approx(0.05, rel=0.03)


def test_the_step_down_equals_a_loop_over_romano_and_wolfs_definition():
    scores = np.abs(2 * rng().normal(size=5000) + rng(1).normal(size=(5, 5000)))
    scores, observed = scores / np.sqrt(5), np.array([1.2, 2.6, 0.5, 2.1, 2.05])
    single, expected, floor = 2 * stats.norm.sf(observed), np.empty(5), 0
    for h in np.argsort(-observed):
        largest = scores[observed <= observed[h]].max(axis=0)
        floor = expected[h] = max(floor, (largest >= observed[h]).mean())
    expected[2] = single[2]  # the last test has no others to allow for
    assert step_down(family(5), single, scores) == approx(expected, abs=1 / 5000)


@pytest.mark.slow
@given(st.integers(1, 12), st.integers(0, 99), st.floats(0, 1), st.floats(1, 500))
def test_it_lies_between_no_allowance_and_holms(n_tests, seed, shared, dof):
    generator = rng(seed)
    p, noise = generator.random(n_tests) ** 6, generator.normal(size=(n_tests + 1, 300))
    scores = np.abs(shared * noise[0] + np.sqrt(1 - shared**2) * noise[1:])
    found, holm = (
        step_down(family(n_tests, dof), p, scores),
        multipletests(p, method="holm"),
    )
    assert (p <= found * (1 + 1e-12)).all() and (found <= holm[1] * (1 + 1e-12)).all()


def test_tests_that_show_no_overlap_get_holms():
    p, zeros = np.array([0.2, 0.004, 0.03]), np.zeros((3, 500))
    found = step_down(MaxT(np.ones(3, bool), np.inf), p, zeros)
    assert found == approx(multipletests(p, method="holm")[1])
