"""An order statistic of each line of a table, whose columns may have weights."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jabkit._typing import Array


class Table(NamedTuple):
    """Numbers that may have been computed roughly.

    Attributes
    ----------
    values : ndarray of shape (n_lines, n_columns)
    error : float
        No value is further than this from the exact one.
    exact : callable or None
        Gives the exact values of the columns that it is passed. None if `values` are.
    """

    values: Array
    error: float = 0.0
    exact: Callable[[Array], Array] | None = None


def order_statistics(
    values: Array, weights: Array | None, rank: Array | float
) -> Array:
    """In each line, the smallest value at which the total weight reaches `rank`.

    Parameters
    ----------
    values : ndarray of shape (n_lines, n_columns)
    weights : ndarray of shape (n_columns,) or (n_lines, n_columns), or None
        None gives each value a weight of 1.
    rank : float or ndarray of shape (n_lines,)
        Beyond a line's total weight, it gives the largest value.

    Returns
    -------
    found : ndarray of shape (n_lines,)
    """
    lines, last = np.arange(len(values)), values.shape[1] - 1
    if weights is None:
        return np.sort(values)[lines, np.clip(np.ceil(rank) - 1, 0, last).astype(int)]
    order = values.argsort()
    ordered = np.take_along_axis(np.atleast_2d(weights), order, axis=1)
    places = (ordered.cumsum(axis=1) < np.reshape(rank, (-1, 1))).sum(axis=1)
    return values[lines, order[lines, places.clip(max=last)]]


def order_statistics_between(
    table: Table, weights: Array | None, rank: float, low: float, high: float
) -> Array:
    """The exact `order_statistics` that are from `low` to `high`; NaN for the others.

    Smaller values are only counted and larger ones are ignored, so few are sorted.
    """
    # Two values that are further apart than this are in their exact order.
    doubt = 2 * table.error
    below = table.values < float(low - doubt)
    ranks = rank - total_weight(below, weights)
    values, columns = _packed(
        table.values, (table.values <= float(high + doubt)) ^ below
    )
    weights = None if weights is None else weights[columns]
    found = order_statistics(values, weights, ranks)
    if table.exact is not None:
        rough = np.where(found < np.inf, found, np.nan)[:, np.newaxis]
        near = np.abs(values - rough) <= doubt
        needed, places = np.unique(columns[near], return_inverse=True)
        if len(needed):
            values[near] = table.exact(needed)[near.nonzero()[0], places]
        found = order_statistics(values, weights, ranks)
    return np.where((ranks > 0) & (low <= found) & (found <= high), found, np.nan)


def total_weight(chosen: Array, weights: Array | None) -> Array:
    """The weight of the columns that the mask `chosen` marks, along its last axis."""
    if weights is None:  # a narrow type is summed several times as fast
        narrow = np.min_scalar_type(chosen.shape[-1])
        return chosen.view(np.uint8).sum(axis=-1, dtype=narrow).astype(float)
    return chosen @ weights


def _packed(values: Array, kept: Array) -> tuple[Array, Array]:
    """Each line's kept values and their columns, moved to the left of a narrow table.

    Every line ends in infinity, which is found if its values weigh too little.
    """
    places, starts = np.flatnonzero(kept), np.arange(len(kept) + 1) * kept.shape[1]
    lengths = np.diff(places.searchsorted(starts))
    filled = np.arange(lengths.max() + 1) < lengths[:, np.newaxis]
    packed, columns = np.full(filled.shape, np.inf), np.zeros(filled.shape, int)
    packed[filled] = values.take(places)
    columns[filled] = places - starts[:-1].repeat(lengths)
    return packed, columns
