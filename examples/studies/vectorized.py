"""Statistics along the last axis, for SciPy's bootstrap and for true values.

They share no code with jabkit.
"""

import numpy as np
from scipy.stats import rankdata


class Opaque:
    """One of these functions as a user's own callable, for ``vectorized=True``."""

    def __init__(self, function):
        self.function = function

    def __call__(self, *data):
        return self.function(*data)


def mean(x, weights=None):
    return np.average(x, axis=-1, weights=weights)


def _covariance(x, y):
    return mean(x * y) - mean(x) * mean(y)


def slope(x, y):
    return _covariance(x, y) / _covariance(x, x)


def pearson(x, y):
    return _covariance(x, y) / np.sqrt(_covariance(x, x) * _covariance(y, y))


def spearman(x, y):
    return pearson(rankdata(x, axis=-1), rankdata(y, axis=-1))


def mse(true, predicted):
    return mean((true - predicted) ** 2)


def mae(true, predicted):
    return mean(np.abs(true - predicted))


def r2(true, predicted):
    return 1 - mse(true, predicted) / true.var(axis=-1)


def log_loss(true, chance):
    return -mean(np.log(np.where(true, chance, 1 - chance)))


def accuracy(true, predicted, weights=None):
    return mean(true == predicted, weights)


def recall(true, predicted, label=1):
    return mean((true == label) & (predicted == label)) / mean(true == label)


def precision(true, predicted, label=1):
    return np.nan_to_num(recall(predicted, true, label))


def f1(true, predicted, label=1, beta=1):
    true, predicted = true == label, predicted == label
    base = beta**2 * mean(true) + mean(predicted)
    return (1 + beta**2) * mean(true & predicted) / base


def jaccard(true, predicted):
    return mean(true & predicted) / mean(true | predicted)


def _each_class(metric, true, predicted):
    return np.array([metric(true, predicted, k) for k in range(true.max() + 1)])


def balanced_accuracy(true, predicted):
    return np.nanmean(_each_class(recall, true, predicted), axis=0)


def macro_f1(true, predicted):
    return np.nanmean(_each_class(f1, true, predicted), axis=0)


def _chance(first, second):
    agreements = _each_class(lambda a, b, k: mean(a == k) * mean(b == k), first, second)
    return agreements.sum(axis=0)


def kappa(true, predicted):
    chance = _chance(true, predicted)
    return (accuracy(true, predicted) - chance) / (1 - chance)


def mcc(true, predicted):
    spread = (1 - _chance(true, true)) * (1 - _chance(predicted, predicted))
    return (accuracy(true, predicted) - _chance(true, predicted)) / np.sqrt(spread)


def _ranked(true, score):
    """The labels from the highest score down. Only copies of a row may tie."""
    return np.take_along_axis(true, np.argsort(-score, axis=-1), axis=-1)


def auc(true, score):
    ranked = _ranked(true, score)
    wins = (np.cumsum(ranked, axis=-1) * (1 - ranked)).sum(axis=-1)
    return wins / true.sum(axis=-1) / (1 - true).sum(axis=-1)


def average_precision(true, score):
    ranked, descending = _ranked(true, score), np.sort(-score, axis=-1)
    # Copies of a row share a threshold, and so the precision at the last of them.
    places = np.arange(true.shape[-1])
    ends = np.where(np.diff(descending, append=np.inf) > 0, places, places[-1])
    ends = np.minimum.accumulate(ends[..., ::-1], axis=-1)[..., ::-1]
    hits = np.take_along_axis(np.cumsum(ranked, axis=-1), ends, axis=-1)
    return (ranked * hits / (ends + 1)).sum(axis=-1) / true.sum(axis=-1)
