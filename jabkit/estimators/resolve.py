"""From the ``statistic`` argument and the data to a `Statistic` and its `Dataset`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from scipy import sparse

from jabkit._validation import check_flag
from jabkit.curves.resolve import resolve_curve
from jabkit.curves.statistic import Curve
from jabkit.data import (
    Dataset,
    NamedColumns,
    Picked,
    Sample,
    as_floats,
    column_names,
    count_rows,
    make_dataset,
    pick_columns,
    to_array,
)
from jabkit.data.checks import check_length
from jabkit.data.containers import as_rows, boolean_columns
from jabkit.data.tables import is_arrow_column
from jabkit.exceptions import warn
from jabkit.metrics import OWN_NAMES, is_metric_name, record_of, unwrap
from jabkit.metrics.catalog import suggest
from jabkit.models import check_refittable
from jabkit.models.refit import Refit, Refitted
from jabkit.models.resolve import is_model, resolve_models
from jabkit.statistics import Function, Member, Several, Statistic
from jabkit.statistics.bradley_terry import BradleyTerry, resolve_ratings
from jabkit.statistics.functions import Vectorized
from jabkit.statistics.metric import Metric, true_and_predicted
from jabkit.statistics.named import NAMES, READ_Y, Named, from_numpy, recognize
from jabkit.statistics.of_sums import FunctionOfSums, OfSums

# The members of a list that read every column that they are given.
_READS_ALL = str, FunctionOfSums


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
    """`data_options` are those of `make_dataset`, and may name columns of `X`."""
    check_flag("vectorized", vectorized)
    picked = pick_columns(X, y=y, **data_options)
    if is_model(statistic):
        return resolve_models(statistic, scoring, X, picked)
    if scoring is not None:
        raise ValueError(
            f"scoring={scoring!r:.60} applies to a fitted model, but statistic is "
            f"{statistic!r:.60}. Pass a model or Predictions, or leave scoring out."
        )
    if isinstance(statistic, Curve):
        return resolve_curve(statistic, X, picked)
    if isinstance(statistic, Refit):
        return _of_refit(statistic, seed, X, picked)
    if isinstance(statistic, BradleyTerry):
        return resolve_ratings(statistic, X, picked)
    if isinstance(statistic, FunctionOfSums):
        data = make_dataset(X := picked.rest_of(X), **picked.arguments)
        of_sums = OfSums.of(statistic, X)
        return of_sums, replace(data, sample=of_sums.prepare(data.sample))
    if isinstance(statistic, Mapping | list | tuple):
        return _of_several(_label_members(statistic), vectorized, X, picked)
    if is_metric_name(statistic):
        data, names = true_and_predicted(X, picked)
        metric = Metric.of(statistic, data.sample, names)
        return metric, replace(data, sample=metric.prepare(data.sample))
    if isinstance(statistic, str):
        return _of_name(statistic, X, picked)
    if not callable(statistic):
        raise TypeError(
            f"statistic must be a callable, one of {NAMES}, a metric's name, a list or "
            "dict of those, a fitted model, Predictions, ScoreDifference, Leaderboard, "
            f"Curve, FunctionOfSums, BradleyTerry or Refit; got {statistic!r:.60}. "
            "Pass the data to fit, not to the constructor."
        )
    return _of_callable(statistic, vectorized, X, picked)


def _of_refit(
    refit: Refit, seed: int, X: Any, picked: Picked
) -> tuple[Statistic, Dataset]:
    check_refittable(refit.model)
    if not (isinstance(refit.extract, str) or callable(refit.extract)):
        raise TypeError(
            "extract must be an attribute name or a function of the fitted model; "
            f"got {refit.extract!r:.60}."
        )
    data = make_dataset(picked.rest_of(X), for_model=True, **picked.arguments)
    return Refitted.of(refit, data, seed), data


def _of_name(name: str, X: Any, picked: Picked) -> tuple[Statistic, Dataset]:
    _check_name(name)
    X, arguments = picked.rest_of(X), picked.arguments
    if "Unnamed: 0" in (column_names(X) or []):
        warn(
            "X has the column 'Unnamed: 0', which is how pandas reads a saved index, "
            f"so the {name} of that column is computed too. Name the columns that you "
            "want as values=, or read with index_col=0."
        )
    if arguments["y"] is not None and name not in READ_Y:
        _warn_if_y_is_meant(name, X, arguments["y"])
        # A Pipeline hands y to its last step, whether that wants it or not.
        arguments = arguments | {"y": None}
    return _prepared(Named(name, column_names(X)), make_dataset(X, **arguments))


def _check_name(name: str) -> None:
    if name not in NAMES:
        raise ValueError(
            "When statistic is a name, it must be one of "
            f"{', '.join(map(repr, NAMES))}, one of {OWN_NAMES}, or one of "
            f"sklearn.metrics.get_scorer_names(); got {name!r}.{suggest(name, *NAMES)}"
        )


def _label_members(given: Any) -> dict[Any, Any]:
    members = list(given.values() if isinstance(given, Mapping) else given)
    if not members or not all(
        isinstance(m, _READS_ALL) or callable(m) for m in members
    ):
        raise TypeError(
            "When statistic is a list or dict, it must hold one or more names or "
            f"callables; got {given!r:.60}. Pass data to fit, and put several models "
            "in a Leaderboard."
        )
    if isinstance(given, Mapping):
        return dict(given)
    labelled = {_label(member): member for member in members}
    if len(labelled) < len(members):
        raise ValueError(
            f"statistic lists {len(members)} statistics, but their only distinct names "
            f"are {list(labelled)}. Use a dict to give each one its own name."
        )
    return labelled


def _label(member: Any) -> str:
    if isinstance(member, str):
        return member
    return Function(member.func if isinstance(member, FunctionOfSums) else member).name


def _of_several(
    given: dict[Any, Any], vectorized: bool, X: Any, picked: Picked
) -> tuple[Statistic, Dataset]:
    if any(map(is_metric_name, given.values())):
        data, names = true_and_predicted(X, picked)
    else:
        # Only a function of the user's own has a use for the named columns.
        if any(isinstance(member, _READS_ALL) for member in given.values()):
            X = picked.rest_of(X)
        data, names = make_dataset(X, **picked.arguments), (None, None)
    sample, members = data.sample, []
    for label, member in given.items():
        statistic: Statistic
        if is_metric_name(member):
            statistic = Metric.of(member, sample, names)
        elif isinstance(member, str):
            _check_name(member)
            statistic = _prepared(Named(member, column_names(X)), data)[0]
        elif isinstance(member, FunctionOfSums):
            statistic = OfSums.of(member, X)
        elif vectorized:
            statistic = Vectorized(member)
        else:
            statistic = recognize(member, sample) or Function(member)
        statistic.check_scheme(
            sample, weighted=sample.sample_weight is not None, repeats=False
        )
        members.append(Member.of(label, statistic, sample))
    return Several(members), data


def _of_callable(
    function: Any, vectorized: bool, X: Any, picked: Picked
) -> tuple[Statistic, Dataset]:
    # A function of the user's own may read any column; NumPy's would read them all.
    if vectorized or from_numpy(unwrap(function)[0], {}):
        X = picked.rest_of(X)
    if record_of(function).reads and not vectorized:
        return Function(function), true_and_predicted(X, picked)[0]
    data = make_dataset(X, **picked.arguments)
    if vectorized:
        X, y, *rest = data.sample
        sample = Sample(_array(X), _array(y), *rest)
        return Vectorized(function), replace(data, sample=sample)
    if known := recognize(function, data.sample):
        return _prepared(known, data)
    return Function(function), data


def _warn_if_y_is_meant(name: str, X: Any, y: Any) -> None:
    if not isinstance(y, NamedColumns):
        check_length(count_rows(X), "y", y)
    if (
        isinstance(y, NamedColumns)
        or is_arrow_column(X)
        or len(getattr(as_rows(X), "shape", ())) == 1
    ):
        warn(
            f"statistic={name!r} is the {name} of X alone, and y is ignored. To take "
            f"the {name} of one column of a table, name it as values=. To compare true "
            "and predicted values, pass a metric as the statistic, such as "
            "sklearn.metrics.accuracy_score. Otherwise leave y out."
        )


def _prepared(named: Named, data: Dataset) -> tuple[Named, Dataset]:
    sample = named.prepare(data.sample)
    booleans = boolean_columns(data.sample.X)
    return replace(named, booleans=booleans), replace(data, sample=sample)


def _array(part: Any) -> Any:
    if sparse.issparse(part):
        return as_floats(part, "X", "vectorized=True")
    return None if part is None else to_array(part)
