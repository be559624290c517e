"""Each member's own scale s(x) > 0, by which the intervals widen and narrow.

The jackknife+ compares two rows by the members that lack both. Its guarantee holds for
any score that those members give, so a scale keeps it if nothing outside a member's
resample goes into that member's scale. Hence the ensemble's out-of-bag residuals are
not used here: each depends, through the other members, on every row.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import is_classifier

from jabkit._random import Stream, child_seed, generator
from jabkit._typing import Array
from jabkit.data import Sample, snapshot, take
from jabkit.exceptions import warn
from jabkit.jab.regression_data import TrainingRows, by_target, count_targets
from jabkit.models import check_refittable
from jabkit.models.params import FitParams

# A floor is chosen among these quantiles of a scale. They stop at the median, so that
# at least half of the rows follow the scale that was asked for.
_FLOOR_QUANTILES = np.linspace(0, 0.5, 21)
# The log-likelihood that one more parameter must gain, by Akaike's criterion.
_LEAST_GAIN = 1


class MemberScale(NamedTuple):
    """One member's scale.

    Attributes
    ----------
    models : list of length n_targets, or None
        The regressors of its absolute residuals; None if its prediction serves.
    floors : ndarray of shape (n_targets,)
    held_out : ndarray of shape (n_targets, n_lacked)
        The scale of each row that the member lacks.
    """

    models: list[Any] | None
    floors: Array
    held_out: Array


def check_scale(scale: Any, y: Array) -> None:
    if scale is None:
        return
    if isinstance(scale, str) and scale == "prediction":
        if y.min() < 0:
            raise ValueError(
                "scale='prediction' is for a y that cannot be negative, such as a "
                f"price, but y goes down to {y.min():g}. Pass a regressor as scale, to "
                "learn the widths from the residuals."
            )
        return
    is_model = hasattr(scale, "fit") and hasattr(scale, "predict")
    if not is_model or isinstance(scale, type) or is_classifier(scale):
        raise (ValueError if isinstance(scale, str) else TypeError)(
            "scale must be None, 'prediction' or a regressor, such as "
            f"DecisionTreeRegressor(min_samples_leaf=10); got {scale!r:.60}."
        )
    try:
        check_refittable(scale)
    except ValueError as error:
        raise ValueError(
            f"scale is refitted for each member, but this {error}"
        ) from None


def warn_if_negative(predicted: Array) -> None:
    if (predicted < 0).any():
        warn(
            "The model predicts values below 0, but scale='prediction' makes each "
            "interval's width proportional to the prediction. These rows get the "
            "interval of a prediction of 0, whose scale is scale_floor_. A model whose "
            "predictions stay positive will fit better, such as "
            "TransformedTargetRegressor(model, func=np.log1p, inverse_func=np.expm1)."
        )


def scale_floor(scales: Array, residuals: Array) -> float:
    """The value above 0 to which smaller scales are raised.

    It is the most likely one, if the residuals are exponential with a mean in
    proportion to ``max(scale, floor)``. So it is the smallest positive scale, unless
    the residuals stop shrinking before the scales do.

    Parameters
    ----------
    scales : ndarray of shape (n_rows,)
        Of any sign.
    residuals : ndarray of shape (n_rows,)
        Absolute errors.
    """
    positive = scales[scales > 0]
    if not len(positive):  # the scale is then a constant, and any will do
        return float(residuals.mean()) or 1.0
    if not residuals.any():
        return float(positive.min())
    floors = np.quantile(positive, _FLOOR_QUANTILES)
    raised = (np.maximum(scales, floor) for floor in floors)
    # Minus the log-likelihood, with the factor of proportion at its best.
    losses = np.array(
        [np.log(s).sum() + len(s) * np.log(np.mean(residuals / s)) for s in raised]
    )
    losses[1:] += _LEAST_GAIN
    return float(floors[losses.argmin()])


def fit_scale(
    scale: Any, member: Any, data: TrainingRows, X: Any, absent: Array, number: int
) -> MemberScale:
    """The scale of a fitted member, from the distinct rows of its resample alone.

    Parameters
    ----------
    scale : "prediction" or regressor
    member : fitted regressor
    data : TrainingRows
        All the rows, as `member` takes them.
    X : all the rows, as a regressor `scale` takes them
    absent : ndarray of shape (n_rows,)
        Whether the member lacks each row.
    number : int
        The member's, for its seeds.
    """
    own, y = np.flatnonzero(~absent), np.atleast_2d(data.sample.y.T)
    if isinstance(scale, str):
        predicted = member.predict(snapshot(data.sample.X))
        models, values = None, by_target(predicted, len(y)).clip(min=0)
        residuals = np.abs(y - values)
    else:
        residuals = _residuals_by_halves(member, data, own, number)
        seed = child_seed(data.seed, Stream.INNER)
        bare = replace(data, params=FitParams({}), seed=seed)
        with _blaming(
            f"scale ({type(scale).__name__})",
            "The scale model receives X as it was passed, so put any encoding or "
            "imputing in a Pipeline with it. Its targets are absolute residuals, which "
            "may be 0.",
        ):
            each = (replace(bare, sample=Sample(X, sizes)) for sizes in residuals)
            models = [rows.fit(scale, own, number) for rows in each]
            values = learnt_scales(models, X)
    floors = np.array(list(map(scale_floor, values[:, own], residuals[:, own])))
    held_out = np.maximum(values[:, absent], floors[:, np.newaxis])
    return MemberScale(models, floors, held_out)


def learnt_scales(models: list[Any], X: Any) -> Array:
    """Shape (n_targets, n_points): one member's scales, before its floors."""
    return np.vstack([by_target(m.predict(snapshot(X)), 1, "scale") for m in models])


def _residuals_by_halves(
    member: Any, data: TrainingRows, own: Array, number: int
) -> Array:
    """Shape (n_targets, n_rows): each half of `own` is predicted from the other half.

    The member's own residuals would be too small, and for a full tree all 0.
    """
    units = own if data.groups is None else data.groups[own]
    distinct = generator(data.seed, Stream.FOLDS, number).permutation(np.unique(units))
    if len(distinct) < 2:
        noun = "row" if data.groups is None else "group"
        raise ValueError(
            f"A member was trained on only one {noun}, but a regressor as scale needs "
            f"at least 2. Pass more {noun}s, or leave out scale."
        )
    first, y = np.isin(units, distinct[::2]), data.sample.y
    residuals = np.zeros((count_targets(y), len(y)))
    for train, test in (own[first], own[~first]), (own[~first], own[first]):
        with _blaming(
            "To learn the scale, the model is fitted to half of a member's rows, and "
            "there it",
            "Make the model work with fewer rows and with unseen categories, or use "
            "scale='prediction'.",
        ):
            twin = data.fit(member, train, number)
            predicted = twin.predict(take(data.sample.X, test))
        residuals[:, test] = np.abs(y[test].T - by_target(predicted, len(residuals)))
    return residuals


@contextmanager
def _blaming(who: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{who} failed: {str(error).rstrip('.')}. {remedy}") from error
