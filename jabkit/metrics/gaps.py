"""The gaps between outcomes and predicted probabilities, in bins of the latter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jabkit._typing import Array

N_BINS = 10
_EDGES = np.linspace(0, 1, N_BINS + 1)


def bins_of(scores: Array, edges: Array) -> Array:
    """As scikit-learn's: a score on an edge is in the bin below."""
    return edges[1:-1].searchsorted(scores)


@dataclass(frozen=True, eq=False)
class Gaps:
    """The rows behind a calibration error: the sum of its bins' absolute gaps.

    A bin's gap is the sum of its outcomes less its chances, over the weight of all the
    rows. Noise in a gap adds to its absolute value, so the sum is biased upwards.

    Attributes
    ----------
    outcomes, chances : ndarray of shape (n_rows,)
        0 or 1, and the predicted probability of 1.
    weights : ndarray of shape (n_rows,) or None
    sign : {1, -1}
        How the sum enters an output, such as a difference between two models.
    """

    outcomes: Array
    chances: Array
    weights: Array | None
    sign: int = 1

    @cached_property
    def bins(self) -> Array:
        return bins_of(self.chances, _EDGES)

    @cached_property
    def shares(self) -> Array:
        """The part of all the weight that each row has."""
        weights = np.ones(len(self.bins)) if self.weights is None else self.weights
        return weights / weights.sum()

    @property
    def residuals(self) -> Array:
        return self.outcomes - self.chances

    def by_bin(self, values: Array) -> Array:
        return np.bincount(self.bins, values, N_BINS)

    @cached_property
    def values(self) -> Array:
        """Shape (N_BINS,): the gaps, with their signs."""
        return self.by_bin(self.shares * self.residuals)

    def calibrated_variances(self, freq: Array | None = None) -> Array:
        """Shape (N_BINS,): those of the gaps, if each outcome had its predicted chance.

        With `freq`, `weights` are those of all of a row's copies together.
        """
        each = self.shares**2 * self.chances * (1 - self.chances)
        return self.by_bin(each if freq is None else each / freq)

    def most_bias(self, groups: Array | None) -> float:
        """The expected sum if all true gaps are 0, which is its largest bias."""
        units = np.arange(len(self.bins)) if groups is None else groups
        sums = np.bincount(units * N_BINS + self.bins, self.shares * self.residuals)
        seen = np.bincount(np.arange(len(sums)) % N_BINS, sums**2, N_BINS)
        variances = np.maximum(seen, self.calibrated_variances())
        return float(np.sqrt(2 / np.pi * variances).sum())
