"""The compiled loops against their NumPy twins. All other tests run without them."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from helpers import ignore_warnings, rng, scored
from numpy.testing import assert_allclose, assert_array_equal

import jabkit as jk
from jabkit.kernels import numba_switch

pytestmark = ignore_warnings
Y, SCORES = scored(5003)
CASES = {
    "mean": ("mean", (SCORES,), {}),
    "three variances": ("var", (rng().normal(size=(5003, 3)),), {}),
    "r2, weighted": ("r2", (SCORES, Y + 0.5), {"sample_weight": rng().random(5003)}),
    "roc_auc": ("roc_auc", (Y, SCORES), {}),
    "roc_auc, tied": ("roc_auc", (Y, SCORES.round(1)), {"strata": Y}),
    "roc_auc, by": ("roc_auc", (Y, SCORES), {"by": np.arange(5003) % 3}),
}


def fit(statistic, data, design, **options):
    jab = jk.DenoisedJAB(statistic, n_resamples=301, random_state=0, **options)
    return jab.fit(*data, **design)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_same_resamples_give_the_same_results(case, monkeypatch):
    loops = pytest.importorskip("jabkit.kernels.numba_loops", exc_type=ImportError)
    plain, calls, draw = fit(*case), [], loops.uniform_counts
    monkeypatch.setattr(loops, "uniform_counts", lambda *a: calls.append(1) or draw(*a))
    monkeypatch.setattr(numba_switch, "FEWEST_DRAWN", 1)
    fast = fit(*case)
    assert len(calls) >= 2  # once for each batch
    for name in ("replicates_", "total_se_", "deleted_"):
        assert_allclose(getattr(fast, name), getattr(plain, name), rtol=1e-10)
    assert_array_equal(fit(*case, n_jobs=2).deleted_, fast.deleted_)

    # What was fitted with them replays without them.
    monkeypatch.setenv("JABKIT_FAST", "0")
    calls.clear()
    replayed = jk.DenoisedJAB.from_bootstrap(pickle.loads(pickle.dumps(fast)))
    assert_allclose(replayed.deleted_, plain.deleted_, rtol=1e-10)
    assert not calls


SMALL_THEN_LARGE = """
import sys, numpy as np, jabkit
jabkit.DenoisedJAB().fit(np.sin(np.arange(20_000)))
assert "numba" not in sys.modules
sys.modules["numba"] = None
print(jabkit.BootstrapSE(n_resamples=500).fit(np.sin(np.arange(100_000))).se_)
"""


@pytest.mark.slow
def test_a_small_job_loads_no_compiler_and_a_large_one_needs_none():
    printed = subprocess.check_output([sys.executable, "-c", SMALL_THEN_LARGE])
    assert float(printed) == pytest.approx(np.sqrt(0.5 / 100_000), rel=0.15)


LARGE = """
import numpy as np, jabkit
from jabkit.kernels import numba_switch
numba_switch.FEWEST_DRAWN = 1
x = np.sin(np.arange(5000))
fit = lambda: jabkit.BootstrapSE(n_resamples=50, random_state=0).fit(x).se_
"""


def run_large(code, **variables):
    command = [sys.executable, "-c", LARGE + code]
    return subprocess.check_output(command, env=os.environ | variables, text=True)


@pytest.mark.slow
def test_without_the_compiler_numpy_serves():
    code = "fit(); print(numba_switch._load())"
    assert run_large(code, NUMBA_DISABLE_JIT="1").strip() == "None"


@pytest.mark.slow
def test_with_a_damaged_cache_numpy_serves(tmp_path):
    pytest.importorskip("jabkit.kernels.numba_loops", exc_type=ImportError)
    code = "print(fit(), numba_switch._failed.is_set())"
    # Optimising the loops would only delay the writing of the cache.
    variables = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    before = run_large(code, **variables).split()
    for path in tmp_path.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    after = run_large(code, **variables).split()
    assert (before[1], after[1]) == ("False", "True")
    assert float(after[0]) == pytest.approx(float(before[0]), rel=1e-10)


INTERRUPTED = """
import signal, sys, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
expected = fit()

def interrupt(frame, event, _):
    # Numba calls ctypes.cast as it takes in the Generator.
    if event == "call" and frame.f_code.co_name == "cast":
        if frame.f_back.f_globals["__name__"].endswith("numba_loops"):
            sys.setprofile(None), threading.setprofile(None)
            signal.raise_signal(signal.SIGINT)

sys.setprofile(interrupt), threading.setprofile(interrupt)
try:
    fit()
except KeyboardInterrupt:
    print(fit() == expected)
"""


@pytest.mark.slow
def test_ctrl_c_as_numba_takes_the_generator_stops_the_fit_alone():
    pytest.importorskip("jabkit.kernels.numba_loops", exc_type=ImportError)
    assert run_large(INTERRUPTED).strip() == "True"
