"""The targets of a bagged regressor and its members' predictions, checked."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import column_or_1d

from jabkit._typing import Array
from jabkit.data import Dataset, as_floats, make_dataset


def regression_data(X: Any, arguments: dict[str, Any]) -> Dataset:
    """With `y` as floats of shape (n_rows,), or (n_rows, n_targets) for several."""
    if arguments["y"] is None:
        raise ValueError(
            "JackknifePlusRegressor requires y to be passed, but the target y is None. "
            "Call fit(X, y)."
        )
    data = make_dataset(X, for_model=True, **arguments)
    y = as_floats(data.sample.y, "y", "JackknifePlusRegressor")
    if y.ndim > 2 or not y.size:
        raise ValueError(
            f"y must have shape (n_rows,) or (n_rows, n_targets), got {y.shape}. Give "
            "each target one column."
        )
    if count_targets(y) == 1:
        y = column_or_1d(y, warn=True)
    return replace(data, sample=data.sample._replace(y=y))


def count_targets(y: Array) -> int:
    return 1 if y.ndim == 1 else int(y.shape[1])


def by_target(predictions: Any, n_targets: int, name: str = "model") -> Array:
    """What the regressor `name` predicted, in the shape (n_targets, n_points)."""
    values = np.asarray(predictions, dtype=float)
    if values.size != len(values) * n_targets:
        raise ValueError(
            f"{name} must predict {n_targets} number(s) for each row, one for each "
            f"target, but gave shape {values.shape}. Check that it suits this y."
        )
    if not np.isfinite(values).all():
        raise ValueError(
            f"{name} must predict one finite number for each row and target, but gave "
            "NaN or infinity. Check X for rows that it cannot handle."
        )
    return values.reshape(len(values), n_targets).T
