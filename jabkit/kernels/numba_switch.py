"""Whether the task in hand uses the compiled loops.

That depends only on the size of the job, so that a seed always gives the same digits.
"""

import importlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from types import ModuleType

# With fewer rows drawn than this, NumPy is done before Numba could load.
FEWEST_DRAWN = 50_000_000
_in_use: ContextVar[ModuleType | None] = ContextVar("loops", default=None)


def loops() -> ModuleType | None:
    """The module of compiled loops, within `for_job` of a large one."""
    return _in_use.get()


@contextmanager
def for_job(n_drawn: int) -> Iterator[None]:
    wanted = n_drawn >= FEWEST_DRAWN and os.environ.get("JABKIT_FAST") != "0"
    token = _in_use.set(_load() if wanted else None)
    try:
        yield
    finally:
        _in_use.reset(token)


@cache
def _load() -> ModuleType | None:
    try:
        return importlib.import_module("jabkit.kernels.numba_loops")
    # Numba is missing, does not fit this NumPy, or has nowhere to keep its cache.
    except (ImportError, RuntimeError):
        return None
