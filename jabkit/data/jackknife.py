"""The jackknife's formulas, within strata.

``deleted`` has shape (n_units, n_outputs), with NaN where a unit has no deleted
value; such units are left out. ``strata`` has shape (n_units,) and holds codes from 0.
``copies`` is 1, or has shape (n_units, 1): how many identical units each stands for.
"""

import numpy as np
from scipy import sparse

from jabkit._typing import Array
from jabkit.data import replicates as rep

Copies = Array | float


def times(values: Array, copies: Copies) -> Array:
    """``values * copies``, at no cost where there are none."""
    return values * copies if np.ndim(copies) else values


def count_by_code(codes: Array, copies: Copies) -> Array:
    """Shape (n_codes, 1)."""
    return np.bincount(codes, np.ravel(copies) if np.ndim(copies) else None)[
        :, np.newaxis
    ]


def sum_by_code(values: Array, codes: Array) -> Array:
    """Add up the rows of `values` that share a code."""
    if not codes.any():
        return values.sum(axis=0, keepdims=True)
    positions = np.arange(len(codes))
    return sparse.csr_array((np.ones(len(codes)), (codes, positions))) @ values


def stratum_sizes(deleted: Array, strata: Array, copies: Copies = 1.0) -> Array:
    """For each value, how many in its stratum are not NaN."""
    return sum_by_code(~np.isnan(deleted) * copies, strata)[strata]


def center(deleted: Array, strata: Array, copies: Copies = 1.0) -> Array:
    """Deleted values less the mean of their stratum."""
    shifted = deleted - np.fmax.reduce(deleted, axis=0)
    if (missing := np.isnan(shifted)).any():
        totals = sum_by_code(times(np.where(missing, 0.0, shifted), copies), strata)
        sizes = sum_by_code(~missing * copies, strata)
    else:
        totals = sum_by_code(times(shifted, copies), strata)
        sizes = count_by_code(strata, copies)
    means = totals / np.maximum(sizes, 1)
    return shifted - (means if len(means) == 1 else means[strata])


def influence(deleted: Array, strata: Array, copies: Copies = 1.0) -> Array:
    """(n - 1) times the mean deleted value less each unit's."""
    sizes = stratum_sizes(deleted, strata, copies)
    return (1 - sizes) * center(deleted, strata, copies) + 0.0


def factors(deleted: Array, strata: Array, copies: Copies = 1.0) -> Array:
    """(n - 1) / n for each value, and 0 where it is NaN."""
    sizes = np.maximum(stratum_sizes(deleted, strata, copies), 1)
    return np.where(np.isnan(deleted), 0.0, 1 - 1 / sizes)


def terms(deleted: Array, strata: Array, copies: Copies = 1.0) -> Array:
    """Scaled deviations whose cross-products add up to the jackknife covariance."""
    weights = times(factors(deleted, strata, copies), copies)
    scaled = center(deleted, strata, copies) * np.sqrt(weights)
    return np.where(np.isnan(scaled), 0.0, scaled)


def standard_error(deleted: Array, strata: Array, copies: Copies = 1.0) -> Array:
    return rep.norm(terms(deleted, strata, copies))


def bias(deleted: Array, estimate: Array, strata: Array) -> Array:
    return np.nansum(factors(deleted, strata) * (deleted - estimate), axis=0)


def linear_part(deleted: Array, strata: Array, copies: Copies = 1.0) -> Array:
    """What one draw of each unit adds to the statistic, to first order."""
    effects = -center(deleted, strata, copies) * factors(deleted, strata, copies)
    return np.where(np.isnan(effects), 0.0, effects)


def acceleration(deleted: Array, strata: Array, copies: Copies = 1.0) -> Array:
    """BCa's acceleration: a sixth of the skewness of the linear part."""
    effects = linear_part(deleted, strata, copies)
    unit = rep.divide(effects, rep.norm(times(effects, np.sqrt(copies))), 0.0)
    return times(unit**3, copies).sum(axis=0) / 6
