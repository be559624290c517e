"""Saved predictions, in place of a fitted model."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from jabkit._parameters import with_init
from jabkit.data import Column, ColumnReader, as_floats, plain_values
from jabkit.exceptions import warn
from jabkit.metrics import check_responses, is_metric_name, two_classes
from jabkit.metrics.responses import TrueColumn, looks_like_labels
from jabkit.models.column_model import ColumnModel

# More whole numbers than this may as well be a regression's.
_FEW_CLASSES = 20


@with_init
class Predictions(BaseEstimator):
    """A model's predictions, saved in columns of the table `X`.

    Use it in place of a fitted model: as the `statistic` of an estimator, or inside a
    `ScoreDifference`, `Leaderboard` or `Curve`. If no `scoring` is given, predicted
    labels are scored by accuracy, and a regression's predictions by R².

    Parameters
    ----------
    prediction : str or None, default=None
        The name of the column of predicted labels, or of a regression's predicted
        values. At least one of `prediction` and `score` is required.
    score : str, list of str, dict or None, default=None
        The name of the column of probabilities, or decision values, of the positive
        class. For more than two classes, pass a list of columns in the order of the
        sorted classes, or a dict from class to column.
    threshold : float, default=0.5
        Turns `score` into labels if there is no `prediction`: the positive class is
        predicted where ``score >= threshold``. The comparison is made in the
        floating-point precision of the column. With more than two classes, the class
        with the highest score is predicted instead.
    pos_label : label or None, default=None
        The positive class, both for `score` and for metrics that are given by name. It
        is required unless the labels are 0 and 1, -1 and 1, or False and True.

    Examples
    --------
    >>> import pandas as pd
    >>> from jabkit import BootstrapSE, Predictions
    >>> table = pd.DataFrame(
    ...     {"sick": ["yes", "no", "no"] * 20, "risk": [0.9, 0.2, 0.4, 0.3] * 15}
    ... )
    >>> saved = Predictions(score="risk", threshold=0.35, pos_label="yes")
    >>> boot = BootstrapSE(saved, scoring=["sensitivity", "roc_auc"], random_state=0)
    >>> boot.fit(table, "sick").estimate_
    array([0.5, 0.5])
    """

    prediction: Any = None
    _: KW_ONLY
    score: Any = None
    threshold: float = 0.5
    pos_label: Any = None


def columns_read(saved: Predictions | str, X: ColumnReader) -> list[Column]:
    return [X.array(name, argument) for argument, name in names_read(saved)]


def names_read(saved: Predictions | str) -> list[tuple[str, Any]]:
    """Each column, after the argument that names it."""
    if isinstance(saved, str):
        return [("Predictions", saved)]
    if saved.prediction is None and saved.score is None:
        raise ValueError(
            "Predictions needs the name of a column: pass a column of labels or values "
            "as prediction, or a column of probabilities as score."
        )
    own = [] if saved.prediction is None else [("prediction", saved.prediction)]
    return own + [("score", name) for name in _score_names(saved.score)]


def _score_names(score: Any) -> list[Any]:
    if isinstance(score, Mapping):
        return [score[label] for label in sorted(score)]
    return (
        list(score)
        if isinstance(score, list | tuple)
        else [score] * (score is not None)
    )


def as_model(
    saved: Predictions | str,
    X: ColumnReader,
    true: TrueColumn,
    kinds: dict[str, str | None],
) -> ColumnModel:
    """`kinds` has what each metric reads, by its name. They must all be served."""
    if isinstance(saved, str):
        saved = _read_as_needed(X.plain(saved, "Predictions"), true, kinds)
    if "risks" in kinds.values() and saved.prediction is None:
        saved = Predictions(saved.score)  # a risk has no classes
    if not isinstance(saved.threshold, Real) or not np.isfinite(float(saved.threshold)):
        raise ValueError(f"threshold must be a finite number, got {saved.threshold!r}.")
    scores = _score_names(saved.score)
    for name in scores:
        column = X.plain(name, "score")
        as_floats(column.values, str(column), "Predictions")
    classes, positive = _classes(saved, scores, true) if scores else (None, 1)
    threshold = saved.threshold
    if scores:
        threshold = _as_stored(
            threshold, X.plain(scores[positive % len(scores)], "score")
        )
    model = ColumnModel(saved.prediction, scores, classes, positive, threshold)
    for metric, kind in kinds.items():
        _check_serves(model, metric, kind, X, true)
    if "labels" in kinds.values():
        _warn_if_threshold_is_off(model, X)
    return model


def _as_stored(threshold: float, scores: Column) -> float:
    """In the precision of the scores: a float32 of 0.7 is less than 0.7."""
    if scores.values.dtype not in (np.float16, np.float32):
        return threshold
    with np.errstate(over="ignore"):
        return float(scores.values.dtype.type(threshold))


def _read_as_needed(
    column: Column, true: TrueColumn, kinds: dict[str, str | None]
) -> Predictions:
    wanted = set(kinds.values())
    as_scores = wanted & {"scores", "probabilities"}
    if "labels" in wanted and not looks_like_labels(column.values):
        # Only probabilities have a threshold that goes without saying.
        check_responses("probabilities", "the threshold of 0.5", true, column)
        as_scores = {"labels"}
    prediction = column.name if "values" in wanted or not as_scores else None
    return Predictions(prediction, score=column.name if as_scores else None)


def _classes(
    saved: Predictions, scores: list[Any], true: TrueColumn
) -> tuple[Any, int]:
    """The classes that the scores are for, and the place of the positive one."""
    check_responses("labels", "Predictions(score=...)", true, true)
    seen = true.classes or []
    classes = sorted(saved.score) if isinstance(saved.score, Mapping) else seen
    if len(scores) > 1 and (len(scores) != len(classes) or set(seen) - set(classes)):
        raise ValueError(
            f"score={saved.score!r:.200} must give a column for each class of {true}: "
            f"{seen!r:.100}. Use a dict from class to column."
        )
    if len(scores) > 2:
        return np.array(classes), 1
    if len(scores) == 1 < len(seen) - 1:
        raise ValueError(
            f"score={saved.score!r} is one column, but {true} has the classes "
            f"{seen!r:.100}. Give a list or dict of columns, one for each class."
        )
    if len(scores) == 2 and saved.pos_label is None:
        return np.array(classes), 1
    label = saved.pos_label
    if len(scores) == 1 and isinstance(saved.score, Mapping):
        label, classes = classes[0], seen
    pair = two_classes(classes, label, f"score={saved.score!r}, with {true},")
    ordered = sorted(pair)
    dtype = bool if true.values.dtype.kind == "b" else None
    return np.array(ordered, dtype), ordered.index(pair[1])


def _check_serves(
    model: ColumnModel, metric: str, kind: str | None, X: ColumnReader, true: TrueColumn
) -> None:
    if kind in ("scores", "probabilities"):
        if not model.scores:
            raise ValueError(
                f"{metric!r} needs {kind}, but Predictions has only labels or values "
                f"(prediction={model.prediction!r}). Pass a column of {kind} as "
                "score=."
            )
        for name in model.scores:
            check_responses(kind, metric, true, X.plain(name, "score"))
        if kind == "probabilities" and len(model.scores) > 1:
            _check_distribution(model, metric, X, true)
    elif model.prediction is not None:
        check_responses(kind, metric, true, X.plain(model.prediction, "prediction"))


def _check_distribution(
    model: ColumnModel, metric: str, X: ColumnReader, true: TrueColumn
) -> None:
    sums = model.predict_proba(X).sum(axis=1)
    if not np.allclose(sums, 1):
        worst = sums[np.abs(sums - 1).argmax()]
        raise ValueError(
            f"{metric!r} needs probabilities that add up to 1, but in one row the "
            f"columns {model.scores!r:.200} add up to {worst:.3g}. Give a column for "
            "every class, or divide each row by its sum."
        )
    # A scorer of the user's own may have been told the classes.
    absent = set(np.asarray(model.classes_).tolist()) - set(true.classes or [])
    if absent and is_metric_name(metric):
        raise ValueError(
            f"{metric!r} needs every class to occur in {true}, which has no "
            f"{min(absent)!r}. Use a scorer that is given the classes: "
            "make_scorer(log_loss, labels=..., response_method='predict_proba', "
            "greater_is_better=False)."
        )


def _warn_if_threshold_is_off(model: ColumnModel, X: ColumnReader) -> None:
    if model.prediction is None and len(model.scores) < 3 and model.threshold == 0.5:
        scores = model.predict_proba(X)[:, model.positive]
        if not 0 <= scores.min() <= scores.max() <= 1:
            warn(
                f"score={model.scores} runs from {scores.min():.3g} to "
                f"{scores.max():.3g}, so its values are not probabilities, but labels "
                "are predicted with the default threshold of 0.5. Set threshold: 0 for "
                "logits, 50 for percentages."
            )


def default_metric(saved: Predictions | str, X: ColumnReader, true: TrueColumn) -> str:
    """What a model's own ``score`` would compute."""
    has_scores = not isinstance(saved, str) and saved.score is not None
    values = plain_values(columns_read(saved, X)[0].values)
    classes = true.classes or []
    is_whole = looks_like_labels(values) and looks_like_labels(true.values)
    is_numeric = true.values.dtype.kind in "iuf"
    if has_scores or (is_whole and not (is_numeric and len(classes) > _FEW_CLASSES)):
        return "accuracy"
    if is_whole or len(classes) == 2:
        raise ValueError(
            f"{true} has {len(classes)} distinct values, and it is not clear whether "
            "the predictions are labels, scores or values. Name the metric, such as "
            "scoring='accuracy', 'roc_auc' or 'r2'."
        )
    return "r2"
