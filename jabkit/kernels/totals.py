"""A user's function of the totals of columns."""

from dataclasses import dataclass, replace

import numpy as np

from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.kernels.sums import SumKernel, sums_without

# The function is called at so many of the farthest points, and at as many more to check
# the expansion that stands for it at the others.
_N_CALLED = 200
# The error allowed in that check, over the spread of the function's values. It is
# far below the Monte Carlo error of any interval.
_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Totals(SumKernel):
    """`finish` may cost a Python call for each line. It gets sums times `factor`."""

    factor: float = 1.0

    def from_sums(self, sums: Array) -> Array:
        return super().from_sums(sums * self.factor)

    def enlarged(self, factor: float) -> SumKernel:
        return replace(self, factor=factor)

    def _without(self, parts: Array, freq: Array) -> Array:
        points = np.concatenate(list(sums_without(parts, freq)))
        n_calls = 2 * _N_CALLED + points.shape[1] * (points.shape[1] + 1)
        if len(points) > 4 * n_calls:
            values = self._by_expansion(points)
            if values is not None:
                return values
        distinct, which = rep.distinct_lines(points)
        return self.from_sums(distinct)[which]

    def _by_expansion(self, points: Array) -> Array | None:
        """Taylor's expansion to the second order; None if it fails its check.

        One of many rows moves the totals so little that the third order is lost in
        rounding. The second is needed, as it holds all of the jackknife's bias.
        """
        center = np.median(points[:: len(points) // 1000 + 1], axis=0)
        moves = points - center
        distance = np.abs(rep.divide(moves, np.abs(moves).mean(axis=0), 0.0)).max(1)
        order = np.argsort(-distance)
        called, near = order[: 2 * _N_CALLED], order[_N_CALLED:]
        steps = np.abs(moves[near]).max(axis=0)
        moves = rep.divide(moves, steps, 0.0)
        value, slopes, curvature = self._derivatives(center, np.diag(steps))
        bends = [np.einsum("ij,ij->i", moves @ own, moves) for own in curvature.T]
        values = value + (moves @ slopes + np.transpose(bends) / 2)
        exact = self.from_sums(points[called])
        errors = np.abs(values[called] - exact)[_N_CALLED:]
        allowed = _TOLERANCE * values[near].std(axis=0) + 100 * rep.EPS * np.abs(value)
        values[called] = exact
        return values if (errors <= allowed).all() else None

    def _derivatives(self, center: Array, steps: Array) -> tuple[Array, Array, Array]:
        """The value, gradient and Hessian by central differences, in units of `steps`.

        The last axis of each is for the outputs.
        """
        size, (value,) = len(center), self.from_sums(center[np.newaxis])
        pairs = np.triu_indices(size, 1)
        lines = np.vstack([steps, steps[pairs[0]] + steps[pairs[1]]])
        up, down = (self.from_sums(center + side * lines) - value for side in (1, -1))
        own, joint = np.vsplit(up + down, [size])
        curvature = np.empty((size, size, self.n_outputs))
        curvature[np.diag_indices(size)] = own
        mixed = (joint - own[pairs[0]] - own[pairs[1]]) / 2
        curvature[pairs[0], pairs[1]] = curvature[pairs[1], pairs[0]] = mixed
        return value, (up - down)[:size] / 2, curvature
