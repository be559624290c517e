"""Write the fixtures for the current format version. Never overwrite older ones.

Run ``python -m saved.make`` in ``tests``, with the oldest dependencies allowed: the
newer ones can read their pickles.
"""

import pickle
import warnings
from pathlib import Path

import joblib
import numpy as np
from saved.models import Line, Sign, group_means
from sklearn.ensemble import BaggingRegressor
from sklearn.metrics import roc_auc_score

import jabkit as jk
from jabkit.estimators.records import FORMAT_VERSION


def fitted_estimators():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(24, 2))
    y = X.sum(axis=1) + rng.normal(size=24)
    labels, groups = (y > 0).astype(int), np.arange(24) // 2
    a, b = Sign(0).fit(X, labels), Sign(1).fit(X, labels)
    few = {"n_resamples": 60, "random_state": 0}
    slopes, many = jk.Refit(Line()), np.arange(2100, dtype=np.int16)
    schemes = [
        jk.IIDResampler(12, replace=False),
        jk.FixedResampler(rng.integers(24, size=(60, 24), dtype=np.int8)),
        jk.BalancedResampler(),
        jk.CodeResampler(),
        jk.BayesianResampler(),
        jk.BlockResampler(),
        jk.ResidualResampler(),
        jk.WildResampler(),
        jk.PermutationResampler(),
        jk.SignFlipResampler(),
    ]
    return [
        jk.BootstrapSE(np.ptp, **few).fit(y),
        jk.BootstrapSE(roc_auc_score, **few).fit(many % 2 == 0, many % 7),
        jk.BootstrapSE(resampler=jk.ExhaustiveResampler()).fit(y[:3]),
        *(
            jk.BootstrapSE(slopes, resampler=scheme, **few).fit(X, y)
            for scheme in schemes
        ),
        jk.BootstrapSE(jk.ScoreDifference(a, b, "f1"), **few).fit(X, labels),
        jk.DenoisedJAB(a, scoring=["accuracy", "roc_auc"], **few).fit(
            X, labels, strata=labels
        ),
        jk.JackknifeAfterBootstrap("median", target=0.9, **few).fit(y, groups=groups),
        jk.WeightedJAB(**few).fit(X),
        jk.ParametricJAB("var", **few).fit(y),
        jk.NestedJackknife(**few).fit(y),
        jk.DoubleBootstrap(n_outer=20, **few).fit(y),
        jk.Jackknife(slopes, leverage_weighted=True).fit(X, y),
        jk.GeneratedLikelihood(grid=np.linspace(-2, 2, 21), **few).fit(y),
        jk.BootstrapValidation(Line(), n_resamples=5, random_state=0).fit(X, y),
        jk.BaggingVariance(BaggingRegressor(Line(), 10, random_state=0).fit(X, y)).fit(
            X
        ),
        jk.BootstrapSE(
            jk.ScoreDifference(a, b, "f1"), resampler=jk.PermutationResampler(), **few
        ).fit(X, labels),
        jk.BootstrapSE(group_means, **few).fit(
            y.astype("float32"), groups, groups=groups, relabel_groups=True
        ),
        jk.BootstrapSE(**few).fit(y > 1.5),
    ]


def observe(estimator, **interval):
    """All that a user can read from a fitted estimator, as plain values."""
    seen = {k: v for k, v in vars(estimator).items() if k[0] != "_" and k[-1] == "_"}
    if hasattr(estimator, "predict_interval"):
        del seen["estimators_"]
        new = np.eye(estimator.n_features_in_)
        return seen | {"intervals": np.array(estimator.predict_interval(new))}
    seen["summary"] = estimator.summary(**interval).to_frame().to_numpy(dtype=float)
    if hasattr(estimator, "resamples"):
        seen["covariance"] = estimator.covariance_
        seen["resample_sums"] = [np.sum(drawn**2) for drawn in estimator.resamples()]
    return seen


if __name__ == "__main__":
    warnings.simplefilter("ignore", jk.JabkitWarning)
    estimators = fitted_estimators()
    untouched = pickle.loads(pickle.dumps(estimators))
    contents = list(zip(untouched, map(observe, estimators), strict=True))
    stem = Path(__file__).with_name(f"format-{FORMAT_VERSION}")
    with stem.with_suffix(".pickle").open("xb") as file:
        pickle.dump(contents, file, protocol=4)
    joblib.dump(contents, stem.with_suffix(".joblib"), compress=3)
