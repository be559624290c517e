"""The variance of bagged predictions, after Wager, Hastie and Efron (2014).

Both methods add up, over the training rows, a squared contrast of the members'
predictions. Members that ignored the rows would still give each contrast a variance:
that is the noise that the finite-B correction removes.
"""

import numpy as np
from scipy.special import bdtrc, erfcx

from jabkit._typing import Array
from jabkit.data import replicates as rep

# Fewer members than this, without a row, say next to nothing about its absence.
_MIN_ABSENT = 10


def favoured_rows(counts: Array, replace: bool) -> Array:
    """Which rows were drawn more often than a plain bootstrap or subsample explains."""
    n_members, n_rows = counts.shape
    size = min(int(counts[0].sum()), n_rows)
    trials, chance = (size, 1 / n_rows) if replace else (1, size / n_rows)
    totals = counts.sum(axis=0, dtype=np.int64)
    trials *= n_members
    return bdtrc(np.minimum(totals - 1, trials), trials, chance) < 1e-6 / n_rows


def seldom_absent(counts: Array) -> Array:
    return len(counts) - np.count_nonzero(counts, axis=0) < _MIN_ABSENT


def _contrasts(counts: Array, method: str) -> Array:
    n_members = len(counts)
    if method == "infinitesimal":
        return (counts - counts.mean(axis=0)) / n_members
    absent = counts == 0
    return rep.divide(absent, absent.sum(axis=0), 1 / n_members) - 1 / n_members


def variance(
    deviations: Array,
    counts: Array,
    method: str,
    scale: float,
    ever_present: Array | None = None,
) -> tuple[Array, Array]:
    """The variance of each prediction, and what noise alone would make of it.

    Parameters
    ----------
    deviations : ndarray of shape (n_members, n_predictions)
        The members' predictions, less their mean.
    counts : ndarray of shape (n_members, n_rows)
        How often each member drew each training row.
    method : {"jab", "infinitesimal"}
    scale : float
        The factor of each contrast.
    ever_present : ndarray of bool, of shape (n_rows,), optional
        Rows that cannot be deleted, and get the infinitesimal contrast by any method.
    """
    n_members, n_rows = counts.shape
    raw, weight = np.zeros(deviations.shape[1]), 0.0
    step = max(2**21 // max(deviations.shape), 1)
    for start in range(0, n_rows, step):
        block = counts[:, start : start + step]
        contrasts = scale * _contrasts(block, method)
        if ever_present is not None:
            rows = ever_present[start : start + step]
            contrasts[:, rows] = scale * _contrasts(block[:, rows], "infinitesimal")
        raw += ((contrasts.T @ deviations) ** 2).sum(axis=0)
        weight += (contrasts**2).sum()
    spread = (deviations**2).sum(axis=0) / (n_members - 1)
    excess, noise_sd = raw - weight * spread, weight * spread * np.sqrt(2 / n_rows)
    # The mean of a flat prior on [0, inf), given the excess: never negative, and the
    # excess itself once that stands clear of its noise.
    z = np.minimum(rep.divide(excess, noise_sd, 0.0), 20)
    sampling = excess + noise_sd * np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))
    # A finite ensemble adds Monte Carlo error of its own to the prediction.
    return np.maximum(sampling, 0) + spread / n_members, noise_sd * np.sqrt(2 / np.pi)
