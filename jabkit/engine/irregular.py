"""Signs that replicates show something other than sampling error."""

import numpy as np
from scipy.special import ndtri

from jabkit._typing import Array
from jabkit.data import replicates as rep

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
    off_median = np.abs(ndtri(rep.share_below(values, estimate)))
    off_mean = np.abs(bias_in_errors(values, estimate))
    # A very long tail can hide any bias of the mean in the standard deviation.
    return (off_median > least) & ((off_mean > least) | (off_median > 1.5 + least))


def has_modes(column: Array, estimates: Array) -> bool:
    """Whether the values, of shape (n_resamples,), fall in a few separate clumps.

    `estimates` are those of all the outputs, which a flip or a swap would land on.
    """
    column = np.sort(column[~np.isnan(column)])
    # The few values that a quantile or a count can take are no modes.
    if len(column) < 50 or np.count_nonzero(np.diff(column)) < len(column) / 2:
        return False
    # Evenly spaced ranks, which pass over the odd value between the clumps.
    ranks = np.linspace(0, len(column) - 1, min(len(column), 500))
    unit = np.abs(column).max()
    x = column[ranks.astype(np.intp)] / unit
    clumps = np.split(x, np.flatnonzero(np.diff(x) > x.std() / 2) + 1)
    within = sum(len(clump) * clump.var() for clump in clumps) / len(x)
    if sum(len(clump) >= 3 for clump in clumps) < 2 or within > _WITHIN_MODES * x.var():
        return False
    ends = clumps[0], clumps[-1]
    return not any(_lacks_one_row(end, len(x), estimates / unit) for end in ends)


def _lacks_one_row(clump: Array, count: int, estimates: Array) -> bool:
    """One far row makes clumps too, but they are its real effect on the statistic."""
    absent = np.exp(-1)
    noise = np.sqrt(absent * (1 - absent) / count)
    likely = abs(len(clump) / count - absent) < 3.5 * noise
    gaps = np.abs(np.abs(estimates) - abs(clump.mean()))
    return bool(likely and gaps.min() > 2 * clump.std())
