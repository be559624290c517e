"""Heavy tails: when they are seen, how far the interval reaches, and who says so."""

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, rng
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import jabkit as jk
from jabkit.intervals.tails import Tails

LOSSES = rng().permutation(stats.lognorm(2).ppf((np.arange(200) + 0.5) / 200))
QUICK = {"n_resamples": 400, "random_state": 0}


def says_so(result):
    return "heavy tail" in str(result).lower()


def heaviness(x, *args):
    return Tails.of((x - x.mean(axis=0)).reshape(len(x), -1), *args).heaviness


@pytest.fixture(scope="module")
def cancer():
    X, y = load_breast_cancer(return_X_y=True)
    model = make_pipeline(StandardScaler(), LogisticRegression())
    return y, cross_val_predict(model, X, y, cv=3, method="predict_proba")[:, 1]


@pytest.mark.slow
@ignore_warnings
def test_a_real_log_loss_on_50_rows_is_covered_or_cautioned(cancer):
    y, p = cancer
    truth, outcomes = np.log(np.where(y, p, 1 - p)).mean(), []
    for seed, rows in enumerate(rng().integers(len(y), size=(200, 50))):
        fit = jk.BootstrapSE("neg_log_loss", n_resamples=400, random_state=seed)
        table = fit.fit(y[rows], p[rows]).summary()
        outcomes.append([table["low"][0] <= truth <= table["high"][0], says_so(table)])
    held, told = np.transpose(outcomes)
    assert held.mean() >= 0.85
    assert np.mean(~held & ~told) <= 0.05


def test_squared_normal_errors_are_seldom_cautioned_at_200_rows():
    assert (heaviness(rng().normal(size=(200, 2000)) ** 2)[1] > 0).mean() < 0.1


def test_the_ratio_is_as_defined():
    x = rng().lognormal(0, 1.2, (200, 500))
    e = x - x.mean(axis=0)
    large = np.average(e, axis=0, weights=np.maximum(e, 0))
    ratio = large / np.sort(np.abs(e), axis=0)[99]
    matters = np.clip((e.max(axis=0) / np.linalg.norm(e, axis=0) - 0.2) / 0.15, 0, 1)
    assert_allclose(heaviness(x)[1], matters * np.clip((ratio - 5.6) / 0.6, 0, 1))


@given(
    st.integers(0, 2**32), st.integers(20, 300), st.sampled_from([1e-150, -3, 1e150])
)
def test_units_counts_and_other_subgroups_do_not_matter(seed, n, scale):
    x, counts = rng(seed).lognormal(0, 1.2, n), rng(seed).integers(1, 3, n)
    expanded = heaviness(np.repeat(x, counts))
    e = (x - np.average(x, weights=counts))[:, np.newaxis]
    counted = Tails.of(scale * e, np.inf, counts[:, np.newaxis] * 1.0).heaviness
    assert_allclose(counted[:: int(np.sign(scale))], expanded, atol=1e-6)
    among_others = np.r_[np.repeat(e, counts), np.zeros(500)]
    assert_allclose(heaviness(among_others, counts.sum()), expanded, atol=1e-6)


def test_a_tail_stops_mattering_in_a_large_sample():
    assert not heaviness(rng().laplace(size=200_000) ** 2).any()


def test_ratings_and_rare_events_have_no_tail():
    ratings = rng().choice([1.0, 2, 5], 200, p=[0.95, 0.02, 0.03])
    assert not says_so(jk.BootstrapSE(**QUICK).fit(ratings).summary())


@pytest.mark.parametrize("sign", [1, -1])
def test_only_the_heavy_side_reaches_seven_standard_errors(sign):
    fit = jk.BootstrapSE(**QUICK).fit(sign * LOSSES)
    short, long = np.abs(np.subtract(fit.confidence_interval(), fit.estimate_))[::sign]
    assert long / (LOSSES.std(ddof=1) / np.sqrt(200)) == pytest.approx(7, rel=0.1)
    assert short < 2.5 * fit.se_
    assert fit.p_value(fit.estimate_ + sign * long) == pytest.approx(0.05, rel=1e-3)


@pytest.mark.parametrize(
    ("params", "design"),
    [
        ({}, {"groups": np.arange(200) // 2}),
        ({}, {"groups": list(np.divmod(np.arange(200), 5))}),
        ({}, {"by": np.arange(200) % 2}),
        ({}, {"counts": 1 + np.arange(200) % 2}),
        ({"resampler": jk.BlockResampler(2)}, {}),
        ({"statistic": lambda x: x.mean()}, {}),
    ],
)
def test_the_summary_says_so_under_every_design(params, design):
    boot = jk.BootstrapSE(**QUICK, **params)
    assert says_so(boot.fit(LOSSES, **design).summary())
    assert not says_so(boot.fit(np.log(LOSSES), **design).summary())


def test_comparisons_say_so():
    by = np.arange(200) % 2
    assert says_so(jk.BootstrapSE(**QUICK).fit(LOSSES, by=by).compare())
    assert not says_so(jk.BootstrapSE(**QUICK).fit(np.log(LOSSES), by=by).compare())
    table = pd.DataFrame({"y": 0.0, "a": np.sqrt(LOSSES), "b": np.sqrt(LOSSES) / 2})
    board = jk.Leaderboard(["a", "b"], "neg_mean_squared_error")
    assert says_so(jk.BootstrapSE(board, **QUICK).fit(table, "y").compare())


def test_the_jackknife_keeps_its_t_interval_and_says_so():
    fit = jk.Jackknife().fit(LOSSES)
    assert says_so(fit.summary()) and "BootstrapSE" in str(fit.summary())
    assert np.mean(fit.confidence_interval()) == pytest.approx(LOSSES.mean())


def test_cross_validation_widens_and_says_so():
    X = rng(1).normal(size=(200, 2))
    y = X.sum(axis=1) + LOSSES * rng(2).choice([-1, 1], 200)
    models = {"a": LinearRegression(), "b": LinearRegression(fit_intercept=False)}
    cv = jk.CrossValidatedScore(models, "neg_mean_squared_error", n_repeats=2)
    cv.set_params(random_state=0).fit(X, y)
    assert says_so(cv.summary()) and says_so(cv.compare())
    assert (cv.estimate_ - cv.confidence_interval().low >= 6.99 * cv.se_).all()
    assert not says_so(cv.fit(X, X.sum(axis=1) + rng(3).random(200)).summary())


def test_denoised_jab_says_when_its_own_error_is_likely_low(cancer):
    fit = jk.DenoisedJAB("roc_auc", **QUICK).fit(*cancer)
    assert fit.heavy_tail_ and "likely to be too low" in str(fit.summary())
    fit = jk.DenoisedJAB(**QUICK).fit(np.c_[np.log(LOSSES), LOSSES])
    assert fit.heavy_tail_.tolist() == [False, True]
