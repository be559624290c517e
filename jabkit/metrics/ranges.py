"""The range of each of scikit-learn's metrics, and the trials behind those that count.

A reader takes the `Responses` and those keywords of the metric that it covers. With
any other keyword, nothing is known.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from sklearn import metrics

from jabkit._typing import Array
from jabkit.data.dataset import Sample
from jabkit.kernels.predictions import NoKernel, Responses, require
from jabkit.metrics.builders import takes_keywords
from jabkit.metrics.output_info import BinomialTrials, OutputInfo

_UNIT, _SIGNED, _LOSS, _FIT = (0, 1), (-1, 1), (0, np.inf), (-np.inf, 1)
# A failure costs a balanced accuracy its row's full weight. It costs these metrics
# from half to all of it, depending on the classes' sizes.
_PART = 0.75


def _counting(
    data: Responses, classes: Array, bounds: Any = _UNIT, **trials: Any
) -> OutputInfo:
    failed = partial(np.not_equal, *data.coded[1:])
    return OutputInfo(
        bounds, BinomialTrials(classes, data.weights, failed=failed, **trials)
    )


def _every_row(data: Responses) -> list[OutputInfo]:
    return [_counting(data, np.ones(len(data.true), np.intp), binomial=True)]


def _every_class(bounds: Any, reach: float, data: Responses) -> list[OutputInfo]:
    return [_counting(data, data.coded[1] + 1, bounds, reach=reach)]


def _balanced_accuracy(data: Responses, *, adjusted: Any = False) -> list[OutputInfo]:
    n_classes = max(len(data.classes[0]), 2)
    return _every_class((1 / (1 - n_classes), 1) if adjusted else _UNIT, 1, data)


def _class_ratio(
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
        return _every_class(_UNIT, 1 if base == "true" else _PART, data)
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


def _confusion_matrix(data: Responses, *, labels: Any = None) -> list[OutputInfo]:
    size = len(data.coded[0] if labels is None else labels)
    total = len(data.true) if data.weights is None else data.weights.sum()
    trials = BinomialTrials(np.ones(len(data.true), np.intp), data.weights)
    return [OutputInfo((0, total), trials)] * size**2


def _roc_auc(
    data: Responses, *, average: Any = "macro", multi_class: Any = None
) -> list[OutputInfo]:
    require(average in ("macro", "weighted"))
    names, codes = data.classes
    pooled = average == "weighted" and len(names) > 2
    classes = np.ones_like(codes) if pooled else codes + 1
    return [OutputInfo(_UNIT, BinomialTrials(classes, data.weights))]


def _average_precision(data: Responses, *, pos_label: Any = 1) -> list[OutputInfo]:
    names, codes = data.classes
    require(len(names) == 2 and pos_label in names)
    positives = (codes == names.index(pos_label)).astype(np.intp)
    return [OutputInfo(_UNIT, BinomialTrials(positives, data.weights, _PART))]


def _brier(data: Responses, *, pos_label: Any = None) -> list[OutputInfo]:
    return [OutputInfo(_UNIT if data.predicted.ndim == 1 else _LOSS)]


def _median_error(data: Responses) -> list[OutputInfo]:
    return [OutputInfo(_LOSS, tail=0.5)]


def _top_k(data: Responses, *, k: Any = 2, labels: Any = None) -> list[OutputInfo]:
    rows = np.ones(len(data.true), np.intp)
    return [OutputInfo(_UNIT, BinomialTrials(rows, data.weights, binomial=True))]


_READERS: dict[Callable[..., Any], Callable[..., list[OutputInfo]]] = {
    metrics.accuracy_score: _every_row,
    metrics.zero_one_loss: _every_row,
    metrics.hamming_loss: _every_row,
    metrics.top_k_accuracy_score: _top_k,
    metrics.balanced_accuracy_score: _balanced_accuracy,
    metrics.matthews_corrcoef: partial(_every_class, _SIGNED, _PART),
    metrics.cohen_kappa_score: partial(_every_class, _SIGNED, _PART),
    metrics.precision_score: partial(_class_ratio, "predicted"),
    metrics.recall_score: partial(_class_ratio, "true"),
    metrics.jaccard_score: partial(_class_ratio, "either"),
    metrics.f1_score: partial(_class_ratio, "f"),
    metrics.fbeta_score: partial(_class_ratio, "f"),
    metrics.confusion_matrix: _confusion_matrix,
    metrics.roc_auc_score: _roc_auc,
    metrics.average_precision_score: _average_precision,
    metrics.brier_score_loss: _brier,
    metrics.median_absolute_error: _median_error,
}
# These hold whatever the keywords.
_BOUNDS: dict[Callable[..., Any], tuple[float, float]] = {
    metrics.log_loss: _LOSS,
    metrics.mean_squared_error: _LOSS,
    metrics.root_mean_squared_error: _LOSS,
    metrics.mean_absolute_error: _LOSS,
    metrics.mean_absolute_percentage_error: _LOSS,
    metrics.mean_squared_log_error: _LOSS,
    metrics.root_mean_squared_log_error: _LOSS,
    metrics.mean_pinball_loss: _LOSS,
    metrics.mean_poisson_deviance: _LOSS,
    metrics.mean_gamma_deviance: _LOSS,
    metrics.r2_score: _FIT,
    metrics.explained_variance_score: _FIT,
    metrics.d2_absolute_error_score: _FIT,
    metrics.d2_log_loss_score: _FIT,
}


def read_metric(
    metric: Any, sample: Sample, keywords: Mapping[str, Any], n_outputs: int
) -> list[OutputInfo]:
    """A meaning for each output of ``metric(sample.X, sample.y, **keywords)``."""
    for known, bounds in _BOUNDS.items():
        if metric is known:
            return [OutputInfo(bounds)] * n_outputs
    for known, reader in _READERS.items():
        if metric is known and takes_keywords(reader, keywords):
            with suppress(NoKernel):
                infos = reader(Responses(*sample[:3]), **keywords)
                require(len(infos) == n_outputs)
                return infos
    return [OutputInfo()] * n_outputs
