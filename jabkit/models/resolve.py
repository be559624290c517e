"""From fitted models or saved predictions, and the data, to their scores."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from jabkit.data import (
    ColumnReader,
    Dataset,
    NamedColumns,
    Picked,
    column_names,
    make_dataset,
    plain_values,
)
from jabkit.data.tables import takeable
from jabkit.metrics import two_classes
from jabkit.metrics.catalog import scorer_parts, what_it_reads
from jabkit.metrics.responses import TrueColumn
from jabkit.models.fitting import check_fitted
from jabkit.models.leaderboard import EachModel, Leaderboard, label_models
from jabkit.models.parts import final_step
from jabkit.models.predictions import (
    Predictions,
    as_model,
    columns_read,
    default_metric,
)
from jabkit.models.scorers import read_scoring
from jabkit.models.scores import ModelScores, ScoreDifference
from jabkit.statistics import Statistic


def is_model(statistic: Any) -> bool:
    predicts = hasattr(statistic, "predict") and not callable(statistic)
    known = isinstance(statistic, ScoreDifference | Leaderboard | Predictions)
    return known or predicts or hasattr(statistic, "fit")


def _is_saved(model: Any) -> bool:
    return isinstance(model, Predictions | str)


def resolve_models(
    statistic: Any, scoring: Any, X: Any, picked: Picked
) -> tuple[Statistic, Dataset]:
    if isinstance(statistic, Leaderboard):
        named = label_models(statistic.models, "Leaderboard's models")
        models = {f"The model {label!r}": model for label, model in named.items()}
        scores, data = score_models(models, _one_scoring(statistic, scoring), X, picked)
        return EachModel.of_scores(list(named), scores, data.sample), data
    if isinstance(statistic, ScoreDifference):
        pair = {"ScoreDifference's a": statistic.a, "ScoreDifference's b": statistic.b}
        scores, data = score_models(pair, _one_scoring(statistic, scoring), X, picked)
        scores.quantity = "{} minus {}".format(*_names_of(statistic))
        return scores, data
    return score_models({"statistic": statistic}, scoring, X, picked)


def score_models(
    given: dict[str, Any], scoring: Any, X: Any, picked: Picked
) -> tuple[ModelScores, Dataset]:
    """`given` has each model under what an error should call it."""
    for argument, model in given.items():
        _check_model(model, argument)
    models = list(given.values())
    reader = ColumnReader(X := takeable(X))
    read = [c for m in filter(_is_saved, models) for c in columns_read(m, reader)]
    data = make_dataset(X, for_model=True, also_read=read, **picked.arguments)
    taken = {*picked.names, *(column.name for column in read)}
    columns = [None if _is_saved(m) else _features(m, reader, taken) for m in models]
    positive = _positive_label(models)
    if read:
        y = picked.arguments["y"]
        if y is None:
            raise ValueError(
                "Scoring Predictions needs the true values, but y is None. Call "
                "fit(table, y), where y is the name of the column of true values."
            )
        name = y[0].name if isinstance(y, NamedColumns) else getattr(y, "name", None)
        true = TrueColumn("y", name, plain_values(data.sample.y))
        data = replace(data, sample=data.sample._replace(y=true.values))
        if data.sample.X is not X:  # some rows were omitted
            reader = ColumnReader(data.sample.X)
        models, scoring = _read_columns(models, scoring, reader, true, positive)
    return ModelScores(models, scoring, data.sample, columns, positive, reader), data


def _names_of(difference: ScoreDifference) -> Sequence[Any]:
    if (names := difference.names) is None:
        a, b = _name_of(difference.a), _name_of(difference.b)
        return (a, b) if a != b else (f"the first {a}", "the second")
    if not isinstance(names, list | tuple) or len(names) != 2:
        raise ValueError(
            f"names must be a pair, such as ('new', 'old'); got {names!r}."
        )
    return names


def _name_of(model: Any) -> str:
    if isinstance(model, Predictions):
        model = model.score if model.prediction is None else model.prediction
        return model if isinstance(model, str) else "Predictions"
    return model if isinstance(model, str) else type(final_step(model)).__name__


def _one_scoring(statistic: ScoreDifference | Leaderboard, scoring: Any) -> Any:
    if scoring is not None and statistic.scoring not in (None, scoring):
        raise ValueError(
            f"scoring is {scoring!r} for the estimator but {statistic.scoring!r} for "
            f"{type(statistic).__name__}. Give it once."
        )
    return statistic.scoring if scoring is None else scoring


def _check_model(model: Any, name: str) -> None:
    if _is_saved(model):
        return
    if hasattr(model, "predict") and not hasattr(model, "fit"):
        raise TypeError(
            f"{name} is a {type(model).__name__}, which is not a scikit-learn model. "
            "Save its output in a column, table['p'] = model.predict(...), and pass "
            "Predictions(score='p') for probabilities, or Predictions('p') for labels "
            "or values."
        )
    check_fitted(model, name)


def _features(model: Any, X: ColumnReader, taken: set[Any]) -> list[Any] | None:
    """What a model gets of a table that holds more than its features."""
    if not taken:
        return None
    if hasattr(model, "feature_names_in_"):
        own = list(map(str, model.feature_names_in_))
        for name in own:
            X.position(name, "The model's feature")
        return own
    return [name for name in column_names(X.table) or [] if name not in taken]


def _positive_label(models: list[Any]) -> Any:
    labels = {m.pos_label for m in models if isinstance(m, Predictions)} - {None}
    if len(labels) > 1:
        raise ValueError(
            f"The Predictions have different values of pos_label, {sorted(labels)}, so "
            "their scores are not comparable. Give them all the same pos_label."
        )
    return labels.pop() if labels else None


def _read_columns(
    models: list[Any], scoring: Any, X: ColumnReader, true: TrueColumn, positive: Any
) -> tuple[list[Any], Any]:
    """With a model that reads columns in place of any saved predictions."""
    if scoring is None:
        defaults = {default_metric(m, X, true) for m in filter(_is_saved, models)}
        scoring = min(defaults)
    scorers = read_scoring(scoring, [])[0]
    parts = {str(label): scorer_parts(scorer) for label, scorer in scorers.items()}
    kinds = {label: what_it_reads(own) for label, own in parts.items()}
    models = [as_model(m, X, true, kinds) if _is_saved(m) else m for m in models]
    if "values" not in kinds.values():
        classes = true.classes or []
        of_one = any(r is not None and r.pos_label == 1 for r in parts.values())
        unknown = of_one and len(classes) == 2 and 1 not in classes
        if unknown or (positive is not None and len(classes) == 2):
            two_classes(classes, positive, f"scoring, with {true},")
    return models, scoring
