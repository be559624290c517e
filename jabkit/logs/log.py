"""What is kept of one file, whichever tool wrote it: ids, and scores as numbers."""

import math
import reprlib
import sys
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
# A longer list holds something like a number for each token, and no set of scores.
_LONGEST_LIST = 20


class Reported(NamedTuple):
    """The tool's own figure for a column, and what could set it apart from the mean."""

    column: str
    value: float
    cause: str


@dataclass
class Log:
    """The scores of one model on one task, in one run."""

    path: Path
    grades: Mapping[str, float] = field(default_factory=dict)
    model: str = ""
    task: str = ""
    started: str = ""
    run_id: str = ""  # shared by the tasks that were run together
    task_id: str = ""  # shared by a failed attempt and its retry
    settings: str = ""  # the model's arguments, such as its revision
    finished: bool = True
    filters: list[str] = field(default_factory=list)
    # The scores of each id and repeat, and a hash of each id's question.
    rows: dict[tuple[str, int], dict[str, float]] = field(default_factory=dict)
    questions: dict[str, int] = field(default_factory=dict)
    unread: dict[str, str] = field(default_factory=dict)  # a metric's first non-number
    reported: list[Reported] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # to be issued as warnings
    _metric_of: dict[str, str] = field(default_factory=dict)  # for each column
    _has_value: dict[str, bool] = field(default_factory=dict)  # for each metric

    @property
    def columns(self) -> list[str]:
        return list(self._metric_of)

    def short_name(self, column: str) -> str:
        """A column's name, without its filter if there is only one."""
        if len(self.filters) == 1:
            return column.removesuffix(f",{self.filters[0]}")
        return column

    def add_score(
        self, key: tuple[str, int], metric: str, value: Any, suffix: str = ""
    ) -> None:
        """Put a score in the row `key`: one column for a number, several for more."""
        blank = value is None or (isinstance(value, float) and math.isnan(value))
        self._has_value[metric] = not blank or self._has_value.get(metric, False)
        if isinstance(value, dict):
            for name, part in value.items():
                self.add_score(key, f"{metric}_{name}", part, suffix)
            return
        try:
            numbers = {end: self._to_number(part) for end, part in _split(value)}
        except (OverflowError, TypeError, ValueError):
            self.unread.setdefault(metric, reprlib.repr(value))
            return
        row = self.rows[key]
        for end, number in numbers.items():
            column = sys.intern(metric + end + suffix)  # one copy for all the rows
            if column in row:
                raise ValueError(
                    f"Item {key[0]} has two values of {column!r}. Keep each run in a "
                    "file of its own, and give each metric its own name."
                )
            # NaN makes no column, since it also stands in for a whole dict or list.
            if not math.isnan(number):
                row[column] = number
                self._metric_of[column] = metric

    def drop_unread(self, quietly: Container[str] = ()) -> None:
        """Drop all of a metric that is not always a number: a part would mislead."""
        for column in self.columns:
            if self._metric_of[column] in self.unread:
                del self._metric_of[column]
                for row in self.rows.values():
                    row.pop(column, None)
        self.notes += [
            f"{metric!r} is left out, since its value {value} is not a number."
            for metric, value in self.unread.items()
            if metric not in quietly
        ]
        self.notes += [
            f"{metric!r} is left out, since no sample has a value for it."
            for metric, has_value in self._has_value.items()
            if not has_value
        ]

    def _to_number(self, value: Any) -> float:
        if isinstance(value, str):
            value = self.grades.get(value, _WORDS.get(value.lower(), value))
        return math.nan if value is None else float(value)


def as_id(value: Any) -> str:
    """An id as text. A trip through a table can turn 7 into 7.0."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _split(value: Any) -> list[tuple[str, Any]]:
    """The parts of a score, each with the ending of its column's name."""
    if isinstance(value, list):
        if all(isinstance(part, bool) for part in value):  # even two are no pair
            return [("_sum", sum(value)), ("_count", len(value))]
        if len(value) <= _LONGEST_LIST:
            return [(f"_{i}", part) for i, part in enumerate(value)]
    return [("", value)]
