"""The calibration error and slope, and the interval of the former."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import ignore_noise, ignore_warnings, rng
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logit
from sklearn.calibration import calibration_curve
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB

import jabkit as jk
from jabkit.metrics.gaps import Gaps

BOTH = ["calibration_error", "calibration_slope"]


def forecasts(n, seed=0, shift=0.0):
    log_odds = rng(seed).normal(0, 1.5, n)
    return (rng(seed + 1).random(n) < expit(log_odds)) * 1, expit(log_odds + shift)


def reference(y, p):
    observed, predicted = calibration_curve(y, p, n_bins=10)
    sizes = np.bincount(np.linspace(0, 1, 11)[1:-1].searchsorted(p))
    error = np.average(np.abs(observed - predicted), weights=sizes[sizes > 0])
    return error, sm.Logit(y, sm.add_constant(logit(p))).fit(disp=0).params[1]


def boot(statistic="calibration_error", n_resamples=400, **params):
    return jk.BootstrapSE(statistic, n_resamples=n_resamples, random_state=0, **params)


def test_replicates_are_scikit_learns_and_statsmodels():
    y, p = forecasts(200)
    p = p.round(1).clip(0.05, 0.95)  # on the edges of the bins
    fitted = boot(BOTH, 10).fit(y, p)
    assert fitted.tuned_.all()
    assert_allclose(fitted.estimate_, reference(y, p))
    each = [reference(y[rows], p[rows]) for rows in fitted.resamples()]
    assert_allclose(fitted.replicates_, each)


def test_weights_and_counts_stand_for_copies():
    (y, p), counts = forecasts(150, shift=1), 1 + np.arange(150) % 9
    copies = y.repeat(counts), p.repeat(counts)
    weighted = boot(BOTH).fit(y, p, sample_weight=counts)
    counted, expanded = boot(BOTH).fit(y, p, counts=counts), boot(BOTH).fit(*copies)
    assert_allclose([weighted.estimate_, counted.estimate_], [reference(*copies)] * 2)
    assert_allclose(
        *(np.array(f.confidence_interval())[:, 0] for f in (counted, expanded)),
        atol=0.008,
    )


def test_a_model_with_text_labels_is_scored_by_its_probabilities():
    X, y = load_breast_cancer(return_X_y=True)
    X, names = X[:, [1, 4]], np.array(["malignant", "benign"])[y]
    model = GaussianNB().fit(X, names)
    p = model.predict_proba(X)[:, 0]
    saved = jk.Predictions(score="p", pos_label="benign")
    for statistic, table in (model, X), (saved, pd.DataFrame({"p": p})):
        found = boot(statistic, 50, scoring=BOTH).fit(table, names)
        assert_allclose(found.estimate_, reference(y, p))


def test_many_classes_are_judged_by_the_likeliest():
    X, y = load_iris(return_X_y=True)
    model = GaussianNB().fit(X[:, :2], y)
    hits, top = model.predict(X[:, :2]) == y, model.predict_proba(X[:, :2]).max(axis=1)
    found = boot(model, 50, scoring=BOTH).fit(X[:, :2], y)
    assert_allclose(found.estimate_, reference(hits * 1, top))


def test_a_test_set_may_lack_one_of_the_models_classes():
    X, y = load_iris(return_X_y=True)
    model, X, y = GaussianNB().fit(X[:, :2], y), X[50:, :2], y[50:]
    hits, top = model.predict(X) == y, model.predict_proba(X).max(axis=1)
    found = boot(model, 50, scoring=BOTH[0]).fit(X, y)
    assert_allclose(found.estimate_, reference(hits * 1, top)[0])


def test_columns_named_after_the_classes_must_be_in_their_order():
    table = pd.DataFrame(rng().dirichlet([1, 1, 1], 90), columns=["one", "two", "six"])
    with pytest.warns(jk.JabkitWarning, match="Put them in that order"):
        boot().fit(np.resize(table.columns, 90), table)


def test_the_slope_of_a_sharp_model_has_about_walds_interval():
    log_odds = rng().normal(0, 3, 1000)
    y = rng(1).random(1000) < expit(2 * log_odds)
    wald = sm.Logit(y, sm.add_constant(log_odds)).fit(disp=0).conf_int()[1]
    found = boot(BOTH[1]).fit(y, expit(log_odds)).confidence_interval()
    assert_allclose(found, wald, rtol=0.08)


@pytest.mark.slow
def test_calibrated_models_are_seldom_faulted_and_poor_ones_nearly_always():
    good, poor = (
        np.array(
            [
                boot().fit(*forecasts(800, 2 * k, s)).confidence_interval()
                for k in range(20)
            ]
        )
        for s in (0, 0.573)  # for a true error of 0.1
    )
    assert (good[:, 0] > 0).sum() <= 1 and (poor[:, 0] > 0).sum() >= 18
    assert ((poor[:, 0] < 0.1) & (poor[:, 1] > 0.1)).sum() >= 18


@pytest.mark.parametrize("strata", [False, True])
def test_one_clear_gap_has_the_interval_of_a_proportion(strata):
    # The predictions imply less variance than the outcomes show, so none is added.
    y, p = np.arange(4000) < 1800, rng().uniform(0.649, 0.651, 4000)
    fitted = boot(n_resamples=2000).fit(y, p, strata=y if strata else None)
    low, high = stats.binomtest(1800, 4000).proportion_ci()
    assert_allclose(fitted.confidence_interval(), [0.65 - high, 0.65 - low], atol=1e-3)


@pytest.mark.parametrize("groups", [None, np.arange(2000) // 20])
def test_a_confident_model_without_a_mistake_is_not_faulted(groups):
    n = 100 if groups is None else 2000
    p = rng().uniform(0.985, 0.995, n)
    low, high = boot().fit(np.ones(n), p, groups=groups).confidence_interval()
    assert low == 0 and high > 0.03


def test_unlike_biases_make_no_difference_between_calibrated_models():
    y, p = forecasts(2000)
    table = pd.DataFrame({"y": y, "sharp": p, "flat": 0.5, "high": expit(logit(p) + 1)})
    board = jk.Leaderboard(["sharp", "flat", "high"], "calibration_error")
    fitted = boot(board).fit(table, "y")
    assert set(fitted.compare().best) == {"sharp", "flat"}
    found = boot(jk.Leaderboard(["high", "flat"], "calibration_error")).fit(table, "y")
    lead = boot(jk.ScoreDifference("high", "flat", "calibration_error")).fit(table, "y")
    pair = found.compare().low[0, 1], found.compare().high[0, 1]
    assert_allclose(lead.confidence_interval(), pair, atol=0.003)


@ignore_warnings
@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(8, 80), st.sampled_from([0, 1, 9]))
def test_the_interval_is_nested_in_range_and_inverts_the_p_value(seed, n, shift):
    fitted = boot(n_resamples=100).fit(*forecasts(n, seed, shift))
    (a, d), (b, c) = map(fitted.confidence_interval, (0.95, 0.5))
    assert 0 <= a <= b <= fitted.estimate_ <= c <= d <= 1
    assert (fitted.p_value() < 0.05) == (a > 0)


@pytest.mark.parametrize(
    "resampler",
    [jk.BayesianResampler(), jk.IIDResampler(size=0.5), jk.BlockResampler(3)],
    ids=lambda each: type(each).__name__,
)
def test_other_schemes_give_a_like_interval(resampler):
    data = forecasts(1500, shift=0.6)
    limits = (
        boot(resampler=r).fit(*data).confidence_interval() for r in (resampler, None)
    )
    assert_allclose(*limits, atol=0.008)


def test_intervals_that_ignore_the_bias_warn():
    data = forecasts(300)
    with pytest.warns(jk.IrregularWarning, match="method='percentile' does not"):
        assert boot().fit(*data).confidence_interval(method="percentile").low > 0
    with pytest.warns(jk.IrregularWarning, match="the jackknife's interval"):
        jk.Jackknife("calibration_error").fit(*data)


def test_the_largest_bias_is_the_mean_error_of_a_calibrated_model():
    p = forecasts(2000)[1]
    outcomes = (rng(9).random((200, 2000)) < p) * 1
    biases = [Gaps(y, p, None).most_bias(None) for y in outcomes[:10]]
    bins = (p * 10).astype(int)
    errors = [np.abs(np.bincount(bins, y - p)).sum() / 2000 for y in outcomes]
    # The mean of 200 errors has a standard error of 2%.
    assert_allclose(np.mean(biases), np.mean(errors), rtol=0.07)


def test_cross_validation_does_not_fault_the_true_model():
    y, p = forecasts(600)
    score = jk.CrossValidatedScore(
        LogisticRegression(), BOTH, n_repeats=2, random_state=0
    )
    low, high = score.fit(logit(p)[:, np.newaxis], y).confidence_interval()
    assert low[0] == 0 < score.estimate_[0] and low[1] < 1 < high[1]


@ignore_noise
def test_it_has_all_that_a_statistic_has():
    y, p = forecasts(1600)
    site = np.arange(1600) % 2
    jab = jk.DenoisedJAB(BOTH, n_resamples=300, random_state=0)
    jab.fit(y, expit(logit(p) + 1.2 * site), by=site, groups=np.arange(1600) // 4)
    assert jab.result((0, "calibration_error")).low == 0
    assert jab.compare(output="calibration_error").best == [0]
    assert str(pickle.loads(pickle.dumps(jab)).summary()) == str(jab.summary())
    assert jab.plot().ax_ is not None


@ignore_warnings
def test_a_wrong_certainty_gets_a_note():
    y, p = forecasts(300)
    for wrong in (False, True):
        p[0] = abs(y[0] - wrong)
        text = str(boot("calibration_slope").fit(y, p).summary())
        assert ("exactly 0 or 1 was wrong" in text) == wrong


Y, P = forecasts(30)


@pytest.mark.parametrize(
    ("name", "y", "p", "message"),
    [
        (BOTH[0], Y, logit(P), "needs probabilities"),
        (BOTH[0], np.arange(30) % 3, P, "needs two classes"),
        (BOTH[0], Y, np.tile(P, (3, 1)).T, "one for each of the classes"),
        (BOTH[1], Y, 0 * P + 0.5, "probabilities that differ"),
        (BOTH[1], P > 0.5, P, "is inf on the original data"),
    ],
)
def test_bad_input_is_named(name, y, p, message):
    with pytest.raises(ValueError, match=message):
        boot(name).fit(y, p)
