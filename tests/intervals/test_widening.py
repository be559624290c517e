import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.special import expit, logit

from jabkit.intervals.limits import Accelerated
from jabkit.intervals.widening import Widened, natural_stops, stretch

SCORES = stats.norm.ppf(np.linspace(0, 1, 20_001).clip(1e-6, 1 - 1e-6))[:, np.newaxis]


def widened(values, estimate, **given):
    arrays = {name: np.array(value, dtype=float) for name, value in given.items()}
    return Widened(values, np.array([estimate], dtype=float), **arrays)


def limits(method, level=0.95):
    return np.ravel(method.interval(level, "two-sided"))


def test_normal_replicates_give_students_interval():
    method = widened(5 + 2 * SCORES, 5, ratio=[1.1], dof=[6])
    assert limits(method) == approx(stats.t.interval(0.95, 6, 5, 2.2))


def test_a_known_standard_error_leaves_bca_as_it_is():
    values, estimate = np.exp(SCORES), np.array([1.2])
    bca = Accelerated(values, estimate, np.array([0.05]))
    method = widened(values, 1.2, bias_z=bca.z0, acceleration=[0.05])
    assert limits(method) == approx(limits(bca))


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ((0, 1), expit(logit(0.8) + 3 * (logit(0.9) - logit(0.8)))),
        ((0, np.inf), 0.8 * (0.9 / 0.8) ** 3),
        ((-np.inf, 1), 1 - 0.2 * (0.1 / 0.2) ** 3),
        ((-np.inf, np.inf), 1.1),
    ],
)
def test_the_stretch_is_on_the_scale_that_the_range_calls_for(bounds, expected):
    assert stretch(*np.array([0.8, 0.9, 3, *bounds])) == approx(expected)


def test_a_kind_of_row_not_yet_seen_follows_the_rule_of_three():
    method = widened(np.ones((99, 1)), 1, steps=[[0.01], [0]])
    assert limits(method) == approx([0.97, 1], abs=1e-4)


def test_stops_lie_at_the_round_numbers_that_no_value_passes():
    stops = natural_stops(np.array([0.2, -0.5, 3, -4]), np.array([1, 0.9, 8, -2]))
    assert stops.T.tolist() == [[0, 1], [-1, 1], [0, np.inf], [-np.inf, 0]]


@pytest.mark.slow
@given(st.floats(2, 100), st.floats(-0.1, 0.1), st.floats(0, 1), st.floats(0.5, 0.99))
def test_limits_stay_in_range_and_p_values_invert_them(dof, bend, undone, level):
    options = {"dof": [dof], "acceleration": [bend], "shift_undone": [undone]}
    method = widened(expit(2 + SCORES / 2), expit(2), bounds=[[0], [1]], **options)
    low, high = limits(method, level)
    assert 0 < low < expit(2) < high < 1
    for point in (low, high):
        found = method.p_value(np.array([point]), "two-sided")
        assert found == approx(1 - level, abs=1e-6)
