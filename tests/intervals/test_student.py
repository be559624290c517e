import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from jabkit.intervals.student import Student

ONE = np.ones(1)


@given(st.floats(1, 1e4) | st.just(np.inf), st.floats(0.5, 0.9999))
def test_the_limits_are_scipys(dof, level):
    law = stats.norm(1, 2) if np.isinf(dof) else stats.t(dof, 1, 2)
    found = Student(ONE, 2 * ONE, dof).interval(level, "two-sided")
    assert np.ravel(found) == approx(law.interval(level))


@given(st.floats(1, 100), st.floats(0.5, 0.999))
def test_p_values_invert_the_limits(dof, level):
    limits = Student(ONE, ONE, dof)
    for point in limits.interval(level, "two-sided"):
        assert limits.p_value(point, "two-sided") == approx(1 - level, abs=1e-6)


@given(st.floats(-0.1, 0.1), st.floats(0, 3), st.floats(0.5, 0.999))
def test_p_values_invert_skewed_limits(acceleration, unseen, level):
    limits = Student(ONE, ONE, 9, acceleration, unseen)
    for point in limits.interval(level, "two-sided"):
        assert limits.p_value(point, "two-sided") == approx(1 - level, abs=1e-6)


def test_a_skewness_lengthens_its_own_side_alone():
    z, a = stats.norm.ppf(0.975), 1e-3
    low, high = Student(0 * ONE, ONE, acceleration=a).interval(0.95, "two-sided")
    assert low == approx(-z) and high - z == approx(2 * a * z**2)


def test_without_any_variation_the_rule_of_three_holds():
    found = Student(ONE, 0 * ONE, unseen=0.01).interval(0.95, "two-sided")
    assert np.ravel(found) == approx([0.97, 1.03], abs=1e-4)
