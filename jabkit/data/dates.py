"""The order in time of rows that have dates as their pandas index."""

from typing import Any

from jabkit._typing import Array

_DATES = ("datetime64", "datetime", "date", "period")


def rank_dates(index: Any) -> Array | None:
    """The rank of each date, or -1 if it is missing; None unless several dates differ.

    Text is never taken for a date.
    """
    if index.dropna().inferred_type in _DATES and index.nunique() > 1:
        return index.factorize(sort=True)[0]
    return None
