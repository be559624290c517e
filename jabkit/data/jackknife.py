"""The jackknife's formulas, within strata.

``deleted`` has shape (n_units, n_outputs), with NaN where a unit has no deleted
value; such units are left out. ``strata`` has shape (n_units,) and holds codes from 0.
``freq`` is 1, or frequency weights of shape (n_units, 1).
"""

from typing import Any

import numpy as np
from scipy import sparse

from jabkit._typing import Array
from jabkit.data import replicates as rep

Frequencies = Array | float


def times(values: Array, freq: Frequencies) -> Array:
    """``values * freq``, at no cost without frequency weights."""
    return values * freq if np.ndim(freq) else values


def count_by_code(codes: Array, freq: Frequencies) -> Array:
    """Shape (n_codes, 1)."""
    return np.bincount(codes, np.ravel(freq) if np.ndim(freq) else None)[:, np.newaxis]


def sum_by_code(values: Array, codes: Array) -> Array:
    """Add up the rows of `values` that share a code."""
    if not codes.any():
        return values.sum(axis=0, keepdims=True)
    positions = np.arange(len(codes))
    return sparse.csr_array((np.ones(len(codes)), (codes, positions))) @ values


def stratum_sizes(deleted: Array, strata: Array, freq: Frequencies = 1.0) -> Array:
    """For each value, how many in its stratum are not NaN."""
    return sum_by_code(~np.isnan(deleted) * freq, strata)[strata]


def center(deleted: Array, strata: Array, freq: Frequencies = 1.0) -> Array:
    """Deleted values less the mean of their stratum."""
    shifted = deleted - np.fmax.reduce(deleted, axis=0)
    if (missing := np.isnan(shifted)).any():
        totals = sum_by_code(times(np.where(missing, 0.0, shifted), freq), strata)
        sizes = sum_by_code(~missing * freq, strata)
    else:
        totals = sum_by_code(times(shifted, freq), strata)
        sizes = count_by_code(strata, freq)
    means = totals / np.maximum(sizes, 1)
    return shifted - (means if len(means) == 1 else means[strata])


def influence(deleted: Array, strata: Array, freq: Frequencies = 1.0) -> Array:
    """(n - 1) times the mean deleted value less each unit's."""
    sizes = stratum_sizes(deleted, strata, freq)
    return (1 - sizes) * center(deleted, strata, freq) + 0.0


def factors(deleted: Array, strata: Array, freq: Frequencies = 1.0) -> Array:
    """(n - 1) / n for each value, and 0 where it is NaN."""
    sizes = np.maximum(stratum_sizes(deleted, strata, freq), 1)
    return np.where(np.isnan(deleted), 0.0, 1 - 1 / sizes)


def terms(deleted: Array, strata: Any = None, freq: Frequencies = 1.0) -> Array:
    """Scaled deviations whose cross-products add up to the jackknife covariance."""
    strata = np.zeros(len(deleted), np.intp) if strata is None else strata
    weights = times(factors(deleted, strata, freq), freq)
    scaled = center(deleted, strata, freq) * np.sqrt(weights)
    return np.where(np.isnan(scaled), 0.0, scaled)


def standard_error(deleted: Array, strata: Array, freq: Frequencies = 1.0) -> Array:
    return rep.norm(terms(deleted, strata, freq))


def bias(deleted: Array, estimate: Array, strata: Array) -> Array:
    return np.nansum(factors(deleted, strata) * (deleted - estimate), axis=0)


def linear_part(deleted: Array, strata: Array, freq: Frequencies = 1.0) -> Array:
    """What one draw of each unit adds to the statistic, to first order."""
    effects = -center(deleted, strata, freq) * factors(deleted, strata, freq)
    return np.where(np.isnan(effects), 0.0, effects)


def shortfall(strata: Array, freq: Frequencies = 1.0) -> float:
    """The true standard error over the bootstrap's, if every unit matters equally."""
    sizes = count_by_code(strata, freq)
    sizes = sizes[sizes > 1]
    return float(np.sqrt(sizes.sum() / (sizes - 1).sum()))
