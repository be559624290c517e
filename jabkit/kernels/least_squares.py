"""Least squares on resamples, as a small correction to the one full fit."""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np

from jabkit._typing import Array
from jabkit.data.dataset import Units
from jabkit.inference.regression import Design
from jabkit.kernels.base import Kernel


class LeastSquares(Kernel):
    """`finish` takes parameters, shape (n_resamples, n_parameters), to the outputs."""

    responds = True

    def __init__(
        self, design: Design, y: Array, finish: Callable[[Array], Array], n_outputs: int
    ) -> None:
        self.design, self.finish, self.n_outputs = design, finish, n_outputs
        self.fitted = design.fitted(y)
        self.coordinates = design.coordinates(y)
        self.basis = design.basis
        self.residuals = (y - self.fitted) * design.root_weights

    def _moved_by(self, change: Array) -> Array:
        return self.finish((self.coordinates + change) @ self.design.to_parameters)

    def __call__(self, counts: Array) -> Array:
        step = max(2**18 // self.basis.size, 1)
        changes = [
            self._solve(counts[k : k + step]) for k in range(0, len(counts), step)
        ]
        return self._moved_by(np.concatenate(changes))

    def _solve(self, counts: Array) -> Array:
        weighted = self.basis.T * counts[:, np.newaxis]
        gram = weighted @ self.basis
        # The full data's matrix is the identity, so this threshold needs no scale.
        singular = np.linalg.eigvalsh(gram)[:, 0] < 1e-7
        gram[singular] = np.eye(gram.shape[1])
        change = np.linalg.solve(gram, weighted @ self.residuals[:, np.newaxis])[..., 0]
        change[singular] = np.nan
        return change

    def respond(self, y: Array) -> Array:
        return self._moved_by(
            self.design.coordinates(y.reshape(len(y), -1) - self.fitted)
        )

    def leave_out(self, units: Units) -> Array | None:
        if units.groups is not None:
            return None
        rest = 1 - self.design.leverage
        pull = self.residuals / np.where(rest > 1e-7, rest, np.nan)
        return self._moved_by(-self.basis * pull[:, np.newaxis])

    def for_rows(self, rows: Array) -> Kernel:
        kernel = copy.copy(self)
        kernel.basis, kernel.residuals = self.basis[rows], self.residuals[rows]
        return kernel
