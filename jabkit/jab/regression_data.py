"""What the members of a bagged regressor are fitted on, and what they predict."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils.validation import column_or_1d

from jabkit._typing import Array
from jabkit._validation import plural
from jabkit.data import CrossedDesign, Dataset, Sample, as_floats, make_dataset
from jabkit.models import fit_clone
from jabkit.models.params import FitParams


@dataclass(frozen=True, eq=False)
class TrainingRows:
    """The rows, with all that goes with them into a model's ``fit``."""

    sample: Sample
    groups: Array | None
    params: FitParams
    seed: int

    def fit(self, model: Any, rows: Array, number: int) -> Any:
        """A clone of `model`, fitted to `rows` and seeded as member `number`."""
        groups = None if self.groups is None else self.groups[rows]
        sample, params = self.sample.take(rows), self.params.take(rows)
        return fit_clone(model, sample, self.seed, number, groups=groups, params=params)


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
    return _without_zero_weights(replace(data, sample=data.sample._replace(y=y)))


def _without_zero_weights(data: Dataset) -> Dataset:
    """As if those rows had been omitted: they are not drawn, and have no residual."""
    weights, groups = data.sample.sample_weight, data.design.groups
    # Crossed groups are refused later, so they must stay crossed.
    if weights is None or weights.all() or isinstance(data.design, CrossedDesign):
        return data
    kept = np.flatnonzero(weights)
    if len(kept) < 2:
        raise ValueError(
            f"sample_weight is above 0 for 1 of the {len(weights):,} rows, but "
            "resampling needs at least 2. Give more rows a weight."
        )
    sample = data.sample.take(kept)
    if groups is None or data.labels is None:
        return replace(data, sample=sample, design=make_dataset(kept).design)
    design = make_dataset(kept, groups=groups[kept]).design
    labels = data.labels[np.unique(groups[kept])]
    return replace(data, sample=sample, design=design, labels=labels)


def count_targets(y: Array) -> int:
    return 1 if y.ndim == 1 else int(y.shape[1])


def by_target(predictions: Any, n_targets: int, name: str = "model") -> Array:
    """What the regressor `name` predicted, in the shape (n_targets, n_points)."""
    values = np.asarray(predictions, dtype=float)
    if values.size != len(values) * n_targets:
        raise ValueError(
            f"{name} must predict {plural(n_targets, 'number')} for each row, one for "
            f"each target, but gave shape {values.shape}. Check that it suits this y."
        )
    if not np.isfinite(values).all():
        raise ValueError(
            f"{name} must predict one finite number for each row and target, but gave "
            "NaN or infinity. Check X for rows that it cannot handle."
        )
    return values.reshape(len(values), n_targets).T
