"""From a `Curve` and the data to two classes and their scores."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.metrics import make_scorer, roc_auc_score

from jabkit._typing import Array
from jabkit.curves.statistic import Curve, CurvePoints, check_grid, quantile_edges
from jabkit.data import (
    Column,
    Dataset,
    Picked,
    Sample,
    as_floats,
    get_column,
    make_dataset,
    plain_values,
)
from jabkit.metrics import check_responses, classes_of, two_classes
from jabkit.models import CachedPredictions, EachModel
from jabkit.models.leaderboard import label_models
from jabkit.models.parts import final_step
from jabkit.models.predictions import Predictions
from jabkit.models.resolve import score_models
from jabkit.statistics import Statistic
from jabkit.statistics.metric import as_column, true_and_predicted


def resolve_curve(curve: Curve, X: Any, picked: Picked) -> tuple[Statistic, Dataset]:
    grid, user = check_grid(curve.kind, curve.grid), f"Curve({curve.kind!r})"
    if picked.arguments["y"] is None:
        call = "y_true, y_score" if curve.model is None else "X, y"
        raise ValueError(
            f"{user} needs the true classes, but y is None. Call fit({call})."
        )
    several = isinstance(curve.model, Mapping | list | tuple)
    named = label_models(curve.model, "Curve's model") if several else {"": curve.model}
    if curve.model is None:
        data, label, true, scores = _of_arrays(curve, user, X, picked)
    else:
        data, label, true, scores = _of_models(curve, user, named, X, picked)
        scores = scores if several else scores[:, 0]
    data = _with(data, true == label, scores)
    if grid is None:
        grid = quantile_edges(data.sample.y, data.design.frequencies)
    elif curve.kind == "calibration":
        check_edges(grid, data.sample.y)
    each: dict[Any, Statistic] = {
        name: CurvePoints(curve.kind, grid, label, k) for k, name in enumerate(named)
    }
    return EachModel.of(each, data.sample) if several else each[""], data


def _reads(curve: Curve) -> str:
    return "probabilities" if curve.kind == "calibration" else "scores"


def _of_arrays(
    curve: Curve, user: str, X: Any, picked: Picked
) -> tuple[Dataset, Any, Array, Array]:
    data, names = true_and_predicted(X, picked, "y_score")
    true, scores = map(as_column, data.sample[:2])
    classes = classes_of(true) or []
    if len(classes) > 2 and scores.shape[1:] == (len(classes),):
        scores = scores[
            :, classes.index(positive_class(user, classes, curve.pos_label))
        ]
    if true.ndim > 1 or scores.ndim > 1:
        raise ValueError(
            f"{user} takes one label and one score for each row, got shapes "
            f"{true.shape} and {scores.shape}. From predict_proba, pass only the "
            "column of the positive class. If X is a table, pass the name of its "
            "column of scores as Curve's model."
        )
    columns = map(Column, ("y_true", "y_score"), names, (true, scores))
    check_responses(_reads(curve), user, *columns)
    return data, positive_class(user, classes, curve.pos_label), true, scores


def _of_models(
    curve: Curve, user: str, named: dict[Any, Any], X: Any, picked: Picked
) -> tuple[Dataset, Any, Array, Array]:
    given = {
        f"Curve's model {name!r}".removesuffix(" ''"): _as_model(model, curve.pos_label)
        for name, model in named.items()
    }
    if (found_in_columns := _of_one_class(curve, user, given, X, picked)) is not None:
        return found_in_columns
    many = {name: m for name, m in given.items() if len(getattr(m, "classes_", ())) > 2}
    found, data = score_models(given, {user: scorer_for(curve, user, many)}, X, picked)
    true, label = as_column(data.sample.y), curve.pos_label
    if found.positive is not None and label not in (None, found.positive):
        raise ValueError(
            f"pos_label is {label!r} for Curve but {found.positive!r} for Predictions. "
            "Give it once."
        )
    label = found.positive if label is None else label
    pairs = zip(given, found.predictions, strict=True)
    classes = [_classes(name, model, user, _reads(curve)) for name, model in pairs]
    every = classes_of(true, *classes) or np.unique(true).tolist()
    label = classes[0][-1] if label is None and len(every) < 3 else label
    label = positive_class(user, every, label)
    for name, own in zip(given, classes, strict=True):
        if label not in own:
            raise ValueError(
                f"pos_label is {label!r}, but {name} has scores only for {own!r:.100}."
            )
    scores = [scores_of(model, label) for model in found.predictions]
    return data, label, true, np.column_stack(scores)


def _of_one_class(
    curve: Curve, user: str, given: dict[str, Any], X: Any, picked: Picked
) -> tuple[Dataset, Any, Array, Array] | None:
    """If each model is a column of scores for one named class among more than two."""
    models = list(given.values())
    if not all(isinstance(m, Predictions) and isinstance(m.score, str) for m in models):
        return None
    label, *others = {m.pos_label for m in models} | ({curve.pos_label} - {None})
    if label is None or others:
        return None
    read = [get_column(X, model.score, "score") for model in models]
    data = make_dataset(X, for_model=True, also_read=read, **picked.arguments)
    true = as_column(data.sample.y)
    if len(classes := classes_of(true) or []) < 3:
        return None
    scores = [
        as_column(get_column(data.sample.X, c.name, "score").values) for c in read
    ]
    for column, own in zip(read, scores, strict=True):
        given_scores = column._replace(values=own)
        check_responses(_reads(curve), user, Column("y", None, true), given_scores)
    return data, positive_class(user, classes, label), true, np.column_stack(scores)


def scorer_for(curve: Curve, user: str, many: dict[str, Any]) -> Any:
    """One that reads what the curve does. `many` are models of over two classes."""
    if curve.kind == "calibration":
        return "neg_brier_score"
    for name, model in many.items():
        by_pairs = getattr(final_step(model), "decision_function_shape", None) == "ovo"
        if by_pairs and not hasattr(model, "predict_proba"):
            raise ValueError(
                f"{name} scores pairs of classes, but {user} needs a score for each "
                "class. Set decision_function_shape='ovr'."
            )
    # Of many classes, one's decision value does not rank the rows as its chance does.
    methods = "predict_proba", "decision_function"
    return make_scorer(roc_auc_score, response_method=methods) if many else "roc_auc"


def _as_model(model: Any, label: Any) -> Any:
    if isinstance(model, str):
        return Predictions(score=model, pos_label=label)
    if isinstance(model, Predictions) and model.pos_label is None:
        return Predictions(**model.get_params() | {"pos_label": label})
    return model


def _classes(name: str, model: CachedPredictions, user: str, reads: str) -> list[Any]:
    if not (model.responses and hasattr(model, "classes_")):
        remedy = "predict_proba" + " or decision_function" * (reads == "scores")
        raise TypeError(
            f"{user} needs {reads}, but {name} gives none. Pass a classifier with "
            f"{remedy}."
        )
    return plain_values(model.classes_).tolist()


def positive_class(user: str, classes: Any, label: Any) -> Any:
    if len(classes) > 2:
        if label in classes:
            return label
        raise ValueError(
            f"{user} compares one class with the rest, but the labels are "
            f"{classes!r:.100} and pos_label is {label!r}. Pass one of them as "
            "pos_label."
        )
    if label is not None and len(classes) == 1:
        return label
    return two_classes(classes, label, user, "Curve")[1]


def scores_of(model: CachedPredictions, label: Any) -> Array:
    (response,) = model.responses.values()
    place = plain_values(model.classes_).tolist().index(label)
    if np.ndim(response) == 2:
        return np.asarray(response)[:, place]
    return np.asarray(response) * (1 if place else -1)


def _with(data: Dataset, positive: Array, scores: Array) -> Dataset:
    scores = as_floats(scores, "y_score", "Curve")
    if not np.isfinite(scores).all():
        raise ValueError(
            "Curve needs finite scores, but some are NaN or infinite. Pass "
            "nan_policy='omit' to drop missing scores, and clip infinite ones."
        )
    sample = Sample(positive.astype(np.intp), scores, *data.sample[2:])
    return replace(data, sample=sample, for_model=False)


def check_edges(grid: Array, scores: Array) -> None:
    if not grid[0] <= scores.min() <= scores.max() <= grid[-1]:
        raise ValueError(
            f"grid holds the edges of the bins, from {grid[0]:g} to {grid[-1]:g}, but "
            f"the probabilities run from {scores.min():.3g} to {scores.max():.3g}. "
            "Start grid at 0 and end it at 1."
        )
