"""Quantile bins, and one class of several."""

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, rng
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.calibration import calibration_curve
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

import jabkit as jk

pytestmark = ignore_warnings
X, y = load_iris(return_X_y=True)
X, NAMES = X[:, :2], np.array(["setosa", "versicolor", "virginica"])
y = NAMES[y]
MODEL = LogisticRegression().fit(X, y)
TABLE = pd.DataFrame(MODEL.predict_proba(X), columns=NAMES).assign(y=y)


def boot(*curve, **options):
    return jk.BootstrapSE(jk.Curve(*curve, **options), n_resamples=30, random_state=0)


@pytest.mark.slow
@given(st.integers(0, 999), st.integers(60, 300), st.sampled_from([0, 1, 9]))
def test_quantile_bins_are_scikit_learns(seed, n, decimals):
    p, counts = rng(seed).beta(0.5, 1, n).round(decimals), 1 + np.arange(n) % 3
    hits = rng(seed + 1).random(n) < p
    fit = boot("calibration", grid="quantile").fit
    expected = calibration_curve(hits, p, n_bins=10, strategy="quantile")[0]
    assert_allclose(fit(hits, p).estimate_, expected)
    names = fit(hits.repeat(counts), p.repeat(counts)).output_names_
    assert fit(hits, p, counts=counts).output_names_ == names


def test_a_confident_models_quantile_bins_have_distinct_names_and_are_drawn():
    p = 1 - 1e-9 * rng().random(200)
    fitted = boot("calibration", grid="quantile").fit(rng(1).random(200) < 0.9, p)
    assert len(set(fitted.output_names_)) == 10
    assert fitted.plot().ax_ is not None


def test_several_models_share_the_quantiles_of_all_their_probabilities():
    fitted = boot("calibration", ["setosa", "virginica"], grid="quantile")
    fitted.fit(TABLE, y == "setosa")
    edges = np.quantile(TABLE[["setosa", "virginica"]], np.linspace(0, 1, 11))
    assert_allclose(fitted.grid_, (edges[1:] + edges[:-1]) / 2)


@pytest.mark.parametrize("kind", ["roc", "precision_recall", "calibration"])
@pytest.mark.parametrize("label", ["setosa", "versicolor"])
def test_one_class_of_several_is_that_class_against_the_rest(kind, label):
    expected = boot(kind).fit(y == label, TABLE[label]).replicates_
    for model, data in [
        (None, (y, TABLE[label])),
        (None, (y, MODEL.predict_proba(X))),
        (MODEL, (X, y)),
        (label, (TABLE, "y")),
        (jk.Predictions(score=list(NAMES.tolist())), (TABLE, "y")),
    ]:
        found = boot(kind, model, pos_label=label).fit(*data).replicates_
        assert_allclose(found, expected)


def test_decision_values_serve_where_there_are_no_probabilities():
    model = SVC().fit(X, y)
    expected = boot("roc").fit(y == NAMES[1], model.decision_function(X)[:, 1])
    found = boot("roc", model, pos_label=NAMES[1]).fit(X, y)
    assert_allclose(found.estimate_, expected.estimate_)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MODEL, {}, "Pass one of them as pos_label"),
        (MODEL, {"pos_label": "rose"}, "pos_label is 'rose'"),
        (MODEL, {"grid": "quantile"}, "A calibration curve also takes"),
        (SVC(decision_function_shape="ovo").fit(X, y), {}, "pairs of classes"),
        (SVC().fit(X[50:], y[50:]), {"pos_label": "setosa"}, "has scores only for"),
    ],
)
def test_bad_input_is_named(model, options, message):
    with pytest.raises(ValueError, match=message):
        boot("roc", model, **options).fit(X, y)
