"""Reading `scoring`, and recognising scorers through scikit-learn's public API."""

import re
from ast import literal_eval
from collections.abc import Mapping
from typing import Any, NamedTuple

from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import check_scoring, get_scorer, get_scorer_names, make_scorer
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.neighbors import KNeighborsClassifier

from jabkit._models import final_step
from jabkit.statistics.kernels.metrics import BUILDERS
from jabkit.statistics.kernels.predictions import require

_SCORER_TYPE = type(get_scorer("r2"))
# The last three override score only to allow X=None.
_SCORE_METHODS = {
    ClassifierMixin.score: "accuracy",
    RegressorMixin.score: "r2",
    KNeighborsClassifier.score: "accuracy",
    DummyClassifier.score: "accuracy",
    DummyRegressor.score: "r2",
}
_METRICS = {metric.__name__: metric for metric in BUILDERS}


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
    if match := re.match(r"make_scorer\((\w+)", repr(scorer)):
        return match[1]
    return "score" if scorer is model_score else getattr(scorer, "__name__", "score")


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
    """What a scorer appears to compute. It is a guess until `confirm` has tried it."""

    metric: Any
    keywords: dict[str, Any]
    response_method: Any
    sign: int

    def response(self, model: Any, X: Any, y: Any) -> Any:
        """The predictions that the scorer would hand to its metric."""
        seen = []

        def record(y_true: Any, y_pred: Any, pos_label: Any = None) -> float:
            seen.append(y_pred)
            return 0.0

        label = {key: v for key, v in self.keywords.items() if key == "pos_label"}
        make_scorer(record, response_method=self.response_method, **label)(model, X, y)
        return seen[0]


def read_recipe(scorer: Any, classes: Any) -> Recipe:
    """Read the scorer's repr, as its attributes are private; or raise `NoKernel`."""
    match = re.fullmatch(r"make_scorer\((\w+)(.*)\)", repr(scorer))
    require(match and match[1] in _METRICS)
    assert match is not None
    fields = re.split(r", (\w+)=", match[2])[1:]
    texts = dict(zip(fields[::2], fields[1::2], strict=True))
    keywords = {key: _parse(text) for key, text in texts.items()}
    for label in classes:
        if str(label) == texts.get("pos_label"):
            keywords["pos_label"] = label
    sign = 1 if keywords.pop("greater_is_better", True) else -1
    method = keywords.pop("response_method", "predict")
    return Recipe(_METRICS[match[1]], keywords, method, sign)


def _parse(text: str) -> Any:
    try:
        return literal_eval(text)
    except (ValueError, SyntaxError):  # text is shown without its quotes
        return text
