"""The metrics of calibration: their functions, kernels and records."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, logit

from jabkit._typing import Array
from jabkit.data import as_floats, plain_values
from jabkit.data.replicates import EPS
from jabkit.kernels import (
    DesignMatrix,
    Kernel,
    NoKernel,
    Responses,
    SumKernel,
    Table,
    indicators,
    join_features,
    require,
)
from jabkit.kernels.logistic import Logistic
from jabkit.metrics.classes import all_labels, classes_of
from jabkit.metrics.gaps import N_BINS, Gaps
from jabkit.metrics.output_info import OutputInfo
from jabkit.metrics.record import UNIT, MetricRecord

_MOST_STEPS = 100


def _read(y_true: Any, y_pred: Any, weights: Any, labels: Any, pos_label: Any) -> Gaps:
    """Of the positive class or, if there are over two, of each row's likeliest."""
    true, chances = plain_values(y_true), as_floats(y_pred, "y_pred", "calibration")
    classes = (classes_of(true) or []) if labels is None else list(labels)
    chances = chances.reshape(len(chances), -1)
    if true.size != len(true) or chances.shape[1] not in (1, len(classes)):
        raise ValueError(
            "Calibration needs a label for each row, and one column of probabilities "
            f"or one for each of the classes {classes!r:.100}; got shapes {true.shape} "
            f"and {np.shape(y_pred)}."
        )
    if not 0 <= chances.min() <= chances.max() <= 1:
        raise ValueError(
            f"Calibration needs probabilities, but y_pred runs from "
            f"{chances.min():.3g} to {chances.max():.3g}. Convert logits with "
            "scipy.special.expit."
        )
    weights = None if weights is None else np.asarray(weights, float)
    if chances.shape[1] > 2:
        hits = true.ravel() == np.array(classes)[chances.argmax(axis=1)]
        return Gaps(hits * 1, chances.max(axis=1), weights)
    if pos_label is None and len(classes) == 2:
        pos_label = classes[1]
    if len(classes) > 2 or (pos_label is None and not set(classes) <= {0, 1}):
        raise ValueError(
            "One column of probabilities needs two classes, or labels that are all 0 "
            f"or all 1, but the labels are {classes!r:.100}. Pass a column for each "
            "class, or recode the labels as y == the positive label."
        )
    pos_label = 1 if pos_label is None else pos_label
    column = classes.index(pos_label) if chances.shape[1] == 2 else 0
    return Gaps((true.ravel() == pos_label) * 1, chances[:, column], weights)


def calibration_error(
    y_true: Any,
    y_pred: Any,
    *,
    sample_weight: Any = None,
    labels: Any = None,
    pos_label: Any = None,
) -> float:
    """The expected calibration error, in 10 bins of equal width."""
    gaps = _read(y_true, y_pred, sample_weight, labels, pos_label)
    return float(np.abs(gaps.values).sum())


def calibration_slope(
    y_true: Any,
    y_pred: Any,
    *,
    sample_weight: Any = None,
    labels: Any = None,
    pos_label: Any = None,
) -> float:
    """The slope of a logistic regression of the outcome on the predicted log-odds."""
    return _regress(_read(y_true, y_pred, sample_weight, labels, pos_label))[0]


def _log_odds(gaps: Gaps) -> Array:
    return logit(gaps.chances.clip(EPS, 1 - EPS))  # cut off as log loss does


def _regress(gaps: Gaps) -> tuple[float, float]:
    """The slope and the intercept; the slope is infinite if the classes separate."""
    kept = gaps.shares > 0
    x, y, weights = _log_odds(gaps)[kept], gaps.outcomes[kept], gaps.shares[kept]
    if not (np.ptp(x) and np.ptp(y)):
        raise ValueError(
            "The calibration slope needs both outcomes, and probabilities that differ."
        )
    for sign in (1, -1):
        if (sign * x)[y == 0].max() <= (sign * x)[y == 1].min():
            return sign * np.inf, np.nan
    X, point = np.column_stack([x, np.ones(len(x))]), np.zeros(2)
    for _ in range(_MOST_STEPS):
        chances = expit(X @ point)
        curvature = X.T * (weights * chances * (1 - chances)) @ X
        step = np.linalg.solve(curvature, X.T @ (weights * (y - chances)))
        point += step
        if step @ curvature @ step < 1e-20:
            return float(point[0]), float(point[1])
    raise ValueError(
        "The logistic regression of the calibration slope did not converge."
    )


def _of_responses(
    build: Callable[[Gaps], Any],
    data: Responses,
    *,
    labels: Any = None,
    pos_label: Any = None,
) -> Any:
    try:
        return build(_read(data.true, data.predicted, data.weights, labels, pos_label))
    except (TypeError, ValueError):  # the function will tell of it
        raise NoKernel from None


def _error_kernel(gaps: Gaps) -> Kernel:
    ones = np.ones((len(gaps.bins), 1))
    features = join_features([ones, indicators(gaps.bins, N_BINS, gaps.residuals)])
    return SumKernel(Table(features, gaps.weights), _mean_absolute_gap)


def _mean_absolute_gap(sums: Array) -> Array:
    return np.abs(sums[:, 1:]).sum(axis=1) / sums[:, 0]


def _error_details(gaps: Gaps) -> list[OutputInfo]:
    steps = 0.0, float(gaps.shares @ gaps.shares)  # one confident mistake more
    return [OutputInfo(gaps=(gaps,), steps=steps, linked=False, light_tailed=True)]


def _slope_kernel(gaps: Gaps) -> Kernel:
    start = np.array([_regress(gaps)])
    require(np.isfinite(start).all())
    matrix = DesignMatrix(_log_odds(gaps), None, intercept=True)
    return Logistic(matrix, gaps.outcomes, gaps.weights, (0, 1), start, _slope, 1)


def _slope(parameters: Array) -> Array:
    return parameters[:, 0, :1]


def _slope_details(gaps: Gaps) -> list[OutputInfo]:
    if not (np.abs(gaps.residuals) == 1).any():
        return [OutputInfo(light_tailed=True)]
    note = (
        "A predicted probability of exactly 0 or 1 was wrong. Its log-odds are taken "
        "as -36 or 36, which can dominate the calibration slope. Clip the "
        "probabilities to a plausible range."
    )
    return [OutputInfo(light_tailed=True, note=note)]


def _classes(classes: Any, positive: Any, name: str) -> dict[str, Any]:
    keywords = all_labels(classes, positive, name)
    return keywords if positive is None else keywords | {"pos_label": positive}


RECORDS = [
    MetricRecord(
        calibration_error,
        partial(_of_responses, _error_kernel),
        reads="probabilities",
        bounds=UNIT,
        details=partial(_of_responses, _error_details),
        names={"calibration_error": _classes},
        greater_is_better=False,
    ),
    MetricRecord(
        calibration_slope,
        partial(_of_responses, _slope_kernel),
        reads="probabilities",
        bounds=(-np.inf, np.inf),
        details=partial(_of_responses, _slope_details),
        names={"calibration_slope": _classes},
        greater_is_better=None,
    ),
]
