"""Metrics by name, and lists of statistics, against scikit-learn on the same rows."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import Counted, ignore_warnings, plain, rng, scored, skewed, uses_kernel
from numpy.testing import assert_allclose
from pytest import approx
from sklearn import metrics
from sklearn.linear_model import LogisticRegression

import jabkit as jk
from jabkit.metrics.catalog import record_of

boot = partial(jk.BootstrapSE, n_resamples=20, random_state=0)
TRUE, SCORE = scored(90)
LABEL, CHANCE = (SCORE > 0.5) * 1, 1 / (1 + np.exp(-SCORE))
PETS = np.array(["cat", "dog", "eel"])[rng().integers(3, size=(2, 90))]


def cells(true, predicted):
    return metrics.confusion_matrix(true, predicted)


def loop(fitted, function, *data):
    return [function(*(p[r] for p in data)) for r in (slice(None), *fitted.resamples())]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "function", "data"),
    [
        ("accuracy", metrics.accuracy_score, (TRUE, LABEL)),
        ("roc_auc", metrics.roc_auc_score, (TRUE, SCORE)),
        ("neg_log_loss", lambda *d: -metrics.log_loss(*d), (TRUE, CHANCE)),
        ("r2", metrics.r2_score, (SCORE, CHANCE)),
        ("f1_macro", partial(metrics.f1_score, average="macro"), PETS),
        ("sensitivity", lambda t, p: p[t == 1].mean(), (TRUE, LABEL)),
        ("specificity", lambda t, p: 1 - p[t == 0].mean(), (TRUE, LABEL)),
        ("ppv", lambda t, p: t[p].mean(), (TRUE > 0, LABEL > 0)),
        ("npv", lambda t, p: np.mean(t[p < 0] < 0), (2 * TRUE - 1, 2 * LABEL - 1)),
        ("confusion_matrix", cells, PETS),
        (metrics.confusion_matrix, cells, PETS),
        ("recall_per_class", lambda *d: np.diag(cells(*d)) / cells(*d).sum(1), PETS),
        ("precision_per_class", lambda *d: np.diag(cells(*d)) / cells(*d).sum(0), PETS),
        ("f1_per_class", partial(metrics.f1_score, average=None), PETS),
        ("ratio", lambda x, y: x.sum() / y.sum(), (SCORE, CHANCE)),
    ],
)
@pytest.mark.parametrize("groups", [None, np.arange(90) // 3])
def test_a_name_is_its_metric_on_a_kernel(name, function, data, groups):
    fitted = boot(name).fit(*data, groups=groups)
    assert uses_kernel(fitted)
    assert_allclose(
        [fitted.estimate_, *fitted.replicates_], loop(fitted, function, *data)
    )
    low, high = pickle.loads(pickle.dumps(fitted)).confidence_interval(0.8)
    assert np.all((low < fitted.estimate_) & (fitted.estimate_ < high))


def test_a_name_without_a_kernel_keeps_its_sign(monkeypatch):
    monkeypatch.setitem(vars(record_of(metrics.mean_squared_log_error)), "kernel", None)
    fitted = boot("neg_mean_squared_log_error").fit(CHANCE, TRUE + 0.5)
    assert fitted.estimate_ == -metrics.mean_squared_log_error(CHANCE, TRUE + 0.5)
    assert fitted.confidence_interval(0.8).high < 0


def test_outputs_are_labelled_by_class():
    assert boot("confusion_matrix").fit(*PETS).output_names_[1] == (
        "confusion_matrix[cat, dog]"
    )
    own = boot(partial(metrics.recall_score, average=None)).fit(*PETS)
    assert own.output_names_ == [
        f"recall_score[{pet}]" for pet in ("cat", "dog", "eel")
    ]


def test_the_same_names_score_a_model():
    X = SCORE[:, np.newaxis]
    model, names = LogisticRegression().fit(X, TRUE), ["ppv", "confusion_matrix", "f1"]
    options = {"resampler": jk.IIDResampler()}
    found = boot(model, scoring=names, **options).fit(X, TRUE)
    expected = boot(names, **options).fit(TRUE, model.predict(X))
    assert uses_kernel(found) and found.output_names_ == expected.output_names_
    assert_allclose(found.replicates_, expected.replicates_)
    assert_allclose(found.confidence_interval(), expected.confidence_interval())
    alone = boot(model, scoring="confusion_matrix").fit(X, TRUE)
    assert_allclose(alone.estimate_, cells(TRUE, model.predict(X)))


def test_a_share_by_any_name_has_one_interval():
    expected = boot().fit(LABEL[TRUE == 1] > 0).confidence_interval()
    assert boot("sensitivity").fit(TRUE, LABEL).confidence_interval() == approx(
        expected
    )
    assert boot("ratio").fit(TRUE * LABEL, TRUE).confidence_interval() == approx(
        expected
    )


def test_members_share_resamples_and_each_takes_its_own_path(monkeypatch):
    own = Counted(lambda t, p: {"gap": np.mean(t - p), "top": np.mean(t * p)})
    fitted = boot({"auc": "roc_auc", "own": own, "r": "pearson"}, n_resamples=50)
    calls = Counted(metrics.roc_auc_score)
    fitted.fit(TRUE, SCORE)
    assert fitted.output_names_ == ["auc", "own[gap]", "own[top]", "r"]
    expected = loop(
        fitted,
        lambda t, p: [calls(t, p), *own(t, p).values(), np.corrcoef(t, p)[0, 1]],
        TRUE,
        SCORE,
    )
    assert_allclose([fitted.estimate_, *fitted.replicates_], expected)
    # No resample needs the metric's plain function.
    monkeypatch.setattr(jk.statistics.metric.Metric, "__call__", None)
    assert np.isfinite(jk.DenoisedJAB.from_bootstrap(fitted).total_se_).all()


def test_a_list_of_names_of_columns():
    frame = pd.DataFrame({"a": skewed(30), "b": skewed(30, 1), "g": np.arange(30) % 9})
    fitted = boot(["mean", "std"]).fit(frame, groups="g")
    assert fitted.output_names_ == ["mean[a]", "mean[b]", "std[a]", "std[b]"]
    assert_allclose(fitted.se_[2:], boot("std").fit(frame, groups="g").se_)


@ignore_warnings
def test_a_member_that_fails_leaves_the_others():
    true = np.arange(30) < 2
    fitted = boot(["sensitivity", plain(metrics.accuracy_score)], n_resamples=99)
    failed = fitted.fit(true, np.arange(30) % 3 == 0).n_failed_
    assert failed.tolist() == [sum(not true[r].any() for r in fitted.resamples()), 0]


@pytest.mark.parametrize(
    ("statistic", "data", "message"),
    [
        ("accuracy", (TRUE, CHANCE), "needs predicted labels.*threshold"),
        ("roc_auc", (TRUE, LABEL), "needs scores, but y_pred holds labels"),
        ("roc_auc", (SCORE, TRUE), "true labels come first"),
        ("neg_log_loss", (TRUE, SCORE), "needs probabilities.*expit"),
        (
            "f1",
            np.array(["No", "Yes"])[[TRUE, LABEL]],
            "positive one.*labels as booleans",
        ),
        ("ppv", PETS, "is for two classes"),
        ("accuracy", (TRUE, LABEL.astype(str)), "none of the labels of y_true"),
        ("rocauc", (TRUE, SCORE), "Did you mean 'roc_auc'"),
        ("f1", (TRUE,), r"Call fit\(y_true, y_pred\)"),
        ("f1", (pd.DataFrame(np.eye(3), columns=[*"abc"]), "a"), "pass Predictions"),
        ([plain(np.mean), plain(np.std)], (SCORE,), "Use a dict"),
    ],
)
def test_a_metric_is_not_fed_the_wrong_thing(statistic, data, message):
    with pytest.raises(ValueError, match=message):
        boot(statistic).fit(*data)


@pytest.mark.parametrize("statistic", ["accuracy", ["f1"], metrics.f1_score])
@pytest.mark.parametrize(
    ("true", "predicted", "message"),
    [
        ([0, 1, 1], [0, 1], "y_true has 3 rows but y_pred has 2"),
        ([0, np.nan, 1], [0, 1, 1], "y_true has missing values"),
        ([0, 1, 1], [0, None, 1], "y_pred has missing values"),
        ([1], [1], "y_true has 1 sample"),
    ],
)
def test_errors_speak_of_y_true_and_y_pred(statistic, true, predicted, message):
    with pytest.raises(ValueError, match=message):
        jk.BootstrapSE(statistic).fit(true, predicted)
