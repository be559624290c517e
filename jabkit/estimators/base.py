"""What all estimators share: all-or-nothing fits, cloning and saving."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from jabkit._random import make_seed
from jabkit._typing import Array
from jabkit._warnings import restoring_filters
from jabkit.data import Dataset, column_names, make_dataset, pick_columns, take_values
from jabkit.data.tables import is_lazy
from jabkit.engine import Settings
from jabkit.engine.pace import said_once
from jabkit.estimators import format_1, format_2
from jabkit.estimators.records import FORMAT_VERSION, from_record, to_record
from jabkit.estimators.resolve import resolve
from jabkit.lazy.reduction import reduce_table
from jabkit.statistics import Outputs, Statistic

MAX_COVARIANCE_OUTPUTS = 5000
# The attributes that label an axis of the results.
OF_THE_AXES = "subgroups_", "grid_"


@contextmanager
def whole_fit() -> Iterator[None]:
    """Around each ``fit``: leave the process as it was, and warn of slowness once.

    scikit-learn and pandas set and restore the warning filters without regard for other
    threads. What they leave is undone when the last fit ends.
    """
    with restoring_filters(), said_once():
        yield


class Estimator(BaseEstimator):
    # The parameter that may hold a fitted model, whose fit must survive clone.
    _model_parameter = "statistic"

    def _publish(self, *parts: dict[str, Any], **results: Any) -> Any:
        """Replace all results in one step, so that a failed fit changes nothing."""
        results = reduce(dict.__or__, (*parts, results))
        stale = getattr(self, "_result_names", ())
        kept = {key: value for key, value in vars(self).items() if key not in stale}
        self.__dict__ = kept | results | {"_result_names": tuple(results)}
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_result_names")

    def __sklearn_clone__(self) -> Any:
        clone = super().__sklearn_clone__()
        model = getattr(self, self._model_parameter, None)
        if hasattr(model, "fit"):
            # A copy, or set_params on the clone would reach the user's model.
            setattr(clone, self._model_parameter, copy.deepcopy(model))
        return clone

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = getattr(self, "nan_policy", "raise") != "raise"
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = {key: to_record(v) for key, v in super().__getstate__().items()}
        return state | {"_jabkit_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_jabkit_format_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was saved in format version {version}, "
                "but this release of jabkit reads only versions up to "
                f"{FORMAT_VERSION}. Upgrade jabkit."
            )
        if version == 1:
            state = format_1.upgrade(state)
        if version <= 2:
            state = format_2.upgrade(state)
        upgrade = format_2.upgrade_record if version <= 2 else dict
        super().__setstate__({key: from_record(v, upgrade) for key, v in state.items()})

    def _settings(self) -> Settings:
        return Settings(self.n_jobs, self.verbose, getattr(self, "on_failure", "warn"))

    def _model_data(self, X: Any, **arguments: Any) -> Dataset:
        """For a model to be fitted to the columns that `arguments` do not name."""
        picked = pick_columns(X, nan_policy=self.nan_policy, **arguments)
        return make_dataset(picked.rest_of(X), for_model=True, **picked.arguments)


class StatisticEstimator(Estimator):
    """An estimator of the error of a ``statistic``."""

    def _resolve(
        self, given: Any, X: Any, values: Any, **arguments: Any
    ) -> tuple[Statistic, Dataset, int, dict[str, Any]]:
        """The statistic, its data, the seed, and the attributes of the input."""
        seed = make_seed(self.random_state)
        reduced = None
        if is_lazy(X):
            options = self._resampler(), self.nan_policy, arguments
            reduced = reduce_table(X, given, values, *options)
            X, arguments = reduced.X, reduced.arguments
        X, arguments = take_values(X, values, **arguments)
        statistic, data = resolve(
            given,
            X,
            scoring=self.scoring,
            vectorized=self.vectorized,
            seed=seed,
            nan_policy=self.nan_policy,
            **arguments,
        )
        described = describe_input(X, data, statistic.curve)
        if reduced is not None:
            data = replace(data, reduction=reduced.kind)
            described["reduced_table_"] = reduced.fetched
        return statistic, data, seed, described

    def _resampler(self) -> Any:
        return None

    @property
    def covariance_(self) -> Array:
        """The covariance matrix of the flattened outputs, for at most 5000 outputs.

        Its shape is (n_outputs, n_outputs), even for a single output.
        """
        check_is_fitted(self)
        if len(self.output_names_) > MAX_COVARIANCE_OUTPUTS:
            raise AttributeError(
                f"covariance_ has a limit of {MAX_COVARIANCE_OUTPUTS} outputs; the "
                f"statistic has {len(self.output_names_)}. Use se_, or fewer outputs."
            )
        pad = self._layout().padded
        return pad(pad(self._covariance()).T)

    def _layout(self) -> Outputs:
        raise NotImplementedError

    def _flat(self, result: Any) -> Array:
        """The live outputs of a result of the statistic's shape."""
        return self._layout().flat(result)

    def _covariance(self) -> Array:
        raise NotImplementedError


def input_attributes(fitted: Any) -> dict[str, Any]:
    """What `describe_input` gave."""
    names = {"n_features_in_", "feature_names_in_", "groups_", "reduced_table_"}
    names.update(OF_THE_AXES)
    return {
        key: copy.copy(value) for key, value in vars(fitted).items() if key in names
    }


def describe_input(X: Any, data: Dataset, curve: Any = None) -> dict[str, Any]:
    """scikit-learn's records of the columns, and what the results' axes stand for."""
    results: dict[str, Any] = {} if curve is None else {"grid_": curve.points}
    shape: Any = getattr(X, "shape", getattr(data.sample.X, "shape", ()))
    if len(shape) > 1:
        results["n_features_in_"] = shape[1]
    names = column_names(X)
    if names and all(isinstance(name, str) for name in names):
        results["feature_names_in_"] = np.array(names, dtype=object)
    if data.design.groups is not None:
        results["groups_"] = np.array(data.labels)
    if data.design.subgroups is not None:
        results["subgroups_"] = data.design.subgroups.labels.copy()
    return results
