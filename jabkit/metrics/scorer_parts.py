"""Taking one of scikit-learn's scorers apart."""

import inspect
from functools import partial
from typing import Any, NamedTuple

from sklearn.base import is_classifier
from sklearn.metrics import get_scorer, make_scorer

SCORER_TYPE = type(get_scorer("r2"))


def unwrap(function: Any) -> tuple[Any, dict[str, Any]]:
    """The function inside a keyword-only ``functools.partial``, and the keywords."""
    if type(function) is partial and not function.args:
        return function.func, function.keywords
    return function, {}


class ScorerParts(NamedTuple):
    """A scorer taken apart: ``sign * metric(y, response, **keywords)``."""

    metric: Any
    keywords: dict[str, Any]
    response_method: Any
    sign: int
    pos_label: Any

    def response(self, model: Any, X: Any, y: Any) -> Any:
        """The predictions that the scorer would hand to its metric."""
        # A scorer checks a classifier's positive label, and picks its scores by it.
        needs_scorer = self.pos_label is not None and is_classifier(model)
        if self.response_method == "predict" and not needs_scorer:
            return model.predict(X)
        seen = []

        def record(y_true: Any, y_pred: Any, pos_label: Any) -> float:
            seen.append(y_pred)
            return 0.0

        options = {"response_method": self.response_method, "pos_label": self.pos_label}
        make_scorer(record, **options)(model, X, y)
        return seen[0]


def read_scorer(scorer: Any) -> ScorerParts | None:
    """What one of scikit-learn's scorers is made of; None for any other callable.

    This is the one place that reads private attributes. If scikit-learn renames them,
    every scorer is called as it is.
    """
    if type(scorer) is not SCORER_TYPE:
        return None
    try:
        function, given = scorer._score_func, dict(scorer._kwargs)
        method, sign = scorer._response_method, int(scorer._sign)
        declared = inspect.signature(function).parameters.get("pos_label")
    except (AttributeError, TypeError, ValueError):
        return None
    metric, bound = unwrap(function)
    pos_label = given.get("pos_label", None if declared is None else declared.default)
    return ScorerParts(metric, bound | given, method, sign, pos_label)
