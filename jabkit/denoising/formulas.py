"""Jackknife-after-bootstrap with the statistic's linear part as a control variate.

Without unit i, the moments of the linear part L are known exactly, so only what the
replicates add to it has to be estimated from the resamples. That remainder is split
in two. The part that is a quadratic in the unit's effect is pooled over all units, so
it carries little noise. The rest is kept as far as it exceeds its noise.

Everything is in units of the replicates' standard deviation. Arrays of moments have
shape (order, n_units, n_outputs), and hold raw moments from the first up.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import jackknife
from jabkit.data import replicates as rep
from jabkit.data.jackknife import Frequencies, times
from jabkit.engine import Target
from jabkit.engine.targets import Bias, MomentTarget, StandardError

# The unpooled remainder counts once its excess is this many times its uncertainty.
_EVIDENCE = 1.0


def moments_needed(target: Target) -> int:
    if isinstance(target, Bias):
        return 1
    return 2 if isinstance(target, StandardError) else 3


def powers(values: Array, order: int) -> list[Array]:
    result = [values]
    while len(result) < order:
        result.append(result[-1] * values)
    return result


def linear_moments(
    effects: Array, strata: Array, draws: Array, order: int, freq: Frequencies = 1.0
) -> Array:
    """Exact moments of the linear part, when one unit cannot be drawn.

    `effects` add up to 0 in each stratum, from which `draws` units are drawn.
    """
    size = jackknife.count_by_code(strata, freq)
    each = partial(jackknife.of_each_unit, strata=strata)
    others, count = each(np.maximum(size - 1, 1)), each(draws[:, np.newaxis])
    raw, elsewhere = [], []
    for power in powers(effects, order):
        totals = jackknife.sum_by_code(times(power, freq), strata)
        shares = draws[:, np.newaxis] * totals / size
        raw.append((each(totals) - power) / others)
        elsewhere.append(shares.sum(axis=0) - each(shares))
    # Cumulants add over independent draws.
    cumulants = [
        count * own + rest for own, rest in zip(_cumulants(raw), elsewhere, strict=True)
    ]
    return _raw_moments(cumulants)


def _cumulants(moments: list[Array] | Array) -> list[Array]:
    """The first three are the mean and the central moments."""
    mean, *higher = moments
    if higher:
        higher[0] = higher[0] - mean * mean
    if higher[1:]:
        higher[1] = higher[1] - mean * (3 * higher[0] + mean * mean)
    return [mean, *higher]


def _raw_moments(cumulants: list[Array]) -> Array:
    """The reverse of `_cumulants`."""
    mean, *higher = cumulants
    if higher[1:]:
        higher[1] = higher[1] + mean * (3 * higher[0] + mean * mean)
    if higher:
        higher[0] = higher[0] + mean * mean
    return np.array([mean, *higher])


@dataclass
class Remainder:
    """The replicates' deleted moments, less those of the linear part.

    Attributes
    ----------
    slope, offset : ndarray of shape (n_outputs,)
        The replicates are ``offset + slope * L`` plus something of mean 0.
    level : ndarray of shape (order, 1, n_outputs)
        The difference in moments over all resamples.
    change, noise : ndarray of shape (order, n_units, n_outputs)
        How deleting a unit changes that difference, and the variance that
        independent resamples add to the change.
    """

    slope: Array
    offset: Array
    level: Array
    change: Array
    noise: Array

    @classmethod
    def of(
        cls,
        values: Array,
        linear: Array,
        order: int,
        add_up: Callable[[list[Array]], tuple[Array, Array]],
    ) -> "Remainder":
        """`add_up` sums features over the resamples, with each unit's weights.

        It gives the sums of the first feature with the weights squared, too.
        """
        failed = np.isnan(values)
        z, linear = rep.standardize(values), np.where(failed, np.nan, linear)
        spread = rep.deviations(linear)
        slope = rep.divide((z * spread).sum(axis=0), (spread**2).sum(axis=0), 0.0)
        offset = -slope * rep.mean(linear)
        gaps = np.subtract(powers(z - offset, order), powers(slope * linear, order))
        level = np.array([rep.mean(gap) for gap in gaps])[:, np.newaxis]
        variance = np.array([rep.std(gap) ** 2 for gap in gaps])[:, np.newaxis]

        sums, squares = add_up([1.0 - failed, *np.where(failed, 0, gaps - level)])
        share = rep.divide(1, sums[0], 0.0)
        dilution = np.maximum(squares * share**2 - 1 / rep.n_valid(values), 0)
        return cls(slope, offset, level, sums[1:] * share, variance * dilution)


@dataclass
class Split:
    """A remainder's change as a pooled part and the rest, with what is known of it.

    Attributes
    ----------
    pooled, rest : ndarray of shape (order, n_units, n_outputs)
    signal : ndarray of shape (order, 1, n_outputs)
        The share of the rest's sum of squares that is not noise.
    noise_sd : ndarray of shape (order, n_outputs)
        The standard deviation of the noise's sum of squares.
    unit_noise : ndarray of shape (order, n_outputs)
        The noise variance of a typical unit.
    """

    pooled: Array
    rest: Array
    signal: Array
    noise_sd: Array
    unit_noise: Array

    @classmethod
    def of(
        cls,
        change: Array,
        noise: Array,
        effects: Array,
        strata: Array,
        freq: Frequencies = 1.0,
    ) -> "Split":
        rest = np.empty_like(change)
        total, expected, squares = np.empty((3, *change.shape[::2]))
        room = 1 - 1 / jackknife.count_by_code(strata, freq)
        room = jackknife.of_each_unit(room, strata)[:, 0]
        # One output at a time, with the units along the lines, where NumPy is quickest.
        for j, effect in enumerate(effects.T):
            basis = _orthonormal(np.array(powers(effect, 2)), strata, freq)
            own = jackknife.center(change[..., j].T, strata, freq).T
            own -= (own @ times(basis.T, freq)) @ basis
            kept = noise[..., j] * (room - np.einsum("ij,ij->j", basis, basis))
            rest[..., j], total[:, j] = own, _sums_of_squares(own, freq)
            expected[:, j] = times(kept.T, freq).sum(axis=0)
            squares[:, j] = _sums_of_squares(kept, freq)
        noise_sd = np.sqrt(2 * squares)
        excess = np.where(total - expected > _EVIDENCE * noise_sd, total - expected, 0)
        signal = rep.divide(excess, total, 0.0)[:, np.newaxis]
        return cls(
            change - rest,
            rest,
            signal,
            noise_sd,
            times(noise, freq).mean(axis=1) / np.mean(freq),
        )

    def best_guess(self) -> Array:
        """Each unit's change with the least error."""
        return self.pooled + self.signal * self.rest

    def right_spread(self) -> Array:
        """Changes with the right sum of squares, which best guesses fall short of."""
        return self.pooled + np.sqrt(self.signal) * self.rest


