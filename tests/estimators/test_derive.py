"""``derive``: a function of the outputs, on the same resamples."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import Counted, ignore_warnings, rng, skewed
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone

import jabkit as jk

boot = partial(jk.BootstrapSE, n_resamples=400, random_state=0)
X = rng().normal(size=(60, 2)) + rng(1).normal(size=(60, 1)) + 5
TASKS = np.repeat([0, 1, 2], [15, 40, 400])
DESIGNS = {
    "rows": {},
    "groups": {"groups": np.arange(60) // 3},
    "strata": {"strata": np.arange(60) // 3},
    "crossed": {"groups": [np.arange(60) % 10, np.arange(60) // 10]},
    "counts": {"counts": 1 + np.arange(60) % 3},
    "weights": {"sample_weight": 1 + np.arange(60) % 3},
}


def lead(x):
    return x[1] - x[0]


def means(x, sample_weight=None):
    return np.average(x, axis=0, weights=sample_weight)


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["mean", means])
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
def test_a_difference_of_means_is_the_mean_of_the_differences(statistic, design):
    estimator = jk.BootstrapSE(statistic, random_state=0)
    derived = estimator.fit(X, **design).derive(lead)
    direct = estimator.fit(X[:, 1] - X[:, 0], **design)
    for name in "estimate_", "replicates_", "se_", "bias_":
        assert_allclose(getattr(derived, name), getattr(direct, name), atol=1e-12)
    for method, slack in ("percentile", 1e-9), (None, 0.25 * direct.se_):
        limits = (fit.confidence_interval(method=method) for fit in (derived, direct))
        assert_allclose(*limits, atol=slack)
    errors = (jk.DenoisedJAB.from_bootstrap(fit).total_se_ for fit in (derived, direct))
    assert_allclose(*errors)


@ignore_warnings
@pytest.mark.parametrize(
    "estimator",
    [
        jk.DenoisedJAB(),
        jk.JackknifeAfterBootstrap(),
        jk.WeightedJAB(),
        jk.ParametricJAB(resampler=jk.ParametricResampler(stats.norm)),
        jk.NestedJackknife(),
        jk.DoubleBootstrap(n_outer=10),
        jk.BootstrapSE(resampler=jk.BlockResampler(3)),
        jk.BootstrapSE(resampler=jk.BayesianResampler()),
    ],
    ids=lambda each: type(each).__name__,
)
def test_every_estimator_keeps_its_class_and_all_its_results(estimator):
    fit = clone(estimator).set_params(n_resamples=100, random_state=0).fit(X[:20, 0])
    derived = fit.derive(lambda mean: 100 * mean)
    assert type(derived) is type(fit)
    for name in {"se_", "target_se_", "total_se_", "influence_"} & set(vars(fit)):
        assert_allclose(getattr(derived, name), 100 * getattr(fit, name), atol=1e-8)
    assert_allclose(
        np.divide(derived.confidence_interval(), 100), fit.confidence_interval()
    )


def test_the_statistic_is_not_called_again():
    statistic = Counted(means)
    fit = boot(statistic).fit(X)
    before = fit.confidence_interval(), statistic.calls
    assert np.isfinite(fit.derive(lead).derive(np.exp).confidence_interval()).all()
    assert statistic.calls == before[1]
    assert_array_equal(fit.confidence_interval(), before[0])


def test_func_gets_the_shape_of_the_estimate_and_may_edit_it():
    def summarise(table):
        table -= table[0]
        return {"second": table[1].mean(), "third": table[2]}

    fit = boot().fit(X, by=np.arange(60) % 3)
    estimate, derived = fit.estimate_.copy(), fit.derive(summarise)
    assert derived.output_names_ == ["second", "third[0]", "third[1]"]
    assert_allclose(derived.estimate_[1:], estimate[2] - estimate[0])
    assert_array_equal(fit.estimate_, estimate)
    assert not hasattr(derived, "subgroups_")
    named = fit.derive(lambda table: table.mean(axis=1), names=["a", "b", "c"])
    assert named.compare().labels == named.plot().names == ["a", "b", "c"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "x", [X, X > 5, np.tile(X, (40, 1))], ids=["few", "hits", "many"]
)
def test_it_is_saved_and_fitted_again(x):
    derived = boot().fit(x).derive(lead, names="lead").derive(np.negative)
    for again in pickle.loads(pickle.dumps(derived)), clone(derived).fit(x):
        assert again.result() == derived.result()
        rows = next(again.resamples())
        assert_allclose(again.replicates_[0], -lead(x[rows].mean(axis=0)))
        assert jk.DenoisedJAB.from_bootstrap(again).total_se_ > 0


def test_a_task_without_an_error_keeps_its_doubt():
    right = np.r_[np.ones(15), np.arange(40) < 39, np.arange(400) < 390] > 0
    fit = boot().fit(right, by=TASKS)
    suite = fit.derive(np.mean).result()
    assert suite.low < suite.value - (1 - fit.result(0).low) / 3 * 0.8
    assert suite.high <= 1


@pytest.mark.slow
@ignore_warnings
def test_a_suites_mean_is_covered_where_the_percentiles_fall_short():
    truth, held = np.array([0.9, 0.97, 0.9]), []
    for seed in range(100):
        fit = boot(n_resamples=100).fit(rng(seed).random(455) < truth[TASKS], by=TASKS)
        low, high = fit.derive(np.mean).confidence_interval()
        held.append(low <= truth.mean() <= high)
    assert np.mean(held) >= 0.93


@ignore_warnings
@pytest.mark.parametrize(("wins", "losses"), [(0, 0), (2, 0), (4, 0), (8, 0), (12, 6)])
def test_a_lead_on_few_disagreements_has_about_the_interval_of_compare(wins, losses):
    rows = np.arange(100)
    fit = boot().fit(
        np.column_stack([(rows >= wins) & (rows < 80), rows < 80 - losses])
    )
    found, pair = fit.derive(lead).result(), fit.compare()
    assert_allclose(
        (found.low, found.high), (pair.low[1, 0], pair.high[1, 0]), atol=0.016
    )
    assert (found.low > 0) == (pair.low[1, 0] > 0)


@pytest.mark.slow
@ignore_warnings
@given(
    st.integers(0, 999),
    st.sampled_from([np.mean, np.max, np.prod]),
    st.floats(0.5, 0.99),
)
def test_the_p_value_inverts_the_interval(seed, func, level):
    derived = boot().fit(rng(seed).random((40, 3)) < 0.6).derive(func)
    low, high = derived.confidence_interval(level)
    assert 0 <= low <= derived.estimate_ <= high <= 1
    assert derived.p_value(low - 1e-6) <= 1 - level + 1e-4
    assert derived.p_value(low + 1e-6) >= 1 - level - 1e-4


def test_a_heavy_tail_is_inherited_but_a_small_task_is_none():
    light = boot().fit(rng().normal(size=455), by=TASKS).derive(np.mean)
    assert not jk.DenoisedJAB.from_bootstrap(light).heavy_tail_
    heavy = boot().fit(skewed(455) ** 4, by=TASKS).derive(np.mean)
    assert "Heavy tail" in str(heavy.summary())


def test_a_thin_input_warns_only_if_it_is_read():
    by = np.repeat([0, 1, 2], [3, 27, 30])
    fit = boot().fit(X[:, 0], by=by, strata=by)
    assert "reliable" not in str(fit.derive(lambda x: x[2] - x[1]).summary())
    with pytest.warns(jk.SmallSampleWarning):
        assert "based on only 3 rows" in str(fit.derive(lead).summary())


def test_failures_of_func_are_reported():
    fit = boot().fit(X[:, 0] - X[:, 0].mean() + 0.2)
    with pytest.warns(jk.FailedReplicatesWarning, match="func failed on"):
        assert fit.derive(np.sqrt).n_failed_ == np.sum(fit.replicates_ < 0)
    with pytest.raises(ValueError, match="func gave NaN"):
        fit.set_params(on_failure="raise").derive(np.sqrt)


@pytest.mark.parametrize(
    ("func", "names", "message"),
    [
        ("mean", None, "func must be a function"),
        (lead, ["a", "b"], "one distinct label.*func returns 1 value;"),
        (np.exp, ["a", "a"], "distinct"),
        (lambda x: x[0] / 0, None, "inf on the original data"),
        (str, None, "must return real numbers"),
    ],
)
def test_bad_arguments_are_named(func, names, message):
    with pytest.raises((TypeError, ValueError), match=message):
        boot().fit(pd.DataFrame(X)).derive(func, names=names)


@ignore_warnings
@pytest.mark.parametrize("wins", [(3, 20), (30, 45), (0, 5)])
def test_two_arms_get_about_the_lower_limit_of_compare(wins):
    x = np.concatenate([np.arange(200) < count for count in wins])
    fit = boot(n_resamples=2000).fit(x, by=np.arange(400) // 200)
    found, pair = fit.derive(lead).result(), fit.compare()
    assert_allclose(found.low, pair.low[1, 0], atol=0.3 * found.se)


@ignore_warnings
def test_an_input_without_a_value_is_named():
    fit = boot().fit(X[:, 0], by=["lone"] + ["a"] * 29 + ["b"] * 30)
    with pytest.raises(ValueError, match=r"func receives NaN.*'lone, mean'"):
        fit.derive(np.mean)
    assert np.isfinite(fit.derive(np.nanmean).confidence_interval()).all()


@ignore_warnings
def test_a_wild_ratio_does_not_round_the_estimate_away():
    fit = boot().fit(np.column_stack([np.tile([-0.3, 0.1, 0.4], 4), np.arange(12)]))
    ratio = fit.derive(lambda x: x[1] / x[0])
    assert_allclose(ratio.summary().to_frame(rounded=True)["estimate"], 82.5, atol=60)


def test_a_share_in_per_cent_keeps_about_its_interval():
    fit = boot(n_resamples=2000).fit(np.arange(30) < 29)
    found = fit.derive(lambda share: 100 * share).confidence_interval()
    assert_allclose(found, np.multiply(100, fit.confidence_interval()), atol=100 / 30)


def test_a_variable_that_changes_in_a_loop_is_an_error_and_no_wrong_interval():
    fit = boot().fit(X)
    first, last = [fit.derive(lambda x: x[k]) for k in range(2)]  # noqa: B023
    assert last.result().value == fit.estimate_[1]
    with pytest.raises(jk.ReplayError, match="k=k"):
        first.result()
