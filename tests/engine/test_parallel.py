import os
import signal
import subprocess
import sys
import time
import uuid
import warnings
from functools import partial

import joblib
import numpy as np
import pytest
import sklearn
from helpers import ignore_warnings, linear, rng, scored, skewed
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.metrics import precision_score, roc_auc_score
from threadpoolctl import threadpool_info, threadpool_limits

import jabkit as jk

pytestmark = ignore_warnings
X, y = linear(30)
CASES = {
    "lambda": (partial(jk.DenoisedJAB, lambda v: v.std(), target=0.9), (y,)),
    "kernel": (partial(jk.DenoisedJAB, roc_auc_score), scored(60_000)),
    "efron": (
        partial(jk.JackknifeAfterBootstrap, "median", target=0.9),
        (skewed(3000),),
    ),
    "balanced": (
        partial(jk.BootstrapSE, np.ptp, resampler=jk.BalancedResampler()),
        (y,),
    ),
    "parametric": (partial(jk.ParametricJAB, "var"), (skewed(2000),)),
    "nested": (partial(jk.NestedJackknife, "std"), (y,)),
    "double": (partial(jk.DoubleBootstrap, "std", n_outer=9), (y,)),
    "model": (
        partial(
            jk.BootstrapSE, Ridge().fit(X, y), scoring=["r2", "neg_mean_squared_error"]
        ),
        (X, y),
    ),
    "permutation": (
        partial(
            jk.BootstrapSE, lambda a, b: a @ b, resampler=jk.PermutationResampler()
        ),
        (y[:5], X[:5, 0]),
    ),
    "likelihood": (jk.GeneratedLikelihood, (y,)),
    "validation": (
        lambda n_resamples, **kw: jk.BootstrapValidation(Ridge(), n_resamples=9, **kw),
        (X, y),
    ),
}


def results(name, seed=0, **options):
    make, data = CASES[name]
    fitted = make(n_resamples=300, random_state=seed, **options).fit(*data)
    return {k: v for k, v in vars(fitted).items() if k.endswith("_") and k[0] != "_"}


@pytest.mark.slow
@pytest.mark.processes
@pytest.mark.parametrize("name", CASES)
@settings(max_examples=2)
@given(seed=st.integers(0, 2**31))
def test_one_job_equals_two(name, seed):
    np.testing.assert_equal(results(name, seed, n_jobs=2), results(name, seed))


@pytest.mark.slow
@pytest.mark.processes
@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
def test_any_backend_gives_the_same(backend):
    expected = results("model"), results("nested")
    with joblib.parallel_config(backend=backend, n_jobs=2):
        np.testing.assert_equal((results("model"), results("nested")), expected)


BACKENDS = [{"n_jobs": 1}] + [
    {"backend": name, "n_jobs": 2} for name in ("threading", "loky", "multiprocessing")
]


def log_of_share(v):
    return np.nan_to_num(np.log(v.mean()), neginf=-9)


@pytest.mark.slow
@pytest.mark.parametrize("config", BACKENDS, ids=str)
@pytest.mark.processes
def test_every_worker_has_the_callers_error_state_and_configuration(config):
    rare, boot = np.arange(50) < 2, jk.BootstrapSE(n_resamples=300, random_state=0)
    with joblib.parallel_config(**config), np.errstate(divide="raise"):
        boot.set_params(statistic=log_of_share).fit(rare)
        assert boot.n_failed_ == sum(not rare[r].any() for r in boot.resamples()) > 0
        with sklearn.config_context(working_memory=7):
            assert set(boot.set_params(statistic=memory).fit(rare).replicates_) == {7}


def memory(v):
    return sklearn.get_config()["working_memory"]


