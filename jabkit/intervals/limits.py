"""Confidence limits, and the p-values that invert them.

Each method is a `Limits`: an increasing map from a level in (0, 1) to a limit per
output, together with its inverse. Intervals and p-values use nothing else, so they
cannot disagree.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from jabkit._typing import Array, Result
from jabkit._validation import check_fraction, check_option
from jabkit.data import replicates as rep

ALTERNATIVES = ("two-sided", "less", "greater")
# Levels are searched between the normal scores -_REACH and _REACH.
_REACH = 7.0


class ConfidenceInterval(NamedTuple):
    """The lower and upper limits of an interval, as a named tuple.

    ``confidence_interval()`` and ``predict_interval()`` return this object. Unpack it
    as ``low, high``, or read the limits by name.

    Parameters
    ----------
    low : float or ndarray
        The lower limit. An array has one entry for each output or prediction.
    high : float or ndarray
        The upper limit, with the same shape as `low`.

    Examples
    --------
    >>> from jabkit import ConfidenceInterval
    >>> low, high = ConfidenceInterval(low=0.2, high=0.6)
    >>> high
    0.6
    """

    low: Result
    high: Result


class Limits(ABC):
    @abstractmethod
    def limit(self, level: float) -> Array:
        """The limit that lies above the parameter with probability `level`."""

    @abstractmethod
    def levels_at(self, point: Array) -> tuple[Array, Array]:
        """The lowest and the highest level whose limit is `point`."""

    def resamples_needed(self, level: float) -> Array | float:
        """The fewest resamples that reach this far into the tail, for each output."""
        return 0.0

    def extended(self, tail: float) -> "Limits":
        """The same, but past `tail` extrapolated from the replicates, if it can be."""
        return self

    def interval(self, level: float, alternative: str) -> tuple[Array, Array]:
        low, high = tail_levels(level, alternative)
        pair = np.broadcast_arrays(
            -np.inf if low is None else self.limit(low),
            np.inf if high is None else self.limit(high),
        )
        return pair[0].copy(), pair[1].copy()

    def p_value(self, null: Array, alternative: str) -> Array:
        low, high = self.levels_at(null)
        return combine_tails(1 - low, high, alternative)


@dataclass
class Percentile(Limits):
    """Quantiles of `values`. Subclasses move the level at which they are read."""

    values: Array

    def adjust(self, level: float) -> Array | float:
        return level

    def unadjust(self, adjusted: Array) -> Array:
        return adjusted

    def limit(self, level: float) -> Array:
        return rep.quantile(self.values, self.adjust(level))

    def levels_at(self, point: Array) -> tuple[Array, Array]:
        low, high = inverse_quantile(self.values, point)
        # A finite sample cannot show that a tail is empty.
        edge = 1 / (rep.n_valid(self.values) + 1)
        return (
            np.minimum(self.unadjust(low), 1 - edge),
            np.maximum(self.unadjust(high), edge),
        )

    def resamples_needed(self, level: float) -> Array:
        adjusted = self.adjust(level)
        tail = np.minimum(np.minimum(adjusted, 1 - adjusted), min(level, 1 - level))
        return 1 / np.maximum(tail, 1e-12) - 1


@dataclass
class Accelerated(Percentile):
    """Efron's BCa; BC when the acceleration is 0."""

    estimate: Array
    acceleration: Array

    def __post_init__(self) -> None:
        self.z0 = bias_z(self.values, self.estimate)

    def adjust(self, level: float) -> Array:
        return adjusted_level(level, self.z0, self.acceleration)

    def unadjust(self, adjusted: Array) -> Array:
        z = ndtri(np.clip(adjusted, 1e-15, 1 - 1e-15)) - self.z0
        level = ndtr(_bend(z, self.acceleration) - self.z0)
        return np.where((adjusted == 0) | (adjusted == 1), adjusted, level)


def bias_z(values: Array, estimate: Array) -> Array:
    """BCa's z0: the normal score of the share of the values below the estimate."""
    edge = 0.5 / rep.n_valid(values)
    return ndtri(np.clip(rep.share_below(values, estimate), edge, 1 - edge))


def adjusted_level(level: Array | float, z0: Array, acceleration: Array) -> Array:
    """The level at which BCa reads the replicates."""
    return ndtr(z0 + _bend(z0 + ndtri(level), -acceleration))


def _bend(z: Array, a: Array) -> Array:
    # Past its pole the formula changes sign; the limit is then the extreme value.
    return z / np.maximum(1 + a * z, 1e-12)


