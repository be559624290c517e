"""Differences between pairs of outputs, with only a few pairs in memory at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data import replicates as rep


class Pairs(NamedTuple):
    """Positions of columns. Each difference is `first` less `second`."""

    first: Array
    second: Array

    @classmethod
    def of(cls, estimate: Array, reference: int | None) -> "Pairs":
        """All pairs, or all with `reference`; each with its larger estimate first."""
        a, b = np.triu_indices(len(estimate), 1)
        if reference is not None:
            kept = (a == reference) | (b == reference)
            a, b = a[kept], b[kept]
        ahead = estimate[a] >= estimate[b]
        return cls(np.where(ahead, a, b), np.where(ahead, b, a))

    def take(self, chosen: Array | slice) -> "Pairs":
        return Pairs(self.first[chosen], self.second[chosen])

    def differences(self, table: Array) -> Iterator[tuple[slice, Array]]:
        """Runs of pairs, each with its differences, of shape (n_pairs, n_rows)."""
        lines, step = np.ascontiguousarray(table.T), max(2**16 // len(table), 1)
        for start in range(0, len(self.first), step):
            run = slice(start, start + step)
            part = lines[self.first[run]]
            part -= lines[self.second[run]]
            yield run, part

    def norms(self, table: Array) -> Array:
        """The root sum of squares of each difference; 0 if it is only rounding."""
        sizes = rep.norm(table)
        unit = rep.divide(table, sizes.max(), 0.0)
        squares = [np.einsum("ij,ij->i", d, d) for _, d in self.differences(unit)]
        norms = sizes.max() * np.sqrt(np.concatenate(squares))
        return np.where(norms > 1e-12 * sizes[self.first], norms, 0.0)

    def scores(self, deviations: Array, sd: Array) -> Iterator[Array]:
        """For each pair in turn, its absolute deviations over its `sd`."""
        factors = rep.divide(1.0, sd, 0.0)[:, np.newaxis]
        for run, part in self.differences(deviations):
            part *= factors[run]
            yield from np.abs(part, out=part)

    def matrix(self, above: Array, below: Array, diagonal: float, size: int) -> Array:
        """`above` at (first, second), and `below` the other way; NaN for no pair."""
        matrix = np.full((size, size), np.nan)
        matrix[self.first, self.second], matrix[self.second, self.first] = above, below
        np.fill_diagonal(matrix, diagonal)
        return matrix


def discordant_shares(failed: Array, weights: Array) -> Array:
    """Shape (k, k): the weight of the rows on which just one of a pair fails.

    Both arrays have shape (k, n_rows). A row counts at the larger of its two weights.
    """
    if (weights == weights[0]).all():
        one_way = (failed * weights[0]) @ (~failed).T.astype(float)
        return one_way + one_way.T
    lines = zip(failed, weights, strict=True)
    return np.array([(np.maximum(weights, s) * (failed != f)).sum(1) for f, s in lines])


def through_reference(low: Array, high: Array, reference: int) -> tuple[Array, Array]:
    """Limits for all pairs, of shape (k, k), from those of each less `reference`."""
    least, most = low[:, reference], high[:, reference]
    low, high = np.subtract.outer(least, most), np.subtract.outer(most, least)
    for limits in (low, high):
        np.fill_diagonal(limits, 0)
    return low, high


def rank_range(above: Array) -> tuple[Array, Array]:
    """The best and worst rank of each, where ``above[i, j]`` says that i beats j."""
    return 1 + above.sum(axis=0), len(above) - above.sum(axis=1)


def mover_margins(own: Array, pairs: Pairs, correlation: Array) -> Array:
    """Zou and Donner's, from the margins of each output on its own.

    The difference is low where the first is low and the second high.
    """
    a, b = own[..., pairs.first], own[::-1][..., pairs.second]
    return np.hypot(a - correlation * b, np.sqrt(1 - correlation**2) * b)
