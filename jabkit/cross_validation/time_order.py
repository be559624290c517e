"""Whether rows are a series, and whether splits respect its order."""

from contextlib import suppress
from typing import Any

import numpy as np
from sklearn.model_selection import TimeSeriesSplit

from jabkit._typing import Array
from jabkit._warnings import silenced
from jabkit.cross_validation.read_cv import is_scikit_learns, splits_of
from jabkit.cross_validation.splits import Splits
from jabkit.data import Dataset
from jabkit.data.dates import rank_dates
from jabkit.data.tables import is_pandas
from jabkit.models.splitters import inner_cvs


def dates_of(data: Dataset) -> Array | None:
    """The rank of each row's date, if a pandas index, or a level of it, has dates."""
    for part in filter(is_pandas, data.sample[:2]):
        for level in map(part.index.get_level_values, range(part.index.nlevels)):
            if (ranks := rank_dates(level)) is not None:
                return ranks
    return None


def goes_forward(splits: Any, times: Array) -> bool:
    return all(times[train].max() <= times[test].min() for train, test in splits)


def shuffling_caveat(splits: Splits, data: Dataset, models: list[Any]) -> str | None:
    """If there is a sign of a series, but the splits train on its future."""
    if splits.is_forward:
        return None
    if dates_of(data) is not None:
        sign, other = "The rows have dates as their index", "drop that index"
    elif cv := next(filter(None, (_forward_cv(m, data) for m in models)), None):
        sign = f"The model contains {cv}, which splits in time order"
        other = "change that cv"
    else:
        return None
    return (
        f"{sign}, but these splits train on the future, so the score can be far too "
        "optimistic and the interval too narrow. Sort the rows by time, and pass "
        f"cv=TimeSeriesSplit(). If time does not matter, {other}."
    )


def _forward_cv(model: Any, data: Dataset) -> str | None:
    for cv in inner_cvs(model):
        is_forward = isinstance(cv, TimeSeriesSplit)
        # Another library's splitter may need what these rows lack.
        with suppress(Exception), silenced():
            if not (is_forward or is_scikit_learns(cv)):
                own = list(
                    cv if isinstance(cv, list | tuple) else splits_of(cv, data, 0)
                )
                is_forward = len(own) > 1 and goes_forward(
                    own, np.arange(data.n_passed)
                )
        if is_forward:
            return f"a {type(cv).__name__} as its cv"
    return None
