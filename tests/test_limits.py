"""Refusals precede any large allocation, and memory does not grow as n times B."""

import subprocess
import sys
import tracemalloc
from unittest import mock

import numpy as np
import pytest
from helpers import Counted, ignore_noise, linear, plain, rng
from sklearn.base import clone
from sklearn.naive_bayes import GaussianNB

import jabkit as jk
from jabkit.engine import leave_out
from jabkit.jab import ensembles, prediction_intervals

CAPPED = """
import resource
import numpy as np
from scipy import sparse
from jabkit import *

x = np.arange(40.0)
million = np.arange(2e6)
ids = np.arange(40_000) % 20_000
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30, used + 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
calls = [
    lambda: BootstrapSE(resampler=ExhaustiveResampler()).fit(x),
    lambda: BootstrapSE(resampler=ExhaustiveResampler()).fit(million),
    lambda: BootstrapSE(n_resamples=10**12).fit(x),
    lambda: DoubleBootstrap(n_outer=10**12).fit(x),
    lambda: BootstrapSE(lambda v: np.ones(10**4), n_resamples=10**6).fit(x),
    lambda: BootstrapSE(resampler=CodeResampler()).fit(million),
    lambda: BootstrapSE(resampler=CodeResampler(), n_resamples=10**6).fit(x),
    lambda: BootstrapSE(resampler=IIDResampler(10**12)).fit(x),
    lambda: BootstrapSE(resampler=ParametricResampler(size=10**12)).fit(x),
    lambda: BootstrapSE("pearson", resampler=WildResampler(None, "hadamard")).fit(
        million[:9000], million[:9000] ** 2
    ),
    lambda: BootstrapSE().fit(sparse.eye(10**5, format="csr")),
    lambda: Jackknife(np.ptp).fit(million),
    lambda: NestedJackknife().fit(million),
    lambda: DoubleBootstrap(n_outer=10**6).fit(million),
    lambda: BootstrapSE(np.ptp, resampler=IIDResampler(10**8)).fit(np.eye(40)),
    lambda: BootstrapSE(np.ptp).fit(np.eye(40), counts=np.full(40, 10**6)),
    lambda: BootstrapSE(resampler=ParametricResampler()).fit(million.reshape(40, -1)),
    lambda: BootstrapSE("confusion_matrix").fit(ids, ids),
    lambda: BootstrapSE("confusion_matrix").fit(ids % 1000, ids % 1000),
    lambda: BootstrapSE(Curve("roc", grid=9999)).fit(ids % 2, ids, by=ids // 4),
    lambda: JackknifePlusRegressor(n_resamples=1000).fit(million[:, None], million),
    lambda: discrepancy(np.zeros((10**5, 40), int)),
]
for call in calls:
    try:
        call()
    except ValueError as error:
        assert "limit" in str(error), error
        print("refused")
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps memory through /proc")
def test_refusals_under_a_cap_on_memory_and_time():
    result = subprocess.run(
        [sys.executable, "-c", CAPPED], capture_output=True, text=True, timeout=120
    )
    assert result.stdout.split() == ["refused"] * CAPPED.count("lambda:"), result.stderr


@pytest.mark.slow
@ignore_noise
@pytest.mark.parametrize(
    "estimator",
    [
        jk.DenoisedJAB(),
        jk.DenoisedJAB(plain(np.mean)),
        jk.JackknifeAfterBootstrap(target=0.9),
        jk.ParametricJAB(),
        jk.BootstrapSE(resampler=jk.BalancedResampler()),
    ],
    ids=["denoised", "callable", "quantile", "parametric", "balanced"],
)
def test_no_array_of_all_resamples_by_all_rows_is_held(estimator):
    n, n_resamples = 30_000, 2000
    estimator.set_params(n_resamples=n_resamples, random_state=0)
    x = rng().normal(size=n)
    # Tracing would make Numba several times slower to load and to compile.
    with mock.patch("jabkit.kernels.numba_switch.FEWEST_DRAWN", 1):
        clone(estimator).set_params(n_resamples=50).fit(x[:5000])
    tracemalloc.start()
    try:
        estimator.fit(x).confidence_interval()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < n * n_resamples  # one byte for each


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator, by",
    [
        (jk.BootstrapSE(), np.arange(20_000) % 100),
        (jk.Jackknife(), np.arange(20_000) % 100),
        (jk.JackknifeAfterBootstrap(), None),
        (jk.WeightedJAB(), None),
        (jk.DenoisedJAB(), None),
        (jk.ParametricJAB(), None),
        (jk.NestedJackknife(), None),
        (jk.DoubleBootstrap(n_outer=20_000), None),
    ],
)
def test_a_table_that_is_too_large_is_refused_after_one_call(estimator, by):
    statistic = Counted(lambda x: x.copy())
    with pytest.raises(ValueError, match="limit of 250,000,000"):
        estimator.set_params(statistic=statistic).fit(rng().random(20_000), by=by)
    assert statistic.calls == 1


def test_a_target_that_needs_every_row_left_out_is_refused_after_one_call():
    statistic = Counted(np.ptp)
    with pytest.raises(ValueError, match="rows read"):
        jk.JackknifeAfterBootstrap(statistic, target="bias").fit(np.arange(2e6))
    assert statistic.calls == 1


@pytest.mark.parametrize(
    "table, n_rows, n_models, params",
    [
        ("The folds", 300_000, 1, {"n_repeats": 1000}),
        ("The held-out predictions", 100_000, 10, {"scoring": "neg_log_loss"}),
        ("The pairs of models", 400, 300, {"scoring": "confusion_matrix"}),
        ("The results for each row", 20_000, 1, {"scoring": "confusion_matrix"}),
        ("fits", 2000, 21, {"n_folds": 1000, "n_repeats": 1000}),
    ],
)
def test_cross_validation_refuses_before_any_fit(
    table, n_rows, n_models, params, monkeypatch
):
    monkeypatch.setattr(GaussianNB, "fit", lambda *_: pytest.fail("it was fitted"))
    score = jk.CrossValidatedScore(
        dict.fromkeys(range(n_models), GaussianNB()), **params
    )
    with pytest.raises(ValueError, match=f"{table}.*limit"):
        score.fit(np.ones((n_rows, 1)), np.arange(n_rows) % 40)


def test_an_interval_leaves_out_blocks_where_rows_are_too_many(monkeypatch):
    boot = jk.BootstrapSE(n_resamples=500, random_state=0)
    X = rng().normal(size=(3000, 2))
    by_rows = boot.fit(X).confidence_interval()
    monkeypatch.setattr(leave_out, "MAX_VALUES", 5000)
    by_blocks = boot.fit(X).confidence_interval()
    assert boot._bootstrap.cache.deleted is None
    np.testing.assert_allclose(by_blocks, by_rows, atol=boot.se_.min() / 10)


@pytest.mark.slow
@pytest.mark.parametrize("aggregate", ["mean", "median"])
def test_jackknife_plus_is_the_same_in_blocks_of_rows(aggregate, monkeypatch):
    X, y = linear(60)
    plus = jk.JackknifePlusRegressor(aggregate=aggregate, random_state=0)
    residuals, limits = plus.fit(X, y).residuals_, plus.predict_interval(X)
    monkeypatch.setattr(ensembles, "_CHUNK", 400)
    monkeypatch.setattr(prediction_intervals, "_MOST_SHARES", 150)
    assert plus.fit(X, y).residuals_.tolist() == residuals.tolist()
    np.testing.assert_allclose(plus.predict_interval(X), limits)
