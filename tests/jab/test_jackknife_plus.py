"""JackknifePlusRegressor, against a loop over its definition and against MAPIE."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import fixed, ignore_warnings, lacking_thirds, linear, rng
from hypothesis import given
from hypothesis import strategies as st
from joblib.parallel import ThreadingBackend, get_active_backend, parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import (
    BaggingRegressor,
    ExtraTreesRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.exceptions import DataConversionWarning
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import parametrize_with_checks

import jabkit as jk
from jabkit._random import make_seed
from jabkit.data.checks import make_dataset
from jabkit.engine.attempts import attempt_each
from jabkit.jab import ensembles
from jabkit.jab.ensembles import draw_plan
from jabkit.jab.prediction_intervals import JackknifePlus

X, y = linear(80)
NEW = linear(25, seed=1)[0]


def plus(model=None, **options):
    return jk.JackknifePlusRegressor(model, **{"random_state": 0} | options)


def by_definition(new, absent, residuals, level, combine=np.mean, groups=None):
    """`new` has the members' predictions, of shape (n_members, n_points)."""
    own = np.array([combine(new[lacking], axis=0) for lacking in absent.T])
    lower, upper = own.T - residuals, own.T + residuals
    alpha, n = 1 - Fraction(str(level)), len(residuals)
    if groups is None:
        low, high = math.floor(alpha * (n + 1)), math.ceil((1 - alpha) * (n + 1))
        return np.sort(lower)[:, low - 1], np.sort(upper)[:, high - 1]
    # Every group has the same number of copies, and a new one has as many, at infinity.
    sizes = np.bincount(groups)
    each = math.lcm(*sizes.tolist())
    rank = math.ceil((1 - alpha) * each * (len(sizes) + 1))
    lower, upper = (np.sort(x.repeat(each // sizes[groups], 1)) for x in (lower, upper))
    return lower[:, -rank], upper[:, rank - 1]


@given(
    st.integers(0, 999),
    st.sampled_from([0.5, 0.8, 0.9]),
    st.sampled_from([0, 1e-3, 0.1, 10]),
    st.booleans(),
    st.booleans(),
)
def test_the_shortcut_changes_nothing(seed, level, spread, median, grouped):
    generator, n = rng(seed), 59 + seed % 50
    absent, residuals = generator.random((12, n)) < 0.37, generator.exponential(size=n)
    absent[generator.integers(12, size=n), np.arange(n)] = True
    new = 5 + spread * generator.normal(size=(12, 30)) * generator.exponential(size=30)
    groups = np.sort(np.r_[np.arange(n - 20) // 2, :20]) if grouped else None
    groups = groups if groups is None else np.unique(groups, return_inverse=True)[1]
    residuals = residuals.round(1 + seed % 2 * 9)
    found = JackknifePlus(absent, residuals, groups, median).limits(new.T, level)
    combine = np.median if median else np.mean
    assert_allclose(
        found, by_definition(new, absent, residuals, level, combine, groups)
    )


@pytest.mark.slow
@pytest.mark.parametrize("aggregate", ["mean", "median"])
@pytest.mark.parametrize("model", [Ridge(), DecisionTreeRegressor(random_state=0)])
def test_it_equals_a_loop_over_the_definition(model, aggregate):
    resampler, combine = fixed(80, 30), getattr(np, aggregate)
    fits = [clone(model).fit(X[rows], y[rows]) for rows in resampler.indices]
    absent = np.array([~np.isin(np.arange(80), rows) for rows in resampler.indices])
    old, new = (np.array([fit.predict(part) for fit in fits]) for part in (X, NEW))
    residuals = np.abs(y - [combine(old[absent[:, i], i]) for i in range(80)])
    fitted = plus(model, resampler=resampler, aggregate=aggregate).fit(X, y)
    assert_allclose(fitted.residuals_, residuals)
    assert_allclose(fitted.predict(NEW), combine(new, axis=0))
    expected = by_definition(new, absent, residuals, 0.9, combine)
    assert_allclose(fitted.predict_interval(NEW), expected)


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("aggregate", ["mean", "median"])
def test_it_equals_mapie_on_the_same_resamples(aggregate):
    peer = pytest.importorskip("mapie.regression").JackknifeAfterBootstrapRegressor
    draws = pytest.importorskip("mapie.subsample").Subsample(30, random_state=0)
    theirs = peer(Ridge(), 0.9, resampling=draws, aggregation_method=aggregate)
    limits = theirs.fit_conformalize(X, y).predict_interval(NEW)[1][..., 0].T
    resampler = jk.FixedResampler([train for train, _ in draws.split(X)])
    ours = plus(Ridge(), resampler=resampler, aggregate=aggregate).fit(X, y)
    assert_allclose(ours.predict_interval(NEW), limits)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("resampler", "lacks"),
    [(None, (20 / 21) ** 20), (jk.IIDResampler(10, replace=False), 11 / 21)],
)
def test_the_number_of_members_is_binomial_about_n_resamples(resampler, lacks):
    data, resampler = make_dataset(X[:20], y[:20]), resampler or jk.IIDResampler()
    counts = [draw_plan(resampler, data, 50, seed).n_resamples for seed in range(3000)]
    assert np.mean(counts) == approx(50, abs=0.5)
    assert np.var(counts) == approx(50 * (1 - lacks), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("resampler", [jk.IIDResampler(), jk.BalancedResampler()])
def test_each_member_has_the_resample_of_its_number(resampler):
    many, seed = linear(30_000), make_seed(0)  # so many rows take several batches
    plan = draw_plan(resampler, make_dataset(*many), 50, seed)
    counts = np.vstack([draws.counts() for _, draws in plan.batches()])
    assert_array_equal(plus(resampler=resampler).fit(*many).out_of_bag_, counts == 0)


def test_groups_are_left_out_whole_and_weigh_alike():
    groups = np.repeat(np.arange(30), [2] * 20 + [4] * 10)
    fitted = plus().fit(X, y, groups=groups)
    absent = fitted.out_of_bag_
    assert_array_equal(absent, absent[:, np.searchsorted(groups, groups)])
    new = np.array([member.predict(NEW) for member in fitted.estimators_])
    expected = by_definition(new, absent, fitted.residuals_, 0.8, groups=groups)
    assert_allclose(fitted.predict_interval(NEW, 0.8), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    "forest",
    [
        RandomForestRegressor(40, random_state=0),
        ExtraTreesRegressor(40, bootstrap=True, max_samples=0.5, random_state=0),
        BaggingRegressor(Ridge(), 40, max_features=1, random_state=0),
        make_pipeline(StandardScaler(), RandomForestRegressor(40, random_state=0)),
    ],
)
def test_a_forest_gives_its_own_members_and_out_of_bag_errors(forest, monkeypatch):
    forest = clone(forest)
    last = forest[-1] if hasattr(forest, "steps") else forest
    last.set_params(oob_score=True)
    forest.fit(X, y)
    monkeypatch.setattr(type(last.estimators_[0]), "fit", None)
    fitted = jk.JackknifePlusRegressor.from_ensemble(forest, X, y)
    assert_allclose(fitted.residuals_, np.abs(y - last.oob_prediction_))
    assert_allclose(fitted.predict(NEW), forest.predict(NEW))
    low, high = fitted.predict_interval(NEW)
    assert (low < fitted.predict(NEW)).all() and (fitted.predict(NEW) < high).all()


def test_a_forest_with_other_rows_is_caught():
    forest, build = RandomForestRegressor(40, random_state=0), plus().from_ensemble
    with pytest.warns(jk.JabkitWarning, match="another order"):
        build(forest.fit(X, y), X[::-1], y[::-1])
    with pytest.raises(ValueError, match="fitted on about 80"):
        build(forest, X[:50], y[:50])
    with pytest.raises(ValueError, match="bootstrap=True"):
        build(ExtraTreesRegressor(5).fit(X, y), X, y)
    with pytest.raises(TypeError, match="must be a regressor"):
        build(RandomForestClassifier(5).fit(X, y > 0), X, y > 0)
    with pytest.raises(ValueError, match="n_resamples cannot be set"):
        build(forest, X, y, n_resamples=9)


def test_rows_that_no_member_lacks_are_left_out_aloud():
    with pytest.warns(
        jk.MonteCarloWarning, match="of the 80 training rows.*all 4 members"
    ):
        fitted = plus(resampler=fixed(80, 4)).fit(X, y)
    known = fitted.out_of_bag_.any(axis=0)
    new = np.array([member.predict(NEW) for member in fitted.estimators_])
    expected = by_definition(
        new, fitted.out_of_bag_[:, known], fitted.residuals_[known], 0.9
    )
    assert_allclose(fitted.predict_interval(NEW), expected)
    with pytest.raises(ValueError, match="Use more members"):
        plus(resampler=jk.FixedResampler([np.arange(80)] * 3)).fit(X, y)


@pytest.mark.slow
def test_too_few_rows_for_the_level_give_infinite_limits():
    assert np.isfinite(plus().fit(X[:9], y[:9]).predict_interval(NEW)).all()
    with pytest.warns(jk.SmallSampleWarning, match=r"at least 9 training rows.*0\.888"):
        low, high = plus().fit(X[:8], y[:8]).predict_interval(NEW)
    assert np.isneginf(low).all() and np.isposinf(high).all()


@pytest.mark.slow
def test_a_table_with_text_a_named_target_and_a_failing_fit():
    table = pd.DataFrame(
        {"x": X[:, 0], "kind": ["rare"] + ["a", "b"] * 39 + ["a"], "y": y}
    )
    encoder = make_column_transformer(
        (OneHotEncoder(), ["kind"]), remainder="passthrough"
    )
    model = plus(make_pipeline(encoder, Ridge()), resampler=fixed(80, 60))
    with pytest.warns(jk.JabkitWarning) as caught:
        model.fit(table, "y")
    assert "unknown categories" in str(caught[0].message)
    assert model.n_failed_ == sum(0 not in rows for rows in model.resampler.indices)
    assert_allclose(model.predict(table), model.predict(table[["kind", "x"]]))
    with pytest.raises(ValueError, match="unknown categories"):
        model.set_params(on_failure="raise").fit(table, "y")


@pytest.mark.slow
@pytest.mark.parametrize("aggregate", ["mean", "median"])
def test_each_of_several_targets_gets_what_it_would_alone(aggregate):
    table = pd.DataFrame(X).add_prefix("x").assign(a=y, b=100 * y[::-1])
    table.loc[3, "b"] = np.nan
    model = plus(resampler=lacking_thirds(79), aggregate=aggregate, nan_policy="omit")
    both, new = clone(model).fit(table, ["a", "b"]), table[:7]
    assert both.predict(new).shape == (7, 2) and np.isnan(both.residuals_[3]).all()
    limits, rest = np.array(both.predict_interval(new)), table.dropna()
    for k, name in enumerate("ab"):
        alone = model.fit(rest[["x0", "x1", name]], name)
        assert_allclose(both.residuals_[rest.index, k], alone.residuals_)
        assert_allclose(both.predict(new)[:, k], alone.predict(new))
        assert_allclose(limits[..., k], alone.predict_interval(new))
    with pytest.warns(jk.SmallSampleWarning):
        assert both.predict_interval(new, 0.999).low.shape == (7, 2)


def test_a_forest_may_have_several_targets():
    Y, build = np.c_[y, y**2], plus().from_ensemble
    forest = RandomForestRegressor(30, oob_score=True, random_state=0).fit(X, Y)
    fitted = build(forest, X, Y)
    assert_allclose(fitted.residuals_, np.abs(Y - forest.oob_prediction_))
    assert_allclose(fitted.predict(NEW), forest.predict(NEW))
    with pytest.raises(ValueError, match=r"y_train has 1 target.*fitted on 2"):
        build(forest, X, y)
    with pytest.warns(jk.JabkitWarning, match="does not match"):
        build(forest, X, np.c_[y, y])


def test_a_single_column_is_one_target():
    with pytest.warns(DataConversionWarning):
        fitted = plus(resampler=lacking_thirds(80)).fit(X, y[:, np.newaxis])
    assert fitted.predict(NEW).shape == fitted.predict_interval(NEW).low.shape == (25,)


@pytest.mark.parametrize(
    ("routing", "name"),
    [(False, None), (True, None), (False, "ridge__sample_weight"), (True, "trust")],
)
def test_weights_and_params_follow_each_members_rows(routing, name):
    weights, resampler = rng().exponential(size=80), lacking_thirds(80)
    fits = [Ridge().fit(X[rows], y[rows], weights[rows]) for rows in resampler.indices]
    given = {"params": {name: weights}} if name else {"sample_weight": weights}
    with config_context(enable_metadata_routing=routing):
        ridge = Ridge()
        if routing:
            ridge.set_fit_request(sample_weight=name or True)
        fitted = plus(make_pipeline(ridge), resampler=resampler).fit(X, y, **given)
    old, new = (np.array([fit.predict(part) for fit in fits]) for part in (X, NEW))
    absent = fitted.out_of_bag_
    residuals = np.abs(y - old.mean(axis=0, where=absent))
    expected = by_definition(new, absent, residuals, 0.9)  # each row counts once
    assert_allclose(fitted.predict_interval(NEW), expected)


@pytest.mark.slow
@pytest.mark.parametrize("groups", [None, 99 - np.arange(80) // 2])
def test_a_row_of_weight_zero_is_left_out(groups):
    table = pd.DataFrame({"x": X[:, 0], "w": np.arange(80) % 7 // 3, "y": y})
    kept, model = table["w"].to_numpy() > 0, plus(n_resamples=25)
    whole = clone(model).fit(table, "y", sample_weight="w", groups=groups)
    groups = groups if groups is None else groups[kept]
    part = model.fit(table[kept], "y", sample_weight="w", groups=groups)
    assert_allclose(whole.predict_interval(table), part.predict_interval(table))
    assert_array_equal(np.isnan(whole.residuals_), ~kept)
    assert_array_equal(getattr(whole, "groups_", 0), getattr(part, "groups_", 0))


def test_weights_and_params_that_lead_nowhere_are_named():
    model = plus(KNeighborsRegressor(), resampler=fixed(80, 2))
    with pytest.raises(TypeError, match="does not take sample_weight"):
        model.fit(X, y, sample_weight=np.ones(80))
    with pytest.raises(ValueError, match="above 0 for 1 of the 80 rows"):
        model.fit(X, y, sample_weight=np.eye(80)[0])
    crossed = np.c_[np.arange(80) % 8, np.arange(80) // 8]
    with pytest.raises(jk.UnsupportedSchemeError):
        plus().fit(X, y, sample_weight=np.arange(80), groups=crossed)
    with pytest.raises(TypeError, match="trust"):
        model.fit(X, y, params={"trust": 1})
    with (
        config_context(enable_metadata_routing=True),
        pytest.raises(TypeError, match=r"requests params\['trust'\]"),
    ):
        model.fit(X, y, params={"trust": 1})


@pytest.mark.slow
@pytest.mark.processes
@pytest.mark.parametrize("model", [DecisionTreeRegressor(), Ridge()])
def test_workers_and_blocks_change_nothing(model):
    many = rng().normal(size=(9000, 2))
    one, two = (plus(model, n_jobs=j).fit(X, y) for j in (1, 2))
    limits = np.array(one.predict_interval(many))
    assert_array_equal(limits, two.predict_interval(many))
    assert_allclose(limits[:, -5:], one.predict_interval(many[-5:]))


class OwnTree(DecisionTreeRegressor):
    pass


@pytest.mark.parametrize(
    ("model", "scale", "chosen", "threads"),
    [
        (DecisionTreeRegressor(), None, {}, True),
        (DecisionTreeRegressor(), "prediction", {}, True),
        (DecisionTreeRegressor(), DecisionTreeRegressor(), {}, True),
        (DecisionTreeRegressor(), Ridge(), {}, False),
        (DecisionTreeRegressor(), None, {"backend": "loky"}, False),
        (OwnTree(), None, {}, False),
    ],
)
def test_only_known_trees_are_fitted_in_threads(
    model, scale, chosen, threads, monkeypatch
):
    backends = []

    def spy(*arguments):
        backends.append(get_active_backend()[0])
        return attempt_each(*arguments)

    monkeypatch.setattr(ensembles, "attempt_each", spy)
    with parallel_config(**chosen):
        plus(model, scale=scale, resampler=lacking_thirds(80)).fit(X, np.abs(y))
    assert [isinstance(own, ThreadingBackend) for own in backends] == [threads]


def test_it_is_a_last_step_and_takes_other_schemes():
    model = plus(resampler=jk.BlockResampler(4))
    pipeline = make_pipeline(StandardScaler(), model).fit(X, y)
    assert_allclose(
        pipeline.predict(NEW), LinearRegression().fit(X, y).predict(NEW), atol=0.2
    )


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (plus(LogisticRegression()), (X, y > 0), "must be a regressor"),
        (plus(aggregate="max"), (X, y), "aggregate must be one of"),
        (plus(n_resamples=0.5), (X, y), "n_resamples must be an integer"),
        (plus(), (X, np.ones((80, 2, 2))), r"got \(80, 2, 2\)"),
        (plus(SVR()), (X, np.c_[y, y]), "2 targets.*MultiOutputRegressor"),
        (
            plus(DummyRegressor(), resampler=jk.BayesianResampler()),
            (X, y),
            "cannot be used",
        ),
    ],
)
def test_bad_input_is_named(model, data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        model.fit(*data)


@pytest.mark.slow
@ignore_warnings
@parametrize_with_checks(
    [plus(n_resamples=12), plus(Ridge(), n_resamples=12, aggregate="median")],
    # As in scikit-learn's own bagging, repeated or shuffled rows are drawn differently.
    expected_failed_checks=lambda _: {
        f"check_sample_weight_equivalence_on_{kind}_data": "the resamples differ"
        for kind in ("dense", "sparse")
    },
)
def test_regressor_checks(estimator, check):
    check(estimator)


def test_a_weighted_pipeline_need_not_say_whether_it_wants_the_weights():
    with config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=True)
        with pytest.warns(UserWarning, match="sample_weight"):
            pipe = make_pipeline(scaler, plus(Ridge())).fit(X, y, sample_weight=y**2)
    unweighted = plus(Ridge()).fit(scaler.transform(X), y)
    assert_allclose(pipe[-1].residuals_, unweighted.residuals_)
