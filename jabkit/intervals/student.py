"""From an estimate, its error and degrees of freedom to limits.

The jackknife, cross-validation, comparisons and the bootstrap all take this route.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.intervals.limits import Limits, levels_by_bisection


@dataclass
class Student(Limits):
    """Student's t limits, which are the normal's if `dof` is infinite.

    Attributes
    ----------
    estimate, se, dof : float or ndarray of shape (n_outputs,)
    acceleration : float or ndarray of shape (n_outputs,)
        BCa's. It lengthens the side of the skewness by 2 a z² standard errors, which is
        what BCa does to first order, and leaves the other side as it is.
    unseen : float, or ndarray of shape (n_outputs,) or (2, n_outputs)
        How far one unit of a kind not yet seen would move the estimate: either way, or
        down and up.
    """

    estimate: Any
    se: Any
    dof: Any = np.inf
    acceleration: Any = 0.0
    unseen: Any = 0.0

    def margin(self, tail: Any, side: Any = 1) -> Array:
        """The distance to the limit with `tail` beyond it; the lower `side` is -1."""
        skew = 2 * ndtri(tail) ** 2 * np.maximum(side * self.acceleration, 0)
        down, up = self.unseen if np.ndim(self.unseen) == 2 else [self.unseen] * 2
        least = unseen_count(tail) * np.where(side > 0, up, down)
        return np.maximum(self.se * (self._t(tail) + skew), least)

    def _t(self, tail: Any) -> Array:
        if np.ndim(self.dof) and np.shape(tail)[1:] == (1,):  # many may share a dof
            dof, which = np.unique(self.dof, return_inverse=True)
            return -stdtrit(dof, tail)[:, which]
        return -np.where(np.isinf(self.dof), ndtri(tail), stdtrit(self.dof, tail))

    def limit(self, level: Array | float) -> Array:
        side = np.sign(level - 0.5)
        return self.estimate + side * self.margin(np.minimum(level, 1 - level), side)

    def levels_at(self, point: Array) -> tuple[Array, Array]:
        if np.any(self.acceleration) or np.any(self.unseen):
            return levels_by_bisection(self, point)
        level = stdtr(self.dof, rep.divide(point - self.estimate, self.se, 0.0))
        return (
            np.where(self.se > 0, level, point > self.estimate),
            np.where(self.se > 0, level, point >= self.estimate),
        )


def unseen_count(tail: Any) -> Array:
    """How often a kind of unit that was never seen may be expected: 3 at 95%.

    This is the rule of three (Hanley and Lippman-Hand, 1983), at any two-sided level.
    """
    return -np.log(2 * tail)
