"""Reading `scoring`, and knowing what a scorer computes."""

import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import check_scoring, get_scorer, get_scorer_names, make_scorer
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.neighbors import KNeighborsClassifier

from jabkit._models import final_step
from jabkit.statistics.functions import unwrap

_SCORER_TYPE = type(get_scorer("r2"))
# The last three override score only to allow X=None.
_SCORE_METHODS = {
    ClassifierMixin.score: "accuracy",
    RegressorMixin.score: "r2",
    KNeighborsClassifier.score: "accuracy",
    DummyClassifier.score: "accuracy",
    DummyRegressor.score: "r2",
}


def read_scoring(scoring: Any, models: list[Any]) -> tuple[dict[Any, Any], bool]:
    """Scorer names or callables by label, and whether there are several of them."""
    several = isinstance(scoring, Mapping | list | tuple | set)
    if isinstance(scoring, Mapping):
        scorers = dict(scoring)
    elif several:
        listed = sorted(scoring, key=_label) if isinstance(scoring, set) else scoring
        scorers = {_label(scorer): scorer for scorer in listed}
    else:
        scoring = _default_scoring(models) if scoring is None else scoring
        scorers = {_label(scoring): scoring}
    if several and not 0 < len(scorers) == len(scoring):
        raise ValueError(
            f"scoring must hold one or more scorers with distinct names, got "
            f"{scoring!r:.100}. Use a dict to name them."
        )
    for scorer in scorers.values():
        _check(scorer, models[0])
    return scorers, several


def _check(scorer: Any, model: Any) -> None:
    if callable(scorer):
        check_scoring(model, scorer)  # tells a metric from a scorer
    elif not isinstance(scorer, str) or scorer not in get_scorer_names():
        raise ValueError(
            f"scoring={scorer!r} is not a scorer. Use a name from "
            "sklearn.metrics.get_scorer_names(), or sklearn.metrics.make_scorer."
        )


def model_score(model: Any, X: Any, y: Any = None, **params: Any) -> Any:
    return model.score(X, y, **params)


def _label(scorer: Any) -> str:
    if isinstance(scorer, str):
        return scorer
    if scorer is model_score:
        return "score"
    recipe = read_recipe(scorer)
    name = getattr(scorer if recipe is None else recipe.metric, "__name__", "score")
    return "score" if recipe is not None and name == "<lambda>" else name


def _default_scoring(models: list[Any]) -> Any:
    """The scorer that ``score`` is known to compute, or ``score`` itself."""
    for model in models:
        if not hasattr(model, "score"):
            raise TypeError(
                f"{type(model).__name__} has no score method. Pass scoring, such as "
                "scoring='accuracy'."
            )
    names = set(map(_known_score, models))
    return (len(names) == 1 and names.pop()) or model_score


def _known_score(model: Any) -> str | None:
    model = final_step(model)
    if isinstance(model, FrozenEstimator):
        return _known_score(model.estimator)
    if isinstance(model, GridSearchCV | RandomizedSearchCV):
        if model.scoring is None:
            return _known_score(getattr(model, "best_estimator_", None))
        return model.scoring if isinstance(model.scoring, str) else None
    return _SCORE_METHODS.get(getattr(type(model), "score", None))


def reads_predictions_only(scorer: Any) -> bool:
    """Whether the scorer is scikit-learn's, and so uses `X` only to predict."""
    return isinstance(scorer, str) or type(scorer) is _SCORER_TYPE


class Recipe(NamedTuple):
    """A scorer taken apart: ``sign * metric(y, response, **keywords)``."""

    metric: Any
    keywords: dict[str, Any]
    response_method: Any
    sign: int
    pos_label: Any

    def response(self, model: Any, X: Any, y: Any) -> Any:
        """The predictions that the scorer would hand to its metric."""
        seen = []

        def record(y_true: Any, y_pred: Any, pos_label: Any) -> float:
            seen.append(y_pred)
            return 0.0

        options = {"response_method": self.response_method, "pos_label": self.pos_label}
        make_scorer(record, **options)(model, X, y)
        return seen[0]


def read_recipe(scorer: Any) -> Recipe | None:
    """What one of scikit-learn's scorers is made of; None for any other callable.

    This is the one place that reads private attributes. If scikit-learn renames them,
    every scorer takes the general path.
    """
    if type(scorer) is not _SCORER_TYPE:
        return None
    try:
        function, given = scorer._score_func, dict(scorer._kwargs)
        method, sign = scorer._response_method, int(scorer._sign)
        declared = inspect.signature(function).parameters.get("pos_label")
    except (AttributeError, TypeError, ValueError):
        return None
    metric, bound = unwrap(function)
    pos_label = given.get("pos_label", None if declared is None else declared.default)
    return Recipe(metric, bound | given, method, sign, pos_label)
