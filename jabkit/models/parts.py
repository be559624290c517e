"""The estimators inside a model, and the ways by which weights can reach each."""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from sklearn import config_context, ensemble, preprocessing
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.feature_selection import RFE, RFECV, SelectFromModel
from sklearn.frozen import FrozenEstimator
from sklearn.impute import MissingIndicator, SimpleImputer
from sklearn.linear_model import RANSACRegressor
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.multioutput import MultiOutputClassifier, MultiOutputRegressor
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from jabkit._validation import SKLEARN

WEIGHT = "sample_weight"
SEARCHES = (GridSearchCV, RandomizedSearchCV)
# Their base class, which the halving searches share.
ANY_SEARCH: Any = GridSearchCV.__base__
STACKS = (ensemble.StackingClassifier, ensemble.StackingRegressor)
# With routing off, these hand sample_weight, and no other keyword, to each member.
_COMMITTEES = (
    *STACKS,
    ensemble.VotingClassifier,
    ensemble.VotingRegressor,
    MultiOutputClassifier,
    MultiOutputRegressor,
    CalibratedClassifierCV,
)
# These hand weights on only with routing on.
_ROUTERS = (ColumnTransformer, FeatureUnion, OneVsOneClassifier, OneVsRestClassifier)
# These weigh their members' rows themselves, or raise.
_SELF_WEIGHING = (
    ensemble.AdaBoostClassifier,
    ensemble.AdaBoostRegressor,
    ensemble.BaggingClassifier,
    ensemble.BaggingRegressor,
    ensemble.GradientBoostingClassifier,
    ensemble.GradientBoostingRegressor,
    RANSACRegressor,
)


@dataclass(frozen=True)
class Part:
    """Something in a model that learns from the rows.

    Attributes
    ----------
    model : estimator
    keyword : str or None
        The argument of the whole model's ``fit`` that weighs it, with routing off.
    routable : bool
        Whether the whole model can be fitted with routing on, as far as this part goes.
    role : {"fit", "score", "unknown", "beyond"}
        "score": the scoring of a search. "unknown": a wrapper that may not hand its
        weights on. "beyond": weights cannot be brought to it.
    """

    model: Any
    keyword: str | None
    routable: bool = True
    role: str = "fit"

    @property
    def name(self) -> str:
        name = type(self.model).__name__
        inner = {"score": "the scoring of ", "unknown": "the models inside "}
        return inner.get(self.role, "") + name


def final_step(model: Any) -> Any:
    while isinstance(model, Pipeline):
        model = model.steps[-1][1]
    return model


def split_off_steps(model: Any) -> tuple[list[Any], Any]:
    """The transformers that come first, and the model that they feed."""
    steps = []
    while isinstance(model, Pipeline | FrozenEstimator):
        if isinstance(model, FrozenEstimator):
            model = model.estimator
        else:
            *first, model = (step for _, step in model.steps)
            steps += [step for step in first if hasattr(step, "transform")]
    return steps, model


def members(model: Any) -> list[Any]:
    """The estimators among a model's parameters that its ``fit`` may fit."""
    if isinstance(model, FrozenEstimator) or not hasattr(model, "get_params"):
        return []
    return list(_estimators_in(model.get_params(deep=False)))


