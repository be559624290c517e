"""The metrics of predicted labels: their kernels, what they count, and their records.

Each is a function of the confusion table. With many labels to a row, each label has
such a table, or each row a score of its own.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn import metrics

from jabkit._typing import Array
from jabkit.kernels import (
    Kernel,
    Responses,
    SumKernel,
    Table,
    compress,
    confusion,
    indicators,
    join_features,
    moments,
    require,
)
from jabkit.kernels.combined import then
from jabkit.metrics.classes import (
    by_class,
    by_pair_of_classes,
    check_matrix_size,
    two_classes,
)
from jabkit.metrics.output_info import BinomialTrials, OutputInfo, of_mean
from jabkit.metrics.record import LOSS, PARTIAL_REACH, SIGNED, UNIT, MetricRecord
from jabkit.metrics.scorer_parts import read_scorer


def _of_confusion(finish: Callable[[Array], Array], data: Responses) -> Kernel:
    return SumKernel(data.confusion[1], finish)


def _row_mean(data: Responses, values: Any) -> Kernel:
    """Rows with one value are interchangeable, and there are few values."""
    distinct, codes = np.unique(values, return_inverse=True)
    features = np.column_stack([np.ones(len(distinct)), distinct])
    return SumKernel(Table(features, data.weights, codes), moments.ratio_of_sums)


def _accuracy(data: Responses) -> Kernel:
    if data.is_multilabel:
        return _row_mean(data, np.equal(*data.marks).all(axis=1))
    # The cells of the confusion table, but only the two sums that are needed.
    (true, predicted), codes = data.cells
    features = np.column_stack([np.ones(len(true)), true == predicted])
    return SumKernel(Table(features, data.weights, codes), moments.ratio_of_sums)


def _error_rate(data: Responses) -> Kernel:
    return then(_accuracy(data), partial(np.subtract, 1), 1)


def _hamming(data: Responses) -> Kernel:
    if data.is_multilabel:
        return _row_mean(data, np.not_equal(*data.marks).mean(axis=1))
    return _error_rate(data)


def _balanced_accuracy(data: Responses, *, adjusted: Any = False) -> Kernel:
    return _of_confusion(partial(confusion.balanced_accuracy, bool(adjusted)), data)


def _kappa(data: Responses, *, weights: Any = None) -> Kernel:
    if weights is None:
        return _of_confusion(confusion.kappa, data)
    require(weights in ("linear", "quadratic"))
    power = 1 if weights == "linear" else 2
    return then(_confusion_matrix(data), partial(confusion.weighted_kappa, power), 1)


def _likelihood_ratio(which: int, data: Responses) -> Kernel:
    require(len(data.confusion[0]) == 2)
    return _of_confusion(partial(confusion.likelihood_ratio, which), data)


def _class_ratio(
    mix: tuple[float, float, float],
    data: Responses,
    *,
    average: Any = "binary",
    pos_label: Any = 1,
    labels: Any = None,
    zero_division: Any = "warn",
) -> Kernel:
    require(zero_division in ("warn", 0, 1) or zero_division != zero_division)
    if data.is_multilabel:
        return _of_many_labels(mix, data, average, labels, zero_division)
    classes, table = data.confusion
    if average == "binary":
        require(len(classes) == 2 and pos_label in classes)
        labels, average = [pos_label], None
    kernel = _by_class(mix, table, _places(classes, labels), average, zero_division)
    if average != "macro" or data.weights is None or data.weights.all():
        return kernel
    # scikit-learn may count a class as present even if its weight is 0.
    return SumKernel(table, partial(confusion.if_all_occur, kernel.finish))


def _of_many_labels(
    mix: tuple[float, float, float],
    data: Responses,
    average: Any,
    labels: Any,
    zero_division: Any,
) -> Kernel:
    true, predicted = data.marks
    every = list(range(true.shape[1]))
    places = _places(every, every if labels is None else labels)
    require(places is not None and places.min() >= 0 and average != "binary")
    blocks = [true & predicted, true, predicted]
    if average != "samples":
        table = Table(join_features(blocks), data.weights)
        return _by_class(mix, table, places, average, zero_division)
    require(not np.isnan(empty := _zero_over_zero(zero_division)))
    totals = (block[:, places].sum(axis=1) for block in blocks)
    return _row_mean(data, confusion.ratios(mix, empty, *totals))


def _by_class(
    mix: tuple[float, float, float],
    table: Table,
    places: Array | None,
    average: Any,
    zero_division: Any,
) -> SumKernel:
    require(average in ("micro", "macro", "weighted", None))
    size = table.features.shape[1] // 3 if places is None else len(places)
    empty, warns = _zero_over_zero(zero_division), zero_division == "warn"
    finish = partial(confusion.class_ratio, mix, places, average, empty, warns)
    return SumKernel(table, finish, size if average is None else 1)


def _zero_over_zero(zero_division: Any) -> float:
    return 0.0 if zero_division == "warn" else float(zero_division)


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


def _confusion_matrix(
    data: Responses, *, labels: Any = None, normalize: Any = None
) -> Kernel:
    require(normalize in (None, "true", "pred", "all"))
    classes, true, predicted = data.coded
    size, places = len(classes), _places(classes, labels)
    check_matrix_size(size if places is None else len(places))
    pairs, codes = compress(true * size + predicted)
    table = Table(join_features([indicators(pairs, size**2)]), data.weights, codes)
    n_outputs = (size if places is None else len(places)) ** 2
    return SumKernel(
        table, partial(confusion.matrix, size, places, normalize), n_outputs
    )


def _likelihood_ratios(y_true: Any, y_pred: Any, **options: Any) -> Array:
    """The negative ratio and the positive: infinite for x / 0, and NaN for 0 / 0."""
    table = metrics.confusion_matrix(y_true, y_pred, **options)
    if len(table) > 2:
        raise ValueError(
            f"A likelihood ratio is for two classes, but there are {len(table)}. "
            "Recode the labels as y == the positive label."
        )
    if len(table) < 2:
        return np.full(2, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        negatives, positives = table / table.sum(axis=1, keepdims=True)
        return positives / negatives


# scikit-learn's scorers of these names take no weights, and call an infinite ratio 1.
# Saved fits find these two functions here by name.
def positive_likelihood_ratio(
    y_true: Any, y_pred: Any, *, labels: Any = None, sample_weight: Any = None
) -> float:
    return _likelihood_ratios(
        y_true, y_pred, labels=labels, sample_weight=sample_weight
    )[1]


def negative_likelihood_ratio(
    y_true: Any, y_pred: Any, *, labels: Any = None, sample_weight: Any = None
) -> float:
    return _likelihood_ratios(
        y_true, y_pred, labels=labels, sample_weight=sample_weight
    )[0]


def miss_rate(
    y_true: Any,
    y_pred: Any,
    *,
    pos_label: Any = 1,
    zero_division: Any = np.nan,
    sample_weight: Any = None,
) -> float:
    """The share of a class that is predicted as the other: 1 less its recall."""
    options = {"zero_division": zero_division, "sample_weight": sample_weight}
    return 1 - metrics.recall_score(y_true, y_pred, pos_label=pos_label, **options)


def _miss_rate(
    data: Responses, *, pos_label: Any = 1, zero_division: Any = np.nan
) -> Kernel:
    recall = _class_ratio(
        (0, 1, 0), data, pos_label=pos_label, zero_division=zero_division
    )
    return then(recall, partial(np.subtract, 1), 1)


def selection_rate(
    y_true: Any, y_pred: Any, *, pos_label: Any = 1, sample_weight: Any = None
) -> float:
    """The share of the rows that are predicted to be positive."""
    return float(np.average(np.ravel(y_pred) == pos_label, weights=sample_weight))


def _selection_rate(data: Responses, *, pos_label: Any = 1) -> Kernel:
    return _row_mean(data, np.ravel(data.predicted) == pos_label)


def _selection_trials(data: Responses, *, pos_label: Any = 1) -> list[OutputInfo]:
    return [of_mean(1.0 * (np.ravel(data.predicted) == pos_label), data.weights, True)]


def _metric_of(scorer: str) -> Any:
    """For the scorers whose functions have no public name."""
    parts = read_scorer(metrics.get_scorer(scorer))
    return parts and parts.metric


def _counting(data: Responses, classes: Array, **trials: Any) -> OutputInfo:
    failed = partial(np.not_equal, *data.coded[1:])
    return OutputInfo(
        None, BinomialTrials(classes, data.weights, failed=failed, **trials)
    )


def _row_trials(data: Responses) -> list[OutputInfo]:
    return [_counting(data, np.ones(len(data.true), np.intp), binomial=True)]


def _class_trials(reach: float, data: Responses) -> list[OutputInfo]:
    return [_counting(data, data.coded[1] + 1, reach=reach)]


def _balanced_trials(data: Responses, *, adjusted: Any = False) -> list[OutputInfo]:
    least = 1 / (1 - max(len(data.classes[0]), 2)) if adjusted else 0
    return [replace(_class_trials(1, data)[0], bounds=(least, 1))]


def _ratio_trials(
    base: str,
    data: Responses,
    *,
    average: Any = "binary",
    pos_label: Any = 1,
    labels: Any = None,
    zero_division: Any = None,
    beta: float = 1,
) -> list[OutputInfo]:
    """`base` names the rows that count: "true", "predicted", "either" or "f"."""
    names, true, predicted = data.coded
    wanted = [pos_label] if average == "binary" else names if labels is None else labels
    wanted = list(wanted)
    if average is not None and len(wanted) > 1:
        require(wanted == names)
        if average != "macro":
            return [_counting(data, np.ones_like(true), binomial=average == "micro")]
        return _class_trials(1 if base == "true" else PARTIAL_REACH, data)
    require(len(wanted) * len(true) <= 10**8)
    infos = []
    for label in wanted:
        code = names.index(label) if label in names else -1
        sides = {"true": true == code, "predicted": predicted == code}
        rows = sides.get(base, sides["true"] | sides["predicted"]).astype(np.intp)
        reach = max(beta**2, 1) / (1 + beta**2) if base == "f" else 1
        kind = {"binomial": beta == 1, "dice": base == "f"}
        infos.append(_counting(data, rows, reach=reach, **kind))
    return infos


def _cell_trials(data: Responses, *, labels: Any = None) -> list[OutputInfo]:
    size = len(data.coded[0] if labels is None else labels)
    total = len(data.true) if data.weights is None else data.weights.sum()
    trials = BinomialTrials(np.ones(len(data.true), np.intp), data.weights)
    return [OutputInfo((0, total), trials)] * size**2


# 0 / 0 is no score at all, where scikit-learn's default calls it 0.
_UNDEFINED = {"zero_division": np.nan}


def _of_class(of_positives: bool, classes: Any, positive: Any, name: str) -> Any:
    label = two_classes(classes or [], positive, repr(name))[of_positives]
    return {"pos_label": label} | _UNDEFINED


def _selected(classes: Any, positive: Any, name: str) -> Any:
    return {"pos_label": _of_class(True, classes, positive, name)["pos_label"]}


def _in_order(classes: Any, positive: Any, name: str) -> Any:
    """As in scikit-learn, the later class is the positive one unless another is."""
    if positive is None or positive == max(classes):
        return {}
    return {"labels": list(two_classes(classes, positive, repr(name)))}


def _per_class(classes: Any, positive: Any, name: str) -> Any:
    return {"average": None, "labels": classes, "pos_label": None} | _UNDEFINED


def _ratio(function: Any, kernel: Any, base: str, **names: Any) -> MetricRecord:
    details = partial(_ratio_trials, base)
    return MetricRecord(function, kernel, "labels", UNIT, details, names, axes=by_class)


_record = partial(MetricRecord, reads="labels", bounds=UNIT, details=_row_trials)
_loss = partial(_record, greater_is_better=False)
_agreement = partial(
    _record, bounds=SIGNED, details=partial(_class_trials, PARTIAL_REACH)
)
_odds_factor = partial(_record, bounds=LOSS, details=None)
_POSITIVES, _NEGATIVES = partial(_of_class, True), partial(_of_class, False)

RECORDS = [
    _record(metrics.accuracy_score, _accuracy),
    _loss(metrics.zero_one_loss, _error_rate),
    _loss(metrics.hamming_loss, _hamming),
    _record(
        metrics.balanced_accuracy_score, _balanced_accuracy, details=_balanced_trials
    ),
    _agreement(
        metrics.matthews_corrcoef,
        partial(_of_confusion, confusion.matthews),
        aliases=("mcc",),
    ),
    _agreement(metrics.cohen_kappa_score, _kappa),
    _ratio(
        metrics.recall_score,
        partial(_class_ratio, (0, 1, 0)),
        "true",
        sensitivity=_POSITIVES,
        specificity=_NEGATIVES,
        recall_per_class=_per_class,
    ),
    _ratio(
        metrics.precision_score,
        partial(_class_ratio, (0, 0, 1)),
        "predicted",
        ppv=_POSITIVES,
        npv=_NEGATIVES,
        precision_per_class=_per_class,
    ),
    _ratio(metrics.f1_score, partial(_fbeta, beta=1), "f", f1_per_class=_per_class),
    _ratio(metrics.fbeta_score, _fbeta, "f"),
    _ratio(metrics.jaccard_score, partial(_class_ratio, (-1, 1, 1)), "either"),
    _record(
        metrics.confusion_matrix,
        _confusion_matrix,
        bounds=LOSS,
        details=_cell_trials,
        names={"confusion_matrix": lambda classes, *_: {"labels": classes}},
        axes=by_pair_of_classes,
        greater_is_better=None,
    ),
    _loss(
        miss_rate,
        _miss_rate,
        details=partial(_ratio_trials, "true"),
        names={"fnr": _POSITIVES, "fpr": _NEGATIVES},
    ),
    _record(
        selection_rate,
        _selection_rate,
        details=_selection_trials,
        names={"selection_rate": _selected},
        greater_is_better=None,
    ),
    _odds_factor(
        positive_likelihood_ratio,
        partial(_likelihood_ratio, 1),
        names={"positive_likelihood_ratio": _in_order},
    ),
    _odds_factor(
        negative_likelihood_ratio,
        partial(_likelihood_ratio, 0),
        names={
            "neg_negative_likelihood_ratio": _in_order,
            "negative_likelihood_ratio": _in_order,
        },
        greater_is_better=False,
    ),
    _odds_factor(
        _metric_of("positive_likelihood_ratio"),
        partial(_likelihood_ratio, 1),
        refuses_weights={},
    ),
    _odds_factor(
        _metric_of("neg_negative_likelihood_ratio"),
        partial(_likelihood_ratio, 0),
        greater_is_better=False,
        refuses_weights={},
    ),
]
