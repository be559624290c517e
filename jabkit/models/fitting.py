"""Handling the user's scikit-learn models without altering them."""

from collections.abc import Mapping
from typing import Any

from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from jabkit._random import ORIGINAL, Stream, child_seed
from jabkit._typing import Array
from jabkit.data import Sample, as_floats
from jabkit.kernels import DesignMatrix
from jabkit.models.parts import ANY_SEARCH, final_step, split_off_steps, walk
from jabkit.models.weights import fit_weighted, requests_weights, routing_is_on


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
            f"{name} is a {type(model).__name__} that is not fitted. Fit it first; or, "
            "to fit it on each resample, use Refit or BootstrapValidation."
        ) from error


def takes_pairs(model: Any) -> bool:
    """Whether its `X` is a precomputed kernel, or a matrix of distances."""
    return hasattr(model, "__sklearn_tags__") and get_tags(model).input_tags.pairwise


def check_refittable(model: Any, pairs_allowed: bool = False) -> None:
    check_model(model, "model")
    if isinstance(final_step(model), FrozenEstimator):
        raise ValueError(
            "model is frozen, so fitting it again does nothing and every replicate "
            "would be the same. Pass the model inside it: FrozenEstimator.estimator."
        )
    if takes_pairs(model) and not pairs_allowed:
        raise ValueError(
            "model takes a precomputed kernel or distance matrix, whose columns would "
            "have to be resampled with its rows. Give it the features, or use "
            "CrossValidatedScore."
        )


def fit_clone(
    model: Any,
    sample: Sample,
    seed: int,
    number: int = ORIGINAL,
    routing: bool | None = None,
    groups: Array | None = None,
    params: Mapping[str, Any] = {},
) -> Any:
    """Fit a clone, seeding whatever would draw on NumPy's global state.

    `routing` turns metadata routing on or off for the fit; None leaves it as it is.
    `groups`, one for each row, go to any inner splitter that asks for them.
    `params` are further arguments of ``fit``, from `FitParams`.
    """
    fitted = clone(model)
    _seed_model(fitted, seed, number)
    with config_context(enable_metadata_routing=routing):
        return fit_weighted(fitted, sample, groups, params)


def _seed_model(model: Any, seed: int, number: int) -> None:
    params = model.get_params()
    unseeded = [
        name
        for name, value in params.items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    seeds = {
        name: child_seed(seed, Stream.MODELS, number + 1, k) % 2**31
        for k, name in enumerate(unseeded)
    }
    model.set_params(**seeds)
    if any(isinstance(step, ANY_SEARCH) for step in (model, *params.values())):
        _seed_candidates(model, seed, number, first=len(seeds))
    for value in params.values():
        # Splitters have no set_params. This one is the clone's own copy.
        if hasattr(value, "split") and getattr(value, "random_state", 0) is None:
            value.random_state = child_seed(seed, Stream.MODELS, number + 1) % 2**31


def _seed_candidates(model: Any, seed: int, number: int, first: int) -> None:
    """The models in a search's grid are not among its nested parameters."""
    for k, step in enumerate(walk(model), first):
        params = step.get_params(deep=False) if hasattr(step, "get_params") else {}
        if params.get("random_state", 0) is None:
            own = child_seed(seed, Stream.MODELS, number + 1, k) % 2**31
            step.set_params(random_state=own)


def design_matrix_of(
    model: Any, sample: Sample, seed: int, user: str, groups: Array | None = None
) -> DesignMatrix:
    """The matrix whose leverages apply: in a Pipeline, what reaches the last step."""
    X, transformed = sample.X, False
    while isinstance(model, Pipeline):
        if len(model) > 1:
            weights = sample.sample_weight
            if weights is not None and not _weighs_transformers(model):
                weights = None
            own = sample._replace(X=X, sample_weight=weights)
            steps = fit_clone(model[:-1], own.copy(), seed, groups=groups)
            X = steps.transform(own.copy().X)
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
