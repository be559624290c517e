"""How far the spread of the replicates falls short, and how well it is known.

``effects`` has shape (n_units, n_outputs): what one draw of each unit adds to the
statistic, as `jackknife.linear_part` gives it. ``strata`` holds a code for each unit.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.data import sum_by_code, two_way
from jabkit.data.jackknife import Frequencies, count_by_code, shortfall, times
from jabkit.engine.slow_waves import flat_waves


class ErrorOfSE(NamedTuple):
    """Each field has shape (n_outputs,).

    Attributes
    ----------
    ratio
        The standard error that the data call for, over the bootstrap's; at least 1.
    dof
        Satterthwaite's degrees of freedom of that standard error.
    acceleration
        BCa's.
    jackknife_ratio
        The jackknife's standard error over the bootstrap's; else `ratio`.
    """

    ratio: Array
    dof: Array
    acceleration: Array
    jackknife_ratio: Array

    @classmethod
    def without_jackknife(cls, ratio: Array, dof: Array, skew: Any = 0) -> "ErrorOfSE":
        return cls(ratio, dof, np.zeros(len(ratio)) + skew, ratio)

    def take(self, outputs: Array) -> "ErrorOfSE":
        return ErrorOfSE(*(field[outputs] for field in self))


def of_units(
    effects: Array, strata: Array, se: Array, freq: Frequencies = 1.0
) -> ErrorOfSE:
    """For units that are independent. `se` is the bootstrap's."""
    length = rep.norm(times(effects, np.sqrt(freq)))
    unit = rep.divide(effects, length, 0.0)
    squares = times(unit * unit, freq)
    sizes = count_by_code(strata, freq)
    free = np.maximum(sizes - 1, 1)
    shares = sum_by_code(squares, strata)
    fourths = sum_by_code(squares * unit * unit, strata)

    # Resampling a stratum of k gives (k - 1) / k of its variance.
    variances = shares * sizes / free
    total = variances.sum(axis=0)
    least = np.where(total > 0, np.sqrt(total), shortfall(strata, freq))
    # The jackknife also sees large groups and high leverage. But it is erratic for a
    # rough statistic, so it may add only what so few influential units can explain.
    most = least * (1 + 2 * fourths.sum(axis=0))
    by_jackknife = rep.divide(length * least, se, 1.0)
    ratio = np.clip(by_jackknife, least, most)

    # The relative variance of each stratum's variance, from its kurtosis.
    relative = rep.divide(fourths, shares**2, 0.0) - 1 / sizes + 2 / (sizes * free)
    # A far unit that is in the data has widened the interval already. Intervals miss
    # when it is absent, so the least degrees of freedom would only add width.
    relative = np.clip(relative, 2 / free, 2 / np.minimum(np.sqrt(free), 6))
    noise = (variances**2 * relative / (1 + relative)).sum(axis=0)
    most_dof = max(sizes.sum() - len(sizes), 1)
    dof = np.clip(2 * rep.divide(total**2 - noise, noise, np.inf), 1, most_dof)
    return ErrorOfSE(ratio, dof, np.einsum("ij,ij->j", squares, unit) / 6, by_jackknife)


def of_series(
    effects: Array, lag_weights: Callable[[Array], Array], n_waves: int, n_series: int
) -> ErrorOfSE:
    """For one or more series, laid end to end, each centred on its own.

    Blocks count the covariance at each lag only by `lag_weights`, and
    `long_run_variance` counts it whole.
    """
    n = len(effects)
    unit = rep.divide(effects, rep.norm(effects), 0.0)
    size = fft.next_fast_len(2 * n, real=True)
    covariances = fft.irfft(np.abs(fft.rfft(unit, size, axis=0)) ** 2, size, axis=0)[:n]
    by_blocks = 2 * lag_weights(np.arange(n)) @ covariances - covariances[0]

    long_run, dof = long_run_variance(effects, n_waves, n_series)
    ratio = np.sqrt(np.maximum(rep.divide(long_run, by_blocks, 1.0), 1))
    return ErrorOfSE.without_jackknife(ratio, dof)


def long_run_variance(
    effects: Array, n_waves: int, n_series: int
) -> tuple[Array, Array]:
    """That of the sum of `effects`, over the sum of their squares; and its dof.

    It is the mean square of the slowest `n_waves` cosines. Fewer are used for an output
    that has a slow component.
    """
    n, unit = len(effects), rep.divide(effects, rep.norm(effects), 0.0)
    waves = fft.dct(unit, axis=0, norm="ortho")[1:]
    used = np.clip(flat_waves(waves, n_waves).round(), 2 * n_series, n - 1).astype(int)
    dof = np.maximum(used - (n_series - 1), 1)
    totals = (waves[: used.max()] ** 2).cumsum(axis=0)[used - 1, np.arange(len(used))]
    # Heavy tails cost degrees of freedom on top of what the dependence costs.
    tails = np.maximum((unit**4).sum(axis=0) - 3 / n, 0) / 2
    return n * totals / dof, np.maximum(1 / (1 / dof + tails), 1)


def of_model(values: Array, bias_z: Array, dof: float) -> ErrorOfSE:
    """For replicates simulated from a fitted model, which has `dof` left over.

    In a one-parameter family the acceleration equals `bias_z`; for a linear statistic
    it is a sixth of the skewness. Each errs high where the other holds.
    """
    skew = (rep.standardize(values) ** 3).sum(axis=0) / rep.n_valid(values)
    acceleration = np.median([skew / 6, bias_z, np.zeros(len(skew))], axis=0)
    ones = np.ones(len(skew))
    return ErrorOfSE.without_jackknife(
        np.sqrt(1 + 1 / dof) * ones, dof * ones, acceleration
    )


def of_crossed(parts: Array, n_levels: Array) -> ErrorOfSE:
    """For two crossed factors: the variance is at least that of either alone.

    `parts` is as in `two_way`. `n_levels` has shape (2, n_outputs).
    """
    estimated = two_way.variance(parts)
    total = np.maximum(estimated, parts[:2].max(axis=0))
    dof = two_way.level_dof(n_levels)
    # Intervals miss when the factor of few levels shows less than it has.
    wary = parts * [[1], [1.5], [1]]
    effective = 2 * rep.divide(total, two_way.variance_noise(wary, dof), 0.0) ** 2
    ratio = np.sqrt(rep.divide(total, estimated, 1.0))
    most = np.maximum(n_levels.max(axis=0) - 1, 1)
    return ErrorOfSE.without_jackknife(ratio, np.clip(effective, dof.min(axis=0), most))
