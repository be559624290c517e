"""Saying early that plain calls will take long."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from jabkit.exceptions import SlowWarning, warn

LONG_SECONDS = 30.0
_said: ContextVar[list[bool] | None] = ContextVar("said", default=None)


def new_record() -> list[bool]:
    """Whether it has been said, for all the passes of one call."""
    return _said.get() or [False]


@contextmanager
def said_once() -> Iterator[None]:
    """For a call whose passes do not share their settings."""
    token = _said.set([False])
    try:
        yield
    finally:
        _said.reset(token)


@dataclass
class Pace:
    """The forecast for one pass of `total` steps, from the time that its spans take."""

    label: str
    total: int
    n_workers: int
    advice: str
    said: list[bool]
    forecast: float = 0.0

    def record(self, span: range, seconds: float) -> None:
        self.forecast = seconds / len(span) * self.total / self.n_workers
        # A worker's first step may load a library, and a short time is mostly noise.
        settled = span.start >= self.n_workers or seconds > LONG_SECONDS / 3
        if not settled or seconds < LONG_SECONDS / 100 or span.stop == self.total:
            return
        if self.forecast > LONG_SECONDS and not self.said[0]:
            self.said[0] = True
            workers = "Set n_jobs=-1 to use all cores" if self.n_workers == 1 else ""
            remedies = ". ".join(filter(None, [self.advice, workers]))
            remedies = remedies or "Fewer steps would be quicker"
            warn(
                f"This will take about {_duration(self.forecast)} ({self.label}: "
                f"{self.total:,} steps). {remedies}.",
                SlowWarning,
            )


def _duration(seconds: float) -> str:
    for unit, size in (("hours", 3600), ("minutes", 60)):
        if seconds > 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} seconds"
