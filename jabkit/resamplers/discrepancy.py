"""Wynn and Ogbonmwan's measure of how evenly a design fills the grid of resamples."""

from typing import Any

import numpy as np

from jabkit._validation import check_integer

# Beyond this the value, about 2**-n, is lost to underflow.
MAX_ROWS = 1000
MAX_OPERATIONS = 10**11


def discrepancy(indices: Any) -> float:
    """Squared L2 discrepancy of a set of resamples.

    Each resample is a point of the grid of all ``n**n`` resamples. The result is the
    mean, over that grid, of the squared difference between the design's distribution
    function and the uniform one. It takes O(n_resamples**2 * n) time.

    Parameters
    ----------
    indices : array-like of shape (n_resamples, n)
        Row numbers from 0 to ``n - 1``.

    Returns
    -------
    float

    Examples
    --------
    >>> from jabkit import discrepancy
    >>> discrepancy([[0, 0], [0, 1], [1, 0], [1, 1]])
    0.0
    >>> discrepancy([[0, 0], [1, 1]])
    0.015625
    """
    points = np.asarray(indices)
    n = points.shape[-1] if points.ndim == 2 and points.size else 0
    if not n or points.dtype.kind not in "iu" or points.min() < 0 or points.max() >= n:
        raise ValueError(
            "indices must be an integer array of shape (n_resamples, n) with values "
            f"from 0 to n - 1; got shape {points.shape} and dtype {points.dtype}."
        )
    if n > MAX_ROWS or len(points) ** 2 * n > MAX_OPERATIONS:
        raise ValueError(
            f"indices has shape {points.shape}; the limits are n <= {MAX_ROWS} and "
            f"n_resamples**2 * n <= {MAX_OPERATIONS:.0e}. Use a smaller design."
        )
    points = points.astype(float)
    above = 1 - points / n
    pairs = sum(np.minimum(point, above).prod(axis=1).sum() for point in above)
    cross = ((n * (n + 1) - points * (points + 1)) / (2 * n**2)).prod(axis=1).mean()
    return max(float(pairs / len(points) ** 2 - 2 * cross + _mean_square(n)), 0.0)


def expected_discrepancy(n: int, n_resamples: int) -> float:
    """Mean `discrepancy` of independent, ordinary bootstrap resamples.

    Parameters
    ----------
    n : int
        The number of rows.
    n_resamples : int

    Returns
    -------
    float

    Examples
    --------
    >>> from jabkit import expected_discrepancy
    >>> expected_discrepancy(2, 2)
    0.0859375
    """
    n = check_integer("n", n, 1, MAX_ROWS)
    n_resamples = check_integer("n_resamples", n_resamples, 1)
    return (((n + 1) / (2 * n)) ** n - _mean_square(n)) / n_resamples


def _mean_square(n: int) -> float:
    """The mean over the grid of the uniform distribution function, squared."""
    return ((n + 1) * (2 * n + 1) / (6 * n**2)) ** n
