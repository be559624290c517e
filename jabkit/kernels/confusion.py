"""Metrics of a confusion matrix, from each class's hits, true and predicted totals."""

import math
from collections.abc import Callable

import numpy as np

from jabkit._typing import Array
from jabkit.kernels.edge_cases import edge_case
from jabkit.kernels.sums import MAX_DENSE, Table, indicators, join_features


def make_table(
    pairs: Array, codes: Array, n_classes: int, weights: Array | None
) -> Table:
    """`pairs` has the true and the predicted class of each cell, in two lines."""
    true, predicted = pairs
    if 3 * n_classes <= MAX_DENSE:  # sparse blocks take long to make
        one_hot = np.eye(n_classes)
        sides = one_hot[true], one_hot[predicted]
        return Table(np.hstack([sides[0] * sides[1], *sides]), weights, codes)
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


def balanced_accuracy(adjusted: bool, sums: Array) -> Array:
    hits, true, _ = _split(sums)
    n_classes = (true > 0).sum(axis=1)
    total = np.where(true > 0, hits / true, 0).sum(axis=1)
    return (total - adjusted) / (n_classes - adjusted)


def likelihood_ratio(which: int, sums: Array) -> Array:
    """How much likelier a positive row is than a negative to get the label `which`."""
    hits, true, _ = _split(sums)
    right, wrong = hits / true, (true - hits) / true
    return right[:, 1] / wrong[:, 0] if which else wrong[:, 1] / right[:, 0]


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


def weighted_kappa(power: int, cells: Array) -> Array:
    """From the flattened confusion matrix. A miss costs its distance ** `power`."""
    places = np.arange(math.isqrt(cells.shape[1]))
    table = cells.reshape(-1, len(places), len(places))
    costs = np.abs(places - places[:, np.newaxis]) ** power
    by_chance = np.einsum("bi,ij,bj->b", table.sum(axis=2), costs, table.sum(axis=1))
    return 1 - cells @ costs.ravel() * cells.sum(axis=1) / by_chance


def ratios(
    mix: tuple[float, float, float],
    empty: float,
    hits: Array,
    true: Array,
    predicted: Array,
) -> Array:
    """Hits over a `mix` of the three, as precision or F is; 0 / 0 is `empty`."""
    base = mix[0] * hits + mix[1] * true + mix[2] * predicted
    return np.where(base > 0, hits / base, empty)


def class_ratio(
    mix: tuple[float, float, float],
    places: Array | None,
    average: str | None,
    empty: float,
    warns: bool,
    sums: Array,
) -> Array:
    """`ratios` of the classes at `places`, where -1 is one that the data lack.

    `average` is scikit-learn's. Without `places`, it is over the classes that occur.
    `warns` is whether the metric warns of 0 / 0, which an average does not pass on.
    """
    parts = np.array(_split(sums))
    if places is not None:
        parts = np.where(places < 0, 0, parts[..., places])
    if average == "micro":
        return ratios(mix, np.nan, *parts.sum(axis=2))
    if average is None and (warns or np.isnan(empty)):
        empty = edge_case(empty)
    each, (_, true, predicted) = ratios(mix, empty, *parts), parts
    if average is None:
        return (
            _unless_a_class_is_lost(each, true + predicted) if places is None else each
        )
    weights = (
        true if average == "weighted" else (true + predicted > 0) | (places is not None)
    )
    weights = weights * ~np.isnan(each)
    return (np.nan_to_num(each) * weights).sum(axis=1) / weights.sum(axis=1)


def matrix(
    n_classes: int, places: Array | None, normalize: str | None, sums: Array
) -> Array:
    """The flattened confusion matrix, from a sum for each pair of classes."""
    table = sums.reshape(-1, n_classes, n_classes)
    totals = table.sum(axis=1) + table.sum(axis=2)
    if places is not None:
        table = np.pad(table, [(0, 0), (0, 1), (0, 1)])[:, places][:, :, places]
    if normalize is not None:
        axes = {"true": (2,), "pred": (1,), "all": (1, 2)}[normalize]
        table = np.nan_to_num(table / table.sum(axis=axes, keepdims=True))
    cells = table.reshape(len(table), -1)
    return _unless_a_class_is_lost(cells, totals) if places is None else cells


def if_all_occur(finish: Callable[[Array], Array], sums: Array) -> Array:
    _, true, predicted = _split(sums)
    return _unless_a_class_is_lost(finish(sums)[:, np.newaxis], true + predicted)


def _unless_a_class_is_lost(values: Array, totals: Array) -> Array:
    # Without labels=, scikit-learn's result would have another shape.
    return np.where((totals > 0).all(axis=1, keepdims=True), values, np.nan)
