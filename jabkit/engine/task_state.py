"""What a task inherits from its caller, and how its warnings get back.

A result must not depend on where a task runs. So every task has the caller's NumPy
error state and scikit-learn configuration, and none has the caller's warning filters:
those act on the warnings that the caller is given afterwards.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn import config_context, get_config

Caught = list[tuple[str, type[Warning]]]


def _error_state() -> dict[str, Any]:
    # A callback or a log lives in the caller's process.
    return {k: "warn" if v in ("call", "log") else v for k, v in np.geterr().items()}


@dataclass(frozen=True)
class CallerState:
    errors: dict[str, Any] = field(default_factory=_error_state)
    config: dict[str, Any] = field(default_factory=get_config)

    @contextmanager
    def applied(self) -> Iterator[None]:
        with np.errstate(**self.errors), config_context(**self.config):
            yield


class _Recorder:
    """Records each thread's warnings apart.

    The filters belong to the whole process, so threads that each set and restore them
    would undo one another. Here the first to come sets them, and the last restores.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.n_active = 0
        self.undo = ExitStack()
        self.lists: dict[int, Caught | None] = {}

    @contextmanager
    def recording(self) -> Iterator[Caught]:
        """A list that receives this thread's warnings, whatever the filters."""
        thread = threading.get_ident()
        caught: Caught = []
        with self.lock:
            if not self.n_active:
                self._install()
            self.n_active += 1
        outer, self.lists[thread] = self.lists.get(thread), caught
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
        caught = self.lists.get(threading.get_ident())
        if caught is None:
            self.show_otherwise(message, category, *place)
        else:
            caught.append((str(message), category))


recorded_warnings = _Recorder().recording
