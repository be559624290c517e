"""Prediction intervals for a bagged regressor."""

import copy
from dataclasses import KW_ONLY, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin, clone, is_classifier
from sklearn.linear_model import LinearRegression
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from jabkit._parameters import with_init
from jabkit._random import make_seed
from jabkit._typing import Array, RandomStateLike
from jabkit._validation import check_fraction, check_n_resamples, check_option
from jabkit.data import (
    Dataset,
    as_floats,
    column_names,
    count_rows,
    get_column,
    make_dataset,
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
from jabkit.models import check_refittable
from jabkit.models.fitting import check_fitted
from jabkit.models.parts import split_off_steps
from jabkit.resamplers import IIDResampler, Resampler, check_resampler

_AGGREGATES = ("mean", "median")


@with_init
class JackknifePlusRegressor(RegressorMixin, Estimator):
    """A bagged regressor that says where each new observation will fall.

    This is the jackknife+-after-bootstrap. If the new row and the training rows are
    exchangeable, an interval at `level` holds the new `y` with a chance of at least
    ``2 * level - 1``, whatever the model, and in practice close to `level`. That is on
    average over all new rows, not for each kind of row.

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
    residuals_ : ndarray of shape (n_rows,)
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
    def fit(self, X: Any, y: Any, *, groups: Any = None) -> "JackknifePlusRegressor":
        """Fit the members, and predict each row by those that lack it.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or list, of n_rows rows
        y : array-like of shape (n_rows,)
            If `X` is a table, this and `groups` may be names of its columns.
        groups : array-like of shape (n_rows,), default=None
            Rows that are drawn together. The intervals are then for a row of a new
            group.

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
        picked = pick_columns(X, y=y, groups=groups, nan_policy=self.nan_policy)
        X = picked.rest_of(X)
        data = _regression_data(X, picked.arguments)
        resampler = check_resampler(self.resampler) or IIDResampler()
        plan = ensembles.draw_plan(
            resampler, data, check_n_resamples(self.n_resamples), seed
        )
        fitted = ensembles.fit_members(clone(model), data, plan, settings)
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
        data = _regression_data(X_train, {"y": y_train})
        parts = split_off_steps(copy.deepcopy(forest))
        fitted = ensembles.read_forest(*parts, data.sample)
        return self._finish(X_train, data, fitted, {"_forest": parts, "_columns": None})

    def _finish(
        self, X: Any, data: Dataset, fitted: ensembles.Members, results: dict[str, Any]
    ) -> Any:
        ids, median = data.sample.ids, self.aggregate == "median"
        residuals = np.full(data.n_passed, np.nan)
        residuals[ids] = ensembles.out_of_bag_residuals(fitted, data.sample.y, median)
        absent, groups = fitted.absent, None
        if len(ids) < data.n_passed:
            absent = np.zeros((len(fitted.models), data.n_passed), bool)
            absent[:, ids] = fitted.absent
        if data.design.groups is not None:
            groups = data.design.groups[~np.isnan(residuals[ids])]
        return self._publish(
            describe_input(X, data),
            results,
            estimators_=fitted.models,
            n_resamples_=len(fitted.models),
            n_failed_=fitted.n_failed,
            out_of_bag_=absent,
            residuals_=residuals,
            _groups=groups,
            _median=median,
        )

    def predict(self, X: Any) -> Array:
        """The members' mean or median, of shape (n_points,)."""
        check_is_fitted(self)
        return self._by_block(
            X, partial(np.median if self._median else np.mean, axis=1)
        )

    def predict_interval(self, X: Any, level: float = 0.9) -> ConfidenceInterval:
        """Limits between which each new observation falls with the chance `level`.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or list, of n_points rows
        level : float, default=0.9

        Returns
        -------
        ConfidenceInterval
            ``(low, high)``, each of shape (n_points,). They are infinite, with a
            warning, if there are fewer than ``level / (1 - level)`` rows or groups.
        """
        check_is_fitted(self)
        level, known = check_fraction("level", level), ~np.isnan(self.residuals_)
        absent = self.out_of_bag_ if known.all() else self.out_of_bag_[:, known]
        plus = JackknifePlus(absent, self.residuals_[known], self._groups, self._median)
        if plus.n_units >= fewest_units(level):
            return ConfidenceInterval(
                *self._by_block(X, partial(plus.limits, level=level))
            )
        noun = "rows" if self._groups is None else "groups"
        most = int(1000 * plus.n_units / (plus.n_units + 1)) / 1000
        warn(
            f"level={level} needs at least {fewest_units(level):,} training {noun}, "
            f"but there are {plus.n_units}, so the limits are infinite. Use a level "
            f"of at most {most}, or more {noun}.",
            SmallSampleWarning,
        )
        edge = np.full(len(self.predict(X)), np.inf)
        return ConfidenceInterval(-edge, edge)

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
        size = min(max(2**21 // self.n_resamples_, 1), 8192)
        task = partial(self._blocks, X, finish, size)
        if not n_points:
            return task(range(1))
        work = Work(task, n_points, "points", align=size, threaded=True)
        return np.concatenate(parallel.gather(work, self._settings()), axis=-1)

    def _blocks(self, X: Any, finish: Any, size: int, span: range) -> Array:
        results = []
        for start in span[::size]:
            block = take(X, np.arange(start, min(start + size, count_rows(X))))
            if self._forest is None:
                each = ensembles.predictions_of(self.estimators_, block)
            else:
                steps, forest = self._forest
                each = forests.member_predictions(
                    forest, forests.member_input(steps, forest, block)
                )
            results.append(finish(ensembles.as_table(each)))
        return np.concatenate(results, axis=-1)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if hasattr(self.model, "__sklearn_tags__"):
            own = get_tags(self.model).input_tags
            tags.input_tags.sparse = own.sparse
            tags.input_tags.allow_nan = own.allow_nan
        return tags


def _regression_data(X: Any, arguments: dict[str, Any]) -> Dataset:
    if arguments["y"] is None:
        raise ValueError(
            "JackknifePlusRegressor requires y to be passed, but the target y is None. "
            "Call fit(X, y)."
        )
    data = make_dataset(X, for_model=True, **arguments)
    y = as_floats(data.sample.y, "y", "JackknifePlusRegressor")
    if y.size != len(y) or not np.isfinite(y).all():
        raise ValueError(
            f"y must hold one finite number for each row, got shape {y.shape} with "
            f"{np.sum(~np.isfinite(y))} that are not. Fit a regressor for each target."
        )
    return replace(data, sample=data.sample._replace(y=column_or_1d(y, warn=True)))
