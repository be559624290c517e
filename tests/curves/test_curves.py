"""Curves, against scikit-learn's."""

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, rng, scored, uses_kernel
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn import metrics
from sklearn.base import clone
from sklearn.calibration import calibration_curve
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.svm import LinearSVC

import jabkit as jk

RANKED = ["roc", "precision_recall"]


def boot(*args, n_resamples=6, resampler=None, **options):
    curve = jk.Curve(*args, **options)
    return jk.BootstrapSE(
        curve, n_resamples=n_resamples, resampler=resampler, random_state=0
    )


def by_sklearn(kind, grid, y, scores, weights=None):
    if kind == "roc":
        return np.interp(grid, *metrics.roc_curve(y, scores, sample_weight=weights)[:2])
    precision, recall, _ = metrics.precision_recall_curve(
        y, scores, sample_weight=weights
    )
    return np.array([precision[recall >= r][-1] for r in grid])


@pytest.mark.slow
@pytest.mark.parametrize("kind", RANKED)
@given(
    st.sampled_from([30, 200, 1500]),
    st.sampled_from([0, 1, 9]),
    st.sampled_from([None, 21, np.linspace(0.05, 0.95, 19), [0, 0.5, 1]]),
    st.sampled_from(["rows", "groups", "weights"]),
    st.integers(0, 99),
)
def test_values_and_replicates_are_scikit_learns(kind, n, digits, grid, design, seed):
    y, scores = scored(n, seed)
    scores, weights = scores.round(digits), None
    if design == "weights":
        weights = rng(seed).random(n)
    groups = np.arange(n) // 2 if design == "groups" else None
    fitted = boot(kind, grid=grid).fit(y, scores, groups=groups, sample_weight=weights)
    expected = [
        by_sklearn(
            kind, fitted.grid_, y[i], scores[i], None if weights is None else weights[i]
        )
        for i in (np.arange(n), *fitted.resamples())
    ]
    assert uses_kernel(fitted)
    assert_allclose([fitted.estimate_, *fitted.replicates_], expected, atol=1e-12)
    plain = fitted._bootstrap.statistic(fitted._bootstrap.data.sample, 0)
    assert_allclose(plain, expected[0], atol=1e-12)


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("kind", RANKED)
@given(st.sampled_from([0, 9]), st.booleans(), st.integers(0, 99))
def test_leaving_each_row_out_equals_a_loop(kind, digits, weighted, seed):
    (y, scores), weights = scored(21, seed), rng(seed).random(21) if weighted else None
    y[:4], scores = [0, 0, 1, 1], scores.round(digits)
    jack = jk.Jackknife(jk.Curve(kind, grid=10)).fit(y, scores, sample_weight=weights)
    for i, found in enumerate(jack.deleted_):
        rest = (p if p is None else np.delete(p, i) for p in (y, scores, weights))
        assert_allclose(found, by_sklearn(kind, jack.grid_, *rest), atol=1e-12)


@pytest.mark.parametrize("kind", [*RANKED, "calibration"])
def test_counted_rows_equal_the_rows_written_out(kind):
    y, scores = np.arange(12) % 2, np.arange(12) // 2 / 6 + 0.1
    counts, fitted = 40 + np.arange(12) * (y + 1) * 9, boot(kind, grid=3)
    long = clone(fitted).fit(y.repeat(counts), scores.repeat(counts))
    assert_allclose(fitted.fit(y, scores, counts=counts).estimate_, long.estimate_)
    assert_allclose(fitted.confidence_interval(), long.confidence_interval())


def test_the_steps_of_precision_add_up_to_the_average_precision():
    y, scores = scored(300)
    fitted = boot("precision_recall", grid=int(y.sum())).fit(y, scores.round(1))
    assert_allclose(
        fitted.estimate_.mean(), metrics.average_precision_score(y, scores.round(1))
    )


def test_calibration_is_scikit_learns_with_scores_on_the_edges():
    chance = rng().integers(11, size=2000) / 10
    y = rng(1).random(2000) < chance
    fitted = boot("calibration", grid=5).fit(y, chance)
    true, predicted = calibration_curve(y, chance, n_bins=5)
    assert_allclose(fitted.estimate_, true)
    assert_allclose(fitted.grid_, [0.1, 0.3, 0.5, 0.7, 0.9])
    assert_allclose(fitted.plot().x[0], predicted)
    rows = next(fitted.resamples())
    assert_allclose(fitted.replicates_[0], calibration_curve(y[rows], chance[rows])[0])


def test_an_empty_bin_is_nan_and_a_pure_one_has_an_interval():
    y, chance = np.arange(60) < 30, np.repeat([0.9, 0.1], 30)
    with pytest.warns(jk.DegenerateWarning, match="0.3-0.6"):
        fitted = boot("calibration", grid=[0, 0.3, 0.6, 1]).fit(y, chance)
    assert_allclose(fitted.confidence_interval().low, [0, np.nan, 0.05 ** (1 / 30)])


@pytest.fixture(scope="module")
def table():
    y, x = scored(300)
    columns = {"x": x, "p": expit(x), "q": expit(x + rng(1).normal(size=300))}
    return pd.DataFrame(
        columns | {"y": np.where(y, "sick", "well"), "by": ["a", "b"] * 150}
    )


