"""Harrell's C, against a count of all the pairs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_noise, ignore_warnings, rng
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator
from sklearn.metrics import roc_auc_score
from statsmodels.datasets import heart

import jabkit as jk
from jabkit.data import SamplingDesign
from jabkit.kernels import numba_switch
from jabkit.kernels.concordance import Concordance


def by_pairs(outcome, risk, weights=None):
    (time, event), weights = (
        outcome.T,
        np.ones(len(risk)) if weights is None else weights,
    )
    later = (time > time[:, None]) | (time == time[:, None]) & (event == 0)
    pairs = later * np.outer(event * weights, weights)
    score = (1 + np.sign(risk[:, None] - risk)) / 2
    return (pairs * score).sum() / pairs.sum() if pairs.any() else np.nan


def patients(n, seed=0, levels=4, censoring=2):
    """With ties in time and in risk."""
    risk = rng(seed).normal(size=n)
    time, seen = rng(seed + 1).exponential([np.exp(-risk), np.full(n, censoring)])
    outcome = np.column_stack([np.ceil(levels * np.minimum(time, seen)), time < seen])
    return outcome, np.round(levels * risk)


def structured(outcome):
    return np.rec.fromarrays([outcome[:, 1] == 1, outcome[:, 0]], names="dead,days")


def boot(statistic="concordance", n_resamples=40, **params):
    return jk.BootstrapSE(statistic, n_resamples=n_resamples, random_state=0, **params)


class Hazards(BaseEstimator):
    """As scikit-survival's models, it is no regressor, and predicts a risk."""

    def __init__(self, drift=0):
        self.drift = drift

    def fit(self, X, y):
        residuals = y["dead"] - y["days"] * y["dead"].sum() / y["days"].sum()
        self.coef_ = residuals @ X / len(X)
        return self

    def predict(self, X):
        return (X + self.drift) @ self.coef_


