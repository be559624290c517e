"""Which of scikit-learn's metrics have a kernel. To add one, add a builder here.

A builder takes the `Responses` and those keywords of the metric that it covers. Any
other keyword, or a failed `require`, leaves the metric to the plain function.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
from sklearn import metrics

from jabkit._typing import Array
from jabkit.kernels import confusion, moments, ranks
from jabkit.kernels.base import Kernel, compress
from jabkit.kernels.combined import combine
from jabkit.kernels.predictions import Responses, require
from jabkit.kernels.sums import SumKernel, Table, indicators, join_features


def _of_confusion(finish: Callable[[Array], Array], data: Responses) -> Kernel:
    return SumKernel(data.confusion[1], finish)


def _class_ratio(
    mix: tuple[float, float, float],
    data: Responses,
    *,
    average: Any = "binary",
    pos_label: Any = 1,
    labels: Any = None,
    zero_division: Any = "warn",
) -> Kernel:
    require(average in ("binary", "micro", "macro", "weighted", None))
    is_nan = zero_division != zero_division
    require(zero_division in ("warn", 0, 1) or (is_nan and average in ("binary", None)))
    require(labels is None or average is None)
    classes, table = data.confusion
    empty = 0.0 if zero_division == "warn" else float(zero_division)
    if average in ("binary", None) and zero_division == "warn":
        empty = np.nan  # a 0 for "undefined" should come with scikit-learn's warning
    if average is None:
        places = _places(classes, labels)
        finish = partial(confusion.each_class, mix, places, empty)
        return SumKernel(table, finish, len(classes if places is None else places))
    if average == "binary":
        require(len(classes) == 2 and pos_label in classes)
        average = classes.index(pos_label)
    return SumKernel(table, partial(confusion.class_ratio, mix, average, empty))


def _places(classes: list[Any], labels: Any) -> Array | None:
    """Each label's place among the classes; -1 if the data lack it."""
    if labels is None:
        return None
    places = {label: place for place, label in enumerate(classes)}
    require(len(set(labels)) == len(labels) and any(map(places.__contains__, labels)))
    return np.array([places.get(label, -1) for label in labels])


def _fbeta(
    data: Responses,
    *,
    beta: float,
    average: Any = "binary",
    pos_label: Any = 1,
    labels: Any = None,
    zero_division: Any = "warn",
) -> Kernel:
    require(0 < beta < np.inf)
    mix = 0, beta**2 / (1 + beta**2), 1 / (1 + beta**2)
    options = {"pos_label": pos_label, "labels": labels, "zero_division": zero_division}
    return _class_ratio(mix, data, average=average, **options)


def _confusion_matrix(data: Responses, *, labels: Any = None) -> Kernel:
    classes, true, predicted = data.coded
    size, places = len(classes), _places(classes, labels)
    require(data.weights is None or data.weights.all())
    pairs, codes = compress(true * size + predicted)
    table = Table(join_features([indicators(pairs, size**2)]), data.weights, codes)
    n_outputs = (size if places is None else len(places)) ** 2
    return SumKernel(table, partial(confusion.matrix, size, places), n_outputs)


def _binary(data: Responses, pos_label: Any) -> tuple[Array, Array]:
    """Whether each row is positive, and its score."""
    labels, codes = data.classes
    require(len(labels) == 2 and pos_label in labels and data.scores.shape[1] == 1)
    return (codes == labels.index(pos_label)).astype(np.int8), data.scores[:, 0]


def _average_precision(data: Responses, *, pos_label: Any = 1) -> Kernel:
    return ranks.AveragePrecision(*_binary(data, pos_label), data.weights)


def _roc_auc(
    data: Responses, *, average: Any = "macro", multi_class: Any = "raise"
) -> Kernel:
    labels, codes = data.classes
    if len(labels) <= 2:
        return ranks.RocAuc(*_binary(data, labels[-1]), data.weights)
    scores, n_classes = _probabilities(data), len(labels)
    require(average in ("macro", "weighted") and multi_class in ("ovr", "ovo"))
    # The shares of the classes that weight each contest: (positive, negative).
    one_hot = np.eye(n_classes)
    if multi_class == "ovr":
        sides = [(codes == a, a, one_hot[a]) for a in range(n_classes)]
    else:
        require(data.weights is None and n_classes**2 * len(codes) <= 10**8)
        sides = [
            (
                np.select([codes == a, codes == b], [1, 0], -1),
                a,
                one_hot[a] + one_hot[b],
            )
            for a, b in permutations(range(n_classes), 2)
        ]
    parts: list[Kernel] = [
        ranks.RocAuc(side.astype(np.int8), scores[:, a], data.weights)
        for side, a, _ in sides
    ]
    parts[0].takes_weights = multi_class == "ovr"
    if average == "macro":
        return combine(parts, _mean, 1)
    table = Table(
        np.column_stack([shares for *_, shares in sides]), data.weights, codes
    )
    return combine(
        [*parts, SumKernel(table, np.asarray, len(parts))], _weighted_mean, 1
    )


