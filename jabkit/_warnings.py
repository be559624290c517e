"""The one place where warnings are captured, be it to report or to silence them."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from jabkit._process import SharedChange

Caught = list[tuple[str, type[Warning]]]


class _ThisThread(threading.local):
    """Where its warnings go, if they are recorded; and those that are raised."""

    caught: Caught | None = None
    errors: tuple[type[Warning], ...] = ()


_this_thread = _ThisThread()


class _MatchesWhileRecording(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return _this_thread.caught is not None


class _Recorded(Warning, metaclass=_MatchesWhileRecording):
    """As a filter's category, it leaves other threads to their own filters."""


def _show(otherwise: Any, message: Any, category: Any, *place: Any) -> None:
    if _this_thread.caught is None:
        otherwise(message, category, *place)
    elif issubclass(category, _this_thread.errors):
        raise message
    else:
        _this_thread.caught.append((str(message), category))


@contextmanager
def _ready_to_record() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = partial(_show, warnings.showwarning)
        warnings.simplefilter("always", _Recorded)
        yield


restoring_filters = SharedChange(_ready_to_record)


@contextmanager
def recorded_warnings(*errors: type[Warning]) -> Iterator[Caught]:
    """A list that receives this thread's warnings, whatever the filters.

    Those of the categories `errors` are raised instead.
    """
    outer, caught = (_this_thread.caught, _this_thread.errors), Caught()
    with restoring_filters():
        warnings.simplefilter("always", _Recorded)  # ahead of any filter set since
        try:
            _this_thread.caught, _this_thread.errors = caught, errors
            yield caught
        finally:
            _this_thread.caught, _this_thread.errors = outer


@contextmanager
def silenced() -> Iterator[None]:
    """For a call that is only a check: neither its warnings nor NumPy's are shown."""
    with recorded_warnings(), np.errstate(all="ignore"):
        yield
