"""Searches as models: their scorers, and grids over kinds of model."""

import numpy as np
import pytest
from helpers import linear, rng
from pytest import approx
from sklearn import config_context
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, make_scorer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import jabkit as jk

X, VALUES = linear(90)
y, WEIGHTS = VALUES > 1, rng().uniform(0.5, 2, 90)


def f1_search(scorer):
    return GridSearchCV(LogisticRegression(), {"C": [1]}, scoring=scorer, cv=2)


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
