"""The metrics of scores and probabilities: their kernels, and their records.

Each is a function of the ranks, or the mean of a loss for each row.
"""

from collections.abc import Callable
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np
from sklearn import metrics

from jabkit._typing import Array
from jabkit.kernels import (
    Kernel,
    Responses,
    SumKernel,
    Table,
    combine,
    compress,
    indicators,
    join_features,
    ranks,
    require,
)
from jabkit.metrics.classes import all_labels, by_column_of_scores
from jabkit.metrics.output_info import BinomialTrials, OutputInfo
from jabkit.metrics.record import EXPLAINED, LOSS, PARTIAL_REACH, UNIT, MetricRecord

Ranked = Callable[[Array, Array, Array | None], Kernel]


def _binary(data: Responses, pos_label: Any) -> tuple[Array, Array]:
    """Whether each row is positive, and its score."""
    labels, codes = data.classes
    require(len(labels) == 2 and pos_label in labels and data.scores.shape[1] == 1)
    return (codes == labels.index(pos_label)).astype(np.int8), data.scores[:, 0]


def _each_label(ranked: Ranked, data: Responses, marks: Array, average: Any) -> Kernel:
    """`marks` has 0 and 1 in the shape of the scores: a column by class or label."""
    scores, weights = data.scores, data.weights
    require(marks.shape == scores.shape and marks.any(axis=0).all())
    if average == "micro":
        rows = np.arange(len(marks)).repeat(marks.shape[1])
        weights = None if weights is None else weights[rows]
        return ranked(marks.ravel(), scores.ravel(), weights).for_groups(rows)
    parts = [ranked(*pair, weights) for pair in zip(marks.T, scores.T, strict=True)]
    codes = None if data.is_multilabel else data.classes[1]
    sizes = marks * 1.0 if codes is None else np.eye(len(parts))
    return _average(parts, average, Table(sizes, weights, codes))


def _average(parts: list[Kernel], average: Any, sizes: Table) -> Kernel:
    require(average in ("macro", "weighted", None))
    if average == "weighted":
        return combine(
            [*parts, SumKernel(sizes, np.asarray, len(parts))], _weighted_mean, 1
        )
    return combine(parts) if average is None else combine(parts, _mean, 1)


def _mean(values: Array) -> Array:
    return values.mean(axis=1)


def _weighted_mean(values: Array) -> Array:
    values, weights = np.split(values, 2, axis=1)
    return (values * weights).sum(axis=1) / weights.sum(axis=1)


def _marks(data: Responses) -> Array:
    if data.is_multilabel:
        return data.true_marks.view(np.int8)
    return np.eye(len(data.classes[0]), dtype=np.int8)[data.classes[1]]


def _average_precision(
    data: Responses, *, pos_label: Any = 1, average: Any = "macro"
) -> Kernel:
    if not data.is_multilabel and len(data.classes[0]) <= 2:
        return ranks.AveragePrecision(*_binary(data, pos_label), data.weights)
    # Without a class, scikit-learn would refuse what the micro average cannot notice.
    require(pos_label == 1 and (data.is_multilabel or average != "micro"))
    return _each_label(ranks.AveragePrecision, data, _marks(data), average)


def _roc_auc(
    data: Responses,
    *,
    average: Any = "macro",
    multi_class: Any = "raise",
    max_fpr: Any = None,
    labels: Any = None,
) -> Kernel:
    whole = max_fpr in (None, 1)
    require(whole or 0 < max_fpr < 1)
    ranked: Ranked = (
        ranks.RocAuc if whole else partial(ranks.PartialAuc, max_fpr=max_fpr)
    )
    if data.is_multilabel:
        return _each_label(ranked, data, _marks(data), average)
    classes, codes = data.classes
    if len(classes) <= 2:
        return ranked(*_binary(data, classes[-1]), data.weights)
    scores, n_classes = _probabilities(data, len(classes)), len(classes)
    require(whole and (labels is None or list(labels) == classes))
    if multi_class == "ovr":
        require(average != "micro" or labels is not None)
        return _each_label(ranked, data, _marks(data), average)
    require(multi_class == "ovo" and average is not None and data.weights is None)
    require(n_classes**2 * len(codes) <= 10**8)
    pairs, one_hot = list(permutations(range(n_classes), 2)), np.eye(n_classes)
    parts = [
        ranked(
            np.select([codes == a, codes == b], [1, 0], -1).astype(np.int8),
            scores[:, a],
            None,
        )
        for a, b in pairs
    ]
    parts[0].takes_weights = False
    sizes = np.column_stack([one_hot[a] + one_hot[b] for a, b in pairs])
    return _average(parts, average, Table(sizes, None, codes))


def _probabilities(data: Responses, n_classes: int) -> Array:
    scores = data.scores
    require(scores.min() >= 0 and scores.max() <= 1)
    if scores.shape[1] == 1:
        scores = np.hstack([1 - scores, scores])
    require(scores.shape[1] == n_classes and np.allclose(scores.sum(axis=1), 1))
    return scores


def _columns(data: Responses, labels: Any) -> tuple[Array, int]:
    """For each row, the column of scores of its class; and how many there are."""
    classes, codes = data.classes
    if labels is None:
        return codes, len(classes)
    labels = list(labels)
    require(set(classes) <= set(labels) and labels == sorted(set(labels)))
    return np.searchsorted(labels, classes)[codes], len(labels)


def _of_losses(
    data: Responses,
    losses: Array,
    labels: Any,
    baseline: Callable[[Array], Array] | None,
) -> Kernel:
    """The mean loss, or the part that it saves of a `baseline` of the class shares."""
    classes, codes = data.classes
    features = join_features([losses[:, np.newaxis], indicators(codes, len(classes))])
    finish = partial(_mean_loss, labels is None, baseline)
    return SumKernel(Table(features, data.weights), finish)


