"""Metrics by name, what each reads, and the classes that label its outputs."""

import difflib
import inspect
import math
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from sklearn import metrics
from sklearn.utils.multiclass import unique_labels

from jabkit._typing import Array
from jabkit.metrics.scorer_parts import ScorerParts, read_scorer

# The metric, and whether it is of the positive class.
_OF_ONE_CLASS = {
    "sensitivity": (metrics.recall_score, True),
    "specificity": (metrics.recall_score, False),
    "ppv": (metrics.precision_score, True),
    "npv": (metrics.precision_score, False),
}
_PER_CLASS = {
    "precision_per_class": metrics.precision_score,
    "recall_per_class": metrics.recall_score,
    "f1_per_class": metrics.f1_score,
}
OWN_NAMES = (*_OF_ONE_CLASS, *_PER_CLASS, "confusion_matrix")

_AVERAGED = (*_PER_CLASS.values(), metrics.fbeta_score, metrics.jaccard_score)
_OF_LABELS = (
    *_AVERAGED,
    metrics.accuracy_score,
    metrics.balanced_accuracy_score,
    metrics.cohen_kappa_score,
    metrics.confusion_matrix,
    metrics.hamming_loss,
    metrics.matthews_corrcoef,
    metrics.zero_one_loss,
)
_OF_VALUES = (
    metrics.d2_pinball_score,
    metrics.d2_tweedie_score,
    metrics.mean_tweedie_deviance,
    metrics.d2_absolute_error_score,
    metrics.explained_variance_score,
    metrics.max_error,
    metrics.mean_absolute_error,
    metrics.mean_absolute_percentage_error,
    metrics.mean_gamma_deviance,
    metrics.mean_pinball_loss,
    metrics.mean_poisson_deviance,
    metrics.mean_squared_error,
    metrics.mean_squared_log_error,
    metrics.median_absolute_error,
    metrics.r2_score,
    metrics.root_mean_squared_error,
    metrics.root_mean_squared_log_error,
)


def is_metric_name(name: Any) -> bool:
    return isinstance(name, str) and name in (*OWN_NAMES, *metrics.get_scorer_names())


def suggest(name: Any, *more: str) -> str:
    """The known names that are nearest, as a sentence; empty if none is near."""
    known = [*more, *OWN_NAMES, *metrics.get_scorer_names()]
    near = [each for each in known if str(name).lower() in each][:3]
    near = near or difflib.get_close_matches(str(name).lower(), known)
    return f" Did you mean {' or '.join(map(repr, near))}?" if near else ""


def named_scorer(name: str, classes: list[Any] | None, positive: Any = None) -> Any:
    """`classes` are needed for `OWN_NAMES`. `positive` replaces the default of 1."""
    if name == "confusion_matrix":
        return metrics.make_scorer(metrics.confusion_matrix, labels=classes)
    # 0 / 0 is no score at all, where scikit-learn's default calls it 0.
    undefined = {"zero_division": np.nan}
    if name in _PER_CLASS:
        options = {"average": None, "labels": classes, "pos_label": None}
        return metrics.make_scorer(_PER_CLASS[name], **options, **undefined)
    if name in _OF_ONE_CLASS:
        metric, of_positives = _OF_ONE_CLASS[name]
        label = two_classes(classes or [], positive, repr(name))[of_positives]
        return metrics.make_scorer(metric, pos_label=label, **undefined)
    scorer = metrics.get_scorer(name)
    return scorer if positive is None else _with_positive(name, scorer, positive)


def _with_positive(name: str, scorer: Any, positive: Any) -> Any:
    parts = read_scorer(scorer)
    if parts is None or "likelihood_ratio" in name:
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


def two_classes(
    classes: list[Any], positive: Any, user: str, owner: str = "Predictions"
) -> tuple[Any, Any]:
    """The negative class and the positive one. `owner` is what takes ``pos_label``."""
    if positive is None:
        for pair in ((0, 1), (-1, 1)):
            if set(classes) <= set(pair):
                return pair
    elif len(others := [c for c in classes if c != positive]) == 1 < len(classes):
        return others[0], positive
    if len(classes) != 2:
        raise ValueError(
            f"{user} is for two classes, but the labels are {classes!r:.100}. Use a "
            "metric for many classes, such as 'recall_per_class'."
        )
    raise ValueError(
        f"{user} needs to know which of the labels {classes} is the positive one"
        f"{'' if positive is None else f', and it is not {positive!r}'}. Give it as "
        f"pos_label in {owner}, or recode them as y == the positive label."
    )


def what_it_reads(parts: ScorerParts | None) -> str | None:
    """One of "labels", "values", "scores" and "probabilities"; None if unknown."""
    if parts is None:
        return None
    methods = np.ravel(parts.response_method).tolist()
    if "predict" not in methods:
        return "scores" if "decision_function" in methods else "probabilities"
    for kind, known in (("labels", _OF_LABELS), ("values", _OF_VALUES)):
        if any(parts.metric is metric for metric in known):
            return kind
    return None


def classes_of(*parts: Any) -> list[Any] | None:
    """The sorted labels in any of `parts`, or None if they are no labels."""
    with suppress(TypeError, ValueError):
        if all(np.ndim(part) == 1 for part in parts):
            parts = tuple(_fewer(np.asarray(part)) for part in parts)
        return [_tidy(label) for label in unique_labels(*parts).tolist()]
    return None


def _fewer(values: Array) -> Array:
    """The same labels, with fewer copies. Floats may be all distinct, so they stay."""
    return values if values.dtype.kind == "f" else np.array(list(set(values.tolist())))


def _tidy(label: Any) -> Any:
    return int(label) if isinstance(label, float) else label


class ClassAxes(NamedTuple):
    """The shape of a metric's result, and the classes of each of its entries."""

    shape: tuple[int, ...]
    keys: list[str]


def _n_columns(metric: Any, keywords: Any, true: Any) -> int | None:
    """If it gives a value for each column of the predictions, how many there are."""
    choice = keywords.get("multioutput")
    if isinstance(choice, str) and choice == "raw_values":
        is_known = any(metric is known for known in _OF_VALUES)
        return math.prod(np.shape(true)[1:]) if is_known else None
    is_ranked = (
        metric is metrics.roc_auc_score or metric is metrics.average_precision_score
    )
    if not is_ranked or keywords.get("average", "macro") is not None:
        return None
    size = len(classes_of(true) or ())
    return size if size > 2 or math.prod(np.shape(true)[1:]) > 1 else None


def class_axes(
    metric: Any, keywords: Any, true: Any, predicted: Any
) -> ClassAxes | None:
    """None unless it is known to give a value by class, pair of them, or target."""
    if (size := _n_columns(metric, keywords, true)) is not None:
        return ClassAxes((size,), list(map(str, range(size))))
    averaged = any(metric is known for known in _AVERAGED)
    is_vector = averaged and keywords.get("average", "binary") is None
    if not (is_vector or metric is metrics.confusion_matrix):
        return None
    classes = keywords.get("labels")
    classes = classes_of(true, predicted) if classes is None else list(classes)
    if classes is None:
        return None
    n_axes = 1 if is_vector else 2
    keys = [", ".join(map(str, pair)) for pair in product(classes, repeat=n_axes)]
    return ClassAxes((len(classes),) * n_axes, keys)
