"""Timing that stands up to a noisy machine.

Each task has a process of its own, which warms up and then waits. The tasks take turns,
so that a slow spell hits all alike, and a ratio is taken within each round.
"""

import json
import os
import re
import resource
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

FEWEST_ROUNDS, MOST_ROUNDS, SECONDS = 3, 9, 6
# A task that runs alone, and takes this long, is timed once.
SLOW = 8


class Task(NamedTuple):
    """`fast` says whether jabkit may use its compiled loops."""

    who: str
    work: str
    n: int
    n_resamples: int
    options: dict
    fast: bool


class Timing(NamedTuple):
    """`seconds` has one entry for each round; it is NaN after a `failure`."""

    seconds: np.ndarray
    megabytes: float
    failure: str

    def __str__(self):
        return self.failure or f"{np.median(self.seconds):.3g}"


def task(who, work, n, n_resamples=1000, *, fast=False, **options):
    return Task(who, work, n, n_resamples, options, fast)


def ratio(top, bottom):
    """The median over the rounds, and the range."""
    ratios = np.asarray(getattr(top, "seconds", top)) / bottom.seconds
    if np.isnan(ratios).any():
        return "none"
    digits = 2 if np.median(ratios) < 3 else 1 if np.median(ratios) < 30 else 0
    return "{:.{d}f} ({:.{d}f}-{:.{d}f})".format(
        *np.quantile(ratios, [0.5, 0, 1]), d=digits
    )


def race(*tasks):
    """A `Timing` for each task."""
    with ExitStack() as stack:
        children = [stack.enter_context(_start(each)) for each in tasks]
        started = time.perf_counter()
        rounds = [[_turn(child) for child in children]]
        if len(tasks) > 1 or time.perf_counter() - started < SLOW:
            rounds, started = [], time.perf_counter()
            while len(rounds) < FEWEST_ROUNDS or (
                len(rounds) < MOST_ROUNDS and time.perf_counter() - started < SECONDS
            ):
                rounds.append([_turn(child) for child in children])
        seconds, megabytes = np.transpose(rounds)
        failures = map(_failure, children)
        return list(map(Timing, seconds, megabytes.max(axis=1), failures))


def _start(task):
    command = [sys.executable, "-W", "ignore", Path(__file__), json.dumps(task[:-1])]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"JABKIT_FAST": str(int(task.fast))}
    child = subprocess.Popen(command, text=True, bufsize=1, env=environment, **pipes)
    child.stdout.readline()
    return child


def _turn(child):
    """Its seconds and peak megabytes."""
    if child.poll() is None:
        print(file=child.stdin)
    return json.loads(child.stdout.readline() or "[NaN, NaN]")


def _failure(child):
    errors = child.communicate()[1]
    missing = re.search(r"(?:ModuleNotFound|FileNotFound)Error.*'(.+)'", errors)
    if missing or child.returncode:
        return (
            f"{missing[1]} is missing" if missing else f"crashed ({child.returncode})"
        )
    return ""


def _serve():
    from tasks import prepare

    timed = prepare(*json.loads(sys.argv[1]))
    print("ready", flush=True)
    for _ in sys.stdin:
        # The mean of a quarter second: the best run would favour the shortest task.
        times = [timed()]
        while sum(times) < 0.25:
            times.append(timed())
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
        print(json.dumps([np.mean(times), megabytes]), flush=True)


if __name__ == "__main__":
    _serve()
