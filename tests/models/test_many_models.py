"""What the models of a leaderboard share changes no result, and skips no check."""

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, rng
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import metrics

import jabkit as jk
from jabkit.data import columns
from jabkit.metrics import checked

NAMES = [f"m{k}" for k in range(12)]


def make_table(kind, n=200):
    generator = rng()
    shape = n, len(NAMES)
    y = generator.integers({"classes": 4, "many classes": 12}.get(kind, 2), size=n)
    guesses = generator.integers(y.max() + 1, size=shape)
    answers = np.where(generator.random(shape) < 0.6, y[:, np.newaxis], guesses)
    if kind == "text":
        y, answers = (np.array(["no", "yes"])[part] for part in (y, answers))
    if kind == "chances":
        answers = (answers + generator.random(shape)) / 2
    return pd.DataFrame(answers, columns=NAMES).assign(y=y)


def fit(table, scoring, options=None, **arguments):
    board = jk.Leaderboard(NAMES, scoring)
    boot = jk.BootstrapSE(board, n_resamples=4, random_state=0, **options or {})
    return boot.fit(table, "y", **arguments)


def in_library(table, library):
    if library == "pandas":
        return table
    module = pytest.importorskip(library)
    build = module.DataFrame if library == "polars" else module.table
    # pandas 3 holds missing text as NaN, which the others take for a number.
    return build(table.astype(object).where(table.notna(), None).to_dict("list"))


def by_hand(metric, table, resamples, weights=None):
    def score(rows, name):
        own = table.iloc[rows]
        extra = {} if weights is None else {"sample_weight": weights[rows]}
        return metric(own["y"], own[name], **extra)

    return [[score(rows, name) for name in NAMES] for rows in resamples]


def macro_f1(*pair, **extra):
    return metrics.f1_score(*pair, average="macro", **extra)


def negated_mse(*pair, **extra):
    return -metrics.mean_squared_error(*pair, **extra)


CASES = [
    ("labels", "accuracy", metrics.accuracy_score),
    ("labels", "f1", metrics.f1_score),
    ("text", "accuracy", metrics.accuracy_score),
    ("classes", "f1_macro", macro_f1),
    ("many classes", "accuracy", metrics.accuracy_score),
    ("chances", "neg_mean_squared_error", negated_mse),
    ("chances", "roc_auc", metrics.roc_auc_score),
]


@pytest.mark.slow
@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
@pytest.mark.parametrize(("kind", "scoring", "metric"), CASES)
def test_every_model_is_scored_as_by_scikit_learn(kind, scoring, metric, library):
    table = make_table(kind)
    boot = fit(in_library(table, library), scoring)
    assert boot.tuned_.all()
    assert_allclose(boot.replicates_, by_hand(metric, table, boot.resamples()))


@pytest.mark.slow
@pytest.mark.parametrize("argument", ["groups", "sample_weight"])
@pytest.mark.parametrize(("kind", "scoring", "metric"), CASES)
def test_groups_and_weights_reach_every_model(kind, scoring, metric, argument):
    table, values = make_table(kind), 1 + np.arange(200) // 3
    weights = np.sqrt(values) if argument == "sample_weight" else None
    boot = fit(table, scoring, **{argument: values if weights is None else weights})
    expected = by_hand(metric, table, boot.resamples(), weights)
    assert_allclose(boot.replicates_, expected)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["classes", "many classes"])
def test_accuracy_shares_its_rows_with_the_confusion_table(kind):
    table = make_table(kind)
    boot = fit(table, ["accuracy", "f1_macro"])
    for k, metric in enumerate([metrics.accuracy_score, macro_f1]):
        expected = by_hand(metric, table, boot.resamples())
        assert_allclose(boot.replicates_[..., k], expected)


@ignore_warnings
def test_equal_models_and_perfect_ones_are_so_to_the_last_digit():
    table = make_table("labels").assign(m11=lambda t: t["m1"], m6=lambda t: t["y"])
    boot = fit(table, "accuracy", sample_weight=rng().random(200))
    assert_array_equal(boot.replicates_[:, 11], boot.replicates_[:, 1])
    assert_array_equal(boot.replicates_[:, 6], 1)


def count_calls(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a: calls.append(a) or function(*a))
    return calls


@pytest.mark.parametrize(("kind", "scoring"), [case[:2] for case in CASES])
def test_shared_work_is_done_once(kind, scoring, monkeypatch):
    reads = count_calls(monkeypatch, columns, "column_at")
    listings = count_calls(monkeypatch, columns, "column_names")
    trials = count_calls(monkeypatch, checked, "confirm")
    fit(make_table(kind), scoring)
    assert len(reads) == len(NAMES) + 1
    assert len(listings) < len(NAMES)
    assert len(trials) == 1


def test_single_precision_is_tried_for_every_model(monkeypatch):
    trials = count_calls(monkeypatch, checked, "confirm")
    fit(make_table("chances").astype(np.float32), "mse")
    assert len(trials) == len(NAMES)


@pytest.mark.slow
@ignore_warnings
def test_a_model_that_its_kernel_is_not_sure_of_leaves_the_others_fast():
    # The last model has the same labels as the rest, but nearly all its weight on one.
    table = make_table("labels").assign(m11=1 * (np.arange(200) < 20))
    weights = np.where(table["m11"], 1e-8, 1)
    boot = fit(table, "mcc", sample_weight=weights)
    assert boot.tuned_.tolist() == [True] * 11 + [False]
    expected = by_hand(metrics.matthews_corrcoef, table, boot.resamples(), weights)
    assert_allclose(boot.replicates_, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "scoring", "last", "message"),
    [
        ("labels", "accuracy", [np.nan, 1], r"'m11'\) has missing values"),
        ("text", "accuracy", [None, "no"], r"'m11'\) has missing values"),
        ("labels", "accuracy", ["0", "1"], r"'m11'\) holds .* none of the labels"),
        ("labels", "f1", [1, 2], "multiclass"),
        ("chances", "neg_log_loss", [0.5, 1.5], r"'m11'\) runs from 0.5 to 1.5"),
    ],
)
@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_the_last_column_is_checked_too(kind, scoring, last, message, library):
    table = make_table(kind).assign(m11=pd.Series(last * 100, dtype=object))
    with pytest.raises(ValueError, match=message):
        fit(in_library(table.infer_objects(), library), scoring)


def test_scikit_learn_still_refuses_values_that_only_the_last_model_has():
    table = make_table("chances")
    # Where y is 0, the formula of the deviance has a value even so.
    table["m11"] = table["m11"].where(table["y"] > 0, -0.5)
    with pytest.raises(ValueError, match="strictly positive"):
        fit(table, "neg_mean_poisson_deviance")


def test_a_class_that_only_the_last_model_predicts_is_noticed():
    table = make_table("classes").assign(m11=np.arange(200) % 5)
    with pytest.raises(ValueError, match="but 'm11' gives"):
        fit(table, metrics.make_scorer(metrics.f1_score, average=None))


def test_omitted_rows_leave_every_model():
    table = make_table("chances")
    table.loc[7, "m11"] = np.nan
    boot = fit(table, "roc_auc", {"nan_policy": "omit"})
    kept = np.delete(np.arange(200), 7)
    assert_allclose(boot.estimate_, by_hand(metrics.roc_auc_score, table, [kept])[0])
