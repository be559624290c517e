"""Fixtures of prediction intervals with scales, weights and several targets.

Run ``python -m saved.make_prediction_intervals`` in ``tests``, as for `make`.
"""

import numpy as np
from saved.writing import write_fits
from sklearn.ensemble import BaggingRegressor
from sklearn.linear_model import Ridge

import jabkit as jk


def observe(fit):
    new = np.eye(fit.n_features_in_)
    return np.array([fit.predict(new), *fit.predict_interval(new)])


def fitted_estimators():
    rng = np.random.default_rng(0)
    X = rng.random((40, 2))
    Y = (1 + 5 * X) * rng.gamma(11, 1 / 11, X.shape)
    y, weights, groups = Y[:, 0], np.arange(40) % 4, np.arange(40) // 2
    for options, target, arguments in [
        ({"scale": "prediction"}, y, {"sample_weight": weights}),
        ({"scale": Ridge(), "aggregate": "median"}, Y, {"groups": groups}),
        ({}, Y, {"params": {"sample_weight": 1 + weights}}),
    ]:
        fit = jk.JackknifePlusRegressor(Ridge(), n_resamples=20, random_state=0)
        yield fit.set_params(**options).fit(X, target, **arguments)
    forest = BaggingRegressor(Ridge(), 20, random_state=0).fit(X, y)
    yield jk.JackknifePlusRegressor.from_ensemble(forest, X, y, scale="prediction")


if __name__ == "__main__":
    write_fits("prediction-intervals", fitted_estimators(), observe)
