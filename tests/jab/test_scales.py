"""The scales of JackknifePlusRegressor, against loops over their definitions."""

import numpy as np
import pandas as pd
import pytest
from helpers import lacking_thirds, rng
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import BaggingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

import jabkit as jk
from jabkit.jab.prediction_intervals import JackknifePlus
from jabkit.jab.scales import scale_floor

TREE = DecisionTreeRegressor(random_state=0)


def prices(n, seed=0):
    generator = rng(seed)
    X = generator.random((n, 2))
    return X, (1 + 9 * X[:, 0]) * generator.gamma(11, 1 / 11, n)


X, y = prices(60)
NEW = prices(20, seed=1)[0]


def plus(scale, model=None, n=60, **options):
    options = {"resampler": lacking_thirds(n), "random_state": 0} | options
    return jk.JackknifePlusRegressor(model, scale=scale, **options)


def by_definition(new, scales, absent, ratios, rank, combine=np.mean, copies=1):
    """`new` and `scales` have shape (n_members, n_points); `rank` counts from 1."""
    lower, upper = [], []
    for lacking, ratio in zip(absent.T, ratios, strict=True):
        centre, scale = (combine(each[lacking], axis=0) for each in (new, scales))
        lower.append(centre - ratio * scale)
        upper.append(centre + ratio * scale)
    lower, upper = (np.sort(np.repeat(x, copies, 0), axis=0) for x in (lower, upper))
    return np.array([lower[-rank], upper[rank - 1]])


