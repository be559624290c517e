"""Saved predictions give what the model gives, however the table was read."""

import io
import pickle
from functools import cache, partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import ignore_warnings, rng, uses_kernel
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from sklearn import metrics
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import jabkit as jk

boot = partial(jk.BootstrapSE, n_resamples=20, random_state=0)
TABLES = [pd.DataFrame, pl.DataFrame, pa.table]
BINARY = [
    "accuracy",
    "f1",
    "specificity",
    "roc_auc",
    "average_precision",
    "neg_log_loss",
]
MANY = ["f1_macro", "roc_auc_ovr", "neg_log_loss", "confusion_matrix"]


def problem(seed, classes, n=80):
    codes = np.arange(n) % len(classes)
    X = codes[:, np.newaxis] + rng(seed).normal(size=(n, 2))
    return X, np.array(classes)[codes]


def assert_alike(found, expected):
    assert uses_kernel(found)
    assert_allclose(found.replicates_, expected.replicates_, atol=1e-12)
    assert_allclose(found.confidence_interval(0.8), expected.confidence_interval(0.8))


@pytest.mark.slow
@ignore_warnings
@given(
    st.integers(0, 999),
    st.sampled_from(TABLES),
    st.sampled_from([[0, 1], [False, True], [-1, 1], ["a", "b", "c"]]),
    st.booleans(),
)
def test_a_classifier_equals_its_saved_predictions(seed, table, classes, with_labels):
    X, y = problem(seed, classes)
    model, many = LogisticRegression().fit(X, y), len(classes) > 2
    columns = {f"p{k}": p for k, p in enumerate(model.predict_proba(X).T)}
    saved = jk.Predictions(
        "label" if with_labels else None, score=list(columns) if many else "p1"
    )
    columns |= {"label": model.predict(X), "truth": y}
    scoring = MANY if many else BINARY
    found = boot(saved, scoring=scoring).fit(table(columns), "truth")
    assert_alike(found, boot(model, scoring=scoring).fit(X, y))


@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
def test_a_regressor_equals_its_saved_predictions(scoring):
    X, y = rng().normal(size=(50, 2)), rng(1).normal(size=50)
    model = LinearRegression().fit(X, y)
    frame = pd.DataFrame({"p": model.predict(X)})
    found = boot(jk.Predictions("p"), scoring=scoring).fit(frame, y)
    assert_alike(found, boot(model, scoring=scoring).fit(X, y))


X, Y = problem(0, [0, 1])
FRAME = pd.DataFrame(X, columns=["u", "v"])
A, B = LogisticRegression().fit(FRAME, Y), LogisticRegression().fit(FRAME[["v"]], Y)
FRAME = FRAME.assign(
    truth=Y,
    a=A.predict_proba(FRAME)[:, 1],
    b=B.predict_proba(FRAME[["v"]])[:, 1],
    label=A.predict(FRAME),
    logit=A.decision_function(FRAME),
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "sides", [("a", "b"), (A, "b"), (jk.Predictions(score="a"), B)]
)
def test_columns_and_models_can_be_compared(sides):
    found, expected = (
        boot(jk.ScoreDifference(*pair, BINARY)).fit(FRAME, "truth")
        for pair in (sides, (A, B))
    )
    assert_alike(pickle.loads(pickle.dumps(found)), expected)


@pytest.mark.parametrize("names", [["no", "yes"], ["well", "sick"]])
def test_pos_label_reaches_the_scores_and_the_metrics(names):
    frame = FRAME.assign(truth=np.array(names)[Y])
    saved = jk.Predictions(score="a", threshold=0.3, pos_label=names[1])
    found = boot(saved, scoring=[*BINARY, "neg_brier_score"]).fit(frame, "truth")
    flagged = FRAME.a >= 0.3
    expected = [
        metrics.accuracy_score(Y, flagged),
        metrics.f1_score(Y, flagged),
        np.mean(~flagged[Y == 0]),
        metrics.roc_auc_score(Y, FRAME.a),
        metrics.average_precision_score(Y, FRAME.a),
        -metrics.log_loss(Y, FRAME.a),
        -metrics.brier_score_loss(Y, FRAME.a),
    ]
    assert uses_kernel(found) and found.estimate_ == approx(expected)


def by_length(model, X, y):
    return np.average(model.predict(X) == y, weights=np.abs(X["u"]))


def test_a_hand_written_scorer_can_read_other_columns():
    fitted = boot(jk.Predictions("label"), scoring=by_length).fit(FRAME, "truth")
    assert fitted.estimate_ == np.average(FRAME.label == Y, weights=np.abs(FRAME.u))
    assert pickle.loads(pickle.dumps(fitted)).confidence_interval(0.8).high < 1


class Booster:
    def predict(self, data):
        return data


