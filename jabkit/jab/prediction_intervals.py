"""The prediction intervals of the jackknife+-after-bootstrap (Kim, Xu and Barber).

Each training row has its own prediction of a new point, from the members that lack the
row. The upper limit is a high quantile of those predictions plus the rows' residuals;
the lower limit mirrors it. With a scale, each residual is divided by its row's scale,
and multiplied by the scale that the same members give to the new point.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from sklearn.utils import gen_batches

from jabkit._typing import Array

# The most numbers in one table of points by rows.
_CHUNK = 2**21
# And in one of members by rows.
_MOST_SHARES = 2**25
_SLACK = 1e-9
_STRIDE = 24


def members_to_draw(
    expected: int, n_units: int, size: int, replace: bool, rng: np.random.Generator
) -> int:
    """As many as would lack a further unit, of those drawn from all `n_units + 1`."""
    lacks = (1 - 1 / (n_units + 1)) ** size if replace else 1 - size / (n_units + 1)
    return int(rng.binomial(round(expected / lacks), lacks))


def fewest_units(level: float) -> int:
    """For finite limits: a new unit holds a share of the quantile too."""
    return math.ceil(level / (1 - level) - _SLACK)


@dataclass(eq=False)
class JackknifePlus:
    """The training rows, each of which some member lacks.

    Attributes
    ----------
    absent : ndarray of shape (n_members, n_rows)
    residuals : ndarray of shape (n_rows,)
        Each over its row's scale, if there are scales.
    groups : ndarray of shape (n_rows,) or None
        Codes from 0. Each group then has the weight of a new one.
    median : bool
        Whether members are combined by their median, and not their mean.
    """

    absent: Array
    residuals: Array
    groups: Array | None
    median: bool

    @cached_property
    def _weights(self) -> Array | None:
        return (
            None if self.groups is None else 1 / np.bincount(self.groups)[self.groups]
        )

    @cached_property
    def n_units(self) -> int:
        return len(self.residuals if self.groups is None else np.unique(self.groups))

    @cached_property
    def _counts(self) -> Array:
        return self.absent.sum(axis=0)

    def limits(
        self, members: Array, level: float, scales: Array | None = None
    ) -> Array:
        """Shape (2, n_points), from predictions of shape (n_points, n_members).

        Any `scales` are positive, and of that shape too.

        No row's prediction is further from the ensemble's than its `leeway` times the
        members' `spread`, and likewise its scale. So most residuals are surely below
        the quantile, or surely above it, and only the others need their rows'
        predictions.
        """
        centre = members.mean(axis=1, keepdims=True)
        deviations, rank = members - centre, level * (self.n_units + 1) - _SLACK
        unit, stretches, stretch = np.ones_like(centre), None, np.zeros(len(members))
        if scales is not None:  # work in units of each point's mean scale
            unit = scales.mean(axis=1, keepdims=True)
            deviations, stretches = deviations / unit, scales / unit - 1
            stretch = self._spread(stretches)
        spread = self._spread(deviations)
        # Points of a similar spread share their choice of rows.
        total = spread + stretch * self.residuals.mean()
        rungs = np.ceil(2 * np.log2(np.maximum(total, 1e-300)))
        margins = np.empty((2, len(members)))
        for rung in np.unique(rungs):
            points = np.flatnonzero(rungs == rung)
            reach = spread[points].max() + stretch[points].max() * self.residuals
            rows, below = self._undecided(self._leeway * reach, rank)
            own = None if stretches is None else stretches[points]
            margins[:, points] = self._margins(
                deviations[points], own, rows, rank - below
            )
        return centre[:, 0] + np.array([[-1], [1]]) * margins * unit[:, 0]

    def _spread(self, deviations: Array) -> Array:
        return np.linalg.norm(deviations, np.inf if self.median else None, axis=1)

    @cached_property
    def _leeway(self) -> Array:
        if self.median:
            return np.ones(1)
        return np.sqrt(1 / self._counts - 1 / len(self.absent))  # by Cauchy and Schwarz

    def _undecided(self, reach: Array, rank: float) -> tuple[Array, float]:
        """The rows that could be at the quantile, and the weight of those below it."""
        least, most = self.residuals - reach, self.residuals + reach
        low, high = _quantiles(np.array([least, most]), self._weights, rank)
        below = most < low
        weight = below.sum() if self._weights is None else self._weights[below].sum()
        return np.flatnonzero(~below & (least <= high)), float(weight)

    def _margins(
        self, deviations: Array, stretches: Array | None, rows: Array, rank: float
    ) -> Array:
        absent, counts = self.absent[:, rows], self._counts[rows]
        blocks = list(gen_batches(len(rows), max(_MOST_SHARES // len(absent), 1)))
        # Kept for all the points, if they are few enough.
        shares = lru_cache(1)(lambda k: absent[:, blocks[k]] / counts[blocks[k]])

        def by_row(part: Array) -> Array:
            each = [
                medians(part, absent[:, block]) if self.median else part @ shares(k)
                for k, block in enumerate(blocks)
            ]
            return np.hstack(each) if each[1:] else each[0]

        weights = None if self._weights is None else self._weights[rows]
        residuals, margins = self.residuals[rows], np.empty((2, len(deviations)))
        for part in gen_batches(len(deviations), max(_CHUNK // len(rows), 32)):
            own, sizes = by_row(deviations[part]), residuals
            if stretches is not None:
                sizes = residuals * by_row(1 + stretches[part])
            margins[0, part] = _quantiles(sizes - own, weights, rank)
            margins[1, part] = _quantiles(np.add(own, sizes, out=own), weights, rank)
        return margins


def _quantiles(table: Array, weights: Array | None, rank: float) -> Array:
    """In each line, which is edited, the value where the weight reaches `rank`."""
    if weights is None:
        return _smallest(table, math.ceil(rank) - 1)
    order = table.argsort(axis=1)
    places = (weights[order].cumsum(axis=1) < rank).sum(axis=1)
    lines = np.arange(len(table))
    return table[lines, order[lines, places.clip(max=len(weights) - 1)]]


def _smallest(table: Array, place: int) -> Array:
    """Each line's value at `place`. A sample brackets it, so few need ordering."""
    sample = table[:, ::_STRIDE].copy()
    size, share = sample.shape[1], place / table.shape[1]
    reach = 3 * np.sqrt(size * share * (1 - share)) + 2
    ends = [int(size * share - reach), int(size * share + reach)]
    if size < 100 or ends[0] < 0 or ends[1] >= size:
        table.partition(place, axis=1)
        return table[:, place]
    sample.partition(ends, axis=1)
    found = np.empty(len(table))
    for k, (line, (low, high)) in enumerate(zip(table, sample[:, ends], strict=True)):
        inside = line >= low
        own = place - (len(line) - int(np.count_nonzero(inside)))
        inside &= line <= high
        few = line.compress(inside)
        if not 0 <= own < len(few):
            few, own = line, place
        few.partition(own)
        found[k] = few[own]
    return found


def medians(members: Array, absent: Array) -> Array:
    """Shape (n_points, n_rows): the median of the members that lack each row."""
    dtype = np.min_scalar_type(len(absent))
    counts, table = absent.sum(axis=0), np.empty((len(members), absent.shape[1]))
    middle = np.array([(counts + 1) // 2, counts // 2 + 1], dtype)[:, np.newaxis]
    for out, own in zip(table, members, strict=True):
        order = own.argsort()
        seen = absent[order].astype(dtype)
        for before, line in pairwise(seen):  # far quicker than cumsum down the columns
            line += before
        out[:] = own[order][(seen < middle).sum(axis=1, dtype=dtype)].mean(axis=0)
    return table
