import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from helpers import MOUSE, ignore_warnings, skewed
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from saved.make import fitted_estimators, observe

import jabkit as jk
from jabkit.estimators import base

SAVED = Path(__file__).parent / "saved"
pytestmark = ignore_warnings


# The named method that was each scheme's default interval in format 1.
FIRST_DEFAULTS = {
    jk.IIDResampler: "basic",
    jk.BayesianResampler: "percentile",
    jk.BlockResampler: "percentile",
    jk.ResidualResampler: "bc",
    jk.WildResampler: "bc",
    jk.PermutationResampler: None,
    jk.SignFlipResampler: None,
}


def first_default(estimator):
    if isinstance(estimator, jk.ParametricJAB):
        return {"method": "percentile"}
    if isinstance(estimator, jk.BootstrapSE):
        return {"method": FIRST_DEFAULTS.get(type(estimator.resampler), "bca")}
    return {}


def assert_same(estimator, expected, **interval):
    seen = observe(estimator, **interval)
    for name, value in expected.items():
        if np.asarray(value).dtype.kind == "f":
            assert_allclose(seen[name], value, rtol=1e-6, atol=1e-12, err_msg=name)
        else:
            assert_equal(seen[name], value, err_msg=name)


@pytest.mark.parametrize("suffix", ["pickle", "joblib"])
@pytest.mark.parametrize("version", range(1, base.FORMAT_VERSION + 1))
def test_every_format_version_opens_whole(version, suffix):
    path = SAVED / f"format-{version}.{suffix}"
    contents = (
        pickle.loads(path.read_bytes()) if suffix == "pickle" else joblib.load(path)
    )
    assert len(contents) >= 24
    for estimator, expected in contents:
        interval = first_default(estimator) if version == 1 else {}
        assert_same(estimator, expected, **interval)
        assert np.isfinite(observe(estimator)["summary"]).all()


REOPEN = """
import sys, joblib
from saved.make import observe
joblib.dump([observe(e) for e in joblib.load(sys.argv[1])], sys.argv[1])
"""


def test_opens_in_a_new_process(tmp_path):
    estimators, path = fitted_estimators(), tmp_path / "fitted.joblib"
    joblib.dump(estimators, path)
    subprocess.run(
        [sys.executable, "-W", "ignore", "-c", REOPEN, path],
        check=True,
        cwd=SAVED.parent,
    )
    for estimator, reopened in zip(estimators, joblib.load(path), strict=True):
        assert_same(estimator, reopened)


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(base, "FORMAT_VERSION", 99)
        saved = pickle.dumps(jk.BootstrapSE().fit(MOUSE))
    with pytest.raises(ValueError, match=r"format version 99.*Upgrade"):
        pickle.loads(saved)


def test_later_changes_to_the_users_data_change_nothing():
    x, indices = MOUSE.copy(), np.random.default_rng(0).integers(7, size=(200, 7))
    expected = jk.DenoisedJAB(np.ptp, resampler=jk.FixedResampler(indices)).fit(x)
    boot = jk.BootstrapSE(np.ptp, resampler=jk.FixedResampler(indices)).fit(x)
    x[:], indices[:] = 0, 0
    for fitted in (boot, pickle.loads(pickle.dumps(boot))):
        assert_array_equal(
            jk.DenoisedJAB.from_bootstrap(fitted).deleted_, expected.deleted_
        )


@pytest.mark.parametrize(
    "boot",
    [
        jk.BootstrapSE(np.ptp),
        jk.BootstrapSE("mean"),
        jk.BootstrapSE("median"),
        jk.BootstrapSE(resampler=jk.BalancedResampler()),
        jk.BootstrapSE(resampler=jk.ParametricResampler()),
    ],
)
def test_a_changed_random_stream_is_an_error(boot, monkeypatch):
    boot.set_params(n_resamples=200, random_state=0).fit(skewed(3000))
    saved = pickle.dumps(boot)
    monkeypatch.setattr(np.random, "SFC64", np.random.PCG64)
    opened = pickle.loads(saved)
    assert opened.confidence_interval(method="basic") == boot.confidence_interval(
        method="basic"
    )
    cls = jk.ParametricJAB if hasattr(boot, "params_") else jk.DenoisedJAB
    for replay in (opened.resamples, lambda: cls.from_bootstrap(opened)):
        with pytest.raises(jk.ReplayError, match="fit again"):
            replay()
