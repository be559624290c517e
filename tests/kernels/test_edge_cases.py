"""Small subgroups meet 0 / 0 all the time: one plain call gives the warning for all."""

import re
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, rng
from numpy.testing import assert_allclose
from sklearn import metrics
from sklearn.exceptions import UndefinedMetricWarning

import jabkit as jk
from jabkit.statistics import Function

TRUE = np.tile([0, 1, 1, 0, 0], 4)
SCORES = TRUE / 2 + rng().random(20)
PREDICTED, BY = np.tile([0, 1, 0, 0, 1], 4), np.arange(20) // 5
CLASSES = np.tile([0, 1, 2, 0, 1], 4)
CHANCES = rng().dirichlet(np.ones(3), 20)
MARKS = np.column_stack([TRUE, 1 - TRUE, PREDICTED])
auc, each = metrics.roc_auc_score, {"average": None, "labels": [0, 1]}
CASES = {
    "precision": (metrics.precision_score, TRUE, PREDICTED),
    "nan": (partial(metrics.recall_score, zero_division=np.nan), TRUE, PREDICTED),
    "one": (partial(metrics.f1_score, zero_division=1), TRUE, PREDICTED),
    "by class": (partial(metrics.jaccard_score, **each), TRUE, PREDICTED),
    "macro": (partial(metrics.precision_score, average="macro"), TRUE, PREDICTED),
    "auc": (auc, TRUE, SCORES),
    "ovr": (partial(auc, multi_class="ovr", labels=[0, 1, 2]), CLASSES, CHANCES),
    "ovo": (partial(auc, multi_class="ovo", labels=[0, 1, 2]), CLASSES, CHANCES),
    "labels, weighted": (partial(auc, average="weighted"), MARKS, CHANCES),
}


def by_hand(metric, true, predicted, rows):
    try:
        return metric(true[rows], predicted[rows]) if len(rows) else np.nan
    except ValueError:
        return np.nan


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("metric, true, predicted", CASES.values(), ids=CASES)
def test_each_replicate_is_scikit_learns(metric, true, predicted):
    boot = jk.BootstrapSE(metric, n_resamples=30, random_state=0)
    boot.fit(true, predicted, by=BY)
    live = np.flatnonzero(np.isfinite(boot.estimate_).reshape(4, -1).all(axis=1))
    for found, rows in zip(boot.replicates_, boot.resamples(), strict=True):
        for k in live:
            expected = by_hand(metric, true, predicted, rows[BY[rows] == k])
            assert_allclose(found[k], expected, atol=1e-12)
    assert len(live) and boot.tuned_[live].all()


@pytest.fixture
def calls(monkeypatch):
    made, call = [], Function.__call__
    monkeypatch.setattr(Function, "__call__", lambda *a: made.append(1) or call(*a))
    return made


@pytest.mark.parametrize(
    "name, predicted, words",
    [
        ("precision", PREDICTED, "On some resamples|failed on"),
        ("ppv", PREDICTED, "failed on"),
        ("fnr", PREDICTED, "failed on"),
        ("roc_auc", SCORES, "Only one class"),
    ],
)
def test_thousands_of_edge_cases_take_two_calls(name, predicted, words, calls):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        boot = jk.BootstrapSE(name, random_state=0).fit(TRUE, predicted, by=BY)
    assert boot.n_failed_.any() and len(calls) <= 2
    assert any(re.search(words, str(w.message)) for w in caught)


def test_scikit_learns_warning_is_still_given():
    boot = jk.BootstrapSE("precision", random_state=0)
    with pytest.warns(UndefinedMetricWarning, match="On some resamples: Precision"):
        boot.fit(TRUE, PREDICTED, by=BY, strata=BY)


def test_the_first_failure_can_still_be_raised():
    boot = jk.BootstrapSE("roc_auc", on_failure="raise", random_state=0)
    with pytest.raises(ValueError, match=r"failed on resample \d+: Only one class"):
        boot.fit(TRUE, SCORES, by=BY, strata=BY)


@ignore_warnings
@pytest.mark.parametrize("name", ["precision", "ppv"])
def test_a_difference_follows_both_of_its_sides(name):
    table = pd.DataFrame({"a": PREDICTED, "b": np.roll(PREDICTED, 1)})
    a, b, both = (
        jk.BootstrapSE(
            model, scoring=name, resampler=jk.IIDResampler(), n_resamples=50
        ).set_params(random_state=0)
        for model in (*map(jk.Predictions, "ab"), jk.ScoreDifference("a", "b"))
    )
    a, b, both = (boot.fit(table, TRUE, by=BY).replicates_ for boot in (a, b, both))
    assert_allclose(both, a - b, atol=1e-12)


@pytest.mark.slow
@ignore_warnings
def test_copies_of_one_row_are_scored_once(calls):
    true, predicted, by = SCORES[:12], CHANCES[:12, 0], np.arange(12) // 3
    boot = jk.BootstrapSE(metrics.r2_score, random_state=0).fit(true, predicted, by=by)
    assert len(calls) < 12 * 10  # each row, in each number of copies
    for found, rows in zip(boot.replicates_[:100], boot.resamples(), strict=False):
        for k in np.unique(by[rows]):
            own = rows[by[rows] == k]
            assert_allclose(found[k], metrics.r2_score(true[own], predicted[own]))
