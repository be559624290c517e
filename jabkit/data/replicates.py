"""Column summaries of replicates, in which NaN marks a failed one.

Throughout, ``values`` has shape (n_resamples, n_outputs).
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from jabkit._typing import Array

EPS = float(np.finfo(float).eps)
# So many floats stay in the cache; but NumPy is slow on lines of only a few.
_BLOCK, _FEWEST_COLUMNS = 2**17, 64

Summary = TypeVar("Summary", bound=Callable[..., Array])


class Rounding(NamedTuple):
    """How far rounding can part two equal values: by their size, and their spread."""

    eps: float = EPS
    of_spread: float = 1e-10


DOUBLE = Rounding()


def divide(numerator: Array | float, denominator: Array, fill: float = np.nan) -> Array:
    """Divide, with `fill` wherever the denominator is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        quotient, is_zero = np.asarray(numerator / denominator), denominator == 0
    return np.where(is_zero, fill, quotient) if np.any(is_zero) else quotient


def zero_where(mask: Array, values: Array) -> Array:
    """With no copy if the mask is empty, as it mostly is."""
    return np.where(mask, 0.0, values) if mask.any() else values


def finite_only(values: Array) -> Array:
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def distinct_lines(values: Array) -> tuple[Array, Array]:
    """The distinct lines, and the place of each line among them."""
    lines = np.ascontiguousarray(values).view(f"V{values[0].nbytes}")[:, 0]
    _, firsts, which = np.unique(lines, return_index=True, return_inverse=True)
    return values[firsts], which


def by_blocks(summary: Summary) -> Summary:
    """Apply a summary of columns to a few at a time, so that they stay in the cache."""

    @wraps(summary)
    def blockwise(values: Array, *args: Any, **options: Any) -> Array:
        step = max(_BLOCK // max(len(values), 1), _FEWEST_COLUMNS)
        if np.ndim(values) != 2 or values.shape[1] < 2 * step:
            return summary(values, *args, **options)
        blocks = np.array_split(values, values.shape[1] // step, axis=1)
        return np.concatenate([summary(b.copy(), *args, **options) for b in blocks])

    return cast(Summary, blockwise)


def n_valid(values: Array) -> Array:
    failed = np.isnan(values)
    return len(values) - (failed if failed.any() else failed[:0]).sum(axis=0)


@by_blocks
def mean(values: Array) -> Array:
    # Relative to one of the values, so that equal values give exactly that value.
    origin = np.fmax.reduce(values, axis=0)
    shifted = values - origin
    total = zero_where(np.isnan(shifted), shifted).sum(axis=0)
    return origin + divide(total, n_valid(values))


def deviations(values: Array) -> Array:
    """Values less their mean; 0 where they failed."""
    return zero_where(np.isnan(values), values - mean(values))


def norm(values: Array) -> Array:
    """Root sum of squares of each column, whatever the scale of the data."""
    squares = np.einsum("i...,i...->...", values, values, dtype=float)
    # A column takes the same route whatever the others hold.
    if (is_safe := (squares > 1e-200) & (squares < np.inf)).all():
        return np.sqrt(squares)
    peak = np.abs(values).max(axis=0)
    scaled = peak * np.sqrt(np.square(divide(values, peak, 0.0)).sum(axis=0))
    return np.where(is_safe, np.sqrt(squares), scaled)[()]


@by_blocks
def std(values: Array, ddof: int = 1) -> Array:
    dof = np.maximum(n_valid(values) - ddof, 0)
    return divide(norm(deviations(values)), np.sqrt(dof))


@by_blocks
def kurtosis(values: Array) -> Array:
    """The mean fourth power of the standardised values; 0 if they are constant."""
    squares = np.square(standardize(values))
    return divide(np.einsum("i...,i...->...", squares, squares), n_valid(values))


def terms(values: Array, ddof: int = 1) -> Array:
    """Scaled deviations, whose `norm` is the standard deviation; 0 where failed."""
    dof = np.maximum(n_valid(values) - ddof, 0)
    return divide(deviations(values), np.sqrt(dof), 0.0)


def standardize(values: Array) -> Array:
    """Mean 0 and variance 1 over the valid values; 0 where failed or constant."""
    gaps = deviations(values)
    return divide(gaps, divide(norm(gaps), np.sqrt(n_valid(values))), 0.0)


def correlation(values: Array) -> Array:
    """Correlation matrix, scaled so that it stays positive semi-definite."""
    unit = standardize(values) / np.sqrt(n_valid(values))
    return unit.T @ unit


def quantile(values: Array, level: Array | float) -> Array:
    """NumPy's default quantile, with a level for each column."""
    return sorted_quantile(np.sort(values, axis=0), n_valid(values), level)


def sorted_quantile(ordered: Array, count: Array, level: Array | float) -> Array:
    """`quantile`, given the sorted columns and how many valid values each has."""
    last = np.maximum(count - 1, 0)
    position = level * last
    below = np.floor(position).astype(np.intp)
    columns = np.arange(ordered.shape[1])
    low = ordered[below, columns]
    high = ordered[np.minimum(below + 1, last), columns]
    with np.errstate(invalid="ignore"):
        between = low + (position - below) * (high - low)
    between = np.where(np.isinf(low), low, between)
    return np.where((position == below) | (low == high), low, between)


def tail_counts(
    values: Array, point: Array, rounding: Rounding = DOUBLE
) -> tuple[Array, Array]:
    """How many values are at most `point`, and at least `point`, up to rounding."""
    slack = rounding.of_spread * np.nan_to_num(std(finite_only(values), 0))
    slack = slack + 4 * rounding.eps * np.abs(point)
    return (values <= point + slack).sum(axis=0), (values >= point - slack).sum(axis=0)


def share_below(values: Array, point: Array) -> Array:
    """The share of values below `point`; ties count half."""
    at_most, at_least = tail_counts(values, point)
    return 0.5 + divide(at_most - at_least, 2 * n_valid(values))


def snap_constant(values: Array, estimate: Array) -> Array:
    """Make columns that differ from the estimate by rounding alone equal to it."""
    ends = np.array([np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)])
    constant = (np.abs(ends - estimate) <= 4 * EPS * np.abs(estimate)).all(axis=0)
    if not constant.any():
        return values
    return np.where(constant & ~np.isnan(values), estimate, values)
