"""What the benchmark times: ``run_<who>(work, data, n_resamples, **options)``."""

import os
import subprocess
import time
from functools import partial

import evaluations
import lazy_tables
import many
import numpy as np
from scipy import special, stats
from sklearn import metrics
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.tree import DecisionTreeRegressor

import jabkit

MEAN_WITH_BCA = "mean, BCa"


def plain_mean(x):
    return x.mean()


def five_milliseconds(x):
    end = time.process_time() + 0.005
    while time.process_time() < end:
        pass
    return x.mean()


STATISTICS = {
    "mean": np.mean,
    MEAN_WITH_BCA: np.mean,
    "median": np.median,
    "callable": plain_mean,
    "5 ms callable": five_milliseconds,
    "R^2": metrics.r2_score,
    "ROC AUC": metrics.roc_auc_score,
    "average precision": metrics.average_precision_score,
    "F1": metrics.f1_score,
    "ROC AUC with max_fpr": partial(metrics.roc_auc_score, max_fpr=0.1),
    "recall of 10 classes": partial(metrics.recall_score, average=None),
    "confusion matrix of 10 classes": metrics.confusion_matrix,
    "top-k accuracy of 10 classes": metrics.top_k_accuracy_score,
    "squared log error and explained variance": [
        "neg_mean_squared_log_error",
        "explained_variance",
    ],
    "pinball loss": partial(metrics.mean_pinball_loss, alpha=0.9),
    "D^2 of absolute error": metrics.d2_absolute_error_score,
    "mean, by blocks": "mean",
    "Spearman": "spearman",
    "LinearRegression": jabkit.Refit(LinearRegression()),
    "Ridge": jabkit.Refit(Ridge()),
    "LogisticRegression": jabkit.Refit(LogisticRegression()),
}
RESAMPLERS = {"mean, by blocks": jabkit.BlockResampler(50)}
MEMBERS = {"linear": LinearRegression(), "trees": DecisionTreeRegressor(max_depth=8)}
TABLE_STATISTICS = {
    "subgroups": ["accuracy", "recall"],
    "counts": ["confusion_matrix", "accuracy", "f1"],
    "ratio": "ratio",
}


