"""Wynn and Ogbonmwan's measure of how evenly a design fills the grid of resamples."""

from typing import Any

import numpy as np

from jabkit._validation import check_integer

# Beyond this the value, about 2**-n, is lost to underflow.
MAX_ROWS = 1000
MAX_OPERATIONS = 10**11


def discrepancy(indices: Any) -> float:
    """Measure how evenly a set of resamples covers all the possible resamples.

    This is Wynn and Ogbonmwan's squared L2 discrepancy. Each resample of ``n`` rows is
    a point on the grid of all ``n**n`` possible resamples. The discrepancy is the mean,
    over that grid, of the squared difference between the distribution function of the
    given resamples and the uniform distribution function. It takes
    ``O(n_resamples**2 * n)`` time.

    Parameters
    ----------
    indices : array-like of shape (n_resamples, n)
        The rows in each resample, as integers from 0 to ``n - 1``. ``n`` may be at most
        1000, and ``n_resamples**2 * n`` at most ``10**11``.

    Returns
    -------
    discrepancy : float
        The squared discrepancy. A smaller value means more evenly spread resamples.

    See Also
    --------
    expected_discrepancy : The value to expect from the ordinary bootstrap.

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
    """Compute the expected `discrepancy` of ordinary bootstrap resamples.

    Use it as a baseline: a set of resamples with a smaller discrepancy is more evenly
    spread than independent resamples are on average.

    Parameters
    ----------
    n : int
        The number of rows, at most 1000.
    n_resamples : int
        The number of resamples.

    Returns
    -------
    discrepancy : float
        The expected squared discrepancy.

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
