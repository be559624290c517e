"""Dealing units into folds at random, with every class spread among them."""

import numpy as np

from jabkit._typing import Array
from jabkit.data import SamplingDesign


def rarest_class(classes: Array, design: SamplingDesign) -> Array:
    """For each unit, the rarest class among its rows; 0 is the rarest of all."""
    ranks = np.argsort(np.argsort(np.bincount(classes), kind="stable"))[classes]
    if design.groups is None:
        return ranks
    rarest = np.full(design.n_units, ranks.max())
    np.minimum.at(rarest, design.groups, ranks)
    return rarest


def deal(
    strata: Array, n_folds: int, rng: np.random.Generator, evenly: bool = True
) -> Array:
    """A fold for each unit. The folds' sizes differ by at most one.

    Unless `evenly`, only one unit of each stratum is sure to be in each fold, and the
    rest fall by chance, so that the folds differ as samples would.
    """
    order = rng.permutation(len(strata))
    order = order[np.argsort(strata[order], kind="stable")]
    if not evenly:
        ordered = strata[order]
        first = np.arange(len(order)) - ordered.searchsorted(ordered) < n_folds
        order = np.r_[order[first], rng.permutation(order[~first])]
    folds = np.empty(len(strata), np.int32)
    folds[order] = np.arange(len(strata)) % n_folds
    return folds


def deal_halves(
    strata: Array, n_folds: int, rng: np.random.Generator, evenly: bool
) -> Array:
    """Shape (2, n_units): folds within each of two halves, and -1 for the other."""
    halves, folds = deal(strata, 2, rng, evenly=False), np.full((2, len(strata)), -1)
    for half, own in enumerate(folds):
        own[halves == half] = deal(strata[halves == half], n_folds, rng, evenly)
    return folds
