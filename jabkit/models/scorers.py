"""Reading `scoring`, and knowing what a model's own score computes."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline

from jabkit.exceptions import warn
from jabkit.metrics import OWN_NAMES, is_metric_name
from jabkit.metrics.catalog import (
    SCORE_METHODS,
    as_scorer,
    is_metric,
    scorer_parts,
    suggest,
)
from jabkit.metrics.scorer_parts import SCORER_TYPE
from jabkit.models.cached_predictions import RESPONSE_METHODS
from jabkit.models.parts import members


def read_scoring(scoring: Any, models: list[Any]) -> tuple[dict[Any, Any], bool]:
    """Scorer names or callables by label, and whether there are several of them.

    None stands for the models' own ``score``.
    """
    several = isinstance(scoring, Mapping | list | tuple | set)
    if isinstance(scoring, Mapping):
        scorers = dict(scoring)
    elif several:
        listed = sorted(scoring, key=_label) if isinstance(scoring, set) else scoring
        scorers = dict(zip(_labels(listed), listed, strict=True))
    else:
        scoring = _default_scoring(models) if scoring is None else scoring
        scorers = {_label(scoring): scoring}
    if several and not 0 < len(scorers) == len(scoring):
        raise ValueError(
            f"scoring must hold one or more scorers with distinct names, got "
            f"{scoring!r:.100}. Use a dict to name them."
        )
    for scorer in scorers.values():
        if several or scorer is not None:
            _check(scorer)
    return scorers, several


def _check(scorer: Any) -> None:
    if callable(scorer):
        # This refuses those of scikit-learn's functions that score no model.
        check_scoring(DummyRegressor(), as_callable(scorer, None))
    elif not is_metric_name(scorer):
        raise ValueError(
            f"scoring={scorer!r} is not a scorer.{suggest(scorer)} Use a name from "
            f"sklearn.metrics.get_scorer_names() or {OWN_NAMES}, a function of "
            "sklearn.metrics, or make_scorer."
        )


def as_callable(scorer: Any, classes: list[Any] | None, positive: Any = None) -> Any:
    if is_metric(scorer):
        return as_scorer(scorer, classes, positive)
    return _model_score if scorer is None else scorer


def _model_score(model: Any, X: Any, y: Any = None, **params: Any) -> Any:
    return model.score(X, y, **params)


def _label(scorer: Any) -> str:
    if isinstance(scorer, str):
        return scorer
    parts = scorer_parts(scorer)
    name = getattr(scorer if parts is None else parts.metric, "__name__", "score")
    return "score" if parts is not None and name == "<lambda>" else name


def _labels(scorers: Any) -> list[str]:
    """Scorers of one metric are told apart by their keywords."""
    names = list(map(_label, scorers))
    return [
        name + _keywords_text(scorer) * (names.count(name) > 1)
        for name, scorer in zip(names, scorers, strict=True)
    ]


def _keywords_text(scorer: Any) -> str:
    parts = None if isinstance(scorer, str) else scorer_parts(scorer)
    pairs = [] if parts is None else [f"{k}={v!r}" for k, v in parts.keywords.items()]
    return f"({', '.join(pairs)})" if pairs else ""


def _default_scoring(models: list[Any]) -> Any:
    """The scorer that ``score`` is known to compute, or None."""
    for model in models:
        if not hasattr(model, "score"):
            raise TypeError(
                f"{type(model).__name__} has no score method. Pass scoring, such as "
                "scoring='accuracy'."
            )
    first, *others = map(_score_of, models)
    if unlike := [other for other in others if other != first]:
        a, b = (getattr(s, "__qualname__", s) for s in (first, unlike[0]))
        warn(
            f"The models' score methods may not measure the same thing ({a!s:.60} and "
            f"{b!s:.60}), in which case their difference is meaningless. Name the "
            "metric with scoring=."
        )
        return None
    return first if isinstance(first, str) else None


def _score_of(model: Any) -> Any:
    """The name of what ``model.score`` computes, if known; else whatever does it."""
    if _delegates_like(model, Pipeline):
        return _score_of(model.steps[-1][1])
    if _delegates_like(model, FrozenEstimator):
        return _score_of(model.estimator)
    if any(_delegates_like(model, cls) for cls in (GridSearchCV, RandomizedSearchCV)):
        if model.scoring is None:
            # Before its fit, unless the grid swaps steps for others.
            unfitted = model.estimator if len(members(model)) == 1 else None
            return _score_of(getattr(model, "best_estimator_", unfitted))
        if isinstance(model.scoring, str):
            return model.scoring
        return model.scoring, model.refit
    method = inspect.getattr_static(model, "score", None)
    return next((s for m, s in SCORE_METHODS.items() if m is method), method)


def _delegates_like(model: Any, wrapper: type) -> bool:
    """Whether it scores and predicts by the wrapper's own methods."""
    return isinstance(model, wrapper) and all(
        inspect.getattr_static(model, name, None)
        is inspect.getattr_static(wrapper, name, None)
        for name in ("score", *RESPONSE_METHODS)
    )


def reads_predictions_only(scorer: Any) -> bool:
    """Whether the scorer is scikit-learn's, and so uses `X` only to predict."""
    return is_metric(scorer) or type(scorer) is SCORER_TYPE


def response_methods(scorers: Any, model: Any) -> set[str]:
    """The methods of `model` that scikit-learn's scorers among these will call."""
    return offered_methods(wanted_by(scorers), model)


def wanted_by(scorers: Any) -> list[list[str]]:
    """What scikit-learn's scorers ask for: of each list, the first that a model has."""
    wanted: list[list[str]] = []
    for parts in map(scorer_parts, filter(reads_predictions_only, scorers)):
        if parts is None:
            wanted += [[name] for name in RESPONSE_METHODS]
        else:
            wanted.append(np.ravel(parts.response_method).tolist())
    return wanted


def offered_methods(wanted: list[list[str]], model: Any) -> set[str]:
    offered = ([name for name in names if hasattr(model, name)] for names in wanted)
    return {names[0] for names in offered if names}
