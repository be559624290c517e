"""The variance under two crossed factors, after Cameron, Gelbach and Miller.

``parts`` has shape (3, n_outputs): the variance if the rows were grouped by the first
factor alone, by the second alone, and by pairs of levels.
"""

import numpy as np

from jabkit._typing import Array
from jabkit.data import replicates as rep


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


def relative_parts(errors: Array, drawn: Array, n_levels: Array) -> Array:
    """From the standard errors under the three groupings, and that as drawn."""
    # In units of the replicates' spread, so that any scale of the data will do.
    parts = rep.divide(errors, drawn, 0.0) ** 2
    # Where no grouping shows any variance, the replicates stand as they are.
    parts[:, ~parts.any(axis=0)] = 1
    # A subgroup within one level of a factor varies by the other factor alone.
    parts[:2] = np.where(n_levels == 1, parts[2], parts[:2])
    return parts


def rescale(drawn: Array, estimate: Array, parts: Array) -> Array:
    """Give replicates the two-way variance about their mean, by `relative_parts`."""
    factor, mean = np.sqrt(variance(parts)), rep.mean(drawn)
    return estimate + (mean - estimate) * factor**2 + factor * (drawn - mean)
