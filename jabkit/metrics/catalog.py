"""All the metrics, and the way from a name, scorer or function to its record."""

import difflib
import inspect
from typing import Any

import numpy as np
from sklearn import metrics
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.neighbors import KNeighborsClassifier

from jabkit.metrics import (
    of_calibration,
    of_labels,
    of_scores,
    of_survival,
    of_values,
    others,
)
from jabkit.metrics.record import MetricRecord
from jabkit.metrics.scorer_parts import SCORER_TYPE, ScorerParts, read_scorer, unwrap

RECORDS = [
    record
    for module in (of_labels, of_scores, of_values, of_calibration, of_survival)
    for record in module.RECORDS
]
_NAMED = {name: each for each in RECORDS for name in (*each.names, *each.aliases)}
OWN_NAMES = tuple(_NAMED)
_UNKNOWN = MetricRecord(None, greater_is_better=None, refuses_weights={})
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
    parts = scorer_parts(metric) if isinstance(metric, str) else read_scorer(metric)
    function = unwrap(metric)[0] if parts is None else parts.metric
    known = (*RECORDS, *others.RECORDS)
    return next((each for each in known if each.function is function), _UNKNOWN)


def scorer_parts(scorer: Any) -> ScorerParts | None:
    """Of a metric or a scorer: what it reads, before the classes are known."""
    return read_scorer(as_scorer(scorer, [0, 1]) if is_metric(scorer) else scorer)


def is_metric(scoring: Any) -> bool:
    """Whether it is a name, or a known ``function(y_true, y_pred)``, and no scorer."""
    if isinstance(scoring, str):
        return True
    return type(scoring) is not SCORER_TYPE and record_of(scoring) is not _UNKNOWN


def needs_classes(scoring: Any) -> bool:
    return isinstance(scoring, str) and scoring in _NAMED.get(scoring, _UNKNOWN).names


def is_metric_name(name: Any) -> bool:
    return isinstance(name, str) and name in (*OWN_NAMES, *metrics.get_scorer_names())


def suggest(name: Any, *more: str) -> str:
    """The known names that are nearest, as a sentence; empty if none is near."""
    known = list(dict.fromkeys([*more, *OWN_NAMES, *metrics.get_scorer_names()]))
    near = [each for each in known if str(name).lower() in each][:3]
    near = near or difflib.get_close_matches(str(name).lower(), known)
    return f" Did you mean {' or '.join(map(repr, near))}?" if near else ""


def as_scorer(metric: Any, classes: list[Any] | None, positive: Any = None) -> Any:
    """Of a name or a known function. `positive` replaces the default label of 1."""
    if not isinstance(metric, str):
        return _scorer(record_of(metric), unwrap(metric)[1], positive)
    if metric not in _NAMED:
        scorer = metrics.get_scorer(metric)
        return scorer if positive is None else _with_positive(metric, scorer, positive)
    record = _NAMED[metric]
    if metric in record.aliases:
        return _scorer(record, {}, positive)
    keywords = record.names[metric](classes, positive, metric)
    return _scorer(record, keywords, negated=metric.startswith("neg_"))


def _scorer(
    record: MetricRecord, keywords: Any, positive: Any = None, negated: bool = False
) -> Any:
    method = record.response_method or _RESPONSE_METHODS.get(
        str(record.reads), "predict"
    )
    if keywords.get("multi_class") in ("ovr", "ovo"):
        method = "predict_proba"
    if positive is not None and _takes_positive(record.function, keywords):
        keywords = {"pos_label": positive} | keywords
    return metrics.make_scorer(
        record.function,
        response_method=method,
        greater_is_better=not negated,
        **keywords,
    )


def _takes_positive(function: Any, keywords: Any) -> bool:
    takes_one = "pos_label" in inspect.signature(function).parameters
    return takes_one and keywords.get("average", "binary") == "binary"


def _with_positive(name: str, scorer: Any, positive: Any) -> Any:
    parts = read_scorer(scorer)
    if parts is None:
        raise ValueError(
            f"The scorer {name!r} cannot be given pos_label={positive!r}. Recode the "
            f"labels as True and False, with y == {positive!r}."
        )
    if not _takes_positive(parts.metric, parts.keywords):
        return scorer
    return metrics.make_scorer(
        parts.metric,
        response_method=parts.response_method,
        greater_is_better=parts.sign > 0,
        **parts.keywords | {"pos_label": positive},
    )


def what_it_reads(parts: ScorerParts | None) -> str | None:
    """As `MetricRecord.reads`; None if unknown."""
    if parts is None:
        return None
    methods = np.ravel(parts.response_method).tolist()
    if "predict" not in methods:
        return "scores" if "decision_function" in methods else "probabilities"
    reads = record_of(parts.metric).reads
    return reads if reads in ("labels", "values", "risks") else None
