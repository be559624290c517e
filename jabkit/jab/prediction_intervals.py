"""The prediction intervals of the jackknife+-after-bootstrap (Kim, Xu and Barber).

Each training row has its own prediction of a new point, from the members that lack the
row. The upper limit is a high quantile of those predictions plus the rows' residuals;
the lower limit mirrors it. With a scale, each residual is divided by its row's scale,
and multiplied by the scale that the same members give to the new point.

A row's score is that sum less the ensemble's prediction, and the quantile of the scores
is the limit's margin.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from jabkit._typing import Array
from jabkit.jab.member_subsets import MemberSubsets, furthest
from jabkit.jab.order_statistics import (
    Table,
    order_statistics,
    order_statistics_between,
    total_weight,
)

# A table of points by rows has about this many numbers, to stay in the cache; but at
# least this many points, as a thinner matrix product is slow.
_CHUNK, _FEWEST_POINTS = 2**18, 32
# The most numbers in one table of members by rows, which bounds the memory.
_MOST_SHARES = 2**25
# So that rounding does not lift a whole rank to the next one.
_SLACK = 1e-9
# Scores of this size are far from the ends of single precision, near 1e-38 and 1e38.
_SINGLE_RANGE = 1e-20, 1e20

# The rest were chosen by timing trees and linear models, and change no limit.
# Finer rungs would skip more rows, but each must choose its own. So that this
# pays, their numbers of points are multiples of a step.
_RUNGS_PER_DOUBLING, _RUNG_STEP = 4, 64
# A bracket's half-width, in reaches: for the first rung, and at the least.
_FIRST_RADIUS, _LEAST_RADIUS = 1 / 16, 1 / 256
# Its factors over what the last rung needed, and over a bracket that missed.
_HEADROOM, _WIDENING = 1.1, 4
# With fewer rows, single precision saves less than it costs to correct.
_FEWEST_ROUGH_ROWS = 4000


def members_to_draw(
    expected: int, n_units: int, size: int, replace: bool, rng: np.random.Generator
) -> int:
    """As many as would lack a further unit, of those drawn from all `n_units + 1`."""
    lacks = (1 - 1 / (n_units + 1)) ** size if replace else 1 - size / (n_units + 1)
    return int(rng.binomial(round(expected / lacks), lacks))


def fewest_units(level: float) -> int:
    """For finite limits: a new unit holds a share of the quantile too."""
    return math.ceil(level / (1 - level) - _SLACK)


class _Points(NamedTuple):
    """What the members say of new points, each of shape (n_points, n_members).

    The deviations are from the ensemble's prediction. Both are in units of its scale.
    """

    deviations: Array
    scales: Array | None

    def take(self, points: Array | slice) -> "_Points":
        scales = None if self.scales is None else self.scales[points]
        return _Points(self.deviations[points], scales)

    def in_single_precision(self) -> "_Points":
        scales = None if self.scales is None else self.scales.astype(np.float32)
        return _Points(self.deviations.astype(np.float32), scales)


class _Guess(NamedTuple):
    """Where margins are expected, in reaches from the residuals' own quantile."""

    centre: float = 0.0
    radius: float = _FIRST_RADIUS

    @classmethod
    def around(cls, found: Array) -> "_Guess":
        radius = max(_HEADROOM * np.ptp(found) / 2, _LEAST_RADIUS)
        return cls((found.min() + found.max()) / 2, radius)

    def brackets(self) -> Iterator[tuple[Array, bool]]:
        """Ever wider ones, and whether each is sure to hold every margin."""
        ends, radius = np.array([-1, 1]), self.radius
        while radius < 1:
            yield self.centre + radius * ends, False
            radius *= _WIDENING
        yield ends, True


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
    def _subsets(self) -> MemberSubsets:
        block_size = max(_MOST_SHARES // len(self.absent), 1)
        return MemberSubsets(self.absent, self.absent.sum(0), self.median, block_size)

    @cached_property
    def _distinct_counts(self) -> tuple[Array, Array]:
        return np.unique(self._subsets.counts, return_inverse=True)

    def limits(
        self, members: Array, level: float, scales: Array | None = None
    ) -> Array:
        """Shape (2, n_points), from predictions of shape (n_points, n_members).

        Any `scales` are positive, and of that shape too.
        """
        combine = partial(np.median if self.median else np.mean, axis=1, keepdims=True)
        centre = combine(members)
        deviations, unit = members - centre, np.ones_like(centre)
        if scales is not None:
            unit = combine(scales)
            deviations, scales = deviations / unit, scales / unit
        rank = level * (self.n_units + 1) - _SLACK
        margins = self._margins(_Points(deviations, scales), rank)
        return centre[:, 0] + np.array([[-1], [1]]) * margins * unit[:, 0]

    def _margins(self, points: _Points, rank: float) -> Array:
        """Shape (2, n_points): how far each limit is from the ensemble's prediction.

        A margin is a quantile of the rows' scores. No score is further from its row's
        residual than a known reach, so the margin is within one reach of the residuals'
        own quantile. Points of a similar reach have much the same margins, so each rung
        looks for them where the last one found its own.
        """
        (start,) = order_statistics(self.residuals[np.newaxis], self._weights, rank)
        # A row's reach is shift + stretch * residual, in the column for its count.
        counts, columns = self._distinct_counts
        shifts = furthest(points.deviations, counts, self.median)
        stretches = np.zeros_like(shifts)
        if points.scales is not None:
            stretches = furthest(points.scales - 1, counts, self.median)
        typical = round(columns.mean())
        margins, guess = np.empty((2, len(shifts))), _Guess()
        for rung in _rungs(shifts[:, typical] + stretches[:, typical] * start):
            shift, stretch = shifts[rung].max(axis=0), stretches[rung].max(axis=0)
            reach = shift[0] + stretch[0] * start  # the fewest members stray furthest
            if not reach:  # the members agree
                margins[:, rung] = start
                continue
            reaches, missed = shift[columns] + stretch[columns] * self.residuals, rung
            for ends, sure in guess.brackets():
                margins[:, missed] = self._search(
                    points.take(missed), reaches, rank, start + reach * ends, sure
                )
                missed = missed[np.isnan(margins[:, missed]).any(axis=0)]
                if not len(missed):
                    break
            guess = _Guess.around((margins[:, rung] - start) / reach)
        return margins

    def _search(
        self, points: _Points, reaches: Array, rank: float, bracket: Array, sure: bool
    ) -> Array:
        """The margins in the `bracket`; NaN for others, unless it is `sure` of all.

        Only the rows whose `reaches` touch the bracket need their scores.
        """
        low, high = bracket
        below = self.residuals + reaches < low
        rows = np.flatnonzero(~below & (self.residuals - reaches <= high))
        margins = np.full((2, len(points.deviations)), np.nan)
        if not len(rows):
            return margins
        rank -= float(total_weight(below, self._weights))
        weights = None if self._weights is None else self._weights[rows]
        subsets, residuals = self._subsets.take(rows), self.residuals[rows]
        size = max(_CHUNK // len(rows), _FEWEST_POINTS)
        for part in gen_batches(len(points.deviations), size):
            if sure:  # nothing is left to prove, so rounding cannot refuse an answer
                sides = _scores(points.take(part), subsets, residuals)
                margins[:, part] = [order_statistics(s, weights, rank) for s in sides]
            else:
                margins[:, part] = [
                    order_statistics_between(table, weights, rank, low, high)
                    for table in _quick_scores(points.take(part), subsets, residuals)
                ]
        return margins


def _rungs(reach: Array) -> list[Array]:
    """Groups of points of a similar reach, which can share their choice of rows."""
    order = reach.argsort()
    doublings = np.log2(reach[order[::_RUNG_STEP]].clip(min=np.finfo(float).tiny))
    rises = np.flatnonzero(np.diff(np.ceil(_RUNGS_PER_DOUBLING * doublings))) + 1
    return np.split(order, rises * _RUNG_STEP)


def _scores(points: _Points, subsets: MemberSubsets, residuals: Array) -> list[Array]:
    """For the lower and the upper limit, a table of shape (n_points, n_rows)."""
    own, sizes = subsets.combine(points.deviations), residuals
    if points.scales is not None:
        sizes = residuals * subsets.combine(points.scales)
    return [sizes - own, np.add(own, sizes, out=own)]


def _quick_scores(
    points: _Points, subsets: MemberSubsets, residuals: Array
) -> list[Table]:
    """The `_scores`, in single precision where that is safe and saves time."""
    scale = 1 if points.scales is None else points.scales.max()
    largest = np.abs(points.deviations).max() + residuals.max() * scale
    pays = len(residuals) >= _FEWEST_ROUGH_ROWS and not subsets.median
    if not (pays and _SINGLE_RANGE[0] < largest < _SINGLE_RANGE[1]):
        return list(map(Table, _scores(points, subsets, residuals)))

    def exact(side: int, rows: Array) -> Array:
        return _scores(points, subsets.take(rows), residuals[rows])[side]

    # Each member adds a rounding to a mean, and the casts and other steps add 5. Each
    # is at most half of eps, which leaves room for errors of the second order.
    n_roundings = points.deviations.shape[1] + 5
    error = n_roundings * float(np.finfo(np.float32).eps) * largest
    with np.errstate(under="ignore"):
        single = points.in_single_precision()
        rough = _scores(single, subsets, residuals.astype(np.float32))
    return [Table(own, error, partial(exact, side)) for side, own in enumerate(rough)]
