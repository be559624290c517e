"""ROC, precision-recall and calibration curves of one sample, and their limits.

No resample has a threshold above the top score, so near a corner the replicates cannot
show how far off a curve may be. Order statistics can. The share of one class, the
*guide*, that lies above a true threshold is binomial; so is that of the other class at
any one threshold; and the two are independent. A limit is the furthest value that they
allow together, when their two normal scores lie on a circle.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri
from scipy.stats import binom

from jabkit._typing import Array
from jabkit.intervals import Limits
from jabkit.intervals.limits import levels_by_bisection

# Shares that are this close are equal: sums of weights round.
SLACK = 1e-12
_ANGLES = np.linspace(0, np.pi, 17)[:, np.newaxis]


@dataclass(eq=False)
class Ranking:
    """Scores against two classes, both of which are present.

    Attributes
    ----------
    kind : {"roc", "precision_recall"}
    positive : ndarray of shape (n_rows,)
        1 or 0.
    scores : ndarray of shape (n_rows,)
    weights : ndarray of shape (n_rows,) or None
    """

    kind: str
    positive: Array
    scores: Array
    weights: Array | None

    @cached_property
    def totals(self) -> Array:
        """The weight of the negative class, and of the positive."""
        return np.bincount(self.positive, self.weights, 2)

    @cached_property
    def places(self) -> Array:
        """Each row's among the distinct scores, from 1 for the highest."""
        return np.unique(-self.scores, return_inverse=True)[1] + 1

    @cached_property
    def rates(self) -> tuple[Array, Array]:
        """From 0 to 1, the share of each class at or above each distinct score."""
        cells, size = 2 * self.places + self.positive, 2 * self.places.max() + 2
        table = np.bincount(cells, self.weights, size).reshape(-1, 2)
        false, true = table.cumsum(axis=0).T
        return false / false[-1], true / true[-1]

    def values(self, grid: Array) -> Array:
        if not self.totals.all():
            raise ValueError(
                f"a {self.kind} curve needs both classes, but the rows have only one"
            )
        (false, true), slack = self.rates, 0 if self.weights is None else SLACK
        if self.kind == "roc":
            return along(false, true, grid, slack)
        places = true.searchsorted(grid - slack)
        hits = true[places] * self.totals[1]
        flagged = hits + false[places] * self.totals[0]
        return np.where(grid > SLACK, hits / np.where(places, flagged, 1), 1)


def along(x: Array, y: Array, points: Array, slack: float) -> Array:
    """A rising line at `points`: the top of any step, or with slack < 0 its foot."""
    after = x.searchsorted(points + slack, "left" if slack < 0 else "right")
    start, stop = (after - 1).clip(0), after.clip(max=len(x) - 1)
    width = np.where(stop > start, x[stop] - x[start], 1)
    return y[start] + ((points - x[start]) / width).clip(0, 1) * (y[stop] - y[start])


@dataclass
class CurveLimits(Limits):
    """The limits of a `Ranking`'s curve at `grid`.

    Attributes
    ----------
    sizes : ndarray of shape (2, n_points)
        How many independent rows the negative class is worth, and the positive.
    """

    ranking: Ranking
    grid: Array
    estimate: Array
    sizes: Array

    def limit(self, level: Array | float) -> Array:
        levels = np.broadcast_arrays(level, self.grid)[0]
        if levels.ndim > 1:
            return np.array([self.limit(line) for line in levels])
        z = ndtri(levels)
        find = self._true_rates if self.ranking.kind == "roc" else self._precisions
        # A true positive rate can only rise as the threshold falls.
        angles = (
            _ANGLES[: len(_ANGLES) // 2 + 1] if self.ranking.kind == "roc" else _ANGLES
        )
        found = find(z * np.cos(angles), z * np.sin(angles), z > 0)
        found = np.vstack([found, self.estimate])
        return np.where(z > 0, found.max(axis=0), found.min(axis=0))

    def levels_at(self, point: Array) -> tuple[Array, Array]:
        return levels_by_bisection(self, point)

    def _guide_share(self, guide: int, z: Array) -> Array:
        size = np.maximum(np.floor(self.sizes[guide] + 1e-6), 1)
        return binom.ppf(ndtr(z), size, self.grid).clip(0) / size

    def _true_rates(self, of_guide: Array, of_other: Array, upper: Array) -> Array:
        share, size = self._guide_share(0, of_guide), self.sizes[1]
        top, foot = (along(*self.ranking.rates, share, s) for s in (SLACK, -SLACK))
        rates = np.where(upper, top, foot)
        limits = _share_limit(rates * size, (1 - rates) * size, of_other, upper)
        return np.where(self.grid < 1 - SLACK, limits, 1)

    def _precisions(self, of_guide: Array, of_other: Array, upper: Array) -> Array:
        (false, true), (n_false, n_true) = self.ranking.rates, self.sizes
        share = self._guide_share(1, -of_guide)
        places = np.where(
            upper,
            true.searchsorted(share - SLACK),
            true.searchsorted(share + SLACK).clip(max=len(true) - 1),
        )
        # False positives over all positives, which is independent of the recall.
        part = _share_limit(false[places] * n_false, n_true, -of_other, ~upper)
        weight = self.ranking.totals[0] / n_false * n_true / self.ranking.totals[1]
        # Tied scores take the recall past that of the grid.
        hits = true[places] * n_true - 1
        recall = _share_limit(hits, n_true - hits, of_guide, upper, pseudo=1)
        scaled = np.maximum(recall, self.grid.clip(SLACK)) * (1 - part)
        return np.where(self.grid > SLACK, scaled / (scaled + weight * part), 1)


def _share_limit(
    hits: Array, misses: Array, z: Array, upper: Array, pseudo: float = 0.5
) -> Array:
    """A beta quantile, with one more trial, of which `pseudo` widens the limit."""
    extra = np.where(upper, pseudo, 1 - pseudo)
    a, b = (hits + extra).clip(SLACK), (misses + 1 - extra).clip(SLACK)
    limit = betaincinv(a, b, ndtr(z))
    return np.select([~upper & (hits < 1e-9), upper & (misses < 1e-9)], [0, 1], limit)