def _mean_loss(
    needs_all: bool, baseline: Callable[[Array], Array] | None, sums: Array
) -> Array:
    totals, whole = sums[:, 1:], sums[:, 1:].sum(axis=1)
    value, n_present = sums[:, 0] / whole, (totals > 0).sum(axis=1)
    if baseline is not None:
        value = 1 - value / baseline(totals / whole[:, np.newaxis])
        value[n_present < 2] = np.nan
    # Without labels=, scikit-learn refuses a sample that lacks a class.
    return np.where(needs_all & (n_present < totals.shape[1]), np.nan, value)


def _entropy(shares: Array) -> Array:
    return -(shares * np.log(np.where(shares > 0, shares, 1))).sum(axis=1)


def _gini(shares: Array) -> Array:
    return (shares * (1 - shares)).sum(axis=1)


def _log_loss(baseline: Any, data: Responses, *, labels: Any = None) -> Kernel:
    (columns, n_classes), dtype = _columns(data, labels), data.predicted.dtype
    eps = float(np.finfo(dtype if dtype.kind == "f" else float).eps)
    chances = _probabilities(data, n_classes)[np.arange(len(columns)), columns]
    return _of_losses(data, -np.log(np.clip(chances, eps, 1 - eps)), labels, baseline)


def _brier(
    baseline: Any, data: Responses, *, pos_label: Any = None, labels: Any = None
) -> Kernel:
    if data.scores.shape[1] == 1:
        largest = data.classes[0][-1]
        require(pos_label is not None or not isinstance(largest, str))
        columns, _ = _binary(data, largest if pos_label is None else pos_label)
        n_classes, labels = 2, None
    else:
        columns, n_classes = _columns(data, labels)
    errors = _probabilities(data, n_classes) - np.eye(n_classes)[columns]
    halved = baseline is None and n_classes == 2
    losses = errors[:, 1] ** 2 if halved else (errors**2).sum(axis=1)
    return _of_losses(data, losses, labels, baseline)


def _top_k(data: Responses, *, k: int = 2, labels: Any = None) -> Kernel:
    (columns, n_classes), scores = _columns(data, labels), data.scores
    if n_classes == 2:
        # scikit-learn's threshold depends on the range of the scores that it sees.
        require(k > 1 or 0 <= scores.min() <= scores.max() <= 1)
        hits = (k > 1) | ((scores[:, 0] > 0.5) == columns)
    else:
        require(scores.shape[1] == n_classes)
        own = scores[np.arange(len(columns)), columns][:, np.newaxis]
        # A tie goes to the later class.
        later = np.arange(n_classes) > columns[:, np.newaxis]
        hits = np.where(later, scores >= own, scores > own).sum(axis=1) < k
    cells, codes = compress(2 * data.classes[1] + hits)
    blocks = [
        1.0 * (cells % 2)[:, np.newaxis],
        indicators(cells // 2, len(data.classes[0])),
    ]
    finish = partial(_mean_loss, labels is None, None)
    return SumKernel(Table(join_features(blocks), data.weights, codes), finish)


def _roc_trials(
    data: Responses, *, average: Any = "macro", multi_class: Any = None
) -> list[OutputInfo]:
    require(average in ("macro", "weighted"))
    names, codes = data.classes
    pooled = average == "weighted" and len(names) > 2
    classes = np.ones_like(codes) if pooled else codes + 1
    return [OutputInfo(trials=BinomialTrials(classes, data.weights))]


def _precision_trials(data: Responses, *, pos_label: Any = 1) -> list[OutputInfo]:
    names, codes = data.classes
    require(len(names) == 2 and pos_label in names)
    positives = (codes == names.index(pos_label)).astype(np.intp)
    return [OutputInfo(trials=BinomialTrials(positives, data.weights, PARTIAL_REACH))]


def _top_k_trials(
    data: Responses, *, k: Any = 2, labels: Any = None
) -> list[OutputInfo]:
    rows = np.ones(len(data.true), np.intp)
    return [OutputInfo(trials=BinomialTrials(rows, data.weights, binomial=True))]


def _brier_range(data: Responses, *, pos_label: Any = None) -> list[OutputInfo]:
    return [OutputInfo(UNIT if data.predicted.ndim == 1 else LOSS)]


_of_ranks = partial(
    MetricRecord, reads="scores", bounds=UNIT, axes=by_column_of_scores, of_ranks=True
)
_explained = partial(MetricRecord, reads="probabilities", bounds=EXPLAINED)
_loss = partial(_explained, bounds=LOSS, greater_is_better=False)

RECORDS = [
    _of_ranks(
        metrics.roc_auc_score,
        _roc_auc,
        details=_roc_trials,
        aliases=("auc",),
        unbiased_in_folds=True,
        refuses_weights={"multi_class": "ovo"},
    ),
    _of_ranks(
        metrics.average_precision_score, _average_precision, details=_precision_trials
    ),
    MetricRecord(metrics.top_k_accuracy_score, _top_k, "scores", UNIT, _top_k_trials),
    _loss(
        metrics.log_loss,
        partial(_log_loss, None),
        names={"neg_log_loss": all_labels, "log_loss": all_labels},
    ),
    _loss(
        metrics.brier_score_loss,
        partial(_brier, None),
        details=_brier_range,
        aliases=("brier", "brier_score"),
    ),
    _explained(metrics.d2_log_loss_score, partial(_log_loss, _entropy)),
]
if hasattr(metrics, "d2_brier_score"):  # from scikit-learn 1.8
    RECORDS.append(
        _explained(metrics.d2_brier_score, partial(_brier, _gini), linked=False)
    )
