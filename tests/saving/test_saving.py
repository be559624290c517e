import dataclasses
import io
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import joblib
import numpy as np
import pytest
from helpers import MOUSE, ignore_warnings, linear, skewed
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from recorded.cases import ask, assert_as_recorded, digest, recorded
from saved import (
    make_comparisons,
    make_derived,
    make_evaluations,
    make_lazy,
    make_prediction_intervals,
    make_real,
    make_splits,
    make_tables,
    make_training,
)
from saved.make import fitted_estimators, observe
from saved.make_real import from_replay, from_replicates
from sklearn.linear_model import LinearRegression, Ridge

import jabkit as jk
from jabkit.estimators import base
from jabkit.estimators.records import LAYOUTS

SAVED = Path(__file__).parents[1] / "saved"
VERSIONS = range(1, base.FORMAT_VERSION + 1)
CORRECTED_SINCE = "estimate_", "se_", "interval", "bound", "together", "p at 0.8"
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


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["pickle", "joblib"])
@pytest.mark.parametrize("version", VERSIONS)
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


@pytest.mark.slow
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


@pytest.mark.parametrize("version", VERSIONS[1:])
@pytest.mark.parametrize("name", ["tables", "comparisons", "training"])
def test_later_kinds_of_result_open_whole(version, name):
    contents = pickle.loads((SAVED / f"format-{version}-{name}.pickle").read_bytes())
    assert len(contents) >= 2
    for estimator, expected in contents:
        is_pair = isinstance(getattr(estimator, "statistic", None), jk.ScoreDifference)
        if version == 2 and is_pair and estimator.statistic.scoring == "roc_auc":
            # Its default interval has been corrected since; see upgrading.md.
            table = estimator.summary().to_frame()
            corrected = table.columns.isin(["low", "high", "p_value"])
            expected["summary"][:, corrected] = table.loc[:, corrected]
        assert_same(estimator, expected)


@pytest.mark.slow
@pytest.mark.parametrize("version", VERSIONS[1:])
def test_cached_results_and_labels_open_whole(version):
    fits = pickle.loads((SAVED / f"format-{version}-asked.pickle").read_bytes())
    for name, fit in fits.items():
        answers = {key: digest(value) for key, value in ask(name, fit).items()}
        if (version, name) == (2, "conservative folds of classes"):
            # It keeps its estimate, from before the correction for folds of few groups.
            assert_allclose(answers["estimate_"], [0, 1.245721], rtol=1e-6)
            answers |= {key: recorded()[name][key] for key in CORRECTED_SINCE}
        assert_as_recorded(answers | {"warnings": recorded()[name]["warnings"]}, name)


@pytest.mark.slow
@pytest.mark.parametrize("version", VERSIONS[2:])
@pytest.mark.parametrize(
    "kind", ["derived", "evaluations", "lazy", "prediction-intervals", "splits"]
)
def test_the_kinds_of_fit_since_format_3_open(version, kind):
    maker = {
        "derived": make_derived,
        "evaluations": make_evaluations,
        "lazy": make_lazy,
        "prediction-intervals": make_prediction_intervals,
        "splits": make_splits,
    }[kind]
    fits = pickle.loads((SAVED / f"format-{version}-{kind}.pickle").read_bytes())
    for fit, expected in fits:
        assert_allclose(maker.observe(fit), expected, rtol=1e-6)


def real_fixtures(version):
    return pickle.loads((SAVED / f"format-{version}-real.pickle").read_bytes())


@pytest.mark.slow
@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", real_fixtures(1))
def test_real_models_and_scorers_open(version, name):
    saved, expected, replayed = real_fixtures(version)[name]
    opened = pickle.loads(saved)
    for found, value in zip(from_replicates(opened), expected, strict=True):
        assert_allclose(found, value, rtol=1e-9)
    # Only a refit rests on scikit-learn's reading its own older pickles.
    with suppress(*[jk.ReplayError] * name.startswith(("refit", "own"))):
        assert_allclose(from_replay(opened), replayed)
        assert np.isfinite(opened.confidence_interval()).all()


@pytest.mark.parametrize(
    "resampler",
    [None, jk.ResidualResampler(LinearRegression()), jk.WildResampler(Ridge())],
)
@pytest.mark.parametrize("model", [LinearRegression, Ridge])
def test_the_replicates_serve_without_a_model_that_runs(resampler, model, monkeypatch):
    boot = jk.BootstrapSE(jk.Refit(model()), resampler=resampler, n_resamples=60)
    saved = pickle.dumps(boot.fit(*linear(30)))
    for cls in (LinearRegression, Ridge):
        monkeypatch.setattr(cls, "fit", None)
    opened = pickle.loads(saved)
    assert_equal(from_replicates(opened), from_replicates(boot))
    with pytest.raises(jk.ReplayError, match=r"no longer runs.*method='percentile'"):
        opened.confidence_interval(method="studentized")
    if resampler is None:
        with pytest.raises(jk.ReplayError):
            opened.summary()


@pytest.mark.slow
def test_a_saved_file_names_only_public_classes():
    named = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("jabkit"):
                named.add(name)
            return super().find_class(module, name)

    estimators = [*fitted_estimators(), *make_real.fitted_estimators().values()]
    estimators += make_tables.fitted_estimators() + make_comparisons.fitted_estimators()
    estimators += make_training.fitted_estimators()
    estimators += make_prediction_intervals.fitted_estimators()
    Spy(io.BytesIO(pickle.dumps(estimators))).load()
    assert len(named) > 20 and named <= set(jk.__all__)


def test_a_record_holds_every_field_of_its_class():
    for layout in LAYOUTS.values():
        cls, fields = layout.cls, layout.fields
        declared = getattr(cls, "_fields", None)
        if dataclasses.is_dataclass(cls):
            declared = [field.name for field in dataclasses.fields(cls)]
        assert declared is None or set(declared) == set(fields.values()), cls


@pytest.mark.slow
def test_format_1_opens_before_jabkit_is_imported():
    code = "import pickle, sys; print(len(pickle.load(open(sys.argv[1], 'rb'))))"
    command = [sys.executable, "-W", "ignore", "-c", code, SAVED / "format-1.pickle"]
    assert int(subprocess.check_output(command, cwd=SAVED.parent)) == 24


def test_a_public_class_is_found_where_it_once_was():
    old = pickle.loads(b"cjabkit.comparison\nComparison\n.")
    assert old is jk.Comparison
