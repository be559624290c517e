"""Weighted cross-products of one table's columns, for many sets of weights at once."""

import numpy as np

from jabkit._typing import Array


def grams(weights: Array, lines: Array) -> Array:
    """Shape (n_sets, p, p), from `weights` (n_sets, n_rows) and `lines` (p, n_rows)."""
    size, n_rows = lines.shape
    if 2 * len(weights) < size:
        return np.array([(lines * own) @ lines.T for own in weights])
    # The products of each pair of lines, a tile at a time, serve all the sets.
    first, second = np.triu_indices(size)
    totals = np.zeros((len(weights), len(first)))
    step = max(2**17 // (len(weights) + len(first)), 256)
    products = np.empty((len(first), min(step, n_rows)))
    starts = np.flatnonzero(first == second).tolist()
    for start in range(0, n_rows, step):
        tile = lines[:, start : start + step]
        own = products[:, : tile.shape[1]]
        for k, line in enumerate(starts):
            np.multiply(tile[k], tile[k:], out=own[line : line + size - k])
        totals += np.dot(
            weights[:, start : start + step].astype(float, copy=False), own.T
        )
    table = np.empty((len(weights), size, size))
    table[:, first, second] = table[:, second, first] = totals
    return table


def solve_each(matrices: Array, vectors: Array, least: float) -> Array:
    """NaN where a matrix has an eigenvalue below `least`, or is not finite."""
    unfit = ~np.isfinite(matrices).all(axis=(1, 2))
    matrices[unfit] = identity = np.eye(matrices.shape[1])
    try:
        np.linalg.cholesky(matrices - least * identity)
    except np.linalg.LinAlgError:  # only then are the eigenvalues worth their cost
        unfit |= np.linalg.eigvalsh(matrices)[:, 0] < least
        matrices[unfit] = identity
    solutions = np.linalg.solve(matrices, vectors[..., np.newaxis])[..., 0]
    solutions[unfit] = np.nan
    return solutions
