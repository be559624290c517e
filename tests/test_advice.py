"""A message names what it is about, and its advice works when followed."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import linear, rng, skewed
from sklearn.metrics import roc_auc_score

import jabkit as jk


def test_a_gap_in_a_column_that_is_not_read_need_not_cost_rows():
    frame = pd.DataFrame({"x": skewed(30), "note": [None] * 20 + ["a"] * 10})
    boot = jk.BootstrapSE(lambda d: d.x.mean(), n_resamples=20)
    with pytest.raises(
        ValueError, match=r"'note'.*the columns that it uses as values="
    ):
        boot.fit(frame)
    assert boot.fit(frame[["x"]]).estimate_ == frame.x.mean()


@pytest.mark.slow
def test_a_request_for_more_resamples_names_its_output_and_suffices():
    X = pd.DataFrame({"even": rng().normal(size=40), "long": skewed(40) ** 4})
    boot = jk.BootstrapSE(n_resamples=100, random_state=0).fit(X)
    with pytest.warns(jk.MonteCarloWarning, match="interval of 'long'") as caught:
        boot.confidence_interval(method="bca")
    needed = re.search(r"at least ([\d,]+)", str(caught[0].message))[1]
    boot.set_params(n_resamples=10 * int(needed.replace(",", ""))).fit(X)
    assert np.isfinite(boot.confidence_interval(method="bca")).all()


def test_required_resamples_can_be_asked_of_each_output():
    X = pd.DataFrame({"flat": rng().random(20), "long": skewed(20) ** 6})
    jab = jk.DenoisedJAB(random_state=0).fit(X)
    each = [jab.required_resamples(output=name) for name in X]
    expected = 2000 * (jab.target_mc_se_ / (0.01 * jab.se_)) ** 2
    assert each == np.ceil(expected).tolist() and max(each) == jab.required_resamples()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
def test_strata_are_the_true_labels_whichever_argument_those_are():
    y_true, score = np.arange(40) < 2, rng().random(40)
    boot = jk.BootstrapSE(roc_auc_score, n_resamples=100, random_state=0)
    with pytest.warns(jk.FailedReplicatesWarning, match="strata=y_true"):
        boot.fit(y_true, score)
    assert boot.fit(y_true, score, strata=y_true).n_failed_ == 0


def test_crossed_groups_are_not_to_be_combined():
    factors = np.transpose(np.unravel_index(np.arange(24), (2, 3, 4)))
    with pytest.raises(ValueError, match="Do not combine crossed"):
        jk.BootstrapSE().fit(skewed(24), groups=factors)


def needs_row_0(x):
    return x.mean() if x.min() == 0 else np.nan


@pytest.mark.parametrize("on_failure", ["warn", "raise"])
@pytest.mark.parametrize(
    "estimator, structure",
    [
        (jk.BootstrapSE(), {"strata": np.arange(40) % 2}),
        (jk.BootstrapSE(resampler=jk.BlockResampler(2, "circular")), {}),
        (jk.Jackknife(), {}),
    ],
    ids=["has strata", "series", "jackknife"],
)
def test_strata_are_not_advised_where_they_cannot_help(
    estimator, structure, on_failure
):
    estimator.set_params(statistic=needs_row_0, on_failure=on_failure, random_state=0)
    with pytest.raises((ValueError, jk.FailedReplicatesWarning), match="merge") as told:
        estimator.fit(np.arange(40.0), **structure)
    assert "strata=" not in str(told.value)


def test_strata_are_advised_for_groups_only_if_they_can_be_passed():
    boot = jk.BootstrapSE(needs_row_0, random_state=0)
    with pytest.warns(jk.FailedReplicatesWarning, match="constant within each group"):
        boot.fit(np.arange(40.0), groups=np.arange(40) // 2)


@pytest.mark.slow
def test_more_members_are_not_advised_where_each_holds_nearly_every_row():
    X, y = linear(40)
    plus = jk.JackknifePlusRegressor(n_resamples=80, random_state=0)
    with pytest.warns(jk.MonteCarloWarning, match="Draw fewer rows"):
        plus.set_params(resampler=jk.IIDResampler(39, replace=False)).fit(X, y)
    plus.set_params(resampler__size=20).fit(X, y)
    assert np.isfinite(plus.residuals_).all()


def test_efrons_jab_is_advised_only_for_a_scheme_that_it_takes():
    x = skewed(20)
    with pytest.raises(
        jk.UnsupportedSchemeError, match="this resampler with BootstrapSE"
    ):
        jk.DenoisedJAB(resampler=jk.BayesianResampler()).fit(x)
    halves = jk.IIDResampler(10, replace=False)
    with pytest.raises(jk.UnsupportedSchemeError, match="or JackknifeAfterBootstrap"):
        jk.DenoisedJAB(resampler=halves).fit(x)
    assert jk.JackknifeAfterBootstrap(resampler=halves, random_state=0).fit(x).se_ > 0
