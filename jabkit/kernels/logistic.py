"""Penalised logistic regression on resamples: Newton's steps from the one full fit."""

from __future__ import annotations

import copy
from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import softmax

from jabkit._typing import Array
from jabkit.kernels.base import Kernel
from jabkit.kernels.predictions import require
from jabkit.kernels.regression import DesignMatrix, grams, solve_each

_MOST_STEPS = 25
# Newton's error squares at each step, so the one after this gain leaves only rounding.
_SETTLED = 1e-11
# How many standard errors the model's own solver may stop short by.
_NEAR = 0.25


class Logistic(Kernel):
    """It works on `matrix`'s basis, with one line of coordinates for each score.

    Two classes have one score, and more have one each. `start` has the model's own
    parameters, of shape (n_scores, n_parameters), and `finish` takes a stack of those
    to the outputs. The loss is that of the rows, plus ``penalty / 2`` times the squares
    of the first `n_features` parameters.
    """

    def __init__(
        self,
        matrix: DesignMatrix,
        codes: Array,
        weights: Array | None,
        penalty: tuple[float, int],
        start: Array,
        finish: Callable[[Array], Array],
        n_outputs: int,
    ) -> None:
        self.lines, self.codes = np.ascontiguousarray(matrix.basis.T), codes
        self.weights, self.finish, self.n_outputs = weights, finish, n_outputs
        self.to_parameters, n_scores = matrix.to_parameters, len(start)
        slopes, intercepts = np.hsplit(matrix.to_parameters, [penalty[1]])
        self.stiffness = np.kron(np.eye(n_scores), penalty[0] * slopes @ slopes.T)
        if n_scores > 1:  # only the intercepts' differences matter: make them sum to 0
            self.stiffness += np.kron(
                np.ones((n_scores,) * 2), intercepts @ intercepts.T
            )
        self.start = np.linalg.solve(matrix.to_parameters.T, start.T).T[np.newaxis]
        ones = self._weighted(np.ones((1, len(codes))))
        # A model that stops far from the optimum is not computing this.
        require(self._step(self.start, ones)[1] < _NEAR**2 * ones.mean())
        self.start = self._solve(ones)
        require(np.isfinite(self.start).all())

    def _weighted(self, counts: Array) -> Array:
        return counts * (1.0 if self.weights is None else self.weights)

    def __call__(self, counts: Array) -> Array:
        size = self.start.shape[1] * max(counts.shape[1], self.start.size**2 // 8)
        step = max(2**16 // size, 8)
        parts = (counts[k : k + step] for k in range(0, len(counts), step))
        solved = np.concatenate([self._solve(self._weighted(part)) for part in parts])
        return self.finish(solved @ self.to_parameters)

    def _solve(self, weights: Array) -> Array:
        """NaN where a class is lacking, the fit separates them, or it is unsettled."""
        n_classes = max(self.start.shape[1], 2)
        solved = np.full((len(weights), *self.start.shape[1:]), np.nan)
        present = weights @ (self.codes[:, np.newaxis] == np.arange(n_classes))
        which, points = np.flatnonzero(present.all(axis=1)), self.start
        for _ in range(_MOST_STEPS):
            if not len(which):
                break
            points, gain = self._step(points, weights[which])
            done = gain < _SETTLED * weights[0].mean()
            solved[which[done]] = points[done]
            unsettled = ~done & np.isfinite(gain)
            which, points = which[unsettled], points[unsettled]
        scores = self._scores(np.nan_to_num(solved))
        labels = scores[:, 0] > 0 if n_classes == 2 else scores.argmax(axis=1)
        solved[~((labels != self.codes) & (weights > 0)).any(axis=1)] = np.nan
        return solved

    def _scores(self, points: Array) -> Array:
        flat = np.dot(points.reshape(-1, len(self.lines)), self.lines)
        return flat.reshape(*points.shape[:2], -1)

    def _step(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """The next points, and the squared length of the step in standard errors."""
        scores, (n_scores, size) = self._scores(points), points.shape[1:]
        if n_scores == 1:
            with np.errstate(over="ignore"):
                chances, truth = 1 / (1 + np.exp(-scores)), self.codes
        else:
            chances, truth = softmax(scores, axis=1), np.eye(n_scores)[self.codes].T
        errors = (chances - truth) * weights[:, np.newaxis]
        slope = np.dot(errors.reshape(-1, errors.shape[2]), self.lines.T)
        slope = slope.reshape(len(weights), -1)
        slope += points.reshape(len(points), -1) @ self.stiffness
        curvature = np.empty((len(weights), n_scores, size, n_scores, size))
        for a, b in combinations_with_replacement(range(n_scores), 2):
            own = weights * (chances[:, a] * ((a == b) - chances[:, b]))
            curvature[:, a, :, b] = curvature[:, b, :, a] = grams(own, self.lines)
        curvature = curvature.reshape(*slope.shape, -1) + self.stiffness
        step = solve_each(curvature, slope, 1e-12 * weights[0].mean())
        return points - step.reshape(-1, n_scores, size), (step * slope).sum(axis=1)

    def for_rows(self, rows: Array) -> Kernel:
        kernel = copy.copy(self)
        kernel.lines, kernel.codes = self.lines.take(rows, axis=1), self.codes[rows]
        kernel.weights = None if self.weights is None else self.weights[rows]
        return kernel
