"""Splitting numbered work into spans, and running them with joblib."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import (
    AbstractContextManager,
    ExitStack,
    closing,
    contextmanager,
    nullcontext,
)
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from sklearn import config_context, get_config

from jabkit._process import one_blas_thread
from jabkit._validation import check_option, import_extra, is_integer
from jabkit._warnings import Caught, recorded_warnings, silenced
from jabkit.engine.pace import LONG_SECONDS, Pace, new_record
from jabkit.exceptions import warn
from jabkit.kernels.numba_switch import run_job

# With a negative n_jobs, work that one core finishes sooner than this stays on it.
_SECONDS_FOR_THREADS = 0.04
_SECONDS_FOR_PROCESSES = 1.0


@dataclass(frozen=True)
class Settings:
    """How to run. None of this changes a result."""

    n_jobs: int | None = None
    verbose: int = 0
    on_failure: str = "warn"
    said_slow: list[bool] = field(default_factory=new_record, compare=False)

    def __post_init__(self) -> None:
        check_option("on_failure", self.on_failure, ("warn", "raise"))
        if self.n_jobs is not None and (
            not is_integer(self.n_jobs) or self.n_jobs == 0
        ):
            raise ValueError(
                "n_jobs must be None, a positive integer, or -1 for all cores; got "
                f"{self.n_jobs!r}."
            )

    def lenient(self) -> "Settings":
        """For values that only support a result: one that fails is just left out."""
        return replace(self, on_failure="warn")


@dataclass(frozen=True, eq=False)
class Work:
    """A function of a span of numbers.

    Attributes
    ----------
    function : callable
        Holds the data, and is the one thing sent to workers.
    total : int
    label : str
        For the progress bar.
    align : int
        Spans start at multiples of this.
    n_spans : int or None
        Set it if the split could change the result, as rounding does in a sum.
    threaded : bool
        The work is jabkit's own array code, which threads can share.
    advice : str
        What would be quicker, should it be slow.
    n_drawn : int
        Its size, by which the compiled loops are used or not.
    """

    function: Callable[[range], Any]
    total: int
    label: str
    align: int = 1
    n_spans: int | None = None
    threaded: bool = False
    advice: str = ""
    n_drawn: int = 0

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument to each worker once, and not with
        # every task, if it looks large.
        return 2**20

    def spans(self, n_spans: int, start: int = 0) -> list[range]:
        """Split the numbers from `start` on; `n_spans` is only a wish."""
        if self.n_spans:
            return [
                span for span in self._split(self.n_spans, 0) if span.start >= start
            ]
        return self._split(n_spans, start)

    def first_spans(self, n_workers: int, start: int) -> list[range]:
        """A few spans from `start`, of growing length, that soon show the pace."""
        spans: list[range] = []
        sizes = chain([1] * n_workers, (4**k for k in range(1, 12)))
        for size in sizes if not (self.threaded or self.n_spans) else ():
            stop = start + size * self.align
            if stop > max(
                self.total // (4 * n_workers), min(n_workers, self.total - 1)
            ):
                break
            spans.append(range(start, stop))
            start = stop
        return spans

    def _split(self, n_spans: int, start: int) -> list[range]:
        steps = -(-(self.total - start) // self.align)
        n_spans = min(n_spans, steps)
        edges = [start + k * steps // n_spans * self.align for k in range(n_spans)]
        return list(map(range, edges, [*edges[1:], self.total]))


def run(work: Work, settings: Settings, collect: Callable[[Any], Any]) -> None:
    """Pass each span's result to `collect`, in order."""
    caught: Caught = []
    with ExitStack() as stack:
        bar = stack.enter_context(_progress_bar(work)) if settings.verbose else None
        n_workers = effective_n_jobs(settings.n_jobs)
        pace = Pace(work.label, work.total, n_workers, work.advice, settings.said_slow)
        results = stack.enter_context(closing(_results(work, settings, pace)))
        for span, (result, warned, seconds) in results:
            if not work.threaded:
                pace.record(span, seconds)
            collect(result)
            caught += warned
            if bar is not None:
                bar.update(len(span))
    for message, category in dict.fromkeys(caught):
        warn(message, category)