@given(st.integers(0, 999), st.integers(2, 40), st.sampled_from([0.01, 1, 1000]))
def test_the_kernel_counts_every_pair(seed, n, levels):
    outcome, risk = patients(n, seed, levels)
    counts = rng(seed).integers(3, size=(3, n)).astype(np.uint8)
    for weights in None, rng(seed).random(n):
        kernel = Concordance(outcome[:, 0], outcome[:, 1] == 1, risk, weights)
        each = 1.0 if weights is None else weights
        for found, lines in [
            (kernel(counts), counts),
            (kernel.leave_out(SamplingDesign(n)), 1 - np.eye(n)),
            (kernel.leave_one_copy(counts[0] + 1), counts[0] + 1 - np.eye(n)),
        ]:
            expected = [by_pairs(outcome, risk, own * each) for own in lines]
            assert_allclose(found[:, 0], expected, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("weights", [None, 1 + rng().random(300)])
def test_the_compiled_loop_counts_every_pair(weights, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setattr(numba_switch, "FEWEST_DRAWN", 1)
    monkeypatch.setattr(Concordance, "_outliving", None)
    outcome, risk = patients(300)
    counts = rng().integers(4, size=(35, 300)).astype(np.uint8)
    kernel = Concordance(outcome[:, 0], outcome[:, 1] == 1, risk, weights)
    lines = counts * (1.0 if weights is None else weights)
    assert_allclose(kernel(counts)[:, 0], [by_pairs(outcome, risk, w) for w in lines])


def test_the_stanford_heart_patients_have_the_published_libraries_value():
    data = heart.load_pandas().data
    found = boot().fit(data, "age", values=["survival", "censors"]).estimate_
    # lifelines 0.30.3 and scikit-survival 0.28.0 both give this.
    assert_allclose(found, 0.609220636663)


def test_with_two_times_it_is_the_roc_auc():
    outcome, risk = patients(200)
    event = outcome[:, 1]
    found = boot().fit(np.column_stack([2 - event, event]), risk).estimate_
    assert_allclose(found, roc_auc_score(event, risk))


@pytest.mark.parametrize("options", [{}, {"groups": np.arange(90) // 3}])
def test_every_form_of_the_data_gives_the_same_replicates(options):
    outcome, risk = patients(90)
    table = pd.DataFrame({"days": outcome[:, 0], "dead": outcome[:, 1] == 1, "p": risk})
    first = boot().fit(outcome, risk, **options)
    each = [by_pairs(outcome[rows], risk[rows]) for rows in first.resamples()]
    fits = [first, boot().fit(structured(outcome), risk, **options)]
    for saved in jk.Predictions("p"), jk.Predictions(score="p"):
        scored = boot(saved, scoring="concordance")
        fits.append(scored.fit(table, ["days", "dead"], **options))
    model = Hazards().fit(risk[:, None], structured(outcome))
    scored = boot(model, scoring="concordance")
    fits.append(scored.fit(risk[:, None], structured(outcome), **options))
    for fit in fits:
        assert fit.tuned_
        assert_allclose(fit.replicates_, each)


def test_missing_times_follow_nan_policy():
    outcome, risk = patients(60)
    outcome[0, 0] = np.nan
    for form in outcome, structured(outcome):
        with pytest.raises(ValueError, match="missing values"):
            boot().fit(form, risk)
        found = boot(nan_policy="omit").fit(form, risk).estimate_
        assert_allclose(found, by_pairs(outcome[1:], risk[1:]))


def test_other_structured_arrays_reach_a_callable_with_their_gaps():
    rows = np.rec.fromarrays([np.arange(9.0), np.full(9, np.nan)], names="x,unused")
    assert boot(lambda own: own["x"].mean()).fit(rows).estimate_ == 4


@ignore_noise
def test_it_has_all_that_a_statistic_has():
    outcome, risk = patients(300)
    table = pd.DataFrame(outcome, columns=["days", "dead"])
    table = table.assign(good=risk, bad=risk + 9 * rng(5).normal(size=300))
    counts, by = 1 + np.arange(300) % 3, np.arange(300) % 2
    board = jk.Leaderboard(["good", "bad"], "concordance")
    jab = jk.DenoisedJAB(board, n_resamples=300, random_state=0)
    jab.fit(table, ["days", "dead"], counts=counts, by=by)
    assert_allclose(jab.estimate_[0, 0], by_pairs(outcome[::2], risk[::2], counts[::2]))
    assert jab.compare(among="models").best == ["good"]
    assert str(pickle.loads(pickle.dumps(jab)).summary()) == str(jab.summary())
    assert jab.plot().ax_ is not None


@ignore_warnings
def test_cross_validation_skips_a_fold_without_events_whatever_the_fits_scales():
    outcome, risk = patients(120, censoring=0.05, levels=1000)
    X, y = np.column_stack([risk, rng(7).normal(size=120)]) / 1000, structured(outcome)
    assert 3 < y["dead"].sum() < 10
    plain, drifting = (
        jk.CrossValidatedScore(
            Hazards(drift), "concordance", n_repeats=2, random_state=0
        )
        for drift in (0, 2000)
    )
    scores = [
        by_pairs(outcome[own], Hazards().fit(X[~own], y[~own]).predict(X[own]))
        for folds in plain.fit(X, y).folds_
        for own in folds == np.arange(10)[:, None]
    ]
    assert np.isnan(scores).any()
    assert_allclose(plain.scores_, scores)
    assert_allclose(plain.estimate_, np.nanmean(np.reshape(scores, (2, 10)), 1).mean())
    assert_allclose(
        drifting.fit(X, y).confidence_interval(), plain.confidence_interval()
    )


class Times(Hazards):
    def predict(self, X):
        return -super().predict(X)

    def score(self, X, y):
        return by_pairs(np.column_stack([y["days"], y["dead"]]), -self.predict(X))


def test_a_model_that_predicts_times_is_told_by_its_own_score():
    outcome, risk = patients(100)
    X, y = risk[:, None], structured(outcome)
    for estimator in (
        boot(Times().fit(X, y), scoring="concordance"),
        jk.CrossValidatedScore(Times(), "concordance", n_repeats=2, random_state=0),
    ):
        with pytest.warns(jk.JabkitWarning, match="this Times predicts times"):
            estimator.fit(X, y)


OUTCOME, RISK = patients(30)


@pytest.mark.parametrize(
    ("outcome", "risk", "message"),
    [
        (OUTCOME[:, ::-1], RISK, "second column of y_true as the event"),
        (OUTCOME + np.array([0, 1]), RISK, "holds 2"),
        (OUTCOME[:, 0], RISK, r"a time and an event.*shape \(30,\)"),
        (OUTCOME * [1, 0], RISK, "survives beyond another row's event"),
        (OUTCOME, OUTCOME, "one risk for each of 30 rows"),
    ],
)
def test_bad_input_is_named(outcome, risk, message):
    with pytest.raises(ValueError, match=message):
        boot().fit(outcome, risk)
