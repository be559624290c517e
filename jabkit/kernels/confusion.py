"""Metrics of a confusion matrix, from each class's hits, true and predicted totals."""

import numpy as np

from jabkit._typing import Array
from jabkit.kernels.base import compress
from jabkit.kernels.sums import Table, indicators, join_features


def make_table(
    true: Array, predicted: Array, n_classes: int, weights: Array | None
) -> Table:
    cells, codes = compress(true * n_classes + predicted)
    true, predicted = np.divmod(cells, n_classes)
    blocks = [
        indicators(true, n_classes, true == predicted),
        indicators(true, n_classes),
        indicators(predicted, n_classes),
    ]
    return Table(join_features(blocks), weights, codes)


def _split(sums: Array) -> tuple[Array, Array, Array]:
    hits, true, predicted = sums.reshape(len(sums), 3, -1).swapaxes(0, 1)
    return hits, true, predicted


def _shares(sums: Array) -> tuple[Array, Array, Array]:
    return _split(sums / _split(sums)[1].sum(axis=1, keepdims=True))


def accuracy(sums: Array) -> Array:
    hits, true, _ = _split(sums)
    return hits.sum(axis=1) / true.sum(axis=1)


def balanced_accuracy(sums: Array) -> Array:
    hits, true, _ = _split(sums)
    return np.where(true > 0, hits / true, 0).sum(axis=1) / (true > 0).sum(axis=1)


def matthews(sums: Array) -> Array:
    hits, true, predicted = _shares(sums)
    spreads = 1 - (true**2).sum(axis=1), 1 - (predicted**2).sum(axis=1)
    value = (hits - true * predicted).sum(axis=1) / np.sqrt(spreads[0] * spreads[1])
    return np.where(np.minimum(*spreads) > 1e-7, value, np.nan)


def kappa(sums: Array) -> Array:
    hits, true, predicted = _shares(sums)
    chance = (true * predicted).sum(axis=1)
    return np.where(
        chance < 1 - 1e-7, (hits.sum(axis=1) - chance) / (1 - chance), np.nan
    )


def class_ratio(
    mix: tuple[float, float, float], average: str | int, empty: float, sums: Array
) -> Array:
    """Hits over a `mix` of hits, true and predicted: precision, recall, F or Jaccard.

    `average` is scikit-learn's name, or the positive class. `empty` stands for 0 / 0.
    """
    hits, true, predicted = _split(sums)
    base = mix[0] * hits + mix[1] * true + mix[2] * predicted
    if average == "micro":
        return hits.sum(axis=1) / base.sum(axis=1)
    ratios = np.where(base > 0, hits / base, empty)
    if isinstance(average, int):
        return ratios[:, average]
    weights = true if average == "weighted" else true + predicted > 0
    return (ratios * weights).sum(axis=1) / weights.sum(axis=1)


def each_class(
    mix: tuple[float, float, float], places: Array | None, empty: float, sums: Array
) -> Array:
    """`class_ratio` for the classes at `places`, where -1 is one that the data lack."""
    hits, true, predicted = _split(sums)
    base = mix[0] * hits + mix[1] * true + mix[2] * predicted
    ratios = np.where(base > 0, hits / base, empty)
    if places is None:
        return _unless_a_class_is_lost(ratios, true + predicted)
    return np.where(places < 0, empty, ratios[:, places])


def matrix(n_classes: int, places: Array | None, sums: Array) -> Array:
    """The flattened confusion matrix, from a sum for each pair of classes."""
    table = sums.reshape(-1, n_classes, n_classes)
    if places is None:
        return _unless_a_class_is_lost(sums, table.sum(axis=1) + table.sum(axis=2))
    table = np.pad(table, [(0, 0), (0, 1), (0, 1)])
    return table[:, places][:, :, places]


def _unless_a_class_is_lost(values: Array, totals: Array) -> Array:
    # Without labels=, scikit-learn's result would have another shape.
    return np.where((totals > 0).all(axis=1, keepdims=True), values, np.nan)