def gather(work: Work, settings: Settings) -> list[Any]:
    """Each span's result, in order."""
    results: list[Any] = []
    run(work, settings, results.append)
    return results


def _results(work: Work, settings: Settings, pace: Pace) -> Any:
    """Yield each span with what its task gave."""
    n_workers, state, start = pace.n_workers, CallerState(), 0
    if n_workers > 1 and (settings.n_jobs or 0) < 0:
        started = time.perf_counter()
        for span in _trial_spans(work, n_workers):
            yield span, _task(work, span, state)
            start, spent = span.stop, time.perf_counter() - started
            if spent > _SECONDS_FOR_PROCESSES / 4:
                break
        rest = spent * (work.total / start - 1)
        if rest < (_SECONDS_FOR_THREADS if work.threaded else _SECONDS_FOR_PROCESSES):
            n_workers = 1
    n_spans = 100 if settings.verbose else 1 if n_workers == 1 else 8 * n_workers
    spans = []
    for span in work.first_spans(n_workers, start):
        if n_workers > 1:
            spans.append(span)
        elif start and pace.forecast < LONG_SECONDS / 3:
            break  # clearly quick, so more short spans would only cost time
        else:
            yield span, _task(work, span, state)
        start = span.stop
    spans += work.spans(n_spans, start)
    if n_workers == 1:
        yield from ((span, _task(work, span, state)) for span in spans)
        return
    prefer = "threads" if work.threaded else None
    try:
        parallel = Parallel(settings.n_jobs, prefer=prefer, return_as="generator")
    except ValueError:  # a backend that cannot stream its results
        parallel = Parallel(settings.n_jobs, prefer=prefer)
    with one_blas_thread():
        results = parallel(delayed(_task)(work, span, state) for span in spans)
        # Closing joblib's generator is what stops the workers.
        with closing(results) if hasattr(results, "close") else nullcontext():
            yield from zip(spans, results, strict=True)


def _trial_spans(work: Work, n_workers: int) -> list[range]:
    """The first slice of the work, by which to judge whether workers would pay."""
    trial = work.spans(64 * n_workers)[0]
    short = [span for span in work.first_spans(1, 0) if span.stop < trial.stop]
    return [*short, range(short[-1].stop if short else 0, trial.stop)]


def _error_state() -> dict[str, Any]:
    # A callback or a log lives in the caller's process.
    return {k: "warn" if v in ("call", "log") else v for k, v in np.geterr().items()}


@dataclass(frozen=True)
class CallerState:
    """What a task inherits, so that its result does not depend on where it runs.

    The caller's warning filters are not among it: they act on the warnings that the
    caller is given afterwards.
    """

    errors: dict[str, Any] = field(default_factory=_error_state)
    config: dict[str, Any] = field(default_factory=get_config)

    @contextmanager
    def applied(self) -> Iterator[None]:
        with np.errstate(**self.errors), config_context(**self.config):
            yield


def _task(work: Work, span: range, state: CallerState) -> tuple[Any, Caught, float]:
    """The result, its warnings and its seconds."""
    # One BLAS thread also makes a kernel's rounding the same for any n_jobs.
    threads = one_blas_thread() if work.threaded else nullcontext()
    with threads, state.applied(), recorded_warnings() as caught:
        started = time.perf_counter()
        result = run_job(work.n_drawn, partial(work.function, span))
        return result, list(dict.fromkeys(caught)), time.perf_counter() - started


def _progress_bar(work: Work) -> AbstractContextManager[Any]:
    with silenced():
        # Without ipywidgets, tqdm warns and falls back on text, which is fine.
        tqdm = import_extra("tqdm.auto", "verbose=1").tqdm
    return tqdm(total=work.total, desc=work.label, file=sys.stderr)
