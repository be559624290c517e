"""Searches as models: their scorers, and grids over kinds of model."""

import numpy as np
import pytest
from helpers import linear, rng
from pytest import approx
from sklearn import config_context
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import GridSearchCV, PredefinedSplit, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier, ExtraTreeClassifier

import jabkit as jk

X, VALUES = linear(90)
y, WEIGHTS = VALUES > 1, rng().uniform(0.5, 2, 90)


def f1_search(scorer):
    return GridSearchCV(LogisticRegression(), {"C": [1]}, scoring=scorer, cv=2)


@pytest.mark.slow
@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda search: search.fit(X, y),
        lambda search: FrozenEstimator(search.fit(X, y)),
        lambda search: make_pipeline(StandardScaler(), search).fit(X, y),
    ],
    ids=["alone", "frozen", "last step"],
)
def test_weights_reach_the_scorer_of_a_search_that_asks(wrap, routing):
    with config_context(enable_metadata_routing=True):
        scorer = make_scorer(f1_score).set_score_request(sample_weight=True)
    model = wrap(f1_search(scorer))
    with config_context(enable_metadata_routing=routing):
        boot = jk.BootstrapSE(model, n_resamples=5, random_state=0)
        boot.fit(X, y, sample_weight=WEIGHTS)
    predicted = model.predict(X)
    assert boot.replicates_ == approx(
        [
            f1_score(y[r], predicted[r], sample_weight=WEIGHTS[r])
            for r in boot.resamples()
        ]
    )


def test_the_advice_for_a_search_that_does_not_ask_works():
    model = f1_search(make_scorer(f1_score)).fit(X, y)
    with pytest.raises(ValueError, match="scoring='f1'"):
        jk.BootstrapSE(model).fit(X, y, sample_weight=WEIGHTS)
    boot = jk.BootstrapSE(model, scoring="f1").fit(X, y, sample_weight=WEIGHTS)
    assert boot.estimate_ == approx(
        f1_score(y, model.predict(X), sample_weight=WEIGHTS)
    )


def by_chance(*kinds):
    """A search whose choice of kind varies from split to split."""

    def luck(model, X, y):
        return np.sin(1000 * X.sum()) * (type(model[-1]) is type(kinds[0]))

    return GridSearchCV(Pipeline([("m", kinds[0])]), {"m": kinds}, scoring=luck, cv=2)


def validated(model, scoring, labels):
    score = jk.CrossValidatedScore(model, scoring, n_folds=4, n_repeats=2)
    return score.set_params(random_state=0).fit(X, labels)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scoring, labels",
    [
        ("roc_auc", y),
        ("average_precision", y),
        ("average_precision", np.digitize(VALUES, [0, 2])),
        ("roc_auc", np.column_stack([y, VALUES > 2])),
    ],
    ids=["auc", "precision", "three classes", "two labels"],
)
def test_each_fold_keeps_its_ranks_whichever_kind_is_chosen(scoring, labels):
    # One has only a decision function; the other only chances, of which some are 0.
    tree = DecisionTreeClassifier(max_depth=2, random_state=0)
    search = by_chance(RidgeClassifier(), tree)
    score = validated(search, scoring, labels)
    expected = [
        cross_val_score(search, X, labels, scoring=scoring, cv=PredefinedSplit(folds))
        for folds in score.folds_
    ]
    assert score.scores_ == approx(np.ravel(expected))


def test_a_chosen_kind_that_cannot_be_scored_is_a_failed_split():
    search = by_chance(RidgeClassifier(), LogisticRegression())
    score = jk.CrossValidatedScore(search, "neg_log_loss", on_failure="raise")
    with pytest.raises(AttributeError, match=r"'neg_log_loss' needs.*inside a search"):
        score.set_params(random_state=0).fit(X, y)


@pytest.mark.slow
def test_the_models_in_a_grid_are_seeded_and_left_as_they_were():
    tree = ExtraTreeClassifier(max_depth=2)
    search = GridSearchCV(Pipeline([("m", LogisticRegression())]), {"m": [tree]}, cv=2)
    first, second = (validated(search, "roc_auc", y).scores_ for _ in range(2))
    assert first.tolist() == second.tolist() and tree.random_state is None