@pytest.mark.parametrize("label", ["sick", "well", None])
@pytest.mark.parametrize("model", [LogisticRegression(), LinearSVC()])
def test_a_model_is_read_for_the_positive_class(table, model, label):
    model = clone(model).fit(table[["x"]], table["y"])
    fitted = clone(boot("precision_recall", model, pos_label=label)).fit(table, "y")
    scores = table["x"] if label == "sick" else -table["x"]
    truth = table["y"] == (label or "well")
    assert_allclose(
        fitted.estimate_, by_sklearn("precision_recall", fitted.grid_, truth, scores)
    )
    assert (label or "well") in fitted.plot().ylabel


@pytest.mark.parametrize(
    ("model", "label"),
    [("p", "sick"), (jk.Predictions(score="p", pos_label="sick"), None)],
)
@ignore_warnings
@pytest.mark.parametrize("kind", [*RANKED, "calibration"])
def test_a_column_is_the_positive_classs_score(table, kind, model, label):
    fitted = boot(kind, model, pos_label=label).fit(table, "y")
    assert_allclose(
        fitted.estimate_, boot(kind).fit(table["y"] == "sick", table["p"]).estimate_
    )


def test_subgroups_and_models_each_get_a_curve(table):
    fitted = boot("roc", ["p", "q"], pos_label="sick", n_resamples=200)
    fitted.fit(table, "y", by="by")
    rows = table[table["by"] == "b"]
    alone = boot("roc").fit(rows["y"] == "sick", rows["q"])
    assert_allclose(fitted.estimate_[1, 1], alone.estimate_)
    assert_allclose(
        np.array(fitted.confidence_interval())[:, 1, 1], alone.confidence_interval()
    )
    assert fitted.summary().to_frame().index.names == ["by", "model", "fpr"]
    compared = fitted.compare(among="models", output=("b", 0.1))
    assert_allclose(compared.estimate, fitted.estimate_[1, :, 10])
    assert fitted.plot(output="q").names == ["by = a, q", "by = b, q"]


def test_several_fits_share_an_axes():
    first = boot("roc", n_resamples=100).fit(*scored(80)).plot(name="old")
    fitted = boot("roc", n_resamples=100).fit(*scored(80, 1))
    ax = fitted.plot(name="new", ax=first.ax_).ax_
    assert [text.get_text() for text in ax.get_legend().texts] == ["old", "new"]
    assert len({line.get_color() for line in ax.lines}) == 3
    assert_allclose(
        fitted.plot().low[0], fitted.confidence_interval(simultaneous=True).low
    )
    assert_allclose(
        fitted.plot(simultaneous=False).low[0], fitted.confidence_interval().low
    )


Y, SCORES = scored(40)


@pytest.mark.parametrize(
    ("curve", "data", "message"),
    [
        (jk.Curve("ROC"), (Y, SCORES), "kind must be one of"),
        (jk.Curve("roc", grid=0.1), (Y, SCORES), r"a list such as \[0.1\]"),
        (jk.Curve("roc", grid=[0.5, 0.2]), (Y, SCORES), "increasing"),
        (jk.Curve("roc", grid=[5, 50]), (Y, SCORES), "from 0 to 1"),
        (jk.Curve("roc"), (SCORES, Y), "Check the order"),
        (jk.Curve("roc"), (Y, Y), "holds labels"),
        (jk.Curve("roc"), (Y,), "y is None"),
        (jk.Curve("roc"), (0 * Y, SCORES), "both classes"),
        (jk.Curve("roc"), (np.arange(40) % 3, SCORES), "with the rest"),
        (jk.Curve("roc"), (np.where(Y, "a", "b"), SCORES), "pos_label in Curve"),
        (jk.Curve("roc"), (Y, np.c_[SCORES, SCORES]), "column of the positive class"),
        (jk.Curve("calibration"), (Y, SCORES), "needs probabilities"),
        (jk.Curve("calibration", grid=[0.4, 0.6]), (Y, expit(SCORES)), "edges"),
        (
            jk.Curve("roc", LinearRegression().fit(Y[:, None], Y)),
            (Y[:, None], Y),
            "gives none",
        ),
    ],
)
def test_bad_input_is_named(curve, data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jk.BootstrapSE(curve).fit(*data)


def test_strata_of_the_labels_do_not_narrow_calibration():
    chance = rng().beta(1, 30, 2000)
    y, fitted = (
        rng(1).random(2000) < chance,
        boot("calibration", grid=[0, 1], n_resamples=200),
    )
    plain = fitted.fit(y, chance).confidence_interval()
    assert_allclose(fitted.fit(y, chance, strata=y).confidence_interval(), plain)


def test_an_empty_bin_of_one_model_gives_only_jabkits_warning():
    table = pd.DataFrame({"a": [0.2, 0.8] * 30, "b": 0.2, "y": [0, 1, 1] * 20})
    with pytest.warns(jk.DegenerateWarning) as caught:
        boot("calibration", ["a", "b"], grid=2).fit(table, "y")
    assert len(caught) == 1
