"""Least squares in an orthonormal basis: fits, leverages, weighted cross-products."""

import numpy as np

from jabkit._typing import Array
from jabkit.data import replicates as rep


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


class DesignMatrix:
    """A design matrix, factorised once.

    Parameters
    ----------
    X : ndarray of shape (n_rows, n_features) or (n_rows,)
    weights : ndarray of shape (n_rows,) or None
    intercept : bool
    full_rank : bool, default=True
        Whether to insist on it; fits and leverages need only the span.
    penalty : float, default=0.0
        Ridge's ``alpha``: as if each feature had one more row, which pulls it to 0.

    Attributes
    ----------
    basis : ndarray of shape (n_rows, n_parameters)
        Columns that span the weighted matrix; orthonormal, with any penalty's rows.
    to_parameters : ndarray of shape (n_parameters, n_parameters)
        ``coordinates @ to_parameters`` gives the coefficients, the intercept last.
    leverage : ndarray of shape (n_rows,)
    """

    def __init__(
        self,
        X: Array,
        weights: Array | None,
        intercept: bool,
        full_rank: bool = True,
        penalty: float = 0.0,
    ) -> None:
        X = X.reshape(len(X), -1)
        self.root_weights = np.ones(len(X)) if weights is None else np.sqrt(weights)
        # Centred and scaled first, so that the rank does not depend on the units.
        offset = rep.mean(X) if intercept else np.zeros(X.shape[1])
        columns = np.column_stack([X - offset, np.ones((len(X), int(intercept)))])
        columns *= self.root_weights[:, np.newaxis]
        if penalty:
            pulls = np.sqrt(penalty) * np.eye(X.shape[1], columns.shape[1])
            columns = np.vstack([columns, pulls])
        lengths = rep.norm(columns)
        self.basis, singular, rotation = np.linalg.svd(
            rep.divide(columns, lengths, 0.0), full_matrices=False
        )
        rank = np.count_nonzero(singular > 1e-10 * singular[0])
        if full_rank and rank < columns.shape[1]:
            raise ValueError(
                f"X is rank-deficient: its {columns.shape[1]} columns"
                f"{', counting the intercept,' if intercept else ''} have rank {rank}. "
                "Remove constant, duplicated or collinear columns."
            )
        self.basis = self.basis[: len(X), :rank]
        self.to_parameters = rep.divide(
            rotation[:rank] / singular[:rank, np.newaxis], lengths, 0.0
        )
        if intercept:
            self.to_parameters[:, -1] -= self.to_parameters[:, :-1] @ offset
        self.leverage = np.einsum("ij,ij->i", self.basis, self.basis)

    def coordinates(self, y: Array) -> Array:
        """The fit to `y`, whose last axis is the rows, in the orthonormal basis."""
        return (y * self.root_weights) @ self.basis

    def fitted(self, y: Array) -> Array:
        """Fitted values; a row of weight 0 keeps its own."""
        weighted = self.coordinates(y) @ self.basis.T
        used = self.root_weights > 0
        return np.where(used, weighted / np.where(used, self.root_weights, 1), y)

    def check_leverage(self, ids: Array) -> None:
        row = self.leverage.argmax()
        if self.leverage[row] > 1 - 1e-9:
            raise ValueError(
                f"Row {ids[row]} has leverage 1: the fit passes through it, so its "
                "error cannot be estimated. Remove the row, or the column that "
                "singles it out."
            )
