"""Counted rows give what the rows written out give."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, plain, rng, uses_kernel
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats
from sklearn import metrics
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

import jabkit as jk
from jabkit.data import dataset
from jabkit.data import design as sampling_design

boot = partial(jk.BootstrapSE, random_state=0)
CASES = {
    "mean": lambda t, s: (s,),
    "median": lambda t, s: (s,),
    "std": lambda t, s: (s,),
    "f1": lambda t, s: (t, s > 0.5),
    "roc_auc": lambda t, s: (t, s),
    "ratio": lambda t, s: (s**2, t + 1),
    "pearson": lambda t, s: (t, s),
    jk.Refit(LinearRegression()): lambda t, s: (s[:, np.newaxis], t),
}


def table(seed, n=40):
    true = np.arange(n) % 2
    return true, true + rng(seed).normal(size=n), rng(seed + 1).integers(12, size=n)


@pytest.mark.slow
@ignore_warnings
@given(st.integers(0, 999), st.sampled_from(list(CASES)), st.booleans(), st.booleans())
def test_they_equal_repeated_rows_in_distribution(seed, statistic, stratify, split):
    true, score, counts = table(seed)
    data, rows = CASES[statistic](true, score), np.repeat(np.arange(40), counts)
    extra = {"strata": true} if stratify else {}
    extra |= {"by": np.arange(40) < 20} if split else {}
    found = boot(statistic, random_state=seed).fit(*data, counts=counts, **extra)
    expected = boot(statistic, random_state=seed + 1).fit(
        *(part[rows] for part in data), **{key: v[rows] for key, v in extra.items()}
    )
    assert uses_kernel(found) and found.estimate_ == approx(expected.estimate_)
    one, other = (
        fit.replicates_.reshape(2000, -1).round(9) for fit in (found, expected)
    )
    assert min(test.pvalue for test in map(stats.ks_2samp, one.T, other.T)) > 1e-5
    # Each replicate is the statistic of the rows that resamples() gives.
    drawn = next(pickle.loads(pickle.dumps(found)).resamples())
    again = boot(statistic, n_resamples=9).fit(
        *(part[drawn] for part in data), by=extra["by"][drawn] if split else None
    )
    assert_allclose(found.replicates_[0], again.estimate_)


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["mean", "std", "roc_auc", "f1", "ratio"])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_intervals_and_the_error_of_the_error_are_those_of_the_rows(
    statistic, weighted
):
    true, score, counts = table(0)
    data, rows = CASES[statistic](true, score), np.repeat(np.arange(40), counts)
    weights = 1 + rng().random(40) if weighted else None
    jab = partial(jk.DenoisedJAB, statistic, n_resamples=20_000, random_state=0)
    found = jab().fit(*data, counts=counts, sample_weight=weights)
    expected = jab().fit(
        *(part[rows] for part in data),
        sample_weight=weights[rows] if weighted else None,
    )
    for method in (None, "bca"):
        limits = [fit.confidence_interval(method=method) for fit in (found, expected)]
        assert_allclose(*limits, atol=0.1 * expected.se_)
    assert found.target_se_ == approx(expected.target_se_, rel=0.1)
    assert np.corrcoef(found.influence_[rows], expected.influence_)[0, 1] > 0.95
    assert_array_equal(np.isnan(found.influence_), counts == 0)
    assert found.plot().ax_.has_data()


def test_a_billion_rows_have_the_binomials_errors():
    counts = np.array([900, 40, 10, 50]) * 10**6
    frame = pd.DataFrame({"y": [0, 0, 1, 1], "p": [0, 1, 0, 1], "n": counts})
    jab = jk.DenoisedJAB(
        jk.Predictions("p"), scoring=["accuracy", "recall"], random_state=0
    )
    jab.fit(frame, "y", counts="n")
    p, n = np.array([0.95, 5 / 6]), np.array([1e9, 6e7])
    se = np.sqrt(p * (1 - p) / n)
    assert_allclose(jab.se_, se, rtol=0.05)
    assert_allclose(
        jab.confidence_interval() - p, np.outer([-1.96, 1.96], se), rtol=0.001
    )
    # By the delta method, from the error of p itself.
    assert jab.target_se_[0] == approx(abs(1 - 2 * p[0]) / (2 * n[0]), rel=0.05)
    assert "1,000,000,000 rows" in str(jab.summary())
    with pytest.raises(ValueError, match=r"1,000,000,000 rows.*has a fast path"):
        boot(plain(metrics.f1_score)).fit(frame.y, frame.p, counts=counts)


@ignore_warnings
@pytest.mark.parametrize(
    ("estimator", "extra"),
    [
        (boot(plain(np.std), n_resamples=50), {}),
        (boot(resampler=jk.BayesianResampler(), n_resamples=50), {}),
        (boot(n_resamples=50), {"groups": np.arange(40) // 2}),
        (jk.WeightedJAB(n_resamples=50, random_state=0), {}),
        (jk.Jackknife("std"), {"strata": np.arange(40) % 3}),
    ],
)
def test_elsewhere_the_rows_are_written_out(estimator, extra):
    _, score, counts = table(0)
    rows = np.repeat(np.arange(40), counts)
    expected = estimator.fit(score[rows], **{k: v[rows] for k, v in extra.items()}).se_
    assert estimator.fit(score, counts=counts, **extra).se_ == approx(expected)
    assert len(getattr(estimator, "deleted_", counts)) == 40


def test_a_method_that_needs_the_rows_says_how_to_get_them():
    fitted = boot().fit([1.0, 2, 5], counts=[30, 20, 10])
    with pytest.raises(jk.UnsupportedSchemeError, match=r"resampler=IIDResampler\(\)"):
        jk.WeightedJAB.from_bootstrap(fitted)


@pytest.mark.parametrize("counts", [[1, 2.5, 3], [1, -1, 3], [1, 1, 1e13]])
def test_weights_are_not_counts(counts):
    with pytest.raises(ValueError, match=r"counts .*sample_weight"):
        boot().fit([1.0, 2, 5], counts=counts)


def test_validation_takes_counts():
    true, score, counts = table(0)
    X, rows = score[:, np.newaxis], np.repeat(np.arange(40), counts)
    check = jk.BootstrapValidation(LinearRegression(), n_resamples=5, random_state=0)
    assert check.fit(X, true, counts=counts).oob_ == check.fit(X[rows], true[rows]).oob_


@pytest.mark.slow
@ignore_warnings
@given(
    st.integers(0, 999),
    st.sampled_from([metrics.roc_auc_score, metrics.average_precision_score, 0.5, 0.9]),
    st.booleans(),
)
def test_leaving_out_one_copy_is_the_statistic_of_the_other_rows(seed, which, split):
    true, score, counts = table(seed, 16)
    score, counts, by = score.round(1), counts + 2, np.arange(16) // 8 * split
    statistic = which if callable(which) else partial(np.quantile, q=which)
    data = (true, score) if callable(which) else (score,)
    fitted = boot(statistic, n_resamples=9)
    fitted.fit(*data, counts=counts, by=by if split else None)
    found = fitted._bootstrap.evaluator.kernel.leave_one_copy(counts)
    for row in range(0, 16, 3):
        rows = np.repeat(np.arange(16), counts - (np.arange(16) == row))
        each = (rows[by[rows] == k] for k in np.unique(by))
        expected = [statistic(*(part[own] for part in data)) for own in each]
        assert_allclose(found[row], expected, atol=1e-12)


N = 240
TRUE, SCORE, COUNTS = table(0, N)
CHANCE = (1 / (1 + np.exp(1 - SCORE))).round(2)
IN_GROUPS = {
    "mean": (jk.BootstrapSE("mean"), SCORE),
    "share": (jk.DenoisedJAB("mean"), SCORE > 2.5),
    "median": (jk.BootstrapSE("median"), SCORE),
    "labels": (jk.DenoisedJAB(["accuracy", "precision"]), TRUE, 1 * (SCORE > 0.5)),
    "roc_auc": (jk.WeightedJAB("roc_auc"), TRUE, CHANCE),
    "calibration": (jk.BootstrapSE("calibration_error"), TRUE, CHANCE),
    "jackknife": (jk.Jackknife("r2"), SCORE, SCORE + TRUE),
    "nested": (jk.NestedJackknife("var"), SCORE),
}


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("n_subgroups", [1, 2, 40])
@pytest.mark.parametrize("case", IN_GROUPS.values(), ids=IN_GROUPS)
def test_groups_too_large_to_expand_give_what_their_rows_do(
    case, n_subgroups, monkeypatch
):
    estimator, *data = case
    if "n_resamples" in estimator.get_params():
        estimator.set_params(n_resamples=60, random_state=0)
    counts, groups = COUNTS + 1, rng().integers(12, size=N)
    design = {"groups": groups, "strata": groups % 2}
    design |= {"by": np.arange(N) * n_subgroups // N} if n_subgroups > 1 else {}
    rows = np.repeat(np.arange(N), counts)
    expected = clone(estimator).fit(
        *(part[rows] for part in data), **{key: v[rows] for key, v in design.items()}
    )
    for module in dataset, sampling_design:
        monkeypatch.setattr(module, "MAX_EXPANDED", N)
    found = clone(estimator).fit(*data, counts=counts, **design)
    found = pickle.loads(pickle.dumps(found))
    for name in {"se_", "replicates_", "deleted_"} & vars(expected).keys():
        assert_allclose(getattr(found, name), getattr(expected, name), 1e-7, 1e-9)
    assert_allclose(*(fit.confidence_interval() for fit in (found, expected)), 1e-7)
    assert str(found.summary()) == str(expected.summary())
    if hasattr(found, "resamples"):
        assert_array_equal(next(found.resamples()), rows[next(expected.resamples())])


@pytest.mark.slow
def test_half_a_trillion_rows_in_groups():
    clicks, groups = np.tile([0, 1], 50), np.arange(100) // 2
    counts = rng().integers(10**9, 10**10, size=100)
    hits, views = counts[1::2], counts[::2] + counts[1::2]
    found = boot().fit(clicks, counts=counts, groups=groups)
    assert found.estimate_ == approx(hits.sum() / views.sum())
    assert found.se_ == approx(boot("ratio").fit(hits, views).se_, rel=0.06)
