"""What a fit keeps of a cross-validated curve, for its band and its plot."""

from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.cross_validation.fold_curves import HeldOutCurves
from jabkit.data import replicates as rep
from jabkit.intervals.simultaneous import level_for_each, normal_draws


class CurveFacts(NamedTuple):
    """The points of all the models are judged together.

    Attributes
    ----------
    kind : str
    positive : label
    x : ndarray of shape (n_models, n_points)
    extremes : ndarray of shape (n_draws, 2)
        The least and greatest of normal scores that are correlated as the points are.
    constant : ndarray of shape (n_models * n_points,)
        As for `MaxT`.
    dof : float
    """

    kind: str
    positive: Any
    x: Array
    extremes: Array
    constant: Array
    dof: float

    @classmethod
    def of(cls, curves: HeldOutCurves, terms: Array, dof: Array) -> "CurveFacts":
        terms, curve = terms.reshape(-1, terms.shape[-1]), curves.curve
        varies, x = rep.norm(terms) > 0, curves.positions()
        scores = normal_draws(rep.divide(terms, rep.norm(terms), 0.0))
        extremes = np.column_stack([scores.min(axis=1), scores.max(axis=1)])
        # A flat stretch of a curve is one point with its neighbours, not many apart.
        constant = ~varies & ~np.isnan(x.ravel()) & curve.is_binned
        most = float(dof[varies].max(initial=1))
        return cls(curve.kind, curve.positive, x, extremes, constant, most)

    def level_for_each(self, level: float, alternative: str) -> float:
        return level_for_each(
            self.extremes, self.constant, self.dof, level, alternative
        )
