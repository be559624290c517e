"""Write fixtures that hold scikit-learn's own models and scorers, and SciPy's families.

Run ``python -m saved.make_real`` in ``tests``, with the oldest dependencies allowed.
The file is named for the format of the jabkit that is imported. Never overwrite one.
"""

import pickle
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from sklearn.cluster import KMeans
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.metrics import fbeta_score, get_scorer, make_scorer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import jabkit as jk


def fitted_estimators():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 2))
    y = X.sum(axis=1) + rng.normal(size=40)
    labels, boot = y > 0, partial(jk.BootstrapSE, n_resamples=60, random_state=0)
    a = make_pipeline(StandardScaler(), LogisticRegression()).fit(X, labels)
    b = LogisticRegression(C=0.01).fit(X[:9], labels[:9])
    scorers = {"f2": make_scorer(fbeta_score, beta=2), "auc": get_scorer("roc_auc")}
    line = jk.Refit(LinearRegression())
    heavy = stats.genpareto.rvs(0.2, size=200, random_state=4)
    return {
        "pipeline": boot(a, scoring=["accuracy", "neg_log_loss"]).fit(X, labels),
        "scorers": boot(a, scoring=scorers).fit(X, labels),
        "difference": boot(jk.ScoreDifference(a, b, "roc_auc")).fit(X, labels),
        "own score": boot(KMeans(2, n_init=1, random_state=0).fit(X)).fit(X),
        "vectorized": boot(partial(np.mean, axis=1), vectorized=True).fit(X),
        "family": boot(resampler=jk.ParametricResampler(stats.genpareto)).fit(heavy),
        "refit": boot(line).fit(X, y),
        "refit, wild": boot(line, resampler=jk.WildResampler(line.model)).fit(X, y),
        "refit, ridge": boot(jk.Refit(Ridge())).fit(X, y),
    }


def from_replicates(fitted):
    """What needs no model, kernel or plan."""
    return [
        fitted.covariance_,
        fitted.p_value(0.5, "bc"),
        fitted.summary(0.8, "percentile").to_frame().to_numpy(dtype=float),
        *(fitted.confidence_interval(0.8, name) for name in ("basic", "normal", "bc")),
    ]


def from_replay(fitted):
    return [np.sum(drawn**2) for drawn in fitted.resamples()]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    contents = {
        name: (pickle.dumps(fitted, 4), from_replicates(fitted), from_replay(fitted))
        for name, fitted in fitted_estimators().items()
    }
    version = jk.BootstrapSE().__getstate__()["_jabkit_format_version"]
    with Path(__file__).with_name(f"format-{version}-real.pickle").open("xb") as file:
        pickle.dump(contents, file, protocol=4)
