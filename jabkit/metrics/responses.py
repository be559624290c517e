"""Checking that a column of predictions is what a metric reads."""

from functools import cached_property
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import Column, as_floats
from jabkit.data.columns import check_spellings
from jabkit.metrics.classes import classes_of
from jabkit.metrics.of_survival import read_outcome


class TrueColumn(Column):
    """The true values. Their classes are found once, however many models there are."""

    @cached_property
    def classes(self) -> list[Any] | None:
        return classes_of(self.values)


def check_responses(kind: str | None, metric: str, true: Column, given: Column) -> None:
    """`kind` is what `what_it_reads` says of `metric`. Both hold NumPy arrays."""
    if kind == "labels":
        _check_labels(metric, true, given)
    elif kind is not None:
        numbers = as_floats(given.values, str(given), repr(metric))
        if kind == "values":
            as_floats(true.values, str(true), repr(metric))
            _check_units(metric, true, given)
        elif kind == "risks":
            read_outcome(true.values, str(true))
        else:
            _check_scores(kind, metric, _labels(metric, true), given, numbers)


def _check_units(metric: str, true: Column, given: Column) -> None:
    a, b = true.values.dtype, given.values.dtype
    if a.kind == b.kind == "m" and a != b:
        raise ValueError(
            f"{metric!r} needs both durations in the same unit, but {true} is {a} and "
            f"{given} is {b}. Divide both by a unit such as one second."
        )


def looks_like_labels(values: Array) -> bool:
    return values.dtype.kind != "f" or bool((values == np.rint(values)).all())


def _classes(column: Column) -> list[Any] | None:
    if isinstance(column, TrueColumn):
        return column.classes
    return classes_of(column.values)


def _labels(metric: str, column: Column) -> list[object]:
    classes = _classes(column)
    if classes is None:
        raise ValueError(
            f"{metric!r} needs the true classes, but {column} holds values such as "
            f"{_example(column.values)!r}. Check the order of the arguments: with a "
            "metric, the true labels come first; with a model or Predictions, they are "
            "y."
        )
    return classes


def _example(values: Array) -> object:
    flat = values.ravel()
    odd = flat != np.rint(flat) if flat.dtype.kind == "f" else np.ones(len(flat), bool)
    return flat[[odd.argmax()]].tolist()[0]


def _check_labels(metric: str, true: Column, given: Column) -> None:
    classes = _labels(metric, true)
    if not looks_like_labels(given.values):
        raise ValueError(
            f"{metric!r} needs predicted labels, but {given} holds scores, such as "
            f"{_example(given.values):.3g}. Apply a threshold, or use "
            "Predictions(score=..., threshold=...), which works for metrics of labels "
            "and metrics of scores."
        )
    predicted = _classes(given) or []
    if not set(classes) & set(predicted):
        if any(isinstance(label, str) and "," in label for label in predicted):
            as_floats(given.values, str(given), repr(metric))
        raise ValueError(
            f"{given} holds {predicted!r:.60}, which match none of the labels of "
            f"{true}, {classes!r:.60}. Write the labels in the same way in both. One "
            "stray entry, such as NA, can cause a whole column of a file to be read as "
            "text."
        )
    both = Column(f"{true}, with {given},", None, None)
    check_spellings(both, list(dict.fromkeys(classes + predicted)))


def _check_scores(
    kind: str, metric: str, classes: list[object], given: Column, numbers: Array
) -> None:
    # Floats of 0 and 1 may be the probabilities of a tree; whole types cannot be.
    is_whole = given.values.dtype.kind in "biu" and given.values.ndim == 1
    if is_whole and set(np.unique(numbers).tolist()) <= {*classes, 0, 1}:
        raise ValueError(
            f"{metric!r} needs {kind}, but {given} holds labels. Pass the model's "
            "probabilities or decision values; if these values really are scores, "
            "convert them to floats."
        )
    if kind == "probabilities" and not 0 <= numbers.min() <= numbers.max() <= 1:
        raise ValueError(
            f"{metric!r} needs probabilities, but {given} runs from "
            f"{numbers.min():.3g} to {numbers.max():.3g}. Convert logits with "
            "scipy.special.expit or softmax, and percentages by dividing by 100."
        )
