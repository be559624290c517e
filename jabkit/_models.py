"""Handling the user's scikit-learn models without altering them."""

from typing import Any

from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from jabkit._random import Stream, child_seed
from jabkit.data.containers import as_floats
from jabkit.data.dataset import Sample
from jabkit.exceptions import warn
from jabkit.inference.regression import Design


def final_step(model: Any) -> Any:
    while isinstance(model, Pipeline):
        model = model.steps[-1][1]
    return model


def check_model(model: Any, name: str) -> None:
    if isinstance(model, type) or not hasattr(model, "fit"):
        raise TypeError(
            f"{name} must be a scikit-learn model, such as LinearRegression(); got "
            f"{model!r:.60}."
        )


def check_fitted(model: Any, name: str) -> None:
    check_model(model, name)
    try:
        if hasattr(model, "__sklearn_tags__"):
            check_is_fitted(model)
    except NotFittedError as error:
        raise NotFittedError(
            f"{name} is a {type(model).__name__} that is not fitted. Call its fit "
            "first; or, to fit it on each resample, use Refit or BootstrapValidation."
        ) from error


def check_refittable(model: Any) -> None:
    check_model(model, "model")
    if isinstance(final_step(model), FrozenEstimator):
        raise ValueError(
            "model is frozen, so fitting it again does nothing and every replicate "
            "would be the same. Pass the model inside it: FrozenEstimator.estimator."
        )
    if hasattr(model, "__sklearn_tags__") and get_tags(model).input_tags.pairwise:
        raise ValueError(
            "model takes a precomputed matrix of pairs, whose columns would have to be "
            "resampled with its rows. Give it the features, or use "
            "cross_validate(cv=BootstrapSplit())."
        )


def warn_if_splits_inside(model: Any, n_rows: int) -> None:
    """Copies of a row on both sides of an inner split make that split too kind."""
    for name, value in model.get_params().items():
        kind = name.rpartition("__")[2]
        stops_early = kind == "early_stopping" and (
            value is True or (value == "auto" and n_rows > 10_000)
        )
        if kind == "cv" or stops_early:
            warn(
                f"The model splits its training data itself ({name}={value!r:.40}), "
                "and a resample's copies of one row can fall on both sides, which "
                "favours overfitting. Fix the tuned settings, or draw without copies: "
                "resampler=IIDResampler(size=0.632, replace=False)."
            )
            return


def fit_clone(model: Any, sample: Sample, seed: int, number: int = -1) -> Any:
    """Fit a clone, seeding whatever would draw on NumPy's global state."""
    fitted = clone(model)
    params = fitted.get_params()
    unseeded = [
        name
        for name, value in params.items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    seeds = {
        name: child_seed(seed, Stream.MODELS, number + 1, k) % 2**31
        for k, name in enumerate(unseeded)
    }
    fitted.set_params(**seeds)
    for value in params.values():
        # Splitters have no set_params. This one is the clone's own copy.
        if hasattr(value, "split") and getattr(value, "random_state", 0) is None:
            value.random_state = child_seed(seed, Stream.MODELS, number + 1) % 2**31
    return fitted.fit(sample.X, sample.y, **_weight_argument(fitted, sample))


def _weight_argument(model: Any, sample: Sample) -> dict[str, Any]:
    if sample.sample_weight is None:
        return {}
    prefix = ""
    while isinstance(model, Pipeline):
        step, model = model.steps[-1]
        prefix += f"{step}__"
    if not (has_fit_parameter(model, "sample_weight") or hasattr(model, "estimator")):
        raise TypeError(
            f"{type(model).__name__}.fit does not take sample_weight. Use a model that "
            "does, or leave out sample_weight and BayesianResampler."
        )
    return {f"{prefix}sample_weight": sample.sample_weight}


def design_of(model: Any, sample: Sample, seed: int, user: str) -> Design:
    """The design whose leverages apply: for a Pipeline, what reaches its last step."""
    X, transformed = sample.X, False
    while isinstance(model, Pipeline):
        if len(model) > 1:
            own = sample._replace(X=X, sample_weight=None)
            X = fit_clone(model[:-1], own.copy(), seed).transform(own.copy().X)
            transformed = True
        model = model[-1]
    intercept = bool(getattr(model, "fit_intercept", True))
    # Transformers routinely add a constant column, or dummies that sum to one.
    design = Design(
        as_floats(X, "X", user),
        sample.sample_weight,
        intercept,
        full_rank=not transformed,
    )
    design.check_leverage(sample.ids)
    return design
