"""Whether the task in hand uses the compiled loops.

That depends only on the size of the job, so that a seed always gives the same digits.
"""

import importlib
import os
import threading
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")

# With fewer rows drawn than this, NumPy is done before Numba could load.
FEWEST_DRAWN = 50_000_000
_in_use: ContextVar[ModuleType | None] = ContextVar("loops", default=None)
_failed = threading.Event()


class LoopError(Exception):
    """A compiled loop could not be built, loaded or run."""


def loops() -> ModuleType | None:
    """The module of compiled loops, within `run_job` of a large one."""
    return _in_use.get()


def run_job(n_drawn: int, task: Callable[[], T]) -> T:
    """Run `task`. If a compiled loop fails, it and all later tasks use NumPy."""
    wanted = n_drawn >= FEWEST_DRAWN and os.environ.get("JABKIT_FAST") != "0"
    token = _in_use.set(_load() if wanted and not _failed.is_set() else None)
    try:
        return task()
    except LoopError:
        _failed.set()
        _in_use.set(None)
        return task()
    finally:
        _in_use.reset(token)


@cache
def _load() -> ModuleType | None:
    try:
        # Uncompiled, the loops would be hundreds of times slower than NumPy.
        if importlib.import_module("numba").config.DISABLE_JIT:
            return None
        return importlib.import_module("jabkit.kernels.numba_loops")
    # Numba is missing, does not fit this NumPy or LLVM, or has nowhere for its cache.
    except Exception:
        return None
