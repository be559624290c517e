"""A fit leaves the process as it found it, and warns at the user's line."""

import subprocess
import sys
import textwrap
import threading
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from helpers import rng
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

import jabkit as jk
from jabkit._process import SharedChange
from jabkit._warnings import recorded_warnings

IN_THREADS = """
    import os, random, signal, sys, warnings
    from concurrent.futures import ThreadPoolExecutor
    import numpy as np, pandas as pd, sklearn, threadpoolctl
    from sklearn.linear_model import LogisticRegression
    import jabkit as jk

    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(60, 2)), rng.integers(2, size=60)
    table = pd.DataFrame({"y": y, "p": rng.random(60) * np.tile([1, 0.4], 30)})
    few = {"n_resamples": 20, "random_state": 0}
    jobs = [
        lambda: jk.BootstrapSE(jk.Predictions(score="p"), scoring="precision", **few)
        .fit(table, "y", by=np.arange(60) % 2).estimate_,
        lambda: jk.DenoisedJAB(random_state=0).fit(X).total_se_,
        lambda: jk.Jackknife("roc_auc").fit(y, table.p).se_,
        lambda: jk.CrossValidatedScore(
            LogisticRegression(), n_folds=2, n_repeats=2, random_state=0
        ).fit(X, y).se_,
    ]

    def state():
        pools = threadpoolctl.threadpool_info()
        return (
            list(warnings.filters), warnings.showwarning, np.geterr(), dict(os.environ),
            [p["num_threads"] for p in pools], sklearn.get_config(), random.getstate(),
            np.random.get_state()[1].tolist(), signal.getsignal(signal.SIGINT),
        )

    warnings.simplefilter("ignore")
    threadpoolctl.threadpool_limits(2, "blas")
    alone, before = [job() for job in jobs], state()
    sys.setswitchinterval(1e-5)
    for _ in range(4):
        with ThreadPoolExecutor(4) as pool:
            np.testing.assert_equal(list(pool.map(lambda f: f(), jobs * 3)), alone * 3)
        assert not (new := [a for a, b in zip(state(), before) if a != b]), new
"""


@pytest.mark.slow
def test_fits_in_threads_agree_and_change_nothing_global():
    subprocess.run([sys.executable, "-c", textwrap.dedent(IN_THREADS)], check=True)


def test_a_shared_change_lasts_until_the_last_user_leaves():
    events = []

    @contextmanager
    def change():
        events.append("set")
        yield
        events.append("restored")

    shared = SharedChange(change)
    first, second = shared(), shared()
    first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
    assert events == ["set"]
    second.__exit__(None, None, None)
    assert events == ["set", "restored"]


def test_another_thread_keeps_its_filters_while_one_records():
    raised = []

    def other():
        with pytest.raises(UserWarning) as info:
            warnings.warn("theirs", stacklevel=1)
        raised.append(str(info.value))

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with recorded_warnings() as caught:
            warnings.warn("ours", stacklevel=1)
            thread = threading.Thread(target=other)
            thread.start(), thread.join()
    assert raised == ["theirs"] and caught == [("ours", UserWarning)]


X = rng().normal(size=(8, 1))


@pytest.mark.parametrize(
    "job",
    [
        lambda: jk.BootstrapSE().fit(np.full(20, 3.5)),
        lambda: jk.BootstrapSE(n_jobs=2).fit(X[:3]).summary(),
        lambda: jk.BootstrapSE().fit(X, by=np.arange(8) < 2).compare(),
        lambda: jk.Jackknife("median").fit(X),
        lambda: make_pipeline(jk.BootstrapSE()).fit(0 * X),
        lambda: jk.CrossValidatedScore(LinearRegression()).fit(X, np.sin(X[:, 0])),
    ],
)
def test_a_warning_points_at_the_users_line(job):
    with pytest.warns(jk.JabkitWarning) as caught:
        job()
    assert {warning.filename for warning in caught} == {__file__}
