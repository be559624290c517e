"""Signs that replicates show something other than sampling error."""

import numpy as np
from scipy.special import ndtri

from jabkit._typing import Array
from jabkit.inference import replicates as rep

# In standard errors. Ordinary statistics of 10 rows stay below this.
_LARGE_BIAS = 0.55
# The share of the variance that may lie within the modes.
_WITHIN_MODES = 0.1


def bias_in_errors(values: Array, estimate: Array) -> Array:
    """How far each column's mean lies from the estimate, in its standard deviations."""
    return rep.divide(rep.mean(values) - estimate, rep.std(values), 0.0)


def is_biased(values: Array, estimate: Array, scale: float = 1.0) -> Array:
    """Whether both the mean and the median of each column are far from the estimate.

    A quantile's replicates can have their mean there by chance, but not their median.
    `scale` takes their deviations to the size of the data.
    """
    count = rep.n_valid(values)
    least = _LARGE_BIAS / scale + ndtri(1 - 0.05 / len(count)) / np.sqrt(count)
    biased = np.abs(bias_in_errors(values, estimate)) > least
    if biased.any():
        biased &= np.abs(ndtri(rep.share_below(values, estimate))) > least
    return biased


def has_modes(column: Array, estimate: float) -> bool:
    """Whether the values, of shape (n_resamples,), fall in a few separate clumps."""
    column = np.sort(column[~np.isnan(column)])
    # The few values that a quantile or a count can take are no modes.
    if len(column) < 50 or np.count_nonzero(np.diff(column)) < len(column) / 2:
        return False
    # Evenly spaced ranks, which pass over the odd one between the clumps.
    z = rep.standardize(column[:, np.newaxis])[:, 0]
    z = z[np.linspace(1, len(z) - 2, min(len(z) - 2, 500)).astype(np.intp)]
    clumps = np.split(z, np.flatnonzero(np.diff(z) > z.std() / 2) + 1)
    n_modes = sum(len(clump) >= 3 for clump in clumps)
    if n_modes < 2:
        return False
    within = sum(len(clump) * clump.var() for clump in clumps) / len(z)
    # One far row makes a clump for each number of its copies, around the estimate.
    centered = abs(column.mean() - estimate) < 0.2 * column.std()
    return within < _WITHIN_MODES * z.var() and not (centered and n_modes > 2)
