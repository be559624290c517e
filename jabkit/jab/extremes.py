"""The units that stand out most, with equal ones taken together."""

import numpy as np

from jabkit._typing import Array


def most_extreme(values: Array, count: int) -> tuple[Array, Array, Array]:
    """Up to `count` distinct values of the largest size; NaN is passed over.

    Returns the first position of each, how many share it, and all the other positions.
    """
    known = np.flatnonzero(~np.isnan(values))
    order = known[np.argsort(values[known], kind="stable")]
    # Equal rows get equal values, but for rounding.
    gaps = np.diff(values[order], prepend=-np.inf) > 1e-7 * np.abs(values[known]).max()
    starts = np.flatnonzero(gaps)
    firsts, sizes = (
        np.minimum.reduceat(order, starts),
        np.diff(starts, append=len(order)),
    )
    chosen = np.argsort(-np.abs(values[firsts]), kind="stable")[:count]
    others = order[~np.isin(np.cumsum(gaps) - 1, chosen)]
    return firsts[chosen], sizes[chosen], others
