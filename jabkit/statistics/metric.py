"""A metric, given by name, of true values `X` and predictions `y`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import (
    Column,
    Dataset,
    NamedColumns,
    Picked,
    Sample,
    column_names,
    get_column,
    make_dataset,
    plain_values,
)
from jabkit.exceptions import warn
from jabkit.kernels import Kernel, combine
from jabkit.metrics import (
    OutputInfo,
    check_responses,
    classes_of,
    read_scorer,
    two_classes,
    unwrap,
)
from jabkit.metrics.catalog import as_scorer, scorer_parts, what_it_reads
from jabkit.statistics.functions import Function
from jabkit.statistics.outputs import Outputs


@dataclass
class Metric(Function):
    """``sign * function(y_true, y_pred)``, under a scorer's name."""

    label: str
    sign: int

    @classmethod
    def of(cls, name: str, sample: Sample, names: tuple[Any, Any]) -> "Metric":
        """`names` are those of the columns that `X` and `y` came from, or None."""
        if sample.y is None:
            raise ValueError(
                f"statistic={name!r} needs true values and predictions, but y_pred is "
                "None. Call fit(y_true, y_pred); for columns of a table, pass "
                f"Predictions(...) as the statistic, with scoring={name!r}."
            )
        true, predicted = (as_column(part) for part in sample[:2])
        kind = what_it_reads(scorer_parts(name))
        columns = map(Column, ("y_true", "y_pred"), names, (true, predicted))
        check_responses(kind, name, *columns)
        classes = classes_of(true, predicted) if kind == "labels" else classes_of(true)
        parts = read_scorer(as_scorer(name, classes))
        if parts is None:
            raise ValueError(
                "With this release of scikit-learn, jabkit cannot tell which function "
                f"the scorer {name!r} computes. Pass the function from sklearn.metrics "
                "as the statistic."
            )
        # Where scikit-learn takes 1 for the positive class, it must be one of them.
        if parts.pos_label == 1 and classes and len(classes) == 2 and 1 not in classes:
            two_classes(classes, None, repr(name))
        return cls(partial(parts.metric, **parts.keywords), name, parts.sign)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.label

    @property
    def may_lack_outputs(self) -> bool:  # type: ignore[override]
        return unwrap(self.function)[1].get("average", "") is None  # a value by class

    def prepare(self, sample: Sample) -> Sample:
        return sample._replace(X=as_column(sample.X), y=as_column(sample.y))

    def __call__(self, sample: Sample, number: int) -> Any:
        return self.sign * super().__call__(sample, number)

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        kernel = super().kernel(sample, verify)
        return kernel if self.sign > 0 else combine([kernel], np.negative)

    def describe(self, sample: Sample, outputs: Outputs) -> list[OutputInfo]:
        infos = Function(self.function).describe(sample, outputs)
        return infos if self.sign > 0 else [each.negated() for each in infos]


def as_column(part: Any) -> Array:
    array = plain_values(part)
    return array[:, 0] if array.shape[1:] == (1,) else array


def true_and_predicted(
    X: Any, picked: Picked, second: str = "y_pred"
) -> tuple[Dataset, tuple[Any, Any]]:
    """The data of a metric, and the names of the columns that they came from."""
    X, y = picked.rest_of(X), picked.arguments["y"]
    names = getattr(X, "name", None), getattr(y, "name", None)
    if isinstance(y, NamedColumns) and picked.names:  # and values has not chosen X
        rest = column_names(X) or []
        remedy = (
            f"If {y[0].name!r} holds the true values, pass Predictions(column) or "
            "Predictions(score=column) as the statistic, and the metric as scoring."
        )
        if len(rest) != 1:
            raise ValueError(
                "A metric is fitted as fit(y_true, y_pred), but X has the columns "
                f"{rest!r:.200}. {remedy}"
            )
        warn(
            f"A metric is fitted as fit(y_true, y_pred), so {rest[0]!r} is read as the "
            f"true values and {y[0].name!r} as the predictions. {remedy} Otherwise "
            "pass the two columns themselves."
        )
        X, names = get_column(X, rest[0], "X").values, (rest[0], y[0].name)
    data = make_dataset(X, roles={"X": "y_true", "y": second}, **picked.arguments)
    _warn_if_out_of_order(data.sample, second)
    return data, names


def _warn_if_out_of_order(sample: Sample, second: str) -> None:
    """As in scikit-learn, columns of scores are read by position."""
    if len(names := list(map(str, column_names(sample.y) or []))) < 2:
        return
    classes = list(map(str, classes_of(sample.X) or []))
    if names != classes and set(names) == set(classes):
        warn(
            f"The columns of {second} are named {names!r:.100}, but are read by "
            f"position, in the order of the sorted classes, {classes!r:.100}. Put them "
            "in that order."
        )
