"""The cells of ``default_interval.py``: populations, statistics and true values.

`SETTLED` holds the cells on which the rule of the default interval was chosen.
`FRESH` holds others, which had no part in that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import vectorized as v
from scipy import signal, stats
from scipy.special import expit, ndtri
from sklearn import metrics
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LinearRegression

import jabkit as jk


@dataclass
class Cell:
    """`draw(rng, n)` gives the arguments of ``fit``; `plain` is the statistic again.

    Without a `truth`, it is the value of `plain` on two million rows or groups.
    """

    name: str
    n: int
    statistic: Any
    plain: Callable
    draw: Callable
    truth: float | None = None
    resampler: Any = None

    def true_value(self):
        if self.truth is not None:
            return self.truth
        data = self.draw(np.random.default_rng(10**6), 2 * 10**6)
        return float(self.plain(*columns(data)))


def columns(data):
    """The arrays of a data set that `plain` takes, each of shape (n_rows,)."""
    parts = (data.get(key) for key in ("X", "y", "sample_weight"))
    return [c for p in parts if p is not None for c in p.reshape(len(p), -1).T]


# Populations


def sample(law):
    return lambda rng, n: {"X": law.rvs(size=n, random_state=rng)}


def coin(chance, dtype=bool):
    return lambda rng, n: {"X": (rng.random(n) < chance).astype(dtype)}


def classes(rng, n, shares):
    """Labels, drawn again until the first two classes are there."""
    while True:
        true = rng.choice(len(shares), size=n, p=np.divide(shares, np.sum(shares)))
        if (true == 0).any() and (true == 1).any():
            return true


def labels(share, recall, specificity, stratify=False):
    def draw(rng, n):
        true = np.arange(n) < share * n
        true = true * 1 if stratify else classes(rng, n, [1 - share, share])
        right = rng.random(n) < np.where(true, recall, specificity)
        data = {"X": true, "y": np.where(right, true, 1 - true)}
        return data | ({"strata": true} if stratify else {})

    return draw


def many_labels(shares, accuracy):
    def draw(rng, n):
        true, k = classes(rng, n, shares), len(shares)
        wrong = (true + rng.integers(1, k, size=n)) % k
        return {"X": true, "y": np.where(rng.random(n) < accuracy, true, wrong)}

    return draw


def scores(share, auc, spread=1.0, law=stats.norm):
    """Scores whose AUC is `auc` if `law` is the normal."""
    shift = ndtri(auc) * np.hypot(1, spread)

    def draw(rng, n):
        true = (np.arange(n) < share * n) * 1
        noise = law.rvs(size=n, random_state=rng)
        return {"X": true, "y": np.where(true, shift + spread * noise, noise)}

    return draw


def probabilities(sharpness, overconfidence=1.0):
    def draw(rng, n):
        logit = sharpness * rng.normal(size=n)
        true = (rng.random(n) < expit(logit)) * 1
        if np.ptp(true) == 0:
            return draw(rng, n)
        return {"X": true, "y": expit(np.clip(overconfidence * logit, -30, 30))}

    return draw


def forecasts(r2, law=stats.norm):
    def draw(rng, n):
        predicted = np.sqrt(r2) * rng.normal(size=n)
        errors = law.rvs(size=n, random_state=rng) / law.std()
        return {"X": predicted + np.sqrt(1 - r2) * errors, "y": predicted}

    return draw


def line(uneven=0.0, law=stats.norm):
    """A slope of 1, with errors that grow with x if `uneven`."""

    def draw(rng, n):
        x = law.rvs(size=n, random_state=rng)
        noise = rng.normal(size=n) * (1 + uneven * np.abs(x))
        return {"X": x[:, np.newaxis], "y": x + noise}

    return draw


def group_codes(rng, n, size, spread):
    """`n` groups whose sizes are lognormal."""
    sizes = np.ceil(size * np.exp(spread * rng.normal(size=n))).astype(int)
    return np.repeat(np.arange(n), sizes)


def grouped(spread=0.0, law=stats.norm):
    def draw(rng, n):
        groups = group_codes(rng, n, 8, spread)
        effects = law.rvs(size=n, random_state=rng) - law.mean()
        return {"X": effects[groups] + rng.normal(size=len(groups)), "groups": groups}

    return draw


def grouped_labels(accuracy, correlation, spread=0.0):
    def draw(rng, n):
        groups, total = group_codes(rng, n, 10, spread), 1 / correlation - 1
        chance = rng.beta(total * accuracy, total * (1 - accuracy), size=n)[groups]
        true, right = rng.integers(2, size=len(groups)), rng.random(len(groups))
        predicted = np.where(right < chance, true, 1 - true)
        return {"X": true, "y": predicted, "groups": groups}

    return draw


def grouped_scores(auc):
    def draw(rng, n):
        groups = group_codes(rng, n, 8, 0)
        true = np.arange(len(groups)) % 2
        noise = rng.normal(size=(n, 2))[groups, true] + rng.normal(size=len(groups))
        return {"X": true, "y": noise + 2 * ndtri(auc) * true, "groups": groups}

    return draw


def grouped_line(spread=0.0, treated=None):
    """A slope of 0; x and the errors both have a part that the group shares."""

    def draw(rng, n):
        groups = group_codes(rng, n, 15, spread)
        x, y = rng.normal(size=(2, n))[:, groups] + rng.normal(size=(2, len(groups)))
        x = x if treated is None else (groups < treated) * 1.0
        return {"X": x[:, np.newaxis], "y": y, "groups": groups}

    return draw


def in_strata(size):
    def draw(rng, n):
        strata = np.arange(n) // size
        return {"X": strata - strata.mean() + rng.normal(size=n), "strata": strata}

    return draw


def weighted(population, spread=1.0):
    return lambda rng, n: (
        population(rng, n) | {"sample_weight": rng.lognormal(0, spread, n)}
    )


def series(rho, above=None):
    def draw(rng, n):
        shocks = rng.normal(size=n + 200) * np.sqrt(1 - rho**2)
        x = signal.lfilter([1], [1, -rho], shocks)[200:]
        return {"X": x if above is None else x > above}

    return draw


def slow_under_noise(rho, share):
    """An AR(1) that has `share` of the variance, plus white noise."""

    def draw(rng, n):
        slow = np.sqrt(share) * series(rho)(rng, n)["X"]
        return {"X": slow + np.sqrt(1 - share) * rng.normal(size=n)}

    return draw


def differences(wins, losses):
    chances = [losses, 1 - wins - losses, wins]
    return lambda rng, n: {"X": rng.choice([-1, 0, 1], size=n, p=chances)}


def two_models(wins, losses, share=0.5):
    """Columns of labels; where the models agree, they are right nine times in ten."""

    def draw(rng, n):
        true = classes(rng, n, [1 - share, share])
        lead = differences(wins, losses)(rng, n)["X"]
        agreed = rng.random(n) < 0.9
        right = np.where(lead == 0, agreed, [lead > 0, lead < 0])
        return {"X": np.where(right, true, 1 - true).T, "y": true}

    return draw


def two_rankers(share, auc_a, auc_b):
    def draw(rng, n):
        true = (np.arange(n) < share * n) * 1
        noise = 0.8 * rng.normal(size=(n, 1)) + 0.6 * rng.normal(size=(n, 2))
        shifts = np.sqrt(2) * ndtri([auc_a, auc_b])
        return {"X": noise + np.outer(true, shifts), "y": true}

    return draw


def two_forecasts(law):
    def draw(rng, n):
        errors = law.rvs(size=(n, 3), random_state=rng)
        return {"X": errors[:, :2], "y": errors[:, 2]}

    return draw


# Statistics, each with its vectorised twin


class Column(ClassifierMixin, BaseEstimator):
    """A fitted classifier whose answers are a column of X."""

    def __init__(self, column):
        self.column = column

    def fit(self, X=None, y=None):
        self.classes_ = np.array([0, 1])
        return self

    def predict(self, X):
        return X[:, self.column]

    def decision_function(self, X):
        return X[:, self.column]


def versus(scoring, plain):
    difference = jk.ScoreDifference(Column(0).fit(), Column(1).fit(), scoring)
    return difference, lambda a, b, true: plain(true, a) - plain(true, b)


def quantile(level):
    return partial(np.quantile, q=level), partial(np.quantile, q=level, axis=-1)


def as_callable(plain):
    """A function that jabkit knows nothing about."""
    return v.Opaque(plain), plain


MEAN, VAR = ("mean", v.mean), ("var", partial(np.var, axis=-1))
STD, MEDIAN = ("std", partial(np.std, axis=-1)), quantile(0.5)
PEARSON, SPEARMAN = ("pearson", v.pearson), ("spearman", v.spearman)
SLOPE = jk.Refit(LinearRegression()), v.slope
ACCURACY, F1 = (metrics.accuracy_score, v.accuracy), (metrics.f1_score, v.f1)
RECALL = metrics.recall_score, v.recall
PRECISION = partial(metrics.precision_score, zero_division=0), v.precision
SPECIFICITY = partial(metrics.recall_score, pos_label=0), partial(v.recall, label=0)
F2 = partial(metrics.fbeta_score, beta=2), partial(v.f1, beta=2)
JACCARD = metrics.jaccard_score, v.jaccard
BALANCED = metrics.balanced_accuracy_score, v.balanced_accuracy
MACRO_F1 = partial(metrics.f1_score, average="macro"), v.macro_f1
MCC, KAPPA = (metrics.matthews_corrcoef, v.mcc), (metrics.cohen_kappa_score, v.kappa)
AUC = metrics.roc_auc_score, v.auc
AP = metrics.average_precision_score, v.average_precision
LOG_LOSS, BRIER = (metrics.log_loss, v.log_loss), (metrics.brier_score_loss, v.mse)
MSE, MAE = (metrics.mean_squared_error, v.mse), (metrics.mean_absolute_error, v.mae)
RMSE = metrics.root_mean_squared_error, lambda *data: np.sqrt(v.mse(*data))
R2 = metrics.r2_score, v.r2
PAIRED_MSE = versus("neg_mean_squared_error", lambda *data: -v.mse(*data))

NORMAL, EXPONENTIAL, LOGNORMAL = stats.norm, stats.expon, stats.lognorm(1)
BLOCKS, WILD = jk.BlockResampler(), jk.WildResampler()
WEBB = jk.WildResampler(multipliers="webb")

# fmt: off
SETTLED = [
    Cell("recall 0.9, 10 positives", 50, *RECALL, labels(0.2, 0.9, 0.9, True), 0.9),
    Cell("accuracy 0.95", 30, *ACCURACY, labels(0.5, 0.95, 0.95), 0.95),
    Cell("accuracy 0.98", 100, *ACCURACY, labels(0.5, 0.98, 0.98), 0.98),
    Cell("accuracy 0.8", 1000, *ACCURACY, labels(0.5, 0.8, 0.8), 0.8),
    Cell("precision 0.8", 60, *PRECISION, labels(0.2, 0.8, 0.95)),
    Cell("F1 0.97", 60, *F1, labels(0.5, 0.97, 0.97)),
    Cell("balanced accuracy 0.9", 80, *BALANCED, labels(0.15, 0.85, 0.95)),
    Cell("MCC 0.85", 50, *MCC, labels(0.3, 0.9, 0.95)),
    Cell("kappa 0.4", 40, *KAPPA, labels(0.4, 0.7, 0.7)),
    Cell("macro F1, 10 classes", 100, *MACRO_F1, many_labels([1] * 10, 0.8)),
    Cell("macro F1, 4 uneven classes", 100, *MACRO_F1, many_labels([9, 5, 2, 1], 0.9)),
    Cell("AUC 0.92, 10 positives", 100, *AUC, scores(0.1, 0.92), 0.92),
    Cell("AUC 0.98", 60, *AUC, scores(0.5, 0.98), 0.98),
    Cell("AUC 0.995", 200, *AUC, scores(0.5, 0.995), 0.995),
    Cell("AUC 0.93, 15 wide positives", 100, *AUC, scores(0.15, 0.93, 2.5), 0.93),
    Cell("AUC 0.75", 30, *AUC, scores(0.5, 0.75), 0.75),
    Cell("AUC 0.9", 1000, *AUC, scores(0.2, 0.9), 0.9),
    Cell("average precision, 10 positives", 100, *AP, scores(0.1, 0.9)),
    Cell("average precision 0.97", 60, *AP, scores(0.5, 0.97)),
    Cell("log loss", 50, *LOG_LOSS, probabilities(2)),
    Cell("log loss, sharp", 100, *LOG_LOSS, probabilities(6)),
    Cell("Brier score", 40, *BRIER, probabilities(4)),
    Cell("MSE, t(5) errors", 100, *MSE, forecasts(0.8, stats.t(5)), 0.2),
    Cell("MSE", 20, *MSE, forecasts(0.8), 0.2),
    Cell("MSE", 1000, *MSE, forecasts(0.8), 0.2),
    Cell("MAE, t(5) errors", 20, *MAE, forecasts(0.8, stats.t(5))),
    Cell("R² 0.8", 25, *R2, forecasts(0.8), 0.8),
    Cell("normal mean", 10, *MEAN, sample(NORMAL), 0),
    Cell("lognormal mean", 30, *MEAN, sample(LOGNORMAL), LOGNORMAL.mean()),
    Cell("exponential mean", 10, *MEAN, sample(EXPONENTIAL), 1),
    Cell("variance", 20, *VAR, sample(NORMAL), 1),
    Cell("median", 15, *MEDIAN, sample(NORMAL), 0),
    Cell("0.9 quantile", 50, *quantile(0.9), sample(EXPONENTIAL), np.log(10)),
    Cell("correlation 0.8", 15, *PEARSON, forecasts(0.64), 0.8),
    Cell("slope, uneven errors", 25, *SLOPE, line(1), 1),
    Cell("mean, equal groups", 6, *MEAN, grouped(), 0),
    Cell("mean, equal groups", 12, *MEAN, grouped(), 0),
    Cell("mean, unequal groups", 12, *MEAN, grouped(1), 0),
    Cell("accuracy 0.9, groups", 10, *ACCURACY, grouped_labels(0.9, 0.2), 0.9),
    Cell("accuracy 0.95, tight groups", 20, *ACCURACY, grouped_labels(0.95, 0.7), 0.95),
    Cell("accuracy 0.8, loose groups", 8, *ACCURACY, grouped_labels(0.8, 0.02), 0.8),
    Cell("mean, strata of 2", 20, *MEAN, in_strata(2), 0),
    Cell("mean, weights", 30, *MEAN, weighted(sample(NORMAL)), 0),
    Cell("accuracy 0.9, weights", 60, *ACCURACY, weighted(labels(0.5, 0.9, 0.9)), 0.9),
    Cell("AR(1) 0.7, blocks", 200, *MEAN, series(0.7), 0, BLOCKS),
    Cell("AR(1) 0.3, blocks", 60, *MEAN, series(0.3), 0, BLOCKS),
    Cell("slope, wild, groups", 6, *SLOPE, grouped_line(), 0, WILD),
    Cell("slope, Webb, unequal groups", 10, *SLOPE, grouped_line(0.8), 0, WEBB),
    Cell("slope, wild", 20, *SLOPE, line(1), 1, WILD),
    Cell("slope, residuals", 10, *SLOPE, line(), 1, jk.ResidualResampler()),
    Cell("mean, Bayesian", 10, *MEAN, sample(NORMAL), 0, jk.BayesianResampler()),
    Cell("mean, half samples", 20, *MEAN, sample(EXPONENTIAL), 1, jk.IIDResampler(0.5)),
    Cell("variance, parametric", 15, *VAR, sample(NORMAL), 1, jk.ParametricResampler()),
    Cell("differences, 2% differ", 200, *MEAN, differences(0.01, 0.01), 0),
    Cell("differences, 4.5% differ", 50, *MEAN, differences(0.035, 0.01), 0.025),
    Cell("paired accuracy, 2% differ", 300, *versus("accuracy", v.accuracy),
         two_models(0.01, 0.01), 0),
    Cell("paired F1", 60, *versus("f1", v.f1), two_models(0.06, 0.02, 0.3)),
    Cell("paired AUC, 15 positives", 60, *versus("roc_auc", v.auc),
         two_rankers(0.25, 0.9, 0.9), 0),
    Cell("callable: accuracy 0.95", 30, *as_callable(v.accuracy),
         labels(0.5, 0.95, 0.95), 0.95),
    Cell("callable: AUC 0.9", 40, *as_callable(v.auc), scores(0.5, 0.9), 0.9),
    Cell("callable: median", 20, *as_callable(MEDIAN[1]), sample(EXPONENTIAL),
         np.log(2)),
    Cell("callable: correlation 0.9", 12, *as_callable(v.pearson), forecasts(0.81),
         0.9),
    Cell("t(3) mean", 30, *MEAN, sample(stats.t(3)), 0),
    Cell("t(3) mean", 1000, *MEAN, sample(stats.t(3)), 0),
    Cell("paired MSE, t(5) errors", 50, *PAIRED_MSE, two_forecasts(stats.t(5)), 0),
    Cell("AR(1) 0.9, blocks", 1000, *MEAN, series(0.9), 0, BLOCKS),
    Cell("AR(1) 0.8, blocks", 100, *MEAN, series(0.8), 0, BLOCKS),
    Cell("AR(1) 0.1, blocks", 1000, *MEAN, series(0.1), 0, BLOCKS),
    Cell("slope, wild, 3 treated groups", 12, *SLOPE, grouped_line(0, 3), 0, WILD),
    Cell("median", 1000, *MEDIAN, sample(NORMAL), 0),
    Cell("accuracy 0.9, groups", 100, *ACCURACY, grouped_labels(0.9, 0.05), 0.9),
    Cell("AUC 0.98", 1000, *AUC, scores(0.5, 0.98), 0.98),
    Cell("AR(1) 0.95 under noise", 400, *MEAN, slow_under_noise(0.95, 0.15), 0, BLOCKS),
    Cell("AR(1) 0.9 under noise", 200, *MEAN, slow_under_noise(0.9, 0.2), 0, BLOCKS),
]

FRESH = [
    Cell("accuracy 0.9", 10, *ACCURACY, labels(0.5, 0.9, 0.9), 0.9),
    Cell("accuracy 0.99", 250, *ACCURACY, labels(0.3, 0.99, 0.99), 0.99),
    Cell("accuracy 0.93, 20 classes", 80, *ACCURACY, many_labels([1] * 20, 0.93), 0.93),
    Cell("recall 0.85, 8% positives", 200, *RECALL, labels(0.08, 0.85, 0.9), 0.85),
    Cell("specificity 0.97", 120, *SPECIFICITY, labels(0.3, 0.8, 0.97), 0.97),
    Cell("precision 0.95", 100, *PRECISION, labels(0.4, 0.85, 0.97)),
    Cell("share of 0.04", 75, *MEAN, coin(0.04), 0.04),
    Cell("share of 0.6", 1000, *MEAN, coin(0.6), 0.6),
    Cell("F1 0.67, 10% positives", 150, *F1, labels(0.1, 0.7, 0.955)),
    Cell("F1 0.88", 1000, *F1, labels(0.4, 0.88, 0.92)),
    Cell("F2 0.9", 70, *F2, labels(0.3, 0.92, 0.92)),
    Cell("Jaccard 0.85", 45, *JACCARD, labels(0.5, 0.92, 0.92)),
    Cell("balanced accuracy, 5 classes", 120, *BALANCED,
         many_labels([5, 4, 3, 2, 2], 0.9), 0.9),
    Cell("MCC 0.5", 90, *MCC, labels(0.2, 0.65, 0.88)),
    Cell("kappa 0.9, 3 classes", 60, *KAPPA, many_labels([1, 1, 1], 0.93)),
    Cell("macro F1, 6 classes", 200, *MACRO_F1, many_labels([6, 5, 4, 3, 2, 1], 0.95)),
    Cell("AUC 0.85, 8 positives", 80, *AUC, scores(0.1, 0.85), 0.85),
    Cell("AUC, t(3) scores", 50, *AUC, scores(0.4, 0.99, 1, stats.t(3))),
    Cell("AUC, exponential scores", 120, *AUC, scores(0.25, 0.8, 0.5, EXPONENTIAL)),
    Cell("AUC 0.8, groups", 10, *AUC, grouped_scores(0.8), 0.8),
    Cell("AUC 0.7", 300, *AUC, scores(0.3, 0.7), 0.7),
    Cell("average precision, 20 positives", 200, *AP, scores(0.1, 0.8)),
    Cell("average precision, t(4) scores", 80, *AP, scores(0.3, 0.95, 1, stats.t(4))),
    Cell("log loss, overconfident", 150, *LOG_LOSS, probabilities(2, 2)),
    Cell("log loss", 1000, *LOG_LOSS, probabilities(1.5)),
    Cell("Brier score", 25, *BRIER, probabilities(2)),
    Cell("MSE, Laplace errors", 60, *MSE, forecasts(0.5, stats.laplace), 0.5),
    Cell("RMSE, t(8) errors", 40, *RMSE, forecasts(0.75, stats.t(8)), 0.5),
    Cell("MAE", 10, *MAE, forecasts(0.5)),
    Cell("R² 0.4", 40, *R2, forecasts(0.4), 0.4),
    Cell("R² 0.9, t(6) errors", 80, *R2, forecasts(0.9, stats.t(6)), 0.9),
    Cell("uniform mean", 10, *MEAN, sample(stats.uniform), 0.5),
    Cell("gamma(0.5) mean", 25, *MEAN, sample(stats.gamma(0.5)), 0.5),
    Cell("exponential mean", 1000, *MEAN, sample(EXPONENTIAL), 1),
    Cell("standard deviation, logistic", 30, *STD, sample(stats.logistic),
         stats.logistic.std()),
    Cell("lognormal median", 24, *MEDIAN, sample(LOGNORMAL), 1),
    Cell("0.25 quantile", 30, *quantile(0.25), sample(NORMAL), ndtri(0.25)),
    Cell("0.95 quantile", 200, *quantile(0.95), sample(NORMAL), ndtri(0.95)),
    Cell("correlation 0.3", 20, *PEARSON, forecasts(0.09), 0.3),
    Cell("Spearman 0.7", 25, *SPEARMAN, forecasts(0.5)),
    Cell("slope, skewed x", 40, *SLOPE, line(0.5, EXPONENTIAL), 1),
    Cell("slope, groups", 8, *SLOPE, grouped_line(), 0),
    Cell("mean, equal groups", 5, *MEAN, grouped(), 0),
    Cell("mean, unequal, skewed groups", 20, *MEAN, grouped(0.7, stats.gamma(2)), 0),
    Cell("accuracy 0.85, unequal groups", 15, *ACCURACY,
         grouped_labels(0.85, 0.3, 0.7), 0.85),
    Cell("F1 0.9, groups", 6, *F1, grouped_labels(0.9, 0.1), 0.9),
    Cell("mean, strata of 3", 30, *MEAN, in_strata(3), 0),
    Cell("exponential mean, weights", 50, *MEAN, weighted(sample(EXPONENTIAL), 0.7), 1),
    Cell("accuracy 0.96, weights", 150, *ACCURACY,
         weighted(labels(0.5, 0.96, 0.96), 0.7), 0.96),
    Cell("AR(1) 0.5, blocks", 120, *MEAN, series(0.5), 0, BLOCKS),
    Cell("AR(1) 0.6, moving blocks of 10", 300, *MEAN, series(0.6), 0,
         jk.BlockResampler(10, "moving")),
    Cell("AR(1) 0.6, share above 1", 250, *MEAN, series(0.6, 1), NORMAL.sf(1), BLOCKS),
    Cell("slope, Webb, groups", 5, *SLOPE, grouped_line(), 0, WEBB),
    Cell("slope, wild, unequal groups", 15, *SLOPE, grouped_line(0.5), 0, WILD),
    Cell("differences, 1% differ", 300, *MEAN, differences(0.005, 0.005), 0),
    Cell("differences, 30% differ", 30, *MEAN, differences(0.15, 0.15), 0),
    Cell("paired accuracy, 6% differ", 100, *versus("accuracy", v.accuracy),
         two_models(0.05, 0.01), 0.04),
    Cell("paired recall", 120, *versus("recall", v.recall),
         two_models(0.06, 0.06, 0.3), 0),
    Cell("paired AUC, 30 positives", 100, *versus("roc_auc", v.auc),
         two_rankers(0.3, 0.8, 0.8), 0),
    Cell("paired MSE, Laplace errors", 30, *PAIRED_MSE, two_forecasts(stats.laplace),
         0),
    Cell("callable: F1 0.93", 50, *as_callable(v.f1), labels(0.4, 0.93, 0.95)),
    Cell("callable: MAE", 15, *as_callable(v.mae), forecasts(0.5, stats.laplace)),
]
# fmt: on