@pytest.mark.parametrize(
    ("statistic", "scoring", "message"),
    [
        (jk.Predictions("a"), "f1", r"predicted labels.*\(column 'a'\) holds scores"),
        (jk.Predictions("label"), "roc_auc", "needs scores.*score="),
        (jk.Predictions(score="label"), "roc_auc", r"'label'\) holds labels"),
        (jk.Predictions(score="logit"), "neg_log_loss", "needs probabilities"),
        (jk.Predictions(score="lgit"), "roc_auc", "Did you mean 'logit'"),
        (jk.Predictions(score=["a", "b", "u"]), "roc_auc", "a column for each class"),
        (jk.Predictions("label", pos_label=2), "f1", "it is not 2"),
        (jk.Predictions("a"), None, "Name the metric"),
        (jk.Predictions(), "f1", "needs the name of a column"),
        (jk.ScoreDifference("logit", "a"), "f1", "threshold of 0.5"),
        (Booster(), "roc_auc", r"Booster.*Predictions\(score='p'\)"),
        (jk.ScoreDifference(A, Booster()), "f1", "b is a Booster.*Predictions"),
    ],
)
def test_the_wrong_kind_of_column_gets_a_clear_error(statistic, scoring, message):
    with pytest.raises((ValueError, TypeError), match=message):
        boot(statistic, scoring=scoring).fit(FRAME, "truth")


def csv(truth=Y, empty_rows=0, **options):
    frame = FRAME[["a"]].assign(truth=truth, site=np.arange(80) % 2)
    return frame.to_csv(index=False, **options) + ",,\n" * empty_rows


def with_pandas(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def with_polars(text, **options):
    return pl.read_csv(io.StringIO(text), **options)


YES_NO = np.array(["No", "Yes"])[Y]
READERS = [
    with_pandas,
    with_polars,
    partial(with_pandas, dtype_backend="numpy_nullable"),
    partial(with_pandas, dtype_backend="pyarrow"),
    partial(with_pandas, dtype={"site": "category"}),
    lambda text: with_pandas(text).astype({"truth": "category"}),
    lambda text: with_polars(text).to_arrow(),
]


def table_result(table, pos_label=None, **options):
    saved = jk.Predictions(score="a", pos_label=pos_label)
    fitted = boot(saved, scoring=BINARY, resampler=jk.IIDResampler(), **options)
    return fitted.fit(table, "truth", strata="site").replicates_


@cache
def clean_result():
    return table_result(with_pandas(csv()))


@pytest.mark.slow
@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("empty_rows", [0, 2])
@pytest.mark.parametrize(
    ("truth", "label"), [(Y, None), (Y > 0, None), (YES_NO, "Yes")]
)
def test_a_table_from_a_file_gives_the_clean_result(read, empty_rows, truth, label):
    table = read(csv(truth, empty_rows))
    if empty_rows:
        with pytest.raises(ValueError, match=r"\(column 'truth'\) has missing.*omit"):
            table_result(table, label)
    found = table_result(table, label, nan_policy="omit")
    assert_allclose(found, clean_result())


@pytest.mark.parametrize("read", [with_pandas, with_polars])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (csv(YES_NO), r"column 'truth'.*positive one.*pos_label"),
        (csv(decimal=","), r"column 'a'\) holds text, such as '0,\d+'.*decimal"),
        (csv(sep=";"), "right separator"),
        (csv() + "?,1,0\n", r"column 'a'\) holds text, such as '\?'"),
    ],
)
def test_a_table_that_was_misread_gets_its_column_and_cause_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        table_result(read(text))


def test_scores_that_are_no_probabilities_need_a_threshold():
    with pytest.warns(jk.JabkitWarning, match="default threshold.*0 for logits"):
        boot(jk.Predictions(score="logit"), scoring="f1").fit(FRAME, "truth")
    fitted = boot(jk.Predictions(score="logit", threshold=0), scoring="f1")
    assert fitted.fit(FRAME, "truth").estimate_ == metrics.f1_score(Y, FRAME.label)


def test_many_whole_numbers_may_be_classes_or_values():
    frame = pd.DataFrame({"y": np.arange(50), "p": np.arange(50) + 1})
    with pytest.raises(ValueError, match=r"50 distinct values.*Name the metric"):
        boot(jk.Predictions("p")).fit(frame, "y")


def test_class_probabilities_may_be_rounded_but_must_be_whole():
    X, y = problem(0, [0, 1, 2])
    chances = LogisticRegression().fit(X, y).predict_proba(X)
    frame = pd.DataFrame(chances.round(3), columns=[*"abc"])
    fitted = boot(jk.Predictions(score=[*"abc"]), scoring="roc_auc_ovr")
    expected = metrics.roc_auc_score(y, chances, multi_class="ovr")
    assert fitted.fit(frame, y).estimate_ == approx(expected, abs=1e-3)
    with pytest.raises(ValueError, match=r"columns \['a', 'b', 'c'\] add up to 0.[45]"):
        fitted.fit(frame / 2, y)


@pytest.mark.slow
def test_a_difference_goes_by_its_models_names():
    table = pd.DataFrame(
        {"y": [0, 1] * 20, "new": [0, 1, 1, 1] * 10, "old": [1, 0, 0, 1] * 10}
    )
    model = make_pipeline(StandardScaler(), LogisticRegression()).fit(
        table[["new"]], table["y"]
    )
    for difference, words in [
        (jk.ScoreDifference("new", jk.Predictions("old")), "new minus old"),
        (jk.ScoreDifference(model, "old"), "LogisticRegression minus old"),
        (jk.ScoreDifference("new", "old", names=("v2", "v1")), "v2 minus v1"),
    ]:
        for resampler in (None, jk.PermutationResampler()):
            boot = jk.BootstrapSE(difference, resampler=resampler, random_state=0).fit(
                table, "y"
            )
            assert (
                words in str(boot.summary()) and words in boot.plot().ax_.get_xlabel()
            )
