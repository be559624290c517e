"""The quantiles of many distributions at once, in a few calls."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from jabkit._typing import Array


def normal_quantiles(
    cdf: Callable[[Array, Array], Array],
    level: Array,
    mean: Array,
    sd: Array,
    low: Array,
    high: Array,
) -> Array:
    """Solve ``cdf(which, x) = level`` between `low` and `high`, for each entry.

    `which` holds the positions of the entries that are still open. This is the secant
    method on the scale of normal scores, where a law of roughly this `mean` and `sd` is
    nearly straight. A step that would leave the bracket halves it instead.
    """
    goal, which, roots = ndtri(level), np.arange(len(level)), np.empty(len(level))
    x = _within(mean + goal * sd, low, high)
    last_x = last_miss = None
    for _ in range(200):
        miss = ndtri(cdf(which, x)) - goal[which]
        low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
        with np.errstate(all="ignore"):
            slope = sd if last_x is None else (x - last_x) / (miss - last_miss)
            proposal = x - miss * slope
        close = (np.abs(miss) < 1e-6) & (low <= proposal) & (proposal <= high)
        roots[which] = np.where(close, proposal, x)
        rest = ~close & (high - low > 1e-15)
        if not rest.any():
            break
        which, last_x, last_miss, low, high = (
            part[rest] for part in (which, x, miss, low, high)
        )
        x = _within(proposal[rest], low, high)
    return roots


def _within(x: Array, low: Array, high: Array) -> Array:
    return np.where((low < x) & (x < high), x, (low + high) / 2)
