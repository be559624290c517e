"""Least squares or ridge on resamples, as a small correction to the one full fit."""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np

from jabkit._typing import Array
from jabkit.data import SamplingDesign
from jabkit.kernels.base import Kernel
from jabkit.kernels.regression import DesignMatrix, grams, solve_each


class LeastSquares(Kernel):
    """`finish` takes parameters, shape (n_resamples, n_parameters), to the outputs."""

    responds = True

    def __init__(
        self,
        matrix: DesignMatrix,
        y: Array,
        finish: Callable[[Array], Array],
        n_outputs: int,
    ) -> None:
        self.matrix, self.finish, self.n_outputs = matrix, finish, n_outputs
        self.y, self.coordinates = y, matrix.coordinates(y)
        basis, residuals = matrix.basis, (y - matrix.fitted(y)) * matrix.root_weights
        self.lines = np.vstack([basis.T, residuals])
        # What a penalty adds to the equations of every resample.
        self.stiffness = np.eye(basis.shape[1]) - basis.T @ basis
        self.pull = residuals @ basis

    def _moved_by(self, change: Array) -> Array:
        return self.finish((self.coordinates + change) @ self.matrix.to_parameters)

    def __call__(self, counts: Array) -> Array:
        step = max(2**20 // len(self.lines) ** 2, 1)
        changes = [
            self._solve(counts[k : k + step]) for k in range(0, len(counts), step)
        ]
        return self._moved_by(np.concatenate(changes))

    def _solve(self, counts: Array) -> Array:
        table = grams(counts, self.lines)
        # The full data's matrix is the identity, so this threshold needs no scale.
        matrices = table[:, :-1, :-1] + self.stiffness
        return solve_each(matrices, table[:, -1, :-1] - self.pull, 1e-7)

    def respond(self, y: Array) -> Array:
        return self._moved_by(self.matrix.coordinates(y.reshape(len(y), -1) - self.y))

    def leave_out(self, design: SamplingDesign) -> Array | None:
        if design.groups is not None:
            return None
        rest = 1 - self.matrix.leverage
        pull = self.lines[-1] / np.where(rest > 1e-7, rest, np.nan)
        return self._moved_by(-(self.lines[:-1] * pull).T)

    def for_rows(self, rows: Array) -> Kernel:
        kernel = copy.copy(self)
        kernel.lines = self.lines.take(rows, axis=1)
        return kernel
