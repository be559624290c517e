"""The one place where warnings are captured, be it to report or to silence them."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

Caught = list[tuple[str, type[Warning]]]


class _Recorder:
    """Records each thread's warnings apart.

    The filters belong to the whole process, so threads that each set and restore them
    would undo one another. Here the first to come sets them, and the last restores.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.n_active = 0
        self.undo = ExitStack()
        self.lists: dict[int, tuple[Caught, tuple[type[Warning], ...]] | None] = {}

    @contextmanager
    def recording(self, *errors: type[Warning]) -> Iterator[Caught]:
        """A list that receives this thread's warnings, whatever the filters.

        Those of the categories `errors` are raised instead.
        """
        thread = threading.get_ident()
        caught: Caught = []
        with self.lock:
            if not self.n_active:
                self._install()
            self.n_active += 1
        outer, self.lists[thread] = self.lists.get(thread), (caught, errors)
        try:
            yield caught
        finally:
            self.lists[thread] = outer
            with self.lock:
                self.n_active -= 1
                if not self.n_active:
                    self.undo.close()
                    self.lists.clear()

    def _install(self) -> None:
        self.undo.enter_context(warnings.catch_warnings())
        self.show_otherwise = warnings.showwarning
        warnings.simplefilter("always")
        warnings.showwarning = self._show  # type: ignore[assignment]

    def _show(self, message: Any, category: Any, *place: Any) -> None:
        caught, errors = self.lists.get(threading.get_ident()) or (None, ())
        if caught is None:
            self.show_otherwise(message, category, *place)
        elif issubclass(category, errors):
            raise message
        else:
            caught.append((str(message), category))


recorded_warnings = _Recorder().recording


@contextmanager
def silenced() -> Iterator[None]:
    """For a call that is only a check: neither its warnings nor NumPy's are shown."""
    with recorded_warnings(), np.errstate(all="ignore"):
        yield
