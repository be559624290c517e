"""Fill in leave-one-out values that are a step function of the data.

A quantile without a row depends only on which side of it the row lies. So a few
thousand such values give away all the others, which a smooth statistic's do not.
"""

import numpy as np
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.tree import DecisionTreeRegressor

from jabkit._typing import Array
from jabkit.data import replicates as rep

_MAX_STEPS = 32
_MIN_KNOWN = 50
# The share of held-out variance that a tree may leave unexplained.
_MAX_MISSED = 0.1


def has_steps(values: Array) -> Array:
    """Which columns have only a few distinct values, up to rounding. NaN is skipped."""
    rounded = rep.standardize(values).round(6)
    few = np.array([len(np.unique(column)) <= _MAX_STEPS for column in rounded.T])
    return few & (rep.n_valid(values) >= _MIN_KNOWN)


def fill_steps(features: Array, values: Array) -> Array | None:
    """`values`, of shape (n,), with each NaN predicted; None if that is unreliable."""
    known = ~np.isnan(values)
    seen, origin, scale = features[known], values[known][0], np.ptp(values[known])
    z = rep.divide(values[known] - origin, scale, 0.0)
    tree = DecisionTreeRegressor(max_leaf_nodes=_MAX_STEPS, random_state=0)
    splits = KFold(5, shuffle=True, random_state=0)
    missed = np.mean((cross_val_predict(tree, seen, z, cv=splits) - z) ** 2)
    if missed > _MAX_MISSED * z.var():
        return None
    return np.where(known, values, origin + scale * tree.fit(seen, z).predict(features))
