"""Write fixtures of cross-validated scores and prediction intervals.

Run ``python -m saved.make_training`` in ``tests``, on the oldest dependencies.
Never overwrite one.
"""

import numpy as np
from saved.make_tables import write
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge

import jabkit as jk


def fitted_estimators():
    X = np.random.default_rng(0).normal(size=(40, 3))
    X, y, groups = X[:, :2], X.sum(axis=1), np.arange(40) // 2
    models = {"ridge": Ridge(), "mean": DummyRegressor()}
    score = jk.CrossValidatedScore(
        models, ["r2", "neg_max_error"], n_repeats=2, random_state=0
    )
    bagged = jk.JackknifePlusRegressor(Ridge(), n_resamples=20, random_state=0)
    return [score.fit(X, y), bagged.fit(X, y, groups=groups)]


if __name__ == "__main__":
    write(fitted_estimators, "training")
