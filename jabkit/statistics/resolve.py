"""From the ``statistic`` argument and the data to a `Statistic` and its `Dataset`."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from jabkit._validation import check_flag, check_option
from jabkit.adapters.fitting import check_fitted, check_refittable
from jabkit.adapters.scorers import unwrap
from jabkit.data.checks import check_lengths, make_dataset
from jabkit.data.containers import as_floats, as_rows, boolean_columns, column_names
from jabkit.data.dataset import Dataset, Sample
from jabkit.exceptions import warn
from jabkit.statistics.base import Statistic
from jabkit.statistics.functions import Function, Vectorized
from jabkit.statistics.models import ModelScores, ScoreDifference
from jabkit.statistics.named import CORRELATIONS, NAMES, Named
from jabkit.statistics.refit import Refit, Refitted


def resolve(
    statistic: Any,
    X: Any,
    y: Any,
    *,
    scoring: Any = None,
    vectorized: bool = False,
    seed: int = 0,
    **data_options: Any,
) -> tuple[Statistic, Dataset]:
    """`data_options` are those of `make_dataset`."""
    check_flag("vectorized", vectorized)
    if isinstance(statistic, ScoreDifference) or hasattr(statistic, "fit"):
        models, scoring = _models(statistic, scoring)
        data = make_dataset(X, y, for_model=True, **data_options)
        return ModelScores(models, scoring, data.sample), data
    if scoring is not None:
        raise ValueError(
            f"scoring={scoring!r:.60} applies to a fitted model, but statistic is "
            f"{statistic!r:.60}. Pass a model, or leave scoring out."
        )
    if isinstance(statistic, Refit):
        check_refittable(statistic.model)
        if not (isinstance(statistic.extract, str) or callable(statistic.extract)):
            raise TypeError(
                "extract must be an attribute name or a function of the fitted model; "
                f"got {statistic.extract!r:.60}."
            )
        data = make_dataset(X, y, for_model=True, **data_options)
        return Refitted.of(statistic, data.sample, seed), data
    if isinstance(statistic, str):
        check_option("statistic, as a name,", statistic, NAMES)
        check_lengths(X, y=y)
        if y is not None and statistic not in CORRELATIONS:
            _warn_if_y_is_meant(statistic, X)
        # A Pipeline hands y to its last step, whether that wants it or not.
        data = make_dataset(X, y if statistic in CORRELATIONS else None, **data_options)
        return _prepared(Named(statistic, column_names(X)), data)
    if not callable(statistic):
        raise TypeError(
            f"statistic must be a callable, one of {NAMES}, a fitted model, "
            f"ScoreDifference or Refit; got {statistic!r:.60}. Data goes to fit."
        )
    data = make_dataset(X, y, **data_options)
    if not vectorized and (known := _recognize(statistic, data.sample)):
        return _prepared(known, data)
    if vectorized:
        X, y, *rest = data.sample
        return Vectorized(statistic), replace(
            data, sample=Sample(_array(X), _array(y), *rest)
        )
    return Function(statistic), data


def _warn_if_y_is_meant(name: str, X: Any) -> None:
    if len(getattr(as_rows(X), "shape", ())) == 1:
        warn(
            f"statistic={name!r} is the {name} of X alone, and y is ignored. For a "
            "metric of true and predicted values, pass it as the statistic, such as "
            "sklearn.metrics.accuracy_score. Otherwise leave y out."
        )


def _prepared(named: Named, data: Dataset) -> tuple[Named, Dataset]:
    sample = named.prepare(data.sample)
    booleans = boolean_columns(data.sample.X)
    return replace(named, booleans=booleans), replace(data, sample=sample)


def _models(statistic: Any, scoring: Any) -> tuple[list[Any], Any]:
    if not isinstance(statistic, ScoreDifference):
        check_fitted(statistic, "statistic")
        return [statistic], scoring
    check_fitted(statistic.a, "ScoreDifference's a")
    check_fitted(statistic.b, "ScoreDifference's b")
    if scoring is not None and statistic.scoring not in (None, scoring):
        raise ValueError(
            f"scoring is {scoring!r} for the estimator but {statistic.scoring!r} for "
            "ScoreDifference. Give it once."
        )
    return [statistic.a, statistic.b], statistic.scoring if scoring is None else scoring


def _array(part: Any) -> Any:
    if sparse.issparse(part):
        return as_floats(part, "X", "vectorized=True")
    return None if part is None else np.asarray(part)


def _recognize(function: Any, sample: Sample) -> Named | None:
    """The named statistic that one of NumPy's functions computes on these data."""
    function, keywords = unwrap(function)
    keywords = dict(keywords)
    axis = keywords.pop("axis", None)
    named = _from_numpy(function, keywords)
    if named is None or sample.y is not None or sparse.issparse(sample.X):
        return None
    x = np.asarray(sample.X)
    per_column = axis == 0 and x.ndim == 2 and isinstance(sample.X, np.ndarray)
    if not (per_column or (x.ndim == 1 and axis in (None, 0))):
        return None
    return named if x.dtype.kind in "biuf" and np.isfinite(x).all() else None


def _from_numpy(function: Any, keywords: dict[str, Any]) -> Named | None:
    if not all(isinstance(value, Real) for value in keywords.values()):
        return None
    if (function is np.mean or function is np.median) and not keywords:
        return Named(function.__name__)
    if (function is np.var or function is np.std) and set(keywords) <= {"ddof"}:
        return Named(function.__name__, **keywords)
    if (function is np.quantile or function is np.percentile) and set(keywords) == {
        "q"
    }:
        level = keywords["q"] / (1 if function is np.quantile else 100)
        return Named("quantile", level=level) if 0 <= level <= 1 else None
    return None