def make_table(work, n):
    """The arguments of fit."""
    rng = np.random.default_rng(0)
    if work == "counts":
        counts = np.array([0.9, 0.04, 0.01, 0.05]) * n
        return {"X": [0, 0, 1, 1], "y": [0, 1, 0, 1], "counts": counts.round()}
    if work == "ratio":
        views = rng.poisson(5, n)
        groups = rng.integers(n // 10, size=n)
        return {"X": rng.binomial(views, 0.1), "y": views, "groups": groups}
    true, predicted = make_data("F1", n)
    return {"X": true, "y": predicted, "by": rng.choice(list("ABCDE"), n)}


def make_data(work, n):
    if work in evaluations.EVALUATIONS:
        return evaluations.EVALUATIONS[work][1](np.random.default_rng(0), n)
    if work in TABLE_STATISTICS:
        return make_table(work, n)
    rng = np.random.default_rng(0)
    if work in ("200 right or wrong", "200 scores"):
        scores = rng.normal(size=(n, 1)) + rng.normal(
            np.linspace(0, 0.3, 200), size=(n, 200)
        )
        return (scores if work == "200 scores" else scores > -1,)
    if "10 classes" in work:
        true = rng.integers(10, size=n)
        scores = special.softmax(
            2 * np.eye(10)[true] + rng.normal(size=(n, 10)), axis=1
        )
        return true, scores if "top-k" in work else scores.argmax(axis=1)
    if work in ("LinearRegression", "Ridge", "LogisticRegression", *MEMBERS):
        X = rng.normal(size=(n, 5))
        y = X.sum(axis=1) / 2 + rng.normal(size=n)
        return X, (y > 0) * 1 if work == "LogisticRegression" else y
    if any(word in work for word in ("error", "loss", "Spearman")):
        true = rng.lognormal(size=n)
        return true, true * rng.lognormal(0, 0.5, n)
    noise, labels = rng.normal(size=n), (rng.random(n) < 0.3).astype(int)
    if work == "R^2":
        return noise, noise + rng.normal(size=n)
    if work.startswith(("ROC AUC", "average precision")):
        return labels, labels + noise
    return (labels, (labels + noise > 0.5).astype(int)) if work == "F1" else (noise,)


def run_jabkit(work, data, n_resamples, estimator="BootstrapSE", n_jobs=-1):
    fitted = getattr(jabkit, estimator)(
        STATISTICS[work],
        resampler=RESAMPLERS.get(work),
        n_resamples=n_resamples,
        n_jobs=n_jobs,
    )
    fitted.fit(*data).confidence_interval(
        method="bca" if work == MEAN_WITH_BCA else "percentile"
    )


def run_interval(work, data, n_resamples, method):
    fitted = jabkit.BootstrapSE(STATISTICS[work], n_resamples=n_resamples).fit(*data)
    if method is not None:
        fitted.confidence_interval(method=method)


def run_table(work, data, n_resamples):
    statistic = TABLE_STATISTICS[work]
    fitted = jabkit.BootstrapSE(statistic, n_resamples=n_resamples, n_jobs=-1)
    fitted.fit(**data).confidence_interval()


def run_band(work, data, n_resamples):
    boot = jabkit.BootstrapSE(jabkit.Curve("roc"), n_resamples=n_resamples, n_jobs=-1)
    boot.fit(*data).confidence_interval(simultaneous=True)


def run_rocci(work, data, n_resamples, grid_size=None):
    from rocci import roc_band

    roc_band(*data, n_boot=n_resamples, grid_size=grid_size)


def run_columns(work, data, n_resamples, compares):
    boot = jabkit.BootstrapSE(n_resamples=n_resamples, n_jobs=-1).fit(*data)
    return compares and boot.compare()


def run_loop(work, data, n_resamples):
    (X, y), rng = data, np.random.default_rng(0)
    for rows in rng.integers(len(y), size=(n_resamples, len(y))):
        clone(STATISTICS[work].model).fit(X[rows], y[rows])


def run_plus(work, data, n_resamples):
    """With as many new points as training rows."""
    model = jabkit.JackknifePlusRegressor(
        MEMBERS[work], n_resamples=n_resamples, n_jobs=-1
    )
    model.fit(*data).predict_interval(-data[0])


def run_mapie(work, data, n_resamples):
    from mapie.regression import JackknifeAfterBootstrapRegressor

    model = JackknifeAfterBootstrapRegressor(
        MEMBERS[work], resampling=n_resamples, n_jobs=-1
    )
    model.fit_conformalize(*data).predict_interval(-data[0])


def run_fairlearn(work, data, n_resamples):
    from fairlearn.metrics import MetricFrame

    frame = MetricFrame(
        metrics={"accuracy": metrics.accuracy_score, "recall": metrics.recall_score},
        y_true=data["X"],
        y_pred=data["y"],
        sensitive_features=data["by"],
        n_boot=n_resamples,
        ci_quantiles=[0.025, 0.975],
    )
    return frame.by_group_ci


def run_scipy(work, data, n_resamples):
    stats.bootstrap(
        data,
        STATISTICS[work],
        n_resamples=n_resamples,
        paired=len(data) > 1,
        vectorized=work == MEAN_WITH_BCA,
        method="BCa" if work == MEAN_WITH_BCA else "percentile",
        # Batches that fit in cache are SciPy's fastest setting.
        batch=max(400_000 // len(data[0]), 1),
    )


def run_foostrap(work, data, n_resamples):
    from foostrap import foostrap

    name = "quantile" if work == "median" else work
    foostrap(*data, statistic=name, boot_samples=n_resamples, ci_method="percentile")


def run_rapidstats(work, data, n_resamples):
    from rapidstats import Bootstrap

    method = {
        "R^2": "r2",
        "ROC AUC": "roc_auc",
        "average precision": "average_precision",
        "F1": "confusion_matrix",
    }[work]
    getattr(Bootstrap(n_resamples, method="percentile"), method)(*data)


def run_model(work, data, n_resamples, scoring):
    model, X, y = data
    jabkit.BootstrapSE(model, scoring=scoring, n_resamples=n_resamples, n_jobs=-1).fit(
        X, y
    )


R_SCRIPT = """
library(boot); pdf(NULL); x <- scan(file("stdin"), quiet = TRUE)
run <- function() jack.after.boot(boot(x, function(d, i) mean(d[i]), R = %d,
                                       parallel = "multicore", ncpus = %d))
invisible(run()); cat(system.time(run())[["elapsed"]])
"""


def time_r(work, n, n_resamples):
    numbers = "\n".join(map(str, make_data(work, n)[0]))
    command = ["Rscript", "-e", R_SCRIPT % (n_resamples, os.cpu_count())]
    return float(subprocess.check_output(command, input=numbers, text=True))


def time_summary(work, data, n_resamples):
    fitted = jabkit.BootstrapSE(STATISTICS[work], n_resamples=n_resamples).fit(*data)
    started = time.perf_counter()
    fitted.summary()
    return time.perf_counter() - started


def prepare(who, work, n, n_resamples, options):
    """A function that does the task once, and returns the seconds that it took."""
    if who == "R":
        return partial(time_r, work, n, n_resamples)
    if work in lazy_tables.LAZY:
        data = None
    else:
        data = (many.make_many if who in many.MANY else make_data)(work, n)
    if who == "fitted":
        return partial(time_summary, work, data, n_resamples)
    if who == "calls":
        evaluations.check_peers(work, data)
    if who == "model":
        X = np.column_stack([data[1], np.random.default_rng(1).normal(size=(n, 9))])
        data = LogisticRegression().fit(X, data[0]), X, data[0]

    modules = vars(evaluations) | vars(lazy_tables) | vars(many) | globals()
    run = modules[f"run_{who}"]

    def timed():
        started = time.perf_counter()
        run(work, data, n_resamples, **options)
        return time.perf_counter() - started

    return timed
