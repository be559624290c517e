"""Limits of differences, tabulated at a few levels.

*Margins* have shape (2, n_scores, n_pairs): how far the limit at each of `SCORES` lies
below the estimate, and how far above it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.intervals.limits import Limits
from jabkit.intervals.student import Student
from jabkit.intervals.widening import stretch

# Normal scores; that of a 95% interval is among them.
SCORES = np.r_[0.25:2:0.25, ndtri(0.975), 2.25:5:0.25, 5:7.5:0.5]
_ALL_SCORES = np.r_[-SCORES[::-1], 0, SCORES]
_Z = SCORES[:, np.newaxis]
_SIDES = np.array([-1.0, 1.0]).reshape(2, 1, 1)


def margins_of(limits: Limits, estimate: Array) -> Array:
    levels = ndtr(_SIDES * _Z).reshape(-1, 1)
    found = limits.limit(levels).reshape(2, len(SCORES), -1)
    return np.maximum(_SIDES * (found - estimate), 0)


def t_margins(se: Array, dof: Array, acceleration: Array, unseen: Any = 0.0) -> Array:
    """`Student`'s. `dof` is rounded, so that many pairs share their quantiles."""
    dof = 1 / (1 / dof).round(4).clip(1e-9)
    return Student(0, se, dof, acceleration, unseen).margin(ndtr(-_Z), _SIDES)


def on_link_scale(estimate: Array, margins: Array, low: Array, high: Array) -> Array:
    """The margins, as the delta method has them on the scale that `stretch` uses."""
    near = estimate + _SIDES * margins / 1000
    return _SIDES * (stretch(estimate, near, np.array(1000.0), low, high) - estimate)


@dataclass
class Tabulated(Limits):
    """`table` has the limits in increasing order; between them they are straight."""

    table: Array

    @classmethod
    def of(
        cls, estimate: Array, margins: Array, low: Array, high: Array
    ) -> "Tabulated":
        """The limits are cut off at `low` and `high`."""
        below, above = np.maximum.accumulate(margins, axis=1)
        table = np.vstack([estimate - below[::-1], estimate, estimate + above])
        return cls(np.clip(table, low, high))

    def limit(self, level: Array | float) -> Array:
        count = len(_ALL_SCORES)
        place = np.interp(ndtri(level), _ALL_SCORES, np.linspace(0, 1, count))
        return rep.sorted_quantile(self.table, np.array(count), place)

    def levels_at(self, point: Array) -> tuple[Array, Array]:
        reached, passed = self.table < point, self.table <= point
        return self._level(point, reached), self._level(point, passed)

    def _level(self, point: Array, before: Array) -> Array:
        count, columns = before.sum(axis=0), np.arange(len(point))
        edges = np.clip([count - 1, count], 0, len(_ALL_SCORES) - 1)
        start, stop = self.table[edges, columns]
        z_start, z_stop = _ALL_SCORES[edges]
        share = rep.divide(point - start, stop - start, 0.0)
        return ndtr(z_start + np.nan_to_num(share) * (z_stop - z_start))