def _mean(values: Array) -> Array:
    return values.mean(axis=1)


def _weighted_mean(values: Array) -> Array:
    values, weights = np.split(values, 2, axis=1)
    return (values * weights).sum(axis=1) / weights.sum(axis=1)


def _probabilities(data: Responses) -> Array:
    scores = data.scores
    require(scores.min() >= 0 and scores.max() <= 1)
    if scores.shape[1] == 1:
        scores = np.hstack([1 - scores, scores])
    require(
        scores.shape[1] == len(data.classes[0]) and np.allclose(scores.sum(axis=1), 1)
    )
    return scores


def _log_loss(data: Responses) -> Kernel:
    codes, dtype = data.classes[1], data.predicted.dtype
    eps = float(np.finfo(dtype if dtype.kind == "f" else float).eps)
    chances = _probabilities(data)[np.arange(len(codes)), codes]
    return _class_loss(data, -np.log(np.clip(chances, eps, 1 - eps)))


def _brier(data: Responses, *, pos_label: Any = None) -> Kernel:
    _probabilities(data)
    largest = data.classes[0][-1]
    require(pos_label is not None or not isinstance(largest, str))
    positive, scores = _binary(data, largest if pos_label is None else pos_label)
    return _class_loss(data, (positive - scores) ** 2)


def _class_loss(data: Responses, losses: Array) -> Kernel:
    labels, codes = data.classes
    features = join_features([losses[:, np.newaxis], indicators(codes, len(labels))])
    return SumKernel(Table(features, data.weights), _mean_if_all_classes)


def _mean_if_all_classes(sums: Array) -> Array:
    totals = sums[:, 1:]
    return np.where((totals > 0).all(axis=1), sums[:, 0] / totals.sum(axis=1), np.nan)


def _error(power: int, root: bool, data: Responses) -> Kernel:
    return moments.mean_loss(
        np.abs(data.targets - data.scores) ** power, data.weights, root
    )


def _r2(data: Responses) -> Kernel:
    return moments.r2(data.targets, data.targets - data.scores, data.weights)


def _median_absolute_error(data: Responses) -> Kernel:
    require(data.weights is None)
    parts = [ranks.Quantile(e, 0.5) for e in np.abs(data.targets - data.scores).T]
    return combine(parts, _mean, 1)


BUILDERS: dict[Callable[..., Any], Callable[..., Kernel]] = {
    metrics.accuracy_score: partial(_of_confusion, confusion.accuracy),
    metrics.balanced_accuracy_score: partial(
        _of_confusion, confusion.balanced_accuracy
    ),
    metrics.matthews_corrcoef: partial(_of_confusion, confusion.matthews),
    metrics.cohen_kappa_score: partial(_of_confusion, confusion.kappa),
    metrics.precision_score: partial(_class_ratio, (0, 0, 1)),
    metrics.recall_score: partial(_class_ratio, (0, 1, 0)),
    metrics.f1_score: partial(_class_ratio, (0, 0.5, 0.5)),
    metrics.jaccard_score: partial(_class_ratio, (-1, 1, 1)),
    metrics.fbeta_score: _fbeta,
    metrics.confusion_matrix: _confusion_matrix,
    metrics.roc_auc_score: _roc_auc,
    metrics.average_precision_score: _average_precision,
    metrics.log_loss: _log_loss,
    metrics.brier_score_loss: _brier,
    metrics.mean_squared_error: partial(_error, 2, False),
    metrics.root_mean_squared_error: partial(_error, 2, True),
    metrics.mean_absolute_error: partial(_error, 1, False),
    metrics.r2_score: _r2,
    metrics.median_absolute_error: _median_absolute_error,
}


def has_builder(metric: Any) -> bool:
    return any(metric is known for known in BUILDERS)


def metric_kernel(metric: Any, data: Responses, keywords: Mapping[str, Any]) -> Kernel:
    """Build the kernel of `metric`, or raise `NoKernel`."""
    require(takes_keywords(BUILDERS[metric], keywords))
    return BUILDERS[metric](data, **keywords)


def takes_keywords(function: Callable[..., Any], keywords: Mapping[str, Any]) -> bool:
    """Whether `function` can be called with the data and these keywords."""
    try:
        inspect.signature(function).bind(None, **keywords)
    except TypeError:
        return False
    return True
