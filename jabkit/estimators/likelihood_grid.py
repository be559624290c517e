"""The grid of a generated likelihood: checking one, or finding one."""

from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import Sample
from jabkit.estimators import likelihood
from jabkit.estimators.reference_sets import ReferenceSets
from jabkit.estimators.shift import Slope, as_columns, shift
from jabkit.exceptions import warn

MAX_GRID = 100_000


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
    elif np.count_nonzero(density > 0.15 * density.max()) < 4:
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
    ends = likelihood.automatic_range(sets.score, start, step)
    if ends is None:
        sets.at(start + step)  # a fault of the statistic or transform comes first
        raise ValueError(
            "No theta was found at which the statistic equals the centre of its "
            "replicates. Pass a grid, and check that statistic depends on theta."
        )
    return np.linspace(*ends, 101 if sets.linear is None else 401)
