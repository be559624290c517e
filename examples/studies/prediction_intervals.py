"""How often JackknifePlusRegressor's 90% intervals hold, on real data.

Run ``python prediction_intervals.py [n_splits]``. Each split trains on half the rows,
at most 1000, and tests on as many of the rest.
"""

import numpy as np
from common import header, repeat, row, run_parts
from sklearn.datasets import load_diabetes
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from statsmodels import datasets

from jabkit import JackknifePlusRegressor


def real_data():
    yield "diabetes (scikit-learn)", *load_diabetes(return_X_y=True)
    for name in ("engel", "randhie"):
        data = getattr(datasets, name).load_pandas()
        yield f"{name} (statsmodels)", data.exog.to_numpy(), data.endog.to_numpy()


def one(rng, X, y):
    size = min(len(y) // 2, 1000)
    train, test = rng.permutation(len(y))[: 2 * size].reshape(2, -1)
    forest = RandomForestRegressor(50, min_samples_leaf=5, random_state=0)
    models = (
        JackknifePlusRegressor(LinearRegression(), random_state=rng).fit(
            X[train], y[train]
        ),
        JackknifePlusRegressor.from_ensemble(
            forest.fit(X[train], y[train]), X[train], y[train]
        ),
    )
    limits = (model.predict_interval(X[test]) for model in models)
    return [np.mean((low <= y[test]) & (y[test] <= high)) for low, high in limits]


def coverage(n_splits):
    header("Data", "Linear model", "A forest's own trees")
    for name, X, y in real_data():
        row(
            name,
            *(f"{100 * rate:.1f}" for rate in repeat(one, n_splits, X, y).mean(axis=0)),
        )


if __name__ == "__main__":
    run_parts([coverage], n_data_sets=50)
