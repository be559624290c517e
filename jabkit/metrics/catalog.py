"""All the metrics, and the way from a name, scorer or function to its record."""

import difflib
import inspect
from typing import Any

import numpy as np
from sklearn import metrics
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.neighbors import KNeighborsClassifier

from jabkit.metrics import of_labels, of_scores, of_values
from jabkit.metrics.record import MetricRecord
from jabkit.metrics.scorer_parts import ScorerParts, read_scorer, unwrap

RECORDS = [*of_labels.RECORDS, *of_scores.RECORDS, *of_values.RECORDS]
OWN_NAMES = tuple(name for record in RECORDS for name in record.names)
_UNKNOWN = MetricRecord(None, refuses_weights={})
_RESPONSE_METHODS = {
    "scores": ("decision_function", "predict_proba"),
    "probabilities": "predict_proba",
}
# What a model's score method computes. The last three override it only to allow X=None.
SCORE_METHODS = {
    ClassifierMixin.score: "accuracy",
    RegressorMixin.score: "r2",
    KNeighborsClassifier.score: "accuracy",
    DummyClassifier.score: "accuracy",
    DummyRegressor.score: "r2",
}


def record_of(metric: Any) -> MetricRecord:
    """Of a name, a scorer, a function or a partial; a blank record if it is unknown."""
    parts = scorer_parts(metric)
    function = unwrap(metric)[0] if parts is None else parts.metric
    return next((each for each in RECORDS if each.function is function), _UNKNOWN)


def scorer_parts(scorer: Any) -> ScorerParts | None:
    """Of a name or a scorer: what it reads, before the classes are known."""
    is_name = isinstance(scorer, str)
    return read_scorer(named_scorer(scorer, [0, 1]) if is_name else scorer)


def is_metric_name(name: Any) -> bool:
    return isinstance(name, str) and name in (*OWN_NAMES, *metrics.get_scorer_names())


def suggest(name: Any, *more: str) -> str:
    """The known names that are nearest, as a sentence; empty if none is near."""
    known = list(dict.fromkeys([*more, *OWN_NAMES, *metrics.get_scorer_names()]))
    near = [each for each in known if str(name).lower() in each][:3]
    near = near or difflib.get_close_matches(str(name).lower(), known)
    return f" Did you mean {' or '.join(map(repr, near))}?" if near else ""


def named_scorer(name: str, classes: list[Any] | None, positive: Any = None) -> Any:
    """`classes` are needed for `OWN_NAMES`. `positive` replaces the default of 1."""
    for record in RECORDS:
        if name in record.names:
            return metrics.make_scorer(
                record.function,
                response_method=_RESPONSE_METHODS.get(str(record.reads), "predict"),
                greater_is_better=record.greater_is_better,
                **record.names[name](classes, positive, name),
            )
    scorer = metrics.get_scorer(name)
    return scorer if positive is None else _with_positive(name, scorer, positive)


def _with_positive(name: str, scorer: Any, positive: Any) -> Any:
    parts = read_scorer(scorer)
    if parts is None:
        raise ValueError(
            f"{name!r} cannot be told that pos_label={positive!r}. Recode the labels "
            f"as True and False, with y == {positive!r}."
        )
    takes_one = "pos_label" in inspect.signature(parts.metric).parameters
    if not takes_one or parts.keywords.get("average", "binary") != "binary":
        return scorer
    return metrics.make_scorer(
        parts.metric,
        response_method=parts.response_method,
        greater_is_better=parts.sign > 0,
        **parts.keywords | {"pos_label": positive},
    )


def what_it_reads(parts: ScorerParts | None) -> str | None:
    """One of "labels", "values", "scores" and "probabilities"; None if unknown."""
    if parts is None:
        return None
    methods = np.ravel(parts.response_method).tolist()
    if "predict" not in methods:
        return "scores" if "decision_function" in methods else "probabilities"
    reads = record_of(parts.metric).reads
    return reads if reads in ("labels", "values") else None