def _sums_of_squares(lines: Array, freq: Frequencies) -> Array:
    return np.einsum("ij,ji->i", lines, times(lines.T, freq))


def _orthonormal(lines: Array, strata: Array, freq: Frequencies) -> Array:
    """Lines that span the same space as these do, once they are centred."""
    columns = jackknife.center(lines.T, strata, freq)
    products = np.einsum("ij,ik->jk", times(columns, freq), columns)
    scale = rep.divide(1, np.sqrt(np.diag(products)), 0.0)
    lengths, axes = np.linalg.eigh(products * np.outer(scale, scale))
    used = lengths > 1e-10
    return (axes[:, used] / np.sqrt(lengths[used])).T * scale @ columns.T


class Response:
    """How a target follows the mean, spread and skewness of the replicates.

    Attributes
    ----------
    slopes : ndarray of shape (3, n_outputs)
        Its change per unit of each, the first two in standard deviations.
    """

    def __init__(self, target: Target, values: Array, center: Array) -> None:
        self.target, self.center, self.count = target, center, rep.n_valid(values)
        self.mean, self.sd = rep.mean(values), rep.std(values, 0)
        z = _standard(values)
        self.value, self.skewness = target(values, center), rep.mean(z**3)
        # Secants, since a target can be a step function of the replicates.
        step = 0.2
        skewed = [_standard(z + side * step * (z**2 - 1) / 6) for side in (1, -1)]
        pairs = [(z + step, z - step), (z * (1 + step), z * (1 - step)), skewed]
        rises = [self._at(up) - self._at(down) for up, down in pairs]
        skew = rep.mean(skewed[0] ** 3) - rep.mean(skewed[1] ** 3)
        # Replicates with only two values cannot be skewed in this way.
        runs: list[Any] = [2 * step, 2 * step, np.where(skew > step / 10, skew, np.inf)]
        self.slopes = np.nan_to_num(
            [r / run for r, run in zip(rises, runs, strict=True)]
        )

    def _at(self, z: Array) -> Array:
        return self.target(self.mean + self.sd * z, self.center)

    def deleted(self, moments: Array, offset: Array, centers: Array) -> Array:
        """The target, given the moments of the replicates less `offset`."""
        cumulants = _cumulants(moments)
        shift = cumulants[0] + offset
        spread = (
            np.sqrt(np.maximum(cumulants[1], 0)) if len(moments) > 1 else np.ones(1)
        )
        if isinstance(self.target, MomentTarget):
            return self.target.from_moments(
                self.mean + self.sd * shift, self.sd * spread, centers
            )
        skewness = cumulants[2] / np.maximum(spread, 0.3) ** 3
        # Rescaled replicates turn about the statistic without the unit.
        turn = rep.divide(centers - self.center, self.sd, 0.0) * (
            1 / self.target.scale - 1
        )
        changes = shift + turn, spread - 1, skewness - self.skewness
        return self.value + sum(
            s * c for s, c in zip(self.slopes, changes, strict=True)
        )

    def contradicts(self, linear_se: Array) -> Array:
        """Whether the replicates' spread is too far from a jackknife's for chance."""
        se = self.target.scale * self.sd
        return np.abs(linear_se - se) > (0.1 + 3 / np.sqrt(self.count)) * se

    def floor(self, n_units: int) -> Array:
        """The error left when all effects are of one size, as for a fair coin.

        The jackknife sees none then, but a sample variance still has this much.
        """
        return np.abs(self.slopes[1]) / np.sqrt(2.0 * n_units * (n_units - 1))

    def noise_in_square(self, split: Split, error: Array) -> Array:
        """The standard deviation that noise leaves in the square of `error`."""
        gradient = (self.slopes * [[1], [0.5], [1]])[: len(split.noise_sd)] ** 2
        cross = 4 * error**2 * (gradient * split.unit_noise).sum(axis=0)
        return np.hypot((gradient * split.noise_sd).sum(axis=0), np.sqrt(cross))


def _standard(values: Array) -> Array:
    return np.where(np.isnan(values), np.nan, rep.standardize(values))
