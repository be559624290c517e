"""Prediction intervals for a bagged regressor."""

import copy
from dataclasses import KW_ONLY
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin, clone, is_classifier
from sklearn.linear_model import LinearRegression
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import WARN
from sklearn.utils.validation import check_is_fitted, validate_data

from jabkit._parameters import with_init
from jabkit._random import make_seed
from jabkit._typing import Array, RandomStateLike
from jabkit._validation import check_fraction, check_n_resamples, check_option
from jabkit.data import (
    Dataset,
    column_names,
    count_rows,
    get_column,
    pick_columns,
    take,
)
from jabkit.data.containers import as_rows
from jabkit.data.tables import subtable
from jabkit.engine import Work, parallel
from jabkit.estimators import Estimator, describe_input
from jabkit.estimators.base import whole_fit
from jabkit.exceptions import SmallSampleWarning, warn
from jabkit.intervals import ConfidenceInterval
from jabkit.jab import ensembles, forests
from jabkit.jab.prediction_intervals import JackknifePlus, fewest_units
from jabkit.jab.regression_data import TrainingRows, count_targets, regression_data
from jabkit.jab.scales import check_scale, learnt_scales, warn_if_negative
from jabkit.models import check_refittable
from jabkit.models.fitting import check_fitted
from jabkit.models.params import FitParams
from jabkit.models.parts import split_off_steps
from jabkit.resamplers import IIDResampler, Resampler, check_resampler

_AGGREGATES = ("mean", "median")
_FOR_A_FOREST = ("aggregate", "scale", "n_jobs", "random_state", "verbose")


