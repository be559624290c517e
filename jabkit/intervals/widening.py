"""BCa's limits, widened by the error of the standard error."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.intervals.limits import (
    Limits,
    adjusted_level,
    levels_by_bisection,
    readable_tail,
)
from jabkit.intervals.student import Student, unseen_count
from jabkit.metrics import OutputInfo


@dataclass
class Widened(Limits):
    """BCa's limits, moved outwards as t's are from the normal's.

    With every field at its default, these are the percentiles; see `corrections`.

    Attributes
    ----------
    values : ndarray of shape (n_resamples, n_outputs)
    estimate, bias_z, acceleration : ndarray of shape (n_outputs,)
        As for BCa; with the last two at 0, the limits start from the percentiles.
    ratio, dof : ndarray of shape (n_outputs,)
        The stretch is `ratio` times t's quantile over the normal's.
    shift_undone : ndarray of shape (n_outputs,)
        How much of BCa's shift is given back, on the side that it shortens.
    bounds : ndarray of shape (2, n_outputs)
        The ends of the logit or log scale on which limits are stretched.
    stops : ndarray of shape (2, n_outputs)
        Where the limits are cut off.
    steps : ndarray of shape (2, n_outputs)
        How far one row of a kind not yet seen would lower and raise the statistic.
    easing : ndarray of shape (2, n_outputs)
        How quickly more such rows lose their effect, from 0 to 1.
    least_se : ndarray of shape (n_outputs,)
        The limits reach at least as far as the normal's with this standard error.
    reach : float
        The smallest tail that is read from the replicates; the stretch does the rest.
    """

    values: Array
    estimate: Array
    bias_z: Any = 0.0
    acceleration: Any = 0.0
    ratio: Any = 1.0
    dof: Any = np.inf
    shift_undone: Any = 0.0
    bounds: Any = (-np.inf, np.inf)
    stops: Any = (-np.inf, np.inf)
    steps: Any = (0.0, 0.0)
    easing: Any = (0.0, 0.0)
    least_se: Any = 0.0
    reach: float = 0.0

    def __post_init__(self) -> None:
        self.ordered = np.sort(self.values, axis=0)
        self.count = rep.n_valid(self.values)

    @cached_property
    def middle(self) -> Array:
        return self._start(np.array(0.5))

    def _adjust(self, level: Array) -> Array:
        full = adjusted_level(level, self.bias_z, self.acceleration)
        kept = 1 - self.shift_undone
        part = adjusted_level(level, kept * self.bias_z, kept * self.acceleration)
        return np.where(level < 0.5, np.minimum(full, part), np.maximum(full, part))

    def _start(self, level: Array) -> Array:
        return rep.sorted_quantile(self.ordered, self.count, self._adjust(level))

    def limit(self, level: Array | float) -> Array:
        level = np.asarray(level)
        upper, tail = level >= 0.5, np.minimum(np.minimum(level, 1 - level), 0.499)
        t = Student(0, self.ratio, self.dof).margin(tail)
        factor = t / -ndtri(tail.clip(self.reach))
        # About the estimate, unless the bias has put the middle on its other side.
        pair = self.estimate, self.middle
        center = np.where(upper, np.minimum(*pair), np.maximum(*pair))
        start = self._start(level.clip(self.reach, 1 - self.reach))
        limit = stretch(center, start, factor, *self.bounds)
        count = unseen_count(tail)
        down, up = self.easing
        count = count / (1 + np.maximum(count - 1, 0) * np.where(upper, up, down))
        unseen = count * np.where(upper, self.steps[1], self.steps[0])
        unseen = np.maximum(unseen, -ndtri(tail) * self.least_se) * (2 * upper - 1)
        wider = np.where(upper, unseen > limit - center, unseen < limit - center)
        return np.clip(np.where(wider, center + unseen, limit), *self.stops)

    def levels_at(self, point: Array) -> tuple[Array, Array]:
        low, high = levels_by_bisection(self, point)
        # A finite sample cannot show that a tail is empty.
        edge = 1 / (self.count + 1)
        if not ((low > 1 - edge) | (high < edge)).any():
            return low, high
        # Past the last replicate, Student's tail goes on from where they are dense.
        reach = readable_tail(len(self.values))
        beyond = replace(self, reach=reach, stops=(-np.inf, np.inf))
        far_low, far_high = levels_by_bisection(beyond, point)
        inner = self._start(np.array([[reach], [1 - reach]]))
        tied = inner == self.middle  # which leaves that side no tail to go on from
        top = np.where(tied[1], 1 - edge, np.maximum(far_low, 1 - edge))
        bottom = np.where(tied[0], edge, np.minimum(far_high, edge))
        return np.where(low > 1 - edge, top, low), np.where(high < edge, bottom, high)

    def resamples_needed(self, level: float) -> float:
        # Past the last replicate, the stretch makes up for what BCa's shift asks.
        return 1 / max(min(level, 1 - level), self.reach) - 1

    def extended(self, tail: float) -> Limits:
        limits = copy.copy(self)
        limits.reach = tail
        return limits


def stretch(
    center: Array, limit: Array, factor: Array, low: Array, high: Array
) -> Array:
    """Move `limit` to `factor` times its distance from `center`, within the range.

    Distances are on the logit scale between two finite bounds, on the log scale from
    one, and plain if there is none or `center` lies on it.
    """
    has_low = np.isfinite(low) & (center > low)
    has_high = np.isfinite(high) & (center < high)

    def link(x: Array) -> Array:
        x = np.clip(x, low, high)
        above = np.where(has_low, np.log(x - low), 0)
        return above - np.where(has_high, np.log(high - x), 0)

    with np.errstate(all="ignore"):
        moved = link(center) + np.minimum(factor * (link(limit) - link(center)), 40)
        return np.select(
            [(factor == 1) | np.isinf(limit), has_low & has_high, has_low, has_high],
            [
                limit,
                low + (high - low) * expit(moved),
                low + np.exp(moved),
                high - np.exp(-np.maximum(moved, link(center) - 40)),
            ],
            center + factor * (limit - center),
        )


def natural_stops(smallest: Array, largest: Array) -> Array:
    """Shape (2, n_outputs): the nearest of -1, 0 and 1 beyond the values seen.

    Rates, correlations, variances and losses end there. 1 stops only from below, and
    -1 from above, as a ratio passes them freely.
    """
    return np.array(
        [
            np.select([smallest >= 0, smallest >= -1], [0, -1], -np.inf),
            np.select([largest <= 0, largest <= 1], [0, 1], np.inf),
        ]
    )


def stops_of(infos: list[OutputInfo], seen: Array) -> Array:
    """Shape (2, n_outputs): each output's range if known, else its `natural_stops`."""
    guessed = natural_stops(np.fmin.reduce(seen), np.fmax.reduce(seen))
    pairs = zip(infos, guessed.T, strict=True)
    return np.array([info.bounds or guess for info, guess in pairs], float).T