def _estimators_in(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _estimators_in(item)
    elif hasattr(value, "fit") and not isinstance(value, type):
        yield value


def walk(model: Any) -> Iterator[Any]:
    """The model and every estimator in it."""
    yield model
    for member in members(model):
        yield from walk(member)


def passes_keywords_to(model: Any) -> Any:
    """The member whose ``fit`` gets all of the model's keywords, with routing off."""
    if isinstance(model, TransformedTargetRegressor):
        return model.regressor
    is_known = isinstance(model, (*SEARCHES, RFE, SelectFromModel))
    return model.estimator if is_known and not isinstance(model, RFECV) else None


def main_step(model: Any) -> tuple[str, Any]:
    """The keyword for the user's weights with routing off, and the step it reaches."""
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        keyword, step = main_step(last)
        return f"{name}__{keyword}", step
    inner = passes_keywords_to(model)
    return (WEIGHT, model) if inner is None else main_step(inner)


def may_take_weights(step: Any) -> bool:
    """Whether to offer them: a wrapper's ``**params`` raise if they lead nowhere."""
    if not hasattr(step, "fit"):
        return False
    wraps = members(step) or hasattr(step, "estimator") or hasattr(step, "regressor")
    return has_fit_parameter(step, WEIGHT) or bool(wraps and _takes_weights(step.fit))


def _takes_weights(method: Any) -> bool:
    parameters = inspect.signature(method).parameters.values()
    return any(p.name == WEIGHT or p.kind is p.VAR_KEYWORD for p in parameters)


def parts_of(model: Any, prefix: str | None = "") -> list[Part]:
    """`prefix` leads a keyword to this model with routing off; None if none does."""
    if not hasattr(model, "fit") or _ignores_frequencies(model):
        return []
    if isinstance(model, Pipeline):
        return [
            part
            for name, step in model.steps
            for part in parts_of(step, None if prefix is None else f"{prefix}{name}__")
        ]
    if isinstance(model, _ROUTERS):
        return [part for member in members(model) for part in parts_of(member, None)]
    keyword = None if prefix is None else prefix + WEIGHT
    if isinstance(model, _COMMITTEES):
        return _committee_parts(model, keyword)
    if isinstance(model, SEARCHES):
        return _search_parts(model, prefix)
    if isinstance(model, TransformedTargetRegressor):
        return _target_parts(model, prefix)
    if (inner := passes_keywords_to(model)) is not None:
        return parts_of(inner, prefix)
    return [_single_part(model, keyword)]


def _single_part(model: Any, keyword: str | None) -> Part:
    if members(model) and not isinstance(model, _SELF_WEIGHING):
        explicit = has_fit_parameter(model, WEIGHT)
        return Part(model, keyword if explicit else None, False, "unknown")
    if not _fits_with_weights(model):
        return Part(model, None, is_plain(model), "beyond")
    return Part(model, keyword, is_plain(model) and hasattr(model, "set_fit_request"))


def _committee_parts(model: Any, keyword: str | None) -> list[Part]:
    parts = [part for member in members(model) for part in parts_of(member)]
    # One member that cannot take the keyword makes it an error for all. Calibration
    # leaves that member out instead.
    calibrates = isinstance(model, CalibratedClassifierCV)
    if not (calibrates or all(main_step(m)[0] == WEIGHT for m in members(model))):
        keyword = None
    if not calibrates and any(part.role == "beyond" for part in parts):
        keyword = keyword if all(map(may_take_weights, members(model))) else None
    parts = [
        replace(p, keyword=keyword if p.keyword == WEIGHT else None) for p in parts
    ]
    return [Part(model, keyword), *parts] if calibrates else parts


def _search_parts(search: Any, prefix: str | None) -> list[Part]:
    parts = parts_of(search.estimator, prefix)
    direct = prefix is not None and main_step(search)[0] == WEIGHT
    # From 1.7 a search scores with the weights that it is given by that name.
    keyword = f"{prefix}{WEIGHT}" if direct and SKLEARN >= (1, 7) else None
    parts.append(Part(search, keyword, role="score"))
    if len(members(search)) > 1:  # the grid swaps steps for others
        parts.append(Part(search, None, False, "unknown"))
    return parts


def _target_parts(model: Any, prefix: str | None) -> list[Part]:
    beyond = [Part(p.model, None, role="beyond") for p in parts_of(model.transformer)]
    if model.regressor is None:
        return [
            Part(model, None if prefix is None else prefix + WEIGHT, False),
            *beyond,
        ]
    return parts_of(model.regressor, prefix) + beyond


def is_plain(model: Any) -> bool:
    """Whether it behaves alike with routing on and off."""
    try:
        # With routing off, RidgeCV recurses without end.
        with config_context(enable_metadata_routing=True):
            return not isinstance(get_routing_for_object(model), MetadataRouter)
    except NotImplementedError:
        return False


def _fits_with_weights(model: Any) -> bool:
    if isinstance(model, preprocessing.KBinsDiscretizer):
        # Its other settings raise if there are weights, in some releases.
        method = getattr(model, "quantile_method", "inverted_cdf")
        by_quantile = model.strategy == "quantile" and method.endswith("inverted_cdf")
        return by_quantile or model.strategy == "kmeans"
    return has_fit_parameter(model, WEIGHT) and _takes_weights(
        getattr(model, "fit_transform", model.fit)
    )


def _ignores_frequencies(model: Any) -> bool:
    """Whether a step's fit would be the same however often each row occurred."""
    kind = type(model)
    if kind in (preprocessing.OneHotEncoder, preprocessing.OrdinalEncoder):
        return model.min_frequency is None and model.max_categories is None
    if kind is SimpleImputer:
        return bool(model.strategy == "constant")
    if kind in (FrozenEstimator, MissingIndicator, preprocessing.PolynomialFeatures):
        return True
    if members(model) or not hasattr(model, "__sklearn_tags__"):
        return False
    try:
        return not get_tags(model).requires_fit
    except AttributeError:  # a mixin without BaseEstimator
        return False