@with_init
class JackknifePlusRegressor(RegressorMixin, Estimator):
    """A bagged regressor that gives prediction intervals for new observations.

    A clone of `model`, called a member, is fitted to each resample. The intervals are
    computed from the out-of-bag residuals by the jackknife+-after-bootstrap.

    If the new row and the training rows are exchangeable (for example, drawn
    independently from one population), an interval at `level` contains the new `y` with
    probability at least ``2 * level - 1``, whatever the model. In practice the coverage
    is close to `level`. The guarantee is an average over all new rows, and does not
    apply to each kind of row. With several targets, it applies to each target
    separately.

    Parameters
    ----------
    model : regressor, Pipeline or None, default=None
        The model to clone and fit to each resample. None is ``LinearRegression()``.
    n_resamples : int, default=50
        The expected number of members. The guarantee requires a random number of
        members, so the actual number is drawn from a binomial distribution, unless the
        resampler sets it.
    resampler : Resampler or None, default=None
        How the training rows are drawn. It must be a resampler that draws rows, and not
        weights or simulated data. None is the ordinary bootstrap.
    aggregate : {"mean", "median"}, default="mean"
        How the members' predictions are combined. The mean is much faster.
    scale : None, "prediction" or regressor, default=None
        How the width of the interval varies from row to row.

        - None: the width is about the same for all rows.
        - "prediction": the width is proportional to the prediction, down to a minimum.
          Use this only if `y` cannot be negative. In the intervals, a negative
          prediction counts as 0, and no finite limit is below 0.
        - A regressor: it learns the width, by predicting the absolute residuals from
          `X`. Each member then costs two more fits of `model`, on halves of its rows,
          and one fit of `scale` for each target.

        The guarantee applies in every case, because each member's scale is based only
        on that member's own training rows.
    nan_policy, on_failure, n_jobs, random_state, verbose
        See `BootstrapSE`. Missing values in `X` are passed to the model.

    Attributes
    ----------
    estimators_ : list of length n_members
        The fitted members.
    n_resamples_ : int
        The number of members that were fitted successfully.
    n_failed_ : int
        The number of members that failed, and were dropped.
    out_of_bag_ : ndarray of bool, of shape (n_members, n_rows)
        True where a member was not trained on a row.
    residuals_ : ndarray of shape (n_rows,) or (n_rows, n_targets)
        The absolute error of each training row, as predicted by the members that were
        not trained on it. It is NaN if there is no such member.
    scales_ : ndarray of shape (n_rows,) or (n_rows, n_targets)
        The scale of each training row, according to the members that were not trained
        on it. Defined only if `scale` is set.
    scale_floor_ : float or ndarray of shape (n_targets,)
        The minimum scale, averaged over the members. Each member raises smaller scales
        to its own minimum. Defined only if `scale` is set.
    groups_ : ndarray of shape (n_groups,)
        The sorted labels of the groups. Defined only if `groups` was passed.
    n_features_in_ : int
        The number of columns of `X`. Defined only if `X` has columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of the columns of `X`. Defined only if they are all strings.

    See Also
    --------
    BaggingVariance : The standard error of a bagged prediction itself.

    References
    ----------
    Kim, Xu and Barber (2020), Predictive inference is free with the
    jackknife+-after-bootstrap.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from jabkit import JackknifePlusRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> model = JackknifePlusRegressor(random_state=0).fit(X[:300], y[:300])
    >>> low, high = model.predict_interval(X[300:], level=0.9)
    >>> round(float(((low <= y[300:]) & (y[300:] <= high)).mean()), 1)
    0.9
    """

    model: Any = None
    _: KW_ONLY
    n_resamples: int = 50
    resampler: Resampler | None = None
    aggregate: str = "mean"
    scale: Any = None
    nan_policy: str = "raise"
    on_failure: str = "warn"
    n_jobs: int | None = None
    random_state: RandomStateLike = None
    verbose: int = 0

    # A weighted Pipeline that was written before fit took weights must keep working.
    __metadata_request__fit = {"sample_weight": WARN}  # noqa: RUF012
    # Of a fit without a scale, which may have been saved before there were any.
    _scale_models = None
    _floors = None

    @whole_fit()
    def fit(
        self,
        X: Any,
        y: Any,
        *,
        groups: Any = None,
        sample_weight: Any = None,
        params: dict[str, Any] | None = None,
    ) -> "JackknifePlusRegressor":
        """Fit a member to each resample, and compute the out-of-bag residuals.

        If `X` is a table, each of `y`, `groups` and `sample_weight` may be the name of
        one of its columns.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or list, of n_rows rows
            The training features.
        y : array-like of shape (n_rows,) or (n_rows, n_targets)
            The target values. Several targets require a `model` that supports them. A
            single column is treated as having the shape (n_rows,).
        groups : array-like of shape (n_rows,), default=None
            Group labels. Whole groups are resampled instead of rows, and the intervals
            are then for a row of a new group.
        sample_weight : array-like of shape (n_rows,), default=None
            Sample weights, which are passed to each member's ``fit``. The intervals
            still count each row once, so the coverage is a proportion of new rows and
            not of their total weight. A row of weight 0 is left out altogether.
        params : dict, default=None
            Further arguments for each member's ``fit``, as in scikit-learn's
            ``cross_validate``. An argument that has a value for each row is restricted
            to the member's training rows.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        check_option("aggregate", self.aggregate, _AGGREGATES)
        model = LinearRegression() if self.model is None else self.model
        check_refittable(model)
        if is_classifier(model):
            raise TypeError(
                f"model must be a regressor, got {model!r:.60}. Prediction intervals "
                "are for a numeric y."
            )
        settings, seed = self._settings(), make_seed(self.random_state)
        picked = pick_columns(
            X,
            y=y,
            groups=groups,
            sample_weight=sample_weight,
            nan_policy=self.nan_policy,
        )
        X = picked.rest_of(X)
        data = regression_data(X, picked.arguments)
        check_scale(self.scale, data.sample.y)
        fit_params = FitParams.of(params, data)
        fit_params.check_requested([model])
        rows = TrainingRows(
            data.sample, data.design.groups, fit_params.routed_to(model), seed
        )
        resampler = check_resampler(self.resampler) or IIDResampler()
        plan = ensembles.draw_plan(
            resampler, data, check_n_resamples(self.n_resamples), seed
        )
        fitted = ensembles.fit_members(clone(model), self.scale, rows, plan, settings)
        columns = column_names(X) if picked.names else None
        return self._finish(X, data, fitted, {"_forest": None, "_columns": columns})

    @classmethod
    def from_ensemble(
        cls, forest: Any, X_train: Any, y_train: Any, **params: Any
    ) -> "JackknifePlusRegressor":
        """Add prediction intervals to an already fitted forest or bagging regressor.

        The members of the ensemble are used as they are, without refitting.

        Parameters
        ----------
        forest : fitted forest or bagging regressor, or a Pipeline that ends in one
            The ensemble. Its members must have been trained on resamples of the rows.
            It is copied, and not changed.
        X_train : array-like of shape (n_rows, n_features)
            Exactly the rows that `forest` was fitted on, in the same order.
        y_train : array-like of shape (n_rows,) or (n_rows, n_targets)
            The target values that `forest` was fitted on.
        **params : dict
            Any of `aggregate`, `scale`, `n_jobs`, `random_state` and `verbose`. Nothing
            is fitted, and `random_state` has no effect, unless `scale` is a regressor.

        Returns
        -------
        estimator : JackknifePlusRegressor
            A fitted estimator. With ``aggregate="mean"``, its predictions equal those
            of `forest`.
        """
        if others := sorted(params.keys() - set(_FOR_A_FOREST)):
            raise ValueError(
                f"{', '.join(others)} cannot be set for a forest that is already "
                f"fitted. Pass only {', '.join(_FOR_A_FOREST)}; or call fit."
            )
        self = cls(forest, **params)
        check_option("aggregate", self.aggregate, _AGGREGATES)
        check_fitted(forest, "forest")
        data = regression_data(X_train, {"y": y_train})
        check_scale(self.scale, data.sample.y)
        parts = split_off_steps(copy.deepcopy(forest))
        fitted = ensembles.read_forest(*parts, data.sample)
        if self.scale is not None:
            seed, settings = make_seed(self.random_state), self._settings()
            scales = ensembles.fit_forest_scales(
                self.scale, parts, data.sample, fitted.absent, seed, settings
            )
            fitted = fitted._replace(scales=scales)
        return self._finish(X_train, data, fitted, {"_forest": parts, "_columns": None})

    def _finish(
        self, X: Any, data: Dataset, fitted: ensembles.Members, results: dict[str, Any]
    ) -> Any:
        ids, median = data.sample.ids, self.aggregate == "median"
        ensembles.check_lacked(fitted.absent)
        held_out = fitted.held_out
        if isinstance(self.scale, str):
            held_out = [own.clip(min=0) for own in held_out]
        predicted = ensembles.out_of_bag(fitted.absent, held_out, median)
        residuals = np.abs(data.sample.y - _targets_last(predicted))
        absent, groups = fitted.absent, None
        if len(ids) < data.n_passed:
            absent = np.zeros((len(fitted.models), data.n_passed), bool)
            absent[:, ids] = fitted.absent
        if data.design.groups is not None:
            groups = data.design.groups[fitted.absent.any(axis=0)]
        return self._publish(
            describe_input(X, data),
            results,
            _describe_scales(fitted, data, median),
            estimators_=fitted.models,
            n_resamples_=len(fitted.models),
            n_failed_=fitted.n_failed,
            out_of_bag_=absent,
            residuals_=_line_up(residuals, data),
            _groups=groups,
            _median=median,
        )

    def predict(self, X: Any) -> Array:
        """Predict with the mean, or the median, of the members' predictions.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or list, of n_points rows
            The rows to predict.

        Returns
        -------
        y_pred : ndarray of shape (n_points,) or (n_points, n_targets)
            The members' predictions, combined as `aggregate` specifies.
        """
        check_is_fitted(self)
        return _targets_last(self._by_block(X, self._combine))

    def _combine(self, members: Array, block: Any = None) -> Array:
        return np.median(members, axis=-1) if self._median else members.mean(axis=-1)

    def predict_interval(self, X: Any, level: float = 0.9) -> ConfidenceInterval:
        """Compute a prediction interval for the `y` of each row of `X`.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or list, of n_points rows
            The rows to predict.
        level : float, default=0.9
            The intended probability that an interval contains the new `y`. With several
            targets, it applies to each target separately.

        Returns
        -------
        interval : ConfidenceInterval
            The named tuple ``(low, high)``, each of shape (n_points,) or (n_points,
            n_targets). If there are fewer than ``level / (1 - level)`` training rows or
            groups, the limits are infinite and a `SmallSampleWarning` is issued.
        """
        check_is_fitted(self)
        level, targets = check_fraction("level", level), self._each_target()
        n_units = targets[0].n_units
        if n_units >= fewest_units(level):
            limits = self._by_block(X, partial(self._limits, targets, level))
            return ConfidenceInterval(*map(_targets_last, limits))
        noun = "rows" if self._groups is None else "groups"
        most = int(1000 * n_units / (n_units + 1)) / 1000
        warn(
            f"level={level} needs at least {fewest_units(level):,} training {noun}, "
            f"but there are {n_units}, so the limits are infinite. Use a level "
            f"of at most {most}, or more {noun}.",
            SmallSampleWarning,
        )
        edge = np.full_like(self.predict(X), np.inf)
        return ConfidenceInterval(-edge, edge)

    def _each_target(self) -> list[JackknifePlus]:
        residuals = np.atleast_2d((self.residuals_ / getattr(self, "scales_", 1)).T)
        known = ~np.isnan(residuals[0])
        absent = self.out_of_bag_ if known.all() else self.out_of_bag_[:, known]
        return [
            JackknifePlus(absent, own[known], self._groups, self._median)
            for own in residuals
        ]

    def _limits(
        self, targets: list[JackknifePlus], level: float, members: Array, block: Any
    ) -> Array:
        """Shape (2, n_targets, n_points)."""
        scales: Any = [None] * len(targets)
        least = -np.inf
        if self._scale_models is not None:
            learnt = [learnt_scales(models, block) for models in self._scale_models]
            scales = np.maximum(np.stack(learnt, axis=-1), self._floors)
        elif self._floors is not None:
            warn_if_negative(self._combine(members))
            members, least = members.clip(min=0), 0
            scales = np.maximum(members, self._floors)
        each = zip(targets, members, scales, strict=True)
        limits = [target.limits(own, level, scale) for target, own, scale in each]
        return np.stack(limits, axis=1).clip(min=least)

    def _by_block(self, X: Any, finish: Any) -> Array:
        """`finish` takes the members' predictions of some points, and those points."""
        n_points = count_rows(X)
        if self._columns is not None and column_names(X) is not None:
            X = subtable(
                X, [get_column(X, name, "The feature").name for name in self._columns]
            )
        X = as_rows(X)
        if len(getattr(X, "shape", ())) > 1:  # anything else is the model's to judge
            validate_data(self, X, reset=False, skip_check_array=True)
        per_point = self.n_resamples_ * count_targets(self.residuals_)
        size = min(max(2**21 // per_point, 1), 8192)
        task = partial(self._blocks, X, finish, size)
        if not n_points:
            return task(range(1))
        work = Work(task, n_points, "points", align=size, threaded=True)
        return np.concatenate(parallel.gather(work, self._settings()), axis=-1)

    def _blocks(self, X: Any, finish: Any, size: int, span: range) -> Array:
        results, n_targets = [], count_targets(self.residuals_)
        for start in span[::size]:
            block = take(X, np.arange(start, min(start + size, count_rows(X))))
            if self._forest is None:
                each = ensembles.predictions_of(self.estimators_, block)
            else:
                steps, forest = self._forest
                each = forests.member_predictions(
                    forest, forests.member_input(steps, forest, block)
                )
            results.append(finish(ensembles.as_table(each, n_targets), block))
        return np.concatenate(results, axis=-1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self.model is None
        if hasattr(self.model, "__sklearn_tags__"):
            own = get_tags(self.model)
            tags.input_tags.sparse = own.input_tags.sparse
            tags.input_tags.allow_nan = own.input_tags.allow_nan
            tags.target_tags.multi_output = own.target_tags.multi_output
        if hasattr(self.scale, "__sklearn_tags__"):
            inputs = get_tags(self.scale).input_tags
            tags.input_tags.sparse &= inputs.sparse
            tags.input_tags.allow_nan &= inputs.allow_nan
        tags.target_tags.positive_only = isinstance(self.scale, str)
        return tags


def _describe_scales(
    fitted: ensembles.Members, data: Dataset, median: bool
) -> dict[str, Any]:
    if not fitted.scales:
        return {}
    models, floors, held_out = map(list, zip(*fitted.scales, strict=True))
    scales = ensembles.out_of_bag(fitted.absent, held_out, median)
    mean_floor = np.mean(floors, axis=0)
    return {
        "scales_": _line_up(_targets_last(scales), data),
        "scale_floor_": _targets_last(mean_floor),
        "_scale_models": None if models[0] is None else models,
        "_floors": np.stack(floors, axis=-1)[:, np.newaxis],
    }


def _targets_last(table: Array) -> Array:
    """From shape (n_targets, n) to that of `y`: (n,) or (n, n_targets)."""
    return table[0] if len(table) == 1 else table.T


def _line_up(values: Array, data: Dataset) -> Array:
    """With NaN for each row that was omitted."""
    lined_up = np.full((data.n_passed, *values.shape[1:]), np.nan)
    lined_up[data.sample.ids] = values
    return lined_up
