"""The grid of a generated likelihood: checking one, or finding one."""

from itertools import compress
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import Sample
from jabkit.estimators import likelihood
from jabkit.estimators.reference_sets import ReferenceSets
from jabkit.estimators.shift import Slope, as_columns, shift
from jabkit.exceptions import warn

MAX_GRID = 100_000
# A normal likelihood has this share of its peak at the 95% limits: exp(-1.96**2 / 2).
_PLAUSIBLE = 0.15


def check_grid(grid: Any) -> Array:
    points = np.array(grid, dtype=float)
    valid = (
        points.ndim == 1 and 3 <= len(points) <= MAX_GRID and np.isfinite(points).all()
    )
    if not valid or (np.diff(points) <= 0).any():
        raise ValueError(
            f"grid must hold from 3 to {MAX_GRID:,} increasing numbers, such as "
            f"np.linspace(-1, 1, 101); got {grid!r:.60}."
        )
    return points


def check_peak(grid: Array, density: Array) -> None:
    where = f"the grid from {grid[0]:g} to {grid[-1]:g}"
    if not density.max() > 0:
        raise ValueError(
            f"The likelihood is 0 all over {where}. Pass a grid with another range, or "
            "leave grid=None; also check that statistic varies."
        )
    if density.argmax() in (0, len(grid) - 1):
        warn(f"The likelihood is greatest at an end of {where}. Pass a wider grid.")
    elif np.count_nonzero(density > _PLAUSIBLE * density.max()) < 4:
        warn(
            f"The peak of the likelihood falls between the points of {where}. Pass a "
            "finer grid."
        )


def search_grid(sets: ReferenceSets) -> Array:
    start, step = 0.0, 1.0
    if sets.transform is shift:
        x, y, *_ = as_columns(sets.data.sample)
        start = float(Slope()(Sample(x, y), -1))
        step = float(x.std() if y is None else y.std() / x.std()) / len(x) ** 0.5
    roots = likelihood.find_roots(lambda theta: sets.score(theta)[0], start, step)
    # A root can be spurious: where a ratio's denominator is near 0, its replicates are
    # so spread out that no value is rejected. The likelihood there is tiny.
    heights = np.array([sets.density(root) for root in roots])
    low = high = start
    if roots:
        low, high = likelihood.range_around(sets.score, roots[heights.argmax()], step)
    if not low < high:
        sets.at(start + step)  # a fault of the statistic or transform comes first
        raise ValueError(
            "No theta was found at which the statistic equals the centre of its "
            "replicates. Pass a grid, and check that statistic depends on theta."
        )
    for root in compress(roots, heights > _PLAUSIBLE * heights.max()):
        if not low <= root <= high:
            warn(
                f"The likelihood has another peak near theta={root:.3g}, but the "
                f"results cover only {low:.3g} to {high:.3g}. Pass a grid over the "
                "values that theta can take."
            )
    return np.linspace(low, high, 101 if sets.linear is None else 401)
