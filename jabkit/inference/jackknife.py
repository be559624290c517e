"""The jackknife's formulas, within strata.

``deleted`` has shape (n_units, n_outputs), with NaN where a unit has no deleted
value; such units are left out. ``strata`` has shape (n_units,) and holds codes from 0.
"""

import numpy as np
from scipy import sparse

from jabkit._typing import Array
from jabkit.inference import replicates as rep


def sum_by_code(values: Array, codes: Array) -> Array:
    """Add up the rows of `values` that share a code."""
    if not codes.any():
        return values.sum(axis=0, keepdims=True)
    positions = np.arange(len(codes))
    return sparse.csr_array((np.ones(len(codes)), (codes, positions))) @ values


def stratum_sizes(deleted: Array, strata: Array) -> Array:
    """For each value, how many in its stratum are not NaN."""
    return sum_by_code((~np.isnan(deleted)).astype(float), strata)[strata]


def center(deleted: Array, strata: Array) -> Array:
    """Deleted values less the mean of their stratum."""
    shifted = deleted - np.fmax.reduce(deleted, axis=0)
    totals = sum_by_code(np.where(np.isnan(shifted), 0.0, shifted), strata)[strata]
    return shifted - totals / np.maximum(stratum_sizes(deleted, strata), 1)


def influence(deleted: Array, strata: Array) -> Array:
    """(n - 1) times the mean deleted value less each unit's."""
    return (1 - stratum_sizes(deleted, strata)) * center(deleted, strata) + 0.0


def factors(deleted: Array, strata: Array) -> Array:
    """(n - 1) / n for each value, and 0 where it is NaN."""
    sizes = np.maximum(stratum_sizes(deleted, strata), 1)
    return np.where(np.isnan(deleted), 0.0, 1 - 1 / sizes)


def terms(deleted: Array, strata: Array) -> Array:
    """Scaled deviations whose cross-products add up to the jackknife covariance."""
    scaled = center(deleted, strata) * np.sqrt(factors(deleted, strata))
    return np.where(np.isnan(scaled), 0.0, scaled)


def standard_error(deleted: Array, strata: Array) -> Array:
    return rep.norm(terms(deleted, strata))


def bias(deleted: Array, estimate: Array, strata: Array) -> Array:
    return np.nansum(factors(deleted, strata) * (deleted - estimate), axis=0)


def linear_part(deleted: Array, strata: Array) -> Array:
    """What one draw of each unit adds to the statistic, to first order."""
    effects = -center(deleted, strata) * factors(deleted, strata)
    return np.where(np.isnan(effects), 0.0, effects)


def acceleration(deleted: Array, strata: Array) -> Array:
    """BCa's acceleration: a sixth of the skewness of the linear part."""
    effects = linear_part(deleted, strata)
    return (rep.divide(effects, rep.norm(effects), 0.0) ** 3).sum(axis=0) / 6
