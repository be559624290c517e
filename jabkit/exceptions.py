"""The warnings and errors that are jabkit's own."""

import inspect
import warnings

# What can stand between the user's line and a warning: decorators, and a Pipeline.
_BETWEEN = ("jabkit", "contextlib", "functools", "sklearn", "joblib")


class JabkitWarning(UserWarning):
    """Base class of jabkit's warnings: a result needs care."""


class FailedReplicatesWarning(JabkitWarning):
    """The statistic failed on some resamples, which were dropped."""


class DegenerateWarning(JabkitWarning):
    """The replicates do not vary, or a result cannot be formed from them."""


class SmallSampleWarning(JabkitWarning):
    """There are too few rows, groups or blocks for any interval to hold its level."""


class IrregularWarning(JabkitWarning):
    """The replicates have separate modes or a large bias, so they are no error bar."""


class MonteCarloWarning(JabkitWarning):
    """There are too few resamples for what was asked."""


class SlowWarning(JabkitWarning):
    """Plain calls of the statistic are heading past 30 seconds."""


class UnsupportedSchemeError(ValueError):
    """The resampling scheme has no meaning for what was asked."""


class ReplayError(RuntimeError):
    """The resamples behind a fitted estimator can no longer be rebuilt."""


def warn(message: str, category: type[Warning] = JabkitWarning) -> None:
    """Issue a warning that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_back is not None:
        if str(frame.f_globals.get("__name__")).partition(".")[0] not in _BETWEEN:
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def pass_on_failure(error: Exception) -> None:
    """For a failure of only some outputs: the engine reports this as the cause."""
    warnings.warn(f"{type(error).__name__}: {error}", stacklevel=1)
