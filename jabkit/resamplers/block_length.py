"""The block length of Politis and White (2004), corrected by Patton et al. (2009)."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from jabkit._typing import Array
from jabkit.data import replicates as rep


def optimal_block_length(series: Array, *, stationary: bool) -> float:
    """The length that minimises the mean squared error of the variance of a mean.

    Parameters
    ----------
    series : ndarray of shape (n,)
    stationary : bool
        Whether block lengths are geometric, and not fixed.
    """
    n = len(series)
    z = rep.standardize(series[:, np.newaxis])[:, 0]
    run = max(5, int(math.log10(n)))
    max_lag = min(math.ceil(math.sqrt(n)) + run, n - 1)
    correlations = signal.fftconvolve(z, z[::-1])[n - 1 : n + max_lag] / n

    # The bandwidth is twice the lag at which a run of negligible correlations starts.
    width = max_lag
    if max_lag > run:
        negligible = np.abs(correlations) < 2 * math.sqrt(math.log10(n) / n)
        quiet = np.flatnonzero(sliding_window_view(negligible, run).all(axis=1))
        if len(quiet):
            width = min(2 * max(quiet[0], 1), max_lag)

    lags = np.arange(1, width + 1)
    tapered = np.minimum(1, 2 * (1 - lags / width)) * correlations[lags]
    spectrum, slope = 1 + 2 * tapered.sum(), 2 * lags @ tapered
    cubed = (1 if stationary else 1.5) * n * slope**2 / max(spectrum**2, 1e-12)
    return float(np.clip(np.cbrt(cubed), 1, math.ceil(min(3 * math.sqrt(n), n / 3))))
