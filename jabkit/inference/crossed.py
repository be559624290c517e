"""The variance under two crossed factors, after Cameron, Gelbach and Miller.

``parts`` has shape (3, n_outputs): the variance if the rows were grouped by the first
factor alone, by the second alone, and by pairs of levels.
"""

import numpy as np

from jabkit._typing import Array
from jabkit.inference import replicates as rep
from jabkit.inference.spread import Spread


def variance(parts: Array) -> Array:
    """Each factor's variance holds that of the pairs, so it is taken off once."""
    # By chance the difference can be near 0, or below it.
    return np.maximum(parts[0] + parts[1] - parts[2], parts[2] / 10)


def variance_noise(parts: Array, dof: Array) -> Array:
    """The standard deviation of `variance`, given each factor's degrees of freedom."""
    # A factor of few levels may by chance show less than the pairs alone must add.
    return np.sqrt((2 * np.maximum(parts[:2], parts[2]) ** 2 / dof).sum(axis=0))


def level_dof(n_levels: Array) -> Array:
    """A factor with one level is held fixed, and so adds no doubt."""
    return np.where(n_levels > 1, n_levels - 1.0, np.inf)


def spread(parts: Array, n_levels: Array) -> Spread:
    """For an interval, the variance is at least that of either factor alone.

    `n_levels` has shape (2, n_outputs).
    """
    estimated = variance(parts)
    total = np.maximum(estimated, parts[:2].max(axis=0))
    dof = level_dof(n_levels)
    # Intervals miss when the factor of few levels shows less than it has.
    wary = parts * [[1], [1.5], [1]]
    effective = 2 * rep.divide(total, variance_noise(wary, dof), 0.0) ** 2
    ratio = np.sqrt(rep.divide(total, estimated, 1.0))
    most = np.maximum(n_levels.max(axis=0) - 1, 1)
    return Spread(ratio, np.clip(effective, dof.min(axis=0), most), 0 * ratio)