@dataclass
class Calibrated(Percentile):
    """Percentiles at the levels that gave the wanted coverage in outer resamples."""

    outer_levels: Array

    def adjust(self, level: float) -> Array:
        return rep.quantile(self.outer_levels, level)

    def unadjust(self, adjusted: Array) -> Array:
        return np.mean(inverse_quantile(self.outer_levels, adjusted), axis=0)


@dataclass
class Joined(Limits):
    """Different limits for different outputs: each part with its columns."""

    parts: list[tuple[Array, Limits]]

    def __post_init__(self) -> None:
        self.order = np.argsort(np.concatenate([columns for columns, _ in self.parts]))

    def limit(self, level: float) -> Array:
        limits = [part.limit(level) for _, part in self.parts]
        return np.concatenate(limits, axis=-1)[..., self.order]

    def extended(self, tail: float) -> Limits:
        return Joined([(columns, part.extended(tail)) for columns, part in self.parts])

    def levels_at(self, point: Array) -> tuple[Array, Array]:
        levels = [part.levels_at(point[columns]) for columns, part in self.parts]
        low, high = np.concatenate(levels, axis=1)[:, self.order]
        return low, high

    def resamples_needed(self, level: float) -> Array:
        needed = np.empty(len(self.order))
        for columns, part in self.parts:
            needed[columns] = part.resamples_needed(level)
        return needed


def readable_tail(n_resamples: int) -> float:
    """The tail that holds 20 replicates. Smaller ones are extrapolated from it."""
    return min(20 / n_resamples, 0.025)


def levels_by_bisection(limits: Any, point: Array) -> tuple[Array, Array]:
    """`levels_at`, for limits that take a level for each output."""
    # Both at once: where the limit reaches `point`, and where it passes it.
    passing, z = np.array([[False], [True]]), np.zeros((2, len(point)))
    for halving in range(1, 36):
        limit = limits.limit(ndtr(z))
        beyond = np.where(passing, limit > point, limit >= point)
        z += np.where(beyond, -_REACH, _REACH) / 2**halving
    low, high = ndtr(z.round(9))
    return low, high


def inverse_quantile(values: Array, point: Array) -> tuple[Array, Array]:
    """The lowest and the highest level at which each column's quantile is `point`."""
    low, high = np.empty((2, values.shape[1]))
    for j, column in enumerate(values.T):
        column = np.sort(column[~np.isnan(column)])
        first = np.searchsorted(column, point[j], "left")
        last = np.searchsorted(column, point[j], "right") - 1
        if first > last:
            finite = np.clip(column, -1e300, 1e300)
            first = last = np.interp(point[j], finite, np.arange(len(column)))
        low[j], high[j] = np.array([first, last]) / max(len(column) - 1, 1)
    return low, high


def studentized_values(
    values: Array, estimate: Array, inner_se: Array, se: Array
) -> Array:
    """Estimate less se times each t ratio; their quantiles are the bootstrap-t."""
    with np.errstate(divide="ignore", invalid="ignore"):
        inner_se = np.where(np.isinf(values), 1, inner_se)
        ratios = np.where(values == estimate, 0.0, (values - estimate) / inner_se)
        return estimate - se * ratios


def tail_levels(level: float, alternative: str) -> tuple[float | None, float | None]:
    """The levels of the low and the high limit; None for an open end."""
    level = check_fraction("level", level)
    check_option("alternative", alternative, ALTERNATIVES)
    if alternative == "two-sided":
        return (1 - level) / 2, (1 + level) / 2
    return (None, level) if alternative == "less" else (1 - level, None)


def check_null(null: Any, shape: tuple[int, ...]) -> Array:
    """The null value for each output."""
    try:
        point = np.broadcast_to(np.asarray(null, dtype=float), shape).ravel()
        if np.isfinite(point).all():
            return point
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"null must be a finite number, or an array of shape {shape}; got {null!r:.60}."
    )


def combine_tails(less: Array, greater: Array, alternative: str) -> Array:
    check_option("alternative", alternative, ALTERNATIVES)
    if alternative == "two-sided":
        return np.minimum(2 * np.minimum(less, greater), 1.0)
    return less if alternative == "less" else greater


def reference_tails(
    values: Array, observed: Array, exact: bool, rounding: rep.Rounding = rep.DOUBLE
) -> tuple[Array, Array]:
    """One-sided p-values ("less", "greater") of `observed` in a reference set.

    A sampled set gets the observed value added, which keeps the test valid.
    """
    added = 0 if exact else 1
    at_most, at_least = rep.tail_counts(values, observed, rounding)
    total = rep.n_valid(values) + added
    return (at_most + added) / total, (at_least + added) / total