@given(
    st.integers(0, 999),
    st.sampled_from([0, 0.01, 3]),
    st.sampled_from([0, 0.03, 2]),
    st.booleans(),
    st.booleans(),
)
def test_the_shortcut_changes_nothing(seed, spread, stretch, median, grouped):
    generator = rng(seed)
    absent, ratios = generator.random((12, 57)) < 0.37, generator.exponential(size=57)
    absent[generator.integers(12, size=57), np.arange(57)] = True
    new, logs = generator.normal(size=(2, 12, 30)) * generator.random((2, 1, 30))
    new, scales = 5 + spread * new, np.exp(stretch * logs + generator.normal(size=30))
    # 19 groups of one row and 19 of two: 0.8 * 2 * 39 copies. Or 0.8 * 58 rows.
    groups = np.r_[:19, 19 + np.arange(38) // 2] if grouped else None
    copies, rank = ([2] * 19 + [1] * 38, 63) if grouped else (1, 47)
    found = JackknifePlus(absent, ratios, groups, median).limits(new.T, 0.8, scales.T)
    combine = np.median if median else np.mean
    expected = by_definition(new, scales, absent, ratios, rank, combine, copies)
    assert_allclose(found, expected)


@pytest.mark.parametrize("true", [0, 2])
def test_the_floor_is_the_most_likely_one(true):
    scales = rng().uniform(-1 if true else 0.1, 8, 400)
    residuals = rng(1).exponential(np.maximum(scales, true))

    def likelihood(floor):
        raised = np.maximum(scales, floor)
        factor = stats.expon.fit(residuals / raised, floc=0)[1]
        return stats.expon.logpdf(residuals, scale=factor * raised).sum()

    floors = np.quantile(scales[scales > 0], np.arange(21) / 40)
    best = max(floors, key=lambda floor: likelihood(floor) - (floor > floors[0]))
    assert scale_floor(scales, residuals) == approx(best)
    # Without noise, it is the candidate next to the true floor.
    found = scale_floor(scales, np.maximum(scales, true))
    assert found == approx(
        floors[np.abs(floors - true).argmin()], abs=np.diff(floors).max()
    )


@pytest.mark.parametrize("scales", [[0, 0], [-1, -2], [0, 3]])
@pytest.mark.parametrize("residuals", [[0, 0], [0, 1]])
def test_a_floor_is_always_positive(scales, residuals):
    assert scale_floor(np.array(scales), np.array(residuals)) > 0


@pytest.mark.filterwarnings("ignore:The model predicts values below 0")
@pytest.mark.parametrize("aggregate", ["mean", "median"])
@pytest.mark.parametrize("power", [1, 4])  # a line through y**4 goes below 0
def test_scaling_by_the_prediction_equals_a_loop(power, aggregate):
    true, combine = y**power, getattr(np, aggregate)
    fitted = plus("prediction", aggregate=aggregate).fit(X, true)
    members, absent = fitted.estimators_, fitted.out_of_bag_
    old, new = (np.array([m.predict(x) for m in members]).clip(0) for x in (X, NEW))
    each = zip(old, ~absent, strict=True)
    floors = np.array([[scale_floor(p[own], abs(true - p)[own])] for p, own in each])
    centres, scales = (
        np.array([combine(table[absent[:, i], i]) for i in range(60)])
        for table in (old, np.maximum(old, floors))
    )
    ratios = abs(true - centres) / scales
    expected = by_definition(new, np.maximum(new, floors), absent, ratios, 55, combine)
    assert_allclose(fitted.scales_, scales)
    assert fitted.scale_floor_ == approx(floors.mean())
    assert_allclose(fitted.predict_interval(NEW), expected.clip(0))


def test_a_negative_prediction_is_said_aloud_and_not_altered():
    fitted, far = plus("prediction").fit(X, y), [[-5, 0]]
    with pytest.warns(jk.JabkitWarning, match="predicts values below 0"):
        low, high = fitted.predict_interval(far)
    assert fitted.predict(far) < low == 0 < high


@pytest.mark.parametrize("scale", ["prediction", TREE])
def test_a_members_scale_knows_nothing_of_the_rows_that_it_lacks(scale):
    """This is what the guarantee rests on."""
    lacked = np.arange(60) % 3 == 0  # by members 0 and 3
    one, two = (plus(scale, TREE).fit(X, own) for own in (y, y + 50 * lacked))
    only = lacked & (one.out_of_bag_.sum(axis=0) == 2)  # and by no other
    assert only.any()
    assert_array_equal(one.scales_[only], two.scales_[only])
    assert not np.allclose(one.scales_[~lacked], two.scales_[~lacked])


def test_a_scale_is_learnt_from_residuals_of_unseen_groups():
    # A full tree is exact on the other row of a group, and off by 1 or more elsewhere.
    groups = np.arange(60) // 2
    fitted = plus(DummyRegressor(strategy="quantile", quantile=0), TREE, n=30)
    assert fitted.fit(groups[:, None], groups, groups=groups).scales_.min() >= 1


@pytest.mark.parametrize("scale", ["prediction", LinearRegression()])
def test_a_scale_evens_out_the_coverage(scale):
    new, true = prices(6000, seed=1)
    thirds, rates = (3 * new[:, 0]).astype(int), []
    for own in None, scale:
        low, high = plus(own, n=3000).fit(*prices(3000)).predict_interval(new)
        held = (low <= true) & (true <= high)
        rates.append(np.bincount(thirds, held) / np.bincount(thirds))
    assert rates[0][2] < 0.8
    # Three standard errors, from 1000 training rows and 2000 new ones in each third.
    assert_allclose(rates[1], 0.9, atol=0.035)


@pytest.mark.parametrize("scale", ["prediction", Ridge()])
def test_each_target_has_its_own_scale_in_its_own_units(scale):
    Y = np.c_[y, y[::-1]]
    both = plus(scale).fit(X, Y * [1, 1e-9])
    limits = np.array(both.predict_interval(NEW))
    assert both.scales_.shape == (60, 2) and both.scale_floor_.shape == (2,)
    for k, unit in enumerate([1, 1e-9]):
        alone = plus(scale).fit(X, Y[:, k]).predict_interval(NEW)
        assert_allclose(limits[..., k] / unit, alone)


def test_weights_reach_the_fits_to_halves_but_not_the_scale():
    weights = np.where(np.arange(60) % 10, 1, 1e-12)
    fitted = plus(DummyRegressor(strategy="median"), DummyRegressor())
    fitted.fit(X, 1e3 * (weights < 1), sample_weight=weights)
    assert fitted.scales_.max() < 1e-6
    fitted.set_params(scale__strategy="mean")
    assert fitted.fit(X, 1e3 * (weights < 1), sample_weight=weights).scales_.mean() > 10


@pytest.mark.slow
@pytest.mark.parametrize("scale", ["prediction", Ridge()])
def test_a_forest_takes_a_scale_as_fit_does(scale):
    bagging = BaggingRegressor(LinearRegression(), 20, random_state=0)
    forest = make_pipeline(StandardScaler(), bagging)
    options = {"scale": scale, "random_state": 0}
    read = jk.JackknifePlusRegressor.from_ensemble(forest.fit(X, y), X, y, **options)
    resampler = jk.FixedResampler(bagging.estimators_samples_)
    fitted = plus(scale, resampler=resampler).fit(X, y)
    assert_allclose(read.predict_interval(NEW), fitted.predict_interval(NEW))


@pytest.mark.parametrize("scale", ["prediction", TREE])
def test_a_target_of_zeros_gives_limits_of_zero(scale):
    assert_array_equal(plus(scale, TREE).fit(X, 0 * y).predict_interval(NEW), 0)


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        ("predicted", "scale must be None, 'prediction' or a regressor.*'predicted'"),
        (np.ones(60), "scale must be"),
        (Ridge, "scale must be"),
        (LogisticRegression(), "scale must be"),
        (FrozenEstimator(Ridge().fit(X, y)), "scale is refitted for each member"),
        ("prediction", "y goes down to -1"),
        (Ridge(), r"scale \(Ridge\) failed.*Pipeline"),
    ],
)
def test_a_bad_scale_is_named(scale, message):
    model, text = plus(scale, DummyRegressor(), on_failure="raise"), ["a"] * 60
    with pytest.raises((TypeError, ValueError), match=message):
        model.fit(pd.DataFrame({"kind": text}), np.arange(60) - 1)
