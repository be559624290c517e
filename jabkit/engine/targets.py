"""Targets: the bootstrap quantities whose accuracy is wanted.

Deleting a unit is reweighting the replicates, so a target is written once, for
weighted replicates, and serves every JAB. ``values`` has shape
(n_resamples, n_outputs) with NaN for failures; ``center`` is the statistic on the
data that the replicates were drawn from.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import betainc

from jabkit._random import generator
from jabkit._typing import Array
from jabkit.data import replicates as rep


@dataclass(frozen=True, kw_only=True)
class Target(ABC):
    """Base class of the targets.

    Attributes
    ----------
    scale : float
        Takes deviations from the resamples' size to the size of the data.
    ddof : int
        Degrees of freedom that the design takes from the variance.
    """

    scale: float = 1.0
    ddof: int = 1

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    def needs_center(self) -> bool:
        return self.scale != 1

    @abstractmethod
    def __call__(self, values: Array, center: Array) -> Array:
        """The target of each column."""

    @abstractmethod
    def mc_se(self, values: Array, center: Array) -> Array:
        """Its Monte Carlo error, if the replicates are independent."""

    def rescale(self, values: Array, center: Array | float) -> Array:
        return values if self.scale == 1 else center + self.scale * (values - center)


class MomentTarget(Target):
    """A function of the mean and the spread: deletion needs running sums only."""

    @abstractmethod
    def from_moments(self, mean: Array, sd: Array, center: Array) -> Array: ...


class DistributionTarget(Target):
    """A function of the whole distribution: deletion needs every weight."""

    @abstractmethod
    def weighted(self, column: Array, weights: Array, centers: Array) -> Array:
        """The target of valid `column` (B,) under each row of `weights` (r, B)."""


class StandardError(MomentTarget):
    name = "se"
    needs_center = False

    def from_moments(self, mean: Array, sd: Array, center: Array) -> Array:
        return self.scale * sd

    def __call__(self, values: Array, center: Array) -> Array:
        return self.from_moments(center, rep.std(values, self.ddof), center)

    def mc_se(self, values: Array, center: Array) -> Array:
        count = rep.n_valid(values)
        excess = np.maximum(rep.kurtosis(values) - rep.divide(count - 3, count - 1), 0)
        return self(values, center) * np.sqrt(excess / (4 * count))


class Bias(MomentTarget):
    name = "bias"
    needs_center = True

    def from_moments(self, mean: Array, sd: Array, center: Array) -> Array:
        # Bias falls as 1 / n, the square of the rate of the standard error.
        return self.scale**2 * (mean - center)

    def __call__(self, values: Array, center: Array) -> Array:
        return self.from_moments(rep.mean(values), np.zeros(1), center)

    def mc_se(self, values: Array, center: Array) -> Array:
        return self.scale**2 * rep.std(values) / np.sqrt(rep.n_valid(values))


@dataclass(frozen=True)
class Quantile(DistributionTarget):
    level: float

    @property
    def name(self) -> str:
        return f"{self.level:g} quantile"

    def __call__(self, values: Array, center: Array) -> Array:
        return self.rescale(rep.quantile(values, self.level), center)

    def weighted(self, column: Array, weights: Array, centers: Array) -> Array:
        # The mean of the quantile function over one effective replicate's width:
        # for weights of 0 and 1 this is NumPy's default quantile of the subset.
        order = np.argsort(column, kind="stable")
        ordered, weights = column[order], weights.take(order, axis=1).astype(float)
        cumulative = np.cumsum(weights, axis=1)
        total = cumulative[:, -1:]
        width = rep.divide(np.einsum("ij,ij->i", weights, weights)[:, None], total)
        cumulative -= (total - width) * self.level
        passed = np.clip(cumulative, 0, width, out=cumulative)
        drop = passed[:, :-1] @ np.diff(ordered) / width[:, 0]
        return self.rescale(ordered[-1] - drop, centers)

    def mc_se(self, values: Array, center: Array) -> Array:
        # Maritz and Jarrett: the law of an order statistic under redrawing.
        errors = np.empty(values.shape[1])
        for j, column in enumerate(values.T):
            ordered = np.sort(column[~np.isnan(column)])
            ordered, count = ordered - ordered[0], len(ordered)
            rank = self.level * (count - 1) + 1
            mass = np.diff(
                betainc(rank, count + 1 - rank, np.arange(count + 1) / count)
            )
            errors[j] = rep.norm(np.sqrt(np.abs(mass)) * (ordered - mass @ ordered))
        return self.scale * errors


@dataclass(frozen=True)
class Function(DistributionTarget):
    function: Callable[[Array], Any]

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", "target").strip("<>")

    def __call__(self, values: Array, center: Array) -> Array:
        columns = zip(values.T, center, strict=True)
        return np.array([self._apply(c[~np.isnan(c)], mid) for c, mid in columns])

    def weighted(self, column: Array, weights: Array, centers: Array) -> Array:
        if weights.dtype == bool:
            subsets = (column[keep] for keep in weights)
        else:
            order = np.argsort(column, kind="stable")
            subsets = (column[_systematic(row, order)] for row in weights)
        pairs = zip(subsets, centers, strict=True)
        return np.array([self._apply(subset, center) for subset, center in pairs])

    def mc_se(self, values: Array, center: Array) -> Array:
        rng, count = generator(0), len(values)
        redrawn = [
            self(values[rng.integers(count, size=count)], center) for _ in range(200)
        ]
        return rep.std(np.array(redrawn))

    def _apply(self, column: Array, center: float) -> float:
        if not len(column):
            return np.nan
        result = np.asarray(self.function(self.rescale(column, center)), dtype=float)
        if result.size != 1:
            raise ValueError(
                f"target must return one number, got shape {result.shape}. It is "
                "called with the 1-D replicates of one output at a time."
            )
        return result.item() if np.isfinite(result) else np.nan


def _systematic(weights: Array, order: Array) -> Array:
    """Importance-resample without random numbers, along the sorted replicates."""
    cumulative = np.cumsum(weights[order])
    if not cumulative[-1] > 0:
        return order[:0]
    points = (np.arange(len(order)) + 0.5) * (cumulative[-1] / len(order))
    return np.sort(order[np.searchsorted(cumulative, points)])


def make_target(target: Any, scale: float = 1.0, ddof: int = 1) -> Target:
    if isinstance(target, str) and target in ("se", "bias"):
        return (StandardError if target == "se" else Bias)(scale=scale, ddof=ddof)
    if isinstance(target, Real) and 0 < float(target) < 1:
        return Quantile(float(target), scale=scale, ddof=ddof)
    if callable(target):
        return Function(target, scale=scale, ddof=ddof)
    raise ValueError(
        "target must be 'se', 'bias', a quantile strictly between 0 and 1 such as "
        f"0.975, or a callable of the replicates; got {target!r}."
    )
