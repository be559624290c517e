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
    if np.ndim(freq):
        return np.bincount(codes, np.ravel(freq))[:, np.newaxis]
    return (
        np.bincount(codes)[:, np.newaxis] if codes.any() else np.array([[len(codes)]])
    )


def of_each_unit(by_stratum: Array, strata: Array) -> Array:
    """``by_stratum[strata]``; or for one stratum, its line, which broadcasts."""
    return by_stratum if len(by_stratum) == 1 else by_stratum[strata]


def sum_by_code(values: Array, codes: Array) -> Array:
    """Add up the rows of `values` that share a code."""
    if not codes.any():
        return values.sum(axis=0, keepdims=True)
    positions = np.arange(len(codes))
    return sparse.csr_array((np.ones(len(codes)), (codes, positions))) @ values


def stratum_sizes(deleted: Array, strata: Array, freq: Frequencies = 1.0) -> Array:
    """For each value, how many in its stratum are not NaN. It may need broadcasting."""
    return of_each_unit(_known_by_stratum(np.isnan(deleted), strata, freq), strata)


def _known_by_stratum(missing: Array, strata: Array, freq: Frequencies) -> Array:
    if missing.any():
        return sum_by_code(~missing * freq, strata)
    return count_by_code(strata, freq)


def center(deleted: Array, strata: Array, freq: Frequencies = 1.0) -> Array:
    """Deleted values less the mean of their stratum."""
    shifted = deleted - np.fmax.reduce(deleted, axis=0)
    missing = np.isnan(shifted)
    totals = sum_by_code(times(rep.zero_where(missing, shifted), freq), strata)
    means = totals / np.maximum(_known_by_stratum(missing, strata, freq), 1)
    shifted -= of_each_unit(means, strata)
    return shifted


def influence(deleted: Array, strata: Array, freq: Frequencies = 1.0) -> Array:
    """(n - 1) times the mean deleted value less each unit's."""
    sizes = stratum_sizes(deleted, strata, freq)
    return (1 - sizes) * center(deleted, strata, freq) + 0.0


def factors(deleted: Array, strata: Array, freq: Frequencies = 1.0) -> Array:
    """(n - 1) / n for each value, and 0 where it is NaN. It may need broadcasting."""
    sizes = np.maximum(stratum_sizes(deleted, strata, freq), 1)
    return rep.zero_where(np.isnan(deleted), 1 - 1 / sizes)


def terms(deleted: Array, strata: Any = None, freq: Frequencies = 1.0) -> Array:
    """Scaled deviations whose cross-products add up to the jackknife covariance."""
    strata = np.zeros(len(deleted), np.intp) if strata is None else strata
    weights = times(factors(deleted, strata, freq), freq)
    scaled = center(deleted, strata, freq) * np.sqrt(weights)
    return rep.zero_where(np.isnan(scaled), scaled)


def standard_error(deleted: Array, strata: Array, freq: Frequencies = 1.0) -> Array:
    return rep.norm(terms(deleted, strata, freq))


def bias(deleted: Array, estimate: Array, strata: Array) -> Array:
    return np.nansum(factors(deleted, strata) * (deleted - estimate), axis=0)


def linear_part(deleted: Array, strata: Array, freq: Frequencies = 1.0) -> Array:
    """What one draw of each unit adds to the statistic, to first order."""
    effects = center(deleted, strata, freq) * -factors(deleted, strata, freq)
    return rep.zero_where(np.isnan(effects), effects)


def unit_effects(
    deleted: Array, strata: Array, draws: Array, freq: Frequencies = 1.0
) -> Array:
    """`linear_part`, scaled to give variance 1 with so many `draws` in each stratum."""
    effects = linear_part(deleted, strata, freq)
    rates = of_each_unit(draws[:, np.newaxis] / count_by_code(strata, freq), strata)
    return rep.divide(effects, rep.norm(np.sqrt(times(rates, freq)) * effects), 0.0)


def shortfall(strata: Array, freq: Frequencies = 1.0) -> float:
    """The true standard error over the bootstrap's, if every unit matters equally."""
    sizes = count_by_code(strata, freq)
    sizes = sizes[sizes > 1]
    return float(np.sqrt(sizes.sum() / (sizes - 1).sum()))
