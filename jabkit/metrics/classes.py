"""The classes in a metric's input, and how they label a result of several values."""

import math
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.multiclass import unique_labels

from jabkit._typing import Array

MAX_MATRIX_CLASSES = 5000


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
    for_a_model = "; for a fitted model, first save its predictions in a column" * (
        owner == "Predictions"
    )
    raise ValueError(
        f"{user} needs to know which of the labels {classes} is the positive one"
        f"{'' if positive is None else f', and it is not {positive!r}'}. Give it as "
        f"pos_label in {owner}{for_a_model}. Or recode both the true and the predicted "
        "labels as booleans."
    )


def all_labels(classes: Any, positive: Any, name: str) -> dict[str, Any]:
    """Told these keywords, a metric has a value on rows that lack a class."""
    return {"labels": classes} if len(classes or ()) > 1 else {}


def classes_of(*parts: Any) -> list[Any] | None:
    """The sorted labels in any of `parts`, or None if they are no labels."""
    with suppress(TypeError, ValueError):
        if all(np.ndim(part) == 1 for part in parts):
            # scikit-learn takes long over each part, and many models' are alike.
            each = (_fewer(np.asarray(part)) for part in parts)
            parts = tuple({(x.dtype, x.tobytes()): x for x in each}.values())
            if len(parts) == 1 and parts[0].dtype.kind in "biuU":
                return sorted(parts[0].tolist())
        return [_tidy(label) for label in unique_labels(*parts).tolist()]
    return None


def _fewer(values: Array) -> Array:
    """The same labels, once each. Floats that are no labels stay as they are."""
    if values.dtype.kind not in "biuf" or not len(values):
        return np.array(list(set(values.tolist())))
    if values.dtype.kind == "f":
        with np.errstate(invalid="ignore"):
            whole = values.astype(np.int64)
        if not np.array_equal(whole, values):
            return values
        values = whole
    ordered = np.sort(values)  # np.unique takes several times as long
    return np.array(ordered[np.append(True, ordered[1:] != ordered[:-1])].tolist())


def _tidy(label: Any) -> Any:
    return int(label) if isinstance(label, float) else label


class ClassAxes(NamedTuple):
    """The shape of a metric's result, and the classes of each of its entries."""

    shape: tuple[int, ...]
    keys: list[tuple[str, ...]]


def check_matrix_size(n_classes: int) -> None:
    if n_classes > MAX_MATRIX_CLASSES:
        raise ValueError(
            f"A confusion matrix has a limit of {MAX_MATRIX_CLASSES:,} classes, got "
            f"{n_classes:,}. Use 'recall_per_class', or merge rare classes."
        )


def by_class(keywords: Any, true: Any, predicted: Any) -> ClassAxes | None:
    """For a metric of labels that ``average=None`` gives a value for each class."""
    if keywords.get("average", "binary") is not None:
        return None
    return by_pair_of_classes(keywords, true, predicted, n_axes=1)


def by_pair_of_classes(
    keywords: Any, true: Any, predicted: Any, n_axes: int = 2
) -> ClassAxes | None:
    classes = keywords.get("labels")
    classes = classes_of(true, predicted) if classes is None else list(classes)
    if classes is None:
        return None
    if n_axes == 2:
        check_matrix_size(len(classes))
    keys = list(product(map(str, classes), repeat=n_axes))
    return ClassAxes((len(classes),) * n_axes, keys)


def by_column_of_scores(keywords: Any, true: Any, predicted: Any) -> ClassAxes | None:
    """For a metric of scores with ``average=None``, of many classes or labels."""
    if keywords.get("average", "macro") is not None:
        return None
    size = len(classes_of(true) or ())
    return _numbered(size) if size > 2 or math.prod(np.shape(true)[1:]) > 1 else None


def by_target(keywords: Any, true: Any, predicted: Any) -> ClassAxes | None:
    choice = keywords.get("multioutput")
    is_raw = isinstance(choice, str) and choice == "raw_values"
    return _numbered(math.prod(np.shape(true)[1:])) if is_raw else None


def _numbered(size: int) -> ClassAxes:
    return ClassAxes((size,), [(str(k),) for k in range(size)])
