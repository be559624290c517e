"""Edge cases whose answer a kernel knows, though scikit-learn has a warning for them.

A kernel is "not sure" of 0 / 0, so that the plain function is called and its warning
reaches the user. But small subgroups meet 0 / 0 in thousands of resamples, and one
warning is enough. So the engine can ask a second time, for the answers alone.
"""

from collections.abc import Callable
from contextvars import ContextVar

import numpy as np

from jabkit._typing import Array

_answering: ContextVar[bool] = ContextVar("answering", default=False)


def edge_case(answer: float) -> float:
    """What a kernel gives where the plain function fails, or warns and gives `answer`.

    Pass NaN for a failure. The result may be negated or shifted, but never skipped.
    """
    if not _answering.get():
        return np.nan
    # Infinity stands for a sure NaN: it too passes through sums and signs.
    return np.inf if np.isnan(answer) else answer


def settle(values: Array, again: Callable[[], Array]) -> tuple[Array, Array]:
    """A kernel's `values` with its edge cases filled in, and the mask of those.

    `again` repeats the call that gave them.
    """
    token = _answering.set(True)
    try:
        answers = again()
    finally:
        _answering.reset(token)
    known = np.isnan(values) & ~np.isnan(answers)
    return np.where(known & np.isfinite(answers), answers, values), known
