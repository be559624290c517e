"""The kernels of ridge and logistic regression, against scikit-learn's own fits."""

import numpy as np
import pytest
from helpers import ignore_warnings, linear, plain, rng
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge

import jabkit as jk

pytestmark = ignore_warnings


def parameters(fitted):
    return np.r_[np.ravel(fitted.coef_), np.ravel(fitted.intercept_)]


def against_a_loop(model, exact, X, y, seed, **tolerance):
    weights = rng(seed).exponential(size=len(y)) if seed % 2 else np.ones(len(y))
    units = np.arange(len(y)) % (9 if seed % 3 else len(y))
    design = {"sample_weight": weights if seed % 2 else None}
    design["groups"] = units if seed % 3 else None
    refit = jk.Refit(model, parameters)
    boot = jk.BootstrapSE(refit, n_resamples=6, random_state=seed).fit(X, y, **design)
    deleted = jk.Jackknife(refit).fit(X, y, **design).deleted_[:3]
    samples = [slice(None), *boot.resamples(), *(units != u for u in range(3))]
    expected = [parameters(clone(exact).fit(X[i], y[i], weights[i])) for i in samples]
    assert boot.tuned_.all()
    assert_allclose(
        [boot.estimate_, *boot.replicates_, *deleted], expected, **tolerance
    )


@pytest.mark.slow
@given(
    st.integers(0, 999), st.sampled_from([0.01, 1, 300]), st.sampled_from([2, 8, 50])
)
@settings(max_examples=12)
def test_ridge_even_with_copied_columns_or_more_of_them_than_rows(seed, alpha, size):
    X, y = linear(40, seed, size)
    model = Ridge(alpha, fit_intercept=seed % 5 > 0)
    against_a_loop(model, model, np.c_[X + 3, X[:, 0]], y, seed, rtol=1e-7, atol=1e-9)


def test_ridge_under_new_responses():
    X, y = linear(40)
    tuned, general = (
        jk.BootstrapSE(
            refit, resampler=jk.WildResampler(), n_resamples=9, random_state=0
        )
        for refit in (jk.Refit(Ridge(9)), lambda X, y: Ridge(9).fit(X, y).coef_)
    )
    assert_allclose(tuned.fit(X, y).replicates_, general.fit(X, y).replicates_)


@pytest.mark.slow
@given(st.integers(0, 999), st.sampled_from([0.05, 1, 50]), st.sampled_from([2, 3]))
@settings(max_examples=12)
def test_logistic_regression_is_the_fit_at_a_tight_tolerance(seed, C, n_classes):
    X = rng(seed).normal(size=(150, 3))
    y = (X[:, :n_classes] + 2 * rng(seed + 1).normal(size=(150, n_classes))).argmax(1)
    model = LogisticRegression(C=C, fit_intercept=seed % 5 > 0)
    exact = clone(model).set_params(tol=1e-12, solver="newton-cg", max_iter=1000)
    against_a_loop(model, exact, X, np.array(list("abc"))[y], seed, atol=1e-6)


@pytest.mark.slow
def test_resamples_that_the_fit_separates_and_lost_classes_take_the_plain_path():
    X, y = np.arange(12.0)[:, None], np.array([0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 1, 1])
    model = LogisticRegression(tol=1e-2)
    boot = jk.BootstrapSE(jk.Refit(model), n_resamples=300, random_state=0).fit(X, y)
    assert boot.tuned_.all() and boot.n_failed_ > 0
    for rows, found in zip(boot.resamples(), boot.replicates_, strict=True):
        own = X[rows], y[rows]
        if len(set(y[rows])) == 1:
            assert np.isnan(found)
        elif clone(model).set_params(tol=1e-9).fit(*own).score(*own) == 1:
            assert found == clone(model).fit(*own).coef_


@pytest.mark.parametrize(
    "model",
    [
        LogisticRegression(max_iter=1),
        LogisticRegression(class_weight="balanced"),
        LogisticRegression(solver="liblinear", random_state=0),
        Ridge(positive=True),
        Ridge(solver="lsqr"),
    ],
)
def test_other_settings_take_the_general_path(model):
    X, y = linear(80)
    boot = jk.BootstrapSE(jk.Refit(model), n_resamples=3).fit(X, y > 1)
    assert not boot.tuned_.any()
    assert_allclose(boot.estimate_, clone(model).fit(X, y > 1).coef_)


def test_what_the_kernel_does_not_update_is_read_from_real_fits():
    X, y = linear(80)
    steps = jk.Refit(LogisticRegression(), plain(lambda model: model.n_iter_))
    assert not jk.BootstrapSE(steps, n_resamples=3).fit(X, y > 1).tuned_.any()
