"""Numbered tasks that may fail, such as fits, under the one policy for failures."""

from collections.abc import Callable
from functools import partial
from typing import Any

from jabkit._warnings import recorded_warnings
from jabkit.engine import parallel
from jabkit.engine.failures import Log
from jabkit.engine.parallel import Settings, Work


def attempt_each(
    task: Callable[[int], Any], total: int, label: str, settings: Settings
) -> tuple[list[Any], Log]:
    """What `task` gives for each number, or None where it raised.

    If it always raises, the fault lies with the input, and is raised as it is.
    """
    work = Work(partial(_attempt, task, settings.on_failure == "raise"), total, label)
    results, log = [], Log()
    for own, later in parallel.gather(work, settings):
        results += own
        log.merge(later)
    if all(result is None for result in results):
        task(0)
    return results, log


def _attempt(
    task: Callable[[int], Any], strict: bool, span: range
) -> tuple[list[Any], Log]:
    results, log = [], Log()
    with recorded_warnings() as caught:
        for number in span:
            try:
                results.append(task(number))
            except Exception as error:
                log.fail(error, strict)
                results.append(None)
    log.note = next(iter(caught), None)
    return results, log
