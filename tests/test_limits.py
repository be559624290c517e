"""Refusals precede any large allocation, and memory does not grow as n times B."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from helpers import ignore_noise, plain, rng

import jabkit as jk

CAPPED = """
import resource
import numpy as np
from scipy import sparse
from jabkit import *

x = np.arange(40.0)
million = np.arange(2e6)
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
    lambda: discrepancy(np.zeros((10**5, 40), int)),
]
for call in calls:
    try:
        call()
    except ValueError as error:
        assert "limit" in str(error), error
        print("refused")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory through /proc")
def test_refusals_under_a_cap_on_memory_and_time():
    result = subprocess.run(
        [sys.executable, "-c", CAPPED], capture_output=True, text=True, timeout=120
    )
    assert result.stdout.split() == ["refused"] * CAPPED.count("lambda:"), result.stderr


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
    tracemalloc.start()
    try:
        estimator.fit(x).confidence_interval()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < n * n_resamples  # one byte for each
