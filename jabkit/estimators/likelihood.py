"""The arithmetic of Wynn and Ogbonmwan's generated likelihood."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import integrate, optimize

from jabkit._typing import Array
from jabkit.data import replicates as rep


def density_at(values: Array, points: Array) -> Array:
    """A Gaussian kernel density of each column of `values`, at its own point.

    The bandwidth is wide, for a steady maximum; the values are shrunk towards their
    mean so that the smoothing leaves the variance unchanged.
    """
    count, sd = rep.n_valid(values), rep.std(values, 0)
    width = np.maximum(count, 2) ** (-1 / 9)
    gaps = rep.divide(points - rep.mean(values), sd, 0.0) - rep.standardize(
        values
    ) * np.sqrt(1 - width**2)
    heights = np.where(np.isnan(values), 0, np.exp(-((gaps / width) ** 2) / 2)).sum(
        axis=0
    )
    return rep.divide(heights, count * width * sd * np.sqrt(2 * np.pi), 0.0)


def accepted_range(grid: Array, p_values: Array, alpha: float) -> tuple[float, float]:
    """The first and last parameter not rejected; infinite if the grid ends first."""
    kept = np.flatnonzero(p_values > alpha)
    if not len(kept):
        raise ValueError(
            f"Every value of grid, from {grid[0]:g} to {grid[-1]:g}, is rejected. Pass "
            "a grid with another range or finer steps, or leave grid=None."
        )

    def crossing(inside: int, outside: int) -> float:
        if not 0 <= outside < len(grid):
            return np.inf * (outside - inside)
        ends = [outside, inside]
        return float(np.interp(alpha, p_values[ends], grid[ends]))

    return crossing(kept[0], kept[0] - 1), crossing(kept[-1], kept[-1] + 1)


def central_interval(grid: Array, density: Array, level: float) -> tuple[float, float]:
    cumulative = integrate.cumulative_trapezoid(density, grid, initial=0)
    low, high = np.interp(
        [(1 - level) / 2, (1 + level) / 2], cumulative / cumulative[-1], grid
    )
    return float(low), float(high)


def find_roots(
    function: Callable[[float], float], start: float, step: float
) -> list[float]:
    """Search outwards, in ever larger steps, for changes of sign.

    `function` is NaN where it is not defined. The first root need not be the only one,
    so the search goes on to 16 times the distance at which it was found.
    """
    seen: dict[float, float] = {}
    roots: list[float] = []
    tried, last_reach = set(), np.inf

    def defined(theta: float) -> float:
        return np.nan_to_num(function(theta))

    for reach in step * 4.0 ** np.arange(20):
        if reach > last_reach:
            break
        for theta in (start - reach, start + reach, start + step**2 / reach):
            if np.isfinite(value := function(theta)):
                seen[theta] = value
        for low, high in pairwise(sorted(seen)):
            is_new = (low, high) not in tried and not any(
                low <= root <= high for root in roots
            )
            if seen[low] * seen[high] <= 0 and is_new:
                tried.add((low, high))
                root = optimize.brentq(defined, low, high, xtol=1e-9 * step, disp=False)
                # The sign also changes at a pole, such as a ratio's at 0.
                if abs(function(root)) < 1:
                    roots.append(root)
                    last_reach = min(last_reach, 16 * reach)
    return roots


def range_around(
    score: Callable[[float], tuple[float, float]], center: float, step: float
) -> tuple[float, float]:
    """A range around `center`, past which the test rejects.

    ``score(theta)`` gives the observed statistic's distance from the mean of its
    replicates, in their standard deviations, and the smaller tail area. Both are NaN
    where the transform is not defined.
    """
    return _edge(score, center, -step), _edge(score, center, step)


def _edge(
    score: Callable[[float], tuple[float, float]], center: float, step: float
) -> float:
    # A long step can cross a pole, and land where nothing is rejected.
    for shorter in step / 2.0 ** np.arange(1, 9):
        if abs(score(center + shorter)[0]) > 1.2:
            step = shorter
    # Find the distance of about one standard deviation.
    for _ in range(60):
        distance = abs(score(center + step)[0])
        if 0.5 <= distance <= 1.2:
            break
        step *= 1.5 if distance < 0.5 else 0.5
    edge, least, stalls = center + step, 1.0, 0
    # Then go on until the tail is negligible, or as small as the reference set allows.
    while stalls < 4 and abs(step) < np.inf:
        step *= 1.3
        distance, tail = score(center + step)
        if np.isnan(distance):
            break
        stalls = stalls + 1 if tail >= least else 0
        if not stalls:
            edge, least = center + 1.1 * step, tail
        if tail <= 5e-4:
            break
    return edge if np.isfinite(score(edge)[0]) else center + (edge - center) / 1.1
