"""Prediction intervals for a bagged regressor."""

import copy
from dataclasses import KW_ONLY
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin, clone, is_classifier
from sklearn.linear_model import LinearRegression
from sklearn.utils import get_tags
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
from jabkit.models import check_refittable
from jabkit.models.fitting import check_fitted
from jabkit.models.params import FitParams
from jabkit.models.parts import split_off_steps
from jabkit.resamplers import IIDResampler, Resampler, check_resampler

_AGGREGATES = ("mean", "median")


@with_init
class JackknifePlusRegressor(RegressorMixin, Estimator):
    """A bagged regressor that says where each new observation will fall.

    This is the jackknife+-after-bootstrap. If the new row and the training rows are
    exchangeable, an interval at `level` holds the new `y` with a chance of at least
    ``2 * level - 1``, whatever the model, and in practice close to `level`. That is on
    average over all new rows, not for each kind of row; and for each target alone, not
    for several at once.

    Parameters
    ----------
    model : regressor, Pipeline or None, default=None
        A clone is fitted to each resample. None is ``LinearRegression()``.
    n_resamples : int, default=50
        The expected number of members. The guarantee needs that number to be random,
        so it is drawn from a binomial law, unless the resampler sets it.
    resampler : Resampler or None, default=None
        A scheme that draws rows; None is the ordinary bootstrap.
    aggregate : {"mean", "median"}, default="mean"
        How the members' predictions are combined. The mean is much the quicker.
    nan_policy, on_failure, n_jobs, random_state, verbose
        As for `BootstrapSE`. Missing values in `X` are left to the model.

    Attributes
    ----------
    estimators_ : list of length n_resamples_
    n_resamples_, n_failed_ : int
        The members that were fitted, and those that failed.
    out_of_bag_ : ndarray of shape (n_resamples_, n_rows)
        Whether each member lacks each training row.
    residuals_ : ndarray of shape (n_rows,) or (n_rows, n_targets)
        Each row's absolute error by the members that lack it; NaN if none does.
    n_features_in_, feature_names_in_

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
    nan_policy: str = "raise"
    on_failure: str = "warn"
    n_jobs: int | None = None
    random_state: RandomStateLike = None
    verbose: int = 0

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
        """Fit the members, and predict each row by those that lack it.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or list, of n_rows rows
        y : array-like of shape (n_rows,) or (n_rows, n_targets)
            Several targets need a `model` that takes them. A single column counts as
            shape (n_rows,). If `X` is a table, this, `groups` and `sample_weight` may
            be names of its columns.
        groups : array-like of shape (n_rows,), default=None
            Rows that are drawn together. The intervals are then for a row of a new
            group.
        sample_weight : array-like of shape (n_rows,), default=None
            Passed to each member's ``fit``. The intervals still count each row once,
            so the level is a share of new rows, and not of their weight. A row of
            weight 0 is left out altogether.
        params : dict, default=None
            Further arguments of each member's ``fit``, as in ``cross_validate``. An
            entry with a value for each row is cut to the member's rows.

        Returns
        -------
        self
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
        fit_params = FitParams.of(params, data)
        fit_params.check_requested([model])
        rows = TrainingRows(
            data.sample, data.design.groups, fit_params.routed_to(model), seed
        )
        resampler = check_resampler(self.resampler) or IIDResampler()
        plan = ensembles.draw_plan(
            resampler, data, check_n_resamples(self.n_resamples), seed
        )
        fitted = ensembles.fit_members(clone(model), rows, plan, settings)
        columns = column_names(X) if picked.names else None
        return self._finish(X, data, fitted, {"_forest": None, "_columns": columns})

    @classmethod
    def from_ensemble(
        cls, forest: Any, X_train: Any, y_train: Any, **params: Any
    ) -> "JackknifePlusRegressor":
        """Use the members of a fitted forest or bagging model, and fit nothing.

        Parameters
        ----------
        forest : fitted forest or bagging regressor, or a Pipeline that ends in one
            It must have been fitted on resamples. It is copied, not changed.
        X_train, y_train
            The very rows that it was fitted on, in the same order.
        **params
            `aggregate`, `n_jobs` and `verbose`.

        Returns
        -------
        JackknifePlusRegressor
            Fitted. With the mean, its ``predict`` is the forest's.
        """
        if others := sorted(params.keys() - {"aggregate", "n_jobs", "verbose"}):
            raise ValueError(
                f"{', '.join(others)} cannot be set for a forest that is fitted "
                "already. Pass only aggregate, n_jobs and verbose, or call fit."
            )
        self = cls(forest, **params)
        check_option("aggregate", self.aggregate, _AGGREGATES)
        check_fitted(forest, "forest")
        data = regression_data(X_train, {"y": y_train})
        parts = split_off_steps(copy.deepcopy(forest))
        fitted = ensembles.read_forest(*parts, data.sample)
        return self._finish(X_train, data, fitted, {"_forest": parts, "_columns": None})

    def _finish(
        self, X: Any, data: Dataset, fitted: ensembles.Members, results: dict[str, Any]
    ) -> Any:
        ids, median = data.sample.ids, self.aggregate == "median"
        ensembles.check_lacked(fitted.absent)
        predicted = ensembles.out_of_bag(fitted.absent, fitted.held_out, median)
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
            estimators_=fitted.models,
            n_resamples_=len(fitted.models),
            n_failed_=fitted.n_failed,
            out_of_bag_=absent,
            residuals_=_line_up(residuals, data),
            _groups=groups,
            _median=median,
        )

    def predict(self, X: Any) -> Array:
        """The members' aggregate, of shape (n_points,) or (n_points, n_targets)."""
        check_is_fitted(self)
        combine = partial(np.median if self._median else np.mean, axis=-1)
        return _targets_last(self._by_block(X, combine))

    def predict_interval(self, X: Any, level: float = 0.9) -> ConfidenceInterval:
        """Limits between which each new observation falls with the chance `level`.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or list, of n_points rows
        level : float, default=0.9

        Returns
        -------
        ConfidenceInterval
            ``(low, high)``, each of shape (n_points,) or (n_points, n_targets). The
            level holds for each target alone. They are infinite, with a warning, if
            there are fewer than ``level / (1 - level)`` rows or groups.
        """
        check_is_fitted(self)
        level, targets = check_fraction("level", level), self._each_target()
        n_units = targets[0].n_units
        if n_units >= fewest_units(level):
            limits = self._by_block(X, partial(_limits, targets, level))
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
        residuals = np.atleast_2d(self.residuals_.T)
        known = ~np.isnan(residuals[0])
        absent = self.out_of_bag_ if known.all() else self.out_of_bag_[:, known]
        return [
            JackknifePlus(absent, own[known], self._groups, self._median)
            for own in residuals
        ]

    def _by_block(self, X: Any, finish: Any) -> Array:
        """`finish` takes the members' predictions of some points to their results."""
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
            results.append(finish(ensembles.as_table(each, n_targets)))
        return np.concatenate(results, axis=-1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self.model is None
        if hasattr(self.model, "__sklearn_tags__"):
            own = get_tags(self.model)
            tags.input_tags.sparse = own.input_tags.sparse
            tags.input_tags.allow_nan = own.input_tags.allow_nan
            tags.target_tags.multi_output = own.target_tags.multi_output
        return tags


def _limits(targets: list[JackknifePlus], level: float, members: Array) -> Array:
    """Shape (2, n_targets, n_points)."""
    each = zip(targets, members, strict=True)
    return np.stack([target.limits(own, level) for target, own in each], axis=1)


def _targets_last(table: Array) -> Array:
    """From shape (n_targets, n) to that of `y`: (n,) or (n, n_targets)."""
    return table[0] if len(table) == 1 else table.T


def _line_up(values: Array, data: Dataset) -> Array:
    """With NaN for each row that was omitted."""
    lined_up = np.full((data.n_passed, *values.shape[1:]), np.nan)
    lined_up[data.sample.ids] = values
    return lined_up
