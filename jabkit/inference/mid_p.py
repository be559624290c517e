"""The mid-p interval, for a share of successes or a lead of wins over losses.

No resample holds an outcome that the data lack. The mid-p interval adds one made-up
trial, which counts for the statistic or against it with equal chance. For independent
trials of one size it is the binomial's mid-p interval, and its test of no lead is
McNemar's mid-p test. Other designs are scaled to trials of an effective size.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import betainc, ndtri, stdtrit

from jabkit._typing import Array
from jabkit.inference.intervals import Limits


class Stakes(NamedTuple):
    """How much of a share can turn on one trial.

    Attributes
    ----------
    row : float
        What a row of the rarest class holds.
    unit : float
        What a row, group or block holds, on average over the whole share.
    """

    row: float
    unit: float


def trial_sizes(
    mixed: float,
    se: float,
    stakes: Stakes,
    n_units: float,
    dof: float,
    largest: float = 0,
) -> tuple[float, float]:
    """The size of the trials that were seen, and of the made-up one.

    Parameters
    ----------
    mixed : float
        The variance of one trial: p (1 - p) for a share p.
    se : float
        The statistic's standard error, with `dof` degrees of freedom.
    stakes : Stakes
    n_units : float
        The number of independent units.
    largest : float
        What a trial can hold, if that is more than a unit does.
    """
    worst = max(stakes.row, stakes.unit)
    if mixed <= 1e-12 or se == 0 or stakes.unit >= 1:
        return worst, worst
    # Without the jackknife's allowance for few trials, as the made-up one makes it.
    seen = max((se * (1 - stakes.unit)) ** 2 / (1 - 1 / n_units) / mixed, 1e-12)
    dof = max(min(dof, 1 / stakes.unit - 1), 1)
    # Korn and Graubard's allowance for an uncertain variance; but trials can be no
    # larger than whole units.
    allowance = (stdtrit(dof, 0.975) / ndtri(0.975)) ** 2 / (1 - stakes.unit)
    size = min(seen * allowance, max(seen, worst, largest))
    # Until a few failures have been seen apart, they may come in whole units.
    return size, stakes.row + fade(mixed / seen) * (worst - stakes.row)


def fade(n_seen: Any) -> Any:
    """The weight left to a worst case after `n_seen` cases that tell."""
    return 1 / (1 + n_seen**2 / 4)


@dataclass
class MidP(Limits):
    """One output: ``origin + length * (wins - losses)``.

    Attributes
    ----------
    wins, losses : float
        Shares of all the trials; the rest count 0.
    size, unseen : float
        The share that each trial holds, and that the made-up one does.
    worst : {0, -1}
        What a made-up trial against the statistic counts: -1 if it can be lost.
    origin, length : float
    may_lose : bool
        With ``worst=0``: the trials may be differences after all. Limits then stay
        at 0 until a sign test has ruled 0 out.
    """

    wins: float
    losses: float
    size: float
    unseen: float
    worst: int = 0
    origin: float = 0.0
    length: float = 1.0
    may_lose: bool = False

    def _level(self, x: float) -> float:
        level = self._mixture(x, self.worst)
        return max(level, self._mixture(min(x, 0), -1)) if self.may_lose else level

    def _mixture(self, x: float, worst: int) -> float:
        return (self._below(x, worst) + self._below(x, 1)) / 2

    def _below(self, x: float, made_up: int) -> float:
        """The chance that the mean of trials with gamma weights is at most `x`.

        The trials on each side of `x` are pooled into one gamma by their moments.
        """
        ties = max(1 - self.wins - self.losses, 0)
        kinds = [(1, self.wins), (0, ties), (-1, self.losses)]
        trials = [(value - x, share, self.size) for value, share in kinds]
        trials.append((made_up - x, self.unseen, self.unseen))
        (up, up_size), (down, down_size) = (_pool(trials, side) for side in (1, -1))
        if not (up and down):
            return float(not up)
        point = down_size / (up_size + down_size)
        return float(betainc(up / up_size, down / down_size, point))

    def limit(self, level: float) -> Array:
        x = float(self.worst)
        if self._level(np.nextafter(1, 0)) < level:
            x = 1.0
        elif self._level(x) < level:
            x = brentq(lambda x: self._level(x) - level, x, 1, xtol=1e-14)
        return np.array([self.origin + self.length * x])

    def levels_at(self, point: Array) -> tuple[Array, Array]:
        x = float(point[0] - self.origin) / self.length
        if x == 0 and self.may_lose:
            return np.zeros(1), np.array([self._level(x)])
        # The level jumps at an end of the range that the estimate lies on.
        return np.array([self._level(x - 1e-15)]), np.array([self._level(x)])


@dataclass
class Dice(Limits):
    """The limits of 2s / (1 + s), from those of the share s."""

    share: MidP

    def limit(self, level: float) -> Array:
        share = self.share.limit(level)
        return 2 * share / (1 + share)

    def levels_at(self, point: Array) -> tuple[Array, Array]:
        point = np.clip(point, -1, 1.5)
        return self.share.levels_at(point / (2 - point))


def _pool(trials: list[tuple[float, float, float]], side: int) -> tuple[float, float]:
    """The total pull of the trials on one side, and the size of a gamma like it."""
    total = variance = 0.0
    for gap, share, size in trials:
        if gap * side > 0:
            total += abs(gap) * share
            variance += gap * gap * share * size
    return (total, variance / total) if variance else (0.0, 0.0)
