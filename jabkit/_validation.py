"""Checks of scalar arguments, and jabkit's limits."""

import importlib
from collections.abc import Collection
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np
import sklearn

MAX_RESAMPLES = 20_000_000
# The most numbers that one table (replicates, deleted values, dense data) may hold.
MAX_VALUES = 250_000_000


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    if not is_integer(value) or value < low:
        raise ValueError(f"{name} must be an integer of at least {low}, got {value!r}.")
    if high is not None and value > high:
        raise ValueError(
            f"{name}={value:,} is above the limit of {high:,}. Use a smaller value."
        )
    return int(value)


def check_n_resamples(value: Any, name: str = "n_resamples") -> int:
    return check_integer(name, value, 2, MAX_RESAMPLES)


def check_fraction(name: str, value: Any) -> float:
    number = float(value) if isinstance(value, Real) else np.nan
    if not 0 < number < 1:
        example = number / 100 if 1 < number < 100 else 0.95
        raise ValueError(
            f"{name} must be a number strictly between 0 and 1, such as {example:g}; "
            f"got {value!r}."
        )
    return number


def check_positive(name: str, value: Any, signed: bool = False) -> float:
    """If it is `signed`, a negative number will do too."""
    number = float(value) if isinstance(value, Real) and value is not True else np.nan
    if not 0 < (abs(number) if signed else number) < np.inf:
        kind = "other than" if signed else "above"
        raise ValueError(f"{name} must be a finite number {kind} 0, got {value!r}.")
    return number


def check_option(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(
            f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}."
        )
    return value


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_table_size(
    what: str, n_rows: int, n_columns: int, remedy: str, limit: int = MAX_VALUES
) -> None:
    if n_rows * n_columns > limit:
        raise ValueError(
            f"{what} would hold {n_rows:,} x {n_columns:,} values, above the limit of "
            f"{limit:,}. {remedy}"
        )


def import_extra(module: str, purpose: str, *, extra: str | None = None) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        wanted = f'"jabkit[{extra}]"' if extra else package
        raise ImportError(
            f"{purpose} needs {package}. Install it with: pip install {wanted}"
        ) from error


def plural(count: Any, noun: str) -> str:
    """A count with its noun, as "1 row" or "2,000 rows"."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def some_of(labels: list[Any], most: int = 8) -> str:
    more = f" and {len(labels) - most} more" * (len(labels) > most)
    return ", ".join(map(repr, labels[:most])) + more


SKLEARN = tuple(int(part) for part in sklearn.__version__.split(".")[:2])