@pytest.mark.slow
@pytest.mark.parametrize("config", BACKENDS, ids=str)
@pytest.mark.processes
def test_filters_act_on_the_warning_passed_on_and_not_on_the_replicates(config):
    data = (np.arange(2000) < 2) * 1, (np.arange(2000) < 1) * 1
    boot = jk.BootstrapSE(
        precision_score, resampler=jk.IIDResampler(), n_resamples=400, random_state=0
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("error", message="Precision is ill")
        filters, show = list(warnings.filters), warnings.showwarning
        with joblib.parallel_config(**config):
            assert boot.fit(*data).n_failed_ == 0
        assert (warnings.filters, warnings.showwarning) == (filters, show)
    assert sum("resamples: Precision is" in str(w.message) for w in caught) == 1


def test_all_cores_draws_a_small_job_no_more_than_twice():
    class Counting(jk.Resampler):
        def draw(self, n, rng):
            calls.append(1)
            return rng.integers(n, size=n)

    calls = []
    jk.BootstrapSE(np.std, resampler=Counting(), n_resamples=200, n_jobs=-1).fit(y)
    assert len(calls) <= 3 * 200  # the trial, the rest, and the check for a replay


@pytest.mark.processes
@pytest.mark.slow
def test_all_cores_leaves_a_small_job_in_this_process():
    def where(n_jobs):
        return set(
            jk.BootstrapSE(lambda v: os.getpid(), n_resamples=20, n_jobs=n_jobs)
            .fit(y)
            .replicates_
        )

    assert where(-1) == {os.getpid()}
    assert os.getpid() not in where(2)


@pytest.mark.processes
@pytest.mark.slow
def test_workers_do_not_multiply_blas_threads():
    def blas_threads(v):
        return max(
            pool["num_threads"]
            for pool in threadpool_info()
            if pool["user_api"] == "blas"
        )

    boot = jk.BootstrapSE(blas_threads, n_resamples=4, n_jobs=2)
    with threadpool_limits(joblib.cpu_count(), "blas"):
        before = blas_threads(y)
        for backend in ("loky", "threading"):
            with joblib.parallel_config(backend=backend):
                seen = boot.fit(y).replicates_
            assert seen.max() <= max(joblib.cpu_count() // 2, 1)
        assert blas_threads(y) == before


@pytest.mark.slow
def test_a_worker_that_dies_is_an_error():
    parent = os.getpid()
    boot = jk.BootstrapSE(
        lambda v: v.mean() if os.getpid() == parent else os._exit(1), n_jobs=2
    )
    with pytest.raises(RuntimeError, match="unexpectedly terminated"):
        boot.fit(y)
    assert not hasattr(boot, "se_")


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_an_interrupted_fit_leaves_the_last_results_whole(error):
    calls = []

    def statistic(v):
        calls.append(1)
        if len(calls) > 25:  # after the bootstrap, during the deletions
            raise error
        return v.mean()

    jab = jk.DenoisedJAB(n_resamples=20).fit(X)
    jab.set_params(statistic=statistic)
    before = dict(vars(jab))
    with pytest.raises(error):
        jab.fit(y)
    assert vars(jab).keys() == before.keys()
    assert all(vars(jab)[name] is value for name, value in before.items())


def test_a_new_fit_drops_the_attributes_of_the_last():
    boot = jk.BootstrapSE().fit(X, groups=np.arange(30) % 5).fit(y)
    assert not hasattr(boot, "groups_")
    assert not hasattr(boot, "n_features_in_")


INTERRUPTED = """
import os, pathlib, signal, sys, time
from jabkit import BootstrapSE

signal.signal(signal.SIGINT, signal.default_int_handler)
parent, folder = os.getpid(), pathlib.Path(sys.argv[1])

def slow(v):
    if os.getpid() != parent:
        (folder / str(os.getpid())).touch()
        time.sleep(1)
    return v.mean()

try:
    BootstrapSE(slow, n_jobs=2).fit(range(9))
except KeyboardInterrupt:
    print("stopped", flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_the_workers(tmp_path):
    psutil = pytest.importorskip("psutil")
    command = [sys.executable, "-c", INTERRUPTED, tmp_path]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            deadline = time.monotonic() + 90
            while len(list(tmp_path.iterdir())) < 2 and time.monotonic() < deadline:
                time.sleep(0.1)
            workers = [psutil.Process(int(path.name)) for path in tmp_path.iterdir()]
            process.send_signal(signal.SIGINT)
            _, alive = psutil.wait_procs(workers, timeout=30)
            assert len(workers) == 2
            assert not alive
            assert process.stdout.readline() == "stopped\n"
        finally:
            process.kill()


def test_verbose_shows_progress_and_changes_nothing(capsys):
    np.testing.assert_equal(results("lambda", verbose=1), results("lambda"))
    assert "300/300" in capsys.readouterr().err


@pytest.mark.slow
def test_dask_gives_the_same_and_gets_the_data_once_per_worker(tmp_path):
    distributed = pytest.importorskip("distributed")

    class Tracked:
        """Leaves a file behind wherever it is unpickled."""

        def __call__(self, v):
            return v.mean(), os.getpid()

        def __getstate__(self):
            return {"folder": tmp_path}

        def __setstate__(self, state):
            (state["folder"] / f"{os.getpid()}-{uuid.uuid4()}").touch()

    data, names = rng().normal(size=20_000), ("lambda", "kernel", "nested", "model")
    options = {"n_resamples": 400, "random_state": 0}
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster), joblib.parallel_config(backend="dask"):
        remote = jk.BootstrapSE(Tracked(), **options).fit(data)
        others = [results(name) for name in names]
    assert_array_equal(
        remote.replicates_[:, 0],
        jk.BootstrapSE(Tracked(), **options).fit(data).replicates_[:, 0],
    )
    np.testing.assert_equal(others, [results(name) for name in names])
    workers = set(remote.replicates_[:, 1].astype(int))
    arrivals = [int(path.name.split("-")[0]) for path in tmp_path.iterdir()]
    assert os.getpid() not in workers
    assert [arrivals.count(pid) for pid in workers] == [1] * len(workers)
