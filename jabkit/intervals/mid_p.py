"""The mid-p interval, for a share of successes or a lead of wins over losses.

No resample holds an outcome that the data lack. The mid-p interval adds one
pseudo-observation: a trial that counts for the statistic or against it with equal
chance. For independent trials of one size it is the binomial's mid-p interval, and its
test of no lead is McNemar's mid-p test. Other designs are scaled to trials of an
effective size.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc, ndtr, ndtri, stdtr, stdtrit

from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.intervals.limits import Limits
from jabkit.intervals.roots import normal_quantiles
from jabkit.metrics import TrialWeights

_OUTCOMES = np.array([[1.0], [0.0], [-1.0]])
_Z = ndtri(0.975)
_SIDES = np.array([1.0, -1.0]).reshape(2, 1, 1)


class Sizes(NamedTuple):
    """The fields of a `MidP` that its design sets."""

    size: Array
    unseen: Array
    dof: Array
    room: Array


def trial_sizes(
    mixed: Array,
    se: Array,
    trial_weights: TrialWeights,
    n_units: Array,
    dof: Array,
    largest: float = 0,
) -> Sizes:
    """For each output, the size of the real trials, and of the pseudo-observation.

    Parameters
    ----------
    mixed : ndarray
        The variance of one trial: p (1 - p) for a share p.
    se : ndarray
        The statistic's standard error, with `dof` degrees of freedom.
    trial_weights : TrialWeights
    n_units : ndarray
        The number of independent units.
    largest : float
        What a trial can hold, if that is more than a unit does.
    """
    worst = np.maximum(*trial_weights)
    tells = (mixed > 1e-12) & (se > 0) & (trial_weights.unit < 1)
    mixed, unit = np.where(tells, mixed, 1), np.where(tells, trial_weights.unit, 0.5)
    # The pseudo-observation allows for few trials, so the jackknife need not.
    seen = np.maximum((se * (1 - unit)) ** 2 / (1 - 1 / n_units) / mixed, 1e-12)
    dof = np.maximum(np.minimum(dof, 1 / unit - 1), 1)
    # Korn and Graubard's allowance for an uncertain variance; but trials can be no
    # larger than whole units.
    most = np.maximum(np.maximum(seen, worst), largest)
    size = np.minimum(seen * _t_over_z(dof) ** 2 / (1 - unit), most)
    # Until a few failures have been seen apart, they may come in whole units.
    unseen = trial_weights.row + fade(mixed / seen) * (worst - trial_weights.row)
    size, unseen = np.where(tells, size, worst), np.where(tells, unseen, worst)
    return Sizes(size, unseen, dof, np.where(tells, np.sqrt(most / size), 1))


def _t_over_z(dof: Array) -> Array:
    return stdtrit(dof, 0.975) / _Z


def fade(n_seen: Any) -> Any:
    """The weight left to a worst case after `n_seen` cases that tell."""
    return 1 / (1 + n_seen**2 / 4)


@dataclass
class MidP(Limits):
    """``origin + length * (wins - losses)``. Fields have a value for each output.

    Attributes
    ----------
    wins, losses
        Shares of all the trials; the rest count 0.
    size, unseen
        The share that each trial holds, and that the pseudo-observation does.
    dof, room
        `size` allows for its own uncertainty at 95%. Further out, the normal scores
        grow as t's with `dof` do, by a factor of at most `room`.
    worst
        What an adverse pseudo-observation counts: -1 if a trial can be lost, or 0.
    origin, length
    may_lose
        With ``worst=0``: the trials may be differences after all. Limits then stay
        at 0 until a sign test has ruled 0 out.
    dice
        The statistic is 2s / (1 + s), for the share s.
    """

    wins: Any
    losses: Any
    size: Any
    unseen: Any
    dof: Any = 1
    room: Any = 1
    worst: Any = 0
    origin: Any = 0.0
    length: Any = 1.0
    may_lose: Any = False
    dice: Any = False

    def __post_init__(self) -> None:
        fields = self.wins, self.losses, self.size, self.unseen, self.worst
        self.table = np.array(np.broadcast_arrays(*fields), float).reshape(5, -1)
        # As differences, the trials leave this chance of a mean of 0 or less.
        self.at_zero = np.zeros(self.table.shape[1])
        if np.any(self.may_lose):
            lost = np.vstack([self.table[:4], self.at_zero - 1])
            self.at_zero = _level(lost, self.at_zero) * self.may_lose

    def limit(self, level: Array | float) -> Array:
        level, outputs = np.broadcast_arrays(level, np.arange(len(self.at_zero)))
        upper, tail = level > 0.5, self._widen(np.minimum(level, 1 - level))
        # A tail can be far too small to take from 1, so upper limits are mirrored.
        table = self.table[:, outputs.ravel()]
        x = _quantile(np.where(upper.ravel(), _mirror(table), table), tail.ravel())
        x = np.where(
            upper, 1 + self.table[4] - x.reshape(level.shape), x.reshape(level.shape)
        )
        x = np.where(np.where(upper, 1 - tail, tail) < self.at_zero, 0, x)
        x = self.origin + self.length * x
        return np.where(self.dice, rep.divide(2 * x, 1 + x), x)

    def levels_at(self, point: Array) -> tuple[Array, Array]:
        within = np.clip(point, -1, 1.5)
        point = np.where(self.dice, within / (2 - within), point)
        x = (point - self.origin) / self.length
        # The level jumps at an end of the range that the estimate lies on.
        before, at = (self._level_asked(x - shift) for shift in (1e-15, 0))
        return np.where((x == 0) & self.may_lose, 0, before), at

    def _widen(self, tail: Array) -> Array:
        """From the tail that is asked for to that of the trials."""
        if not (far := (tail < 0.025 - 1e-12) & (self.room > 1)).any():
            return tail
        t = stdtrit(self.dof, tail) / _t_over_z(self.dof)
        return np.where(
            far, ndtr(np.maximum(t, ndtri(tail) * self.room).clip(-37)), tail
        )

    def _level_asked(self, x: Array) -> Array:
        """`_level`, with `_widen` undone."""
        level = self._level(x)
        if not (far := (np.abs(level - 0.5) > 0.475) & (self.room > 1)).any():
            return level
        above = _level(_mirror(self.table), 1 + self.table[4] - x - 5e-16)
        z = ndtri(np.where(level < 0.5, level, above))
        tail = np.minimum(stdtr(self.dof, z * _t_over_z(self.dof)), ndtr(z / self.room))
        return np.where(far, np.where(level < 0.5, tail, 1 - tail), level)

    def _level(self, x: Array) -> Array:
        level = _level(self.table, x)
        if not np.any(self.may_lose):
            return level
        lost = np.vstack([self.table[:4], np.full(len(x), -1)])
        return np.maximum(level, _level(lost, np.minimum(x, 0)) * self.may_lose)


def _level(table: Array, x: Array) -> Array:
    """The chance that the mean of trials with gamma weights is at most `x`.

    The trials on each side of `x` are pooled into one gamma by their moments. The
    arrays have axes for the side, the kind of trial and the output.
    """
    wins, losses, size, unseen, worst = table
    shares = np.array([wins, np.maximum(1 - wins - losses, 0), losses])
    gaps = np.maximum(_SIDES * (_OUTCOMES - x), 0)
    pseudo = np.maximum(_SIDES * np.array([worst - x, 1 - x]), 0) * unseen
    pulls = gaps * shares
    total = pulls.sum(axis=1, keepdims=True) + pseudo
    variance = (pulls * gaps).sum(axis=1, keepdims=True) * size + pseudo**2
    with np.errstate(all="ignore"):
        scale = variance / total
        below = betainc(*total / scale, scale[1] / (scale[0] + scale[1]))
    below = np.where(variance[0] > 0, np.where(variance[1] > 0, below, 0), 1)
    return (below[0] + below[1]) / 2


def _mirror(table: Array) -> Array:
    """The same trials, with successes and failures swapped."""
    wins, losses, *rest = table
    paired = table[4] < 0
    return np.array(
        [np.where(paired, losses, 1 - wins), np.where(paired, wins, 0), *rest]
    )


def _quantile(table: Array, level: Array) -> Array:
    wins, losses, size, unseen, worst = table
    ones = np.ones(len(level))
    x = np.where(_level(table, np.nextafter(ones, 0)) < level, 1.0, worst)
    inner = np.flatnonzero((x < 1) & (_level(table, worst) < level))
    lead = wins - losses
    sd = np.sqrt(np.maximum(wins + losses - lead**2, 0) * size + unseen**2)
    law = partial(_level_of_some, table[:, inner])
    parts = (part[inner] for part in (level, lead, sd, worst, ones))
    x[inner] = normal_quantiles(law, *parts)
    return x


def _level_of_some(table: Array, which: Array, x: Array) -> Array:
    return _level(table[:, which], x)
