"""Which columns of a lazy table a fit reads, and whether their sums are enough."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._validation import check_option
from jabkit.curves.statistic import Curve
from jabkit.data.columns import LABELS, MAY_NAME
from jabkit.lazy.table import LazyTable
from jabkit.models.leaderboard import Leaderboard, label_models
from jabkit.models.predictions import Predictions, names_read
from jabkit.models.refit import Refit
from jabkit.models.resolve import is_model
from jabkit.models.scores import ScoreDifference
from jabkit.statistics.bradley_terry import BradleyTerry
from jabkit.statistics.of_sums import FunctionOfSums


@dataclass
class Request:
    """Names of columns.

    Attributes
    ----------
    named : dict
        For each argument of ``fit`` that was given, but ``values``, its columns.
    read : list
        Those that the statistic gets as `X`.
    checked : list
        Those to which ``nan_policy`` applies. A model's features are left to it.
    omits : bool
        Whether a row is dropped, and not refused, if one of those is missing.
    """

    named: dict[str, list[Any]]
    read: list[Any]
    checked: list[Any]
    omits: bool

    @classmethod
    def of(
        cls,
        table: LazyTable,
        statistic: Any,
        values: Any,
        nan_policy: str,
        arguments: Mapping[str, Any],
    ) -> "Request":
        check_option("nan_policy", nan_policy, ("raise", "omit", "propagate"))
        named = {
            argument: _names(table, argument, arguments[argument])
            for argument in MAY_NAME
            if arguments.get(argument) is not None
        }
        for argument in ("sample_weight", "counts"):
            if len(names := named.get(argument, [None])) > 1:
                raise ValueError(f"{argument} must name one column, got {names}.")
        given = table.names if values is None else _names(table, "values", values)
        if values is None:
            given = [n for n in given if not any(n in own for own in named.values())]
        saved, read = _columns_read(table, statistic, given)
        if nan_policy == "propagate" and read is saved:
            saved = []
        skipped = ["y"] if nan_policy == "propagate" else []
        checked = [n for key, own in named.items() if key not in skipped for n in own]
        read = read if values is None else given
        for name in read:
            table.check(name, "The statistic")
        return cls(named, read, _distinct(checked + saved), nan_policy == "omit")

    def of_arguments(self, *arguments: str) -> list[Any]:
        return _distinct([n for key in arguments for n in self.named.get(key, [])])

    @property
    def in_use(self) -> list[Any]:
        """All but the counts."""
        return _distinct(self.read + self.of_arguments("y", "sample_weight", *LABELS))

    @property
    def summed(self) -> list[Any]:
        return _distinct(self.read + self.of_arguments("y"))

    def takes_sums(self, statistic: Any) -> bool:
        """Whether the sums of each group say all that the statistic needs."""
        members, summed = members_of(statistic), self.summed
        others = self.of_arguments("sample_weight", "counts", *LABELS)
        if "groups" not in self.named or not self.read or set(summed) & set(others):
            return False
        if not set(summed) <= set(self.checked):  # a missing value must reach it
            return False
        if statistic is np.mean:
            return len(summed) == 1 and "y" not in self.named
        return bool(members) and all(map(_is_of_sums, members))


def _is_of_sums(statistic: Any) -> bool:
    is_named = isinstance(statistic, str) and statistic in ("mean", "ratio")
    return is_named or isinstance(statistic, FunctionOfSums)


def members_of(statistic: Any) -> list[Any]:
    if isinstance(statistic, Mapping):
        return list(statistic.values())
    return list(statistic) if isinstance(statistic, list | tuple) else [statistic]


def _distinct(names: list[Any]) -> list[Any]:
    return list(dict.fromkeys(names))


def _names(table: LazyTable, argument: str, given: Any) -> list[Any]:
    names = list(given) if isinstance(given, list | tuple) else [given]
    if not names or not all(isinstance(name, str) for name in names):
        raise TypeError(
            "X is a lazy table, whose rows have no order, so values passed as "
            f"{argument} cannot be matched to them. {argument} must name columns of X; "
            f"got {given!r:.60}. Join those values to the table first."
        )
    for name in names:
        table.check(name, argument)
    return names


def _columns_read(
    table: LazyTable, statistic: Any, rest: list[Any]
) -> tuple[list[Any], list[Any]]:
    """Those that must be complete, and all: one list, unless there is a model."""
    if isinstance(statistic, BradleyTerry):
        names = {key: getattr(statistic, key) for key in ("a", "b", "winner")}
        rest = [_names(table, key, name)[0] for key, name in names.items()]
    if not (models := _models(statistic)):
        return rest, rest
    saved: list[Any] = []
    features: list[Any] = []
    for model in models:
        if isinstance(model, Predictions | str):
            saved += [_names(table, key, name)[0] for key, name in names_read(model)]
        elif hasattr(model, "feature_names_in_") and not isinstance(statistic, Refit):
            own = list(map(str, model.feature_names_in_))
            features += _names(table, "The model's feature", own)
        else:
            features += rest
    return saved, _distinct(saved + features)


def _models(statistic: Any) -> list[Any]:
    if isinstance(statistic, Leaderboard):
        return list(label_models(statistic.models, "Leaderboard's models").values())
    if isinstance(statistic, ScoreDifference):
        return [statistic.a, statistic.b]
    if isinstance(statistic, Curve | Refit):
        return [] if statistic.model is None else members_of(statistic.model)
    return [statistic] if is_model(statistic) else []
