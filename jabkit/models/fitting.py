"""Handling the user's scikit-learn models without altering them."""

from typing import Any

from sklearn import config_context
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import (
    GradientBoostingClassifier,
    GradientBoostingRegressor,
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
)
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.multioutput import ClassifierChain, RegressorChain
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import check_is_fitted

from jabkit._random import ORIGINAL, Stream, child_seed
from jabkit._typing import Array
from jabkit.data import Sample, as_floats
from jabkit.exceptions import warn
from jabkit.kernels import DesignMatrix
from jabkit.models.parts import final_step, split_off_steps, walk
from jabkit.models.weights import fit_weighted, requests_weights, routing_is_on

_HISTOGRAM_BOOSTERS = (HistGradientBoostingClassifier, HistGradientBoostingRegressor)


def features_of_last_step(fitted: Any) -> list[str] | None:
    """The names that a fitted Pipeline's steps give to what its last step gets."""
    names = getattr(fitted, "feature_names_in_", None)
    try:
        for step in split_off_steps(fitted)[0]:
            names = step.get_feature_names_out(names)
    except (AttributeError, TypeError, ValueError):  # a step that does not name them
        return None
    return None if names is None else list(map(str, names))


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


def warn_if_splits_inside(model: Any, n_rows: int, reads_oob: bool = False) -> None:
    """Copies of a row on both sides of an inner split make that split too kind."""
    for step in walk(model):
        if name := _splitting_setting(step, n_rows, reads_oob):
            value = step.get_params(deep=False)[name]
            warn(
                f"The model splits its training data itself ({type(step).__name__} "
                f"with {name}={value!r:.40}), and a resample's copies of one row can "
                "fall on both sides, which favours overfitting. Fix the tuned "
                "settings, or draw without copies: "
                "resampler=IIDResampler(size=0.632, replace=False)."
            )
            return


def _splitting_setting(step: Any, n_rows: int, reads_oob: bool) -> str | None:
    params = step.get_params(deep=False) if hasattr(step, "get_params") else {}
    if "cv" in params and _cross_validates(step, params["cv"]):
        return "cv"
    if reads_oob and params.get("oob_score"):
        return "oob_score"
    if isinstance(step, GradientBoostingClassifier | GradientBoostingRegressor):
        return None if step.n_iter_no_change is None else "n_iter_no_change"
    if isinstance(step, _HISTOGRAM_BOOSTERS) and step.validation_fraction is None:
        return None  # it stops by the training score
    stops = params.get("early_stopping")
    stops = n_rows > 10_000 if stops == "auto" else stops
    return "early_stopping" if stops else None


def _cross_validates(step: Any, cv: Any) -> bool:
    if isinstance(cv, str) and cv == "prefit":
        return False
    if isinstance(step, CalibratedClassifierCV):
        # A frozen model predicts alike whichever fold a row is in.
        return not isinstance(step.estimator, FrozenEstimator)
    # Elsewhere None stands for five folds, or for leaving one out.
    return cv is not None or not isinstance(step, ClassifierChain | RegressorChain)


def fit_clone(
    model: Any,
    sample: Sample,
    seed: int,
    number: int = ORIGINAL,
    routing: bool | None = None,
    groups: Array | None = None,
) -> Any:
    """Fit a clone, seeding whatever would draw on NumPy's global state.

    `routing` turns metadata routing on or off for the fit; None leaves it as it is.
    `groups`, one for each row, go to any inner splitter that asks for them.
    """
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
    with config_context(enable_metadata_routing=routing):
        keywords = [] if groups is None else group_keywords(fitted)
        return fit_weighted(fitted, sample, **dict.fromkeys(keywords, groups))


def group_keywords(model: Any) -> list[str]:
    """The arguments of ``fit`` that lead to a splitter such as ``GroupKFold``."""
    if routing_is_on():
        return list(get_routing_for_object(model).consumes("fit", ["groups"]))
    if isinstance(model, Pipeline):
        steps = model.steps
        return [
            f"{name}__{key}" for name, step in steps for key in group_keywords(step)
        ]
    splitter = getattr(model, "cv", None)
    if isinstance(splitter, str) or not hasattr(splitter, "split"):
        return []
    return list(get_routing_for_object(splitter).consumes("split", ["groups"]))


def design_matrix_of(model: Any, sample: Sample, seed: int, user: str) -> DesignMatrix:
    """The matrix whose leverages apply: in a Pipeline, what reaches the last step."""
    X, transformed = sample.X, False
    while isinstance(model, Pipeline):
        if len(model) > 1:
            weights = sample.sample_weight
            if weights is not None and not _weighs_transformers(model):
                weights = None
            own = sample._replace(X=X, sample_weight=weights)
            X = fit_clone(model[:-1], own.copy(), seed).transform(own.copy().X)
            transformed = True
        model = model[-1]
    intercept = bool(getattr(model, "fit_intercept", True))
    # Transformers routinely add a constant column, or dummies that sum to one.
    matrix = DesignMatrix(
        as_floats(X, "X", user),
        sample.sample_weight,
        intercept,
        full_rank=not transformed,
    )
    matrix.check_leverage(sample.ids)
    return matrix


def _weighs_transformers(pipeline: Pipeline) -> bool:
    return routing_is_on() and requests_weights(pipeline[:-1])
