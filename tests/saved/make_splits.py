"""Fixtures of cross-validation by the user's splits, and of curves.

Run ``python -m saved.make_splits`` in ``tests``, as for `make`.
"""

import numpy as np
from saved.writing import write_fits
from sklearn.model_selection import TimeSeriesSplit
from sklearn.naive_bayes import GaussianNB

import jabkit as jk


def observe(fit):
    found = fit.compare(output=fit.output_names_[1][1])
    band = fit.confidence_interval(0.9, simultaneous=True)
    return np.concatenate([*band, found.low], axis=None)


def fitted_estimators():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2))
    y = X.sum(axis=1) > rng.normal(size=200)
    models = {"a": GaussianNB(), "b": GaussianNB(var_smoothing=1)}
    for scoring, cv in [
        (["accuracy", "roc_auc"], TimeSeriesSplit(3)),
        (jk.Curve("roc", grid=5), 3),
        (jk.Curve("calibration", grid=3), None),
    ]:
        score = jk.CrossValidatedScore(models, scoring, cv=cv, random_state=0)
        yield score.fit(X, y)


if __name__ == "__main__":
    write_fits("splits", fitted_estimators(), observe)
