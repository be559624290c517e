"""The variance under two crossed factors, after Cameron, Gelbach and Miller.

``parts`` has shape (3, n_outputs): the variance if the rows were grouped by the first
factor alone, by the second alone, and by pairs of levels.
"""

import numpy as np

from jabkit._typing import Array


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
