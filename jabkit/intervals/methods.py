"""From a bootstrap and the name of a method to its confidence limits."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit._validation import check_flag, check_option
from jabkit.data import replicates as rep
from jabkit.engine import Bootstrap, Settings
from jabkit.engine.diagnosis import shows_bias, warn_if_gaps
from jabkit.engine.influence import studentizing_errors
from jabkit.exceptions import DegenerateWarning, MonteCarloWarning, warn
from jabkit.intervals.default import default_limits
from jabkit.intervals.error_of_se import error_of_se
from jabkit.intervals.limits import (
    Accelerated,
    Calibrated,
    Limits,
    Percentile,
    readable_tail,
    studentized_values,
    tail_levels,
)
from jabkit.intervals.simultaneous import single_level
from jabkit.intervals.student import Student

DEFAULT_METHOD = (None, "auto")  # its two spellings
METHODS = ("auto", "bca", "percentile", "basic", "normal", "bc", "studentized")


def make_limits(boot: Bootstrap, method: str, settings: Settings) -> Limits:
    check_option("method", method, METHODS)
    if method == "auto":
        return default_limits(boot, settings)
    scheme, estimate = boot.scheme, boot.estimate
    scheme.check_use("interval")
    scheme.check_use(method)
    if shows_bias(boot.replicates, estimate):  # else spare the work of `infos`
        warn_if_gaps(boot.infos, f"method={method!r}")
    target = boot.target("se")
    values = target.rescale(boot.all_replicates, estimate)
    if method == "percentile":
        return Percentile(values)
    if method == "basic":
        return Percentile(estimate - (values - estimate))
    if method == "normal":
        return Student(estimate, target(boot.replicates, estimate))
    if method == "studentized":
        se, inner = studentizing_errors(boot, settings)
        # A jackknife can miss all variation, as for the median of tied data.
        se = np.where(se > 0, se, rep.std(rep.finite_only(values)))
        return Percentile(studentized_values(values, estimate, inner, se))
    bend = boot.cache.acceleration if method == "bca" else 0 * estimate
    if bend is None:
        bend = error_of_se(boot, settings).acceleration
    return Accelerated(values, estimate, bend)


def interval(
    boot: Bootstrap,
    limits: Limits,
    level: float,
    alternative: str,
    simultaneous: bool = False,
) -> tuple[Array, Array]:
    """The limits, with a warning if the replicates cannot support them."""
    single = level
    if check_flag("simultaneous", simultaneous) and len(boot.outputs) > 1:
        limits = limits.extended(readable_tail(len(boot.replicates)))
        single = single_level(boot, level, alternative)
    low, high = limits.interval(single, alternative)
    tails = [t for t in tail_levels(single, alternative) if t is not None]
    valid = rep.n_valid(boot.replicates)
    wanted = reduce(np.maximum, map(limits.resamples_needed, tails), 0 * valid)
    worst = int(np.argmax(wanted / valid))
    needed, available = math.ceil(wanted[worst] - 1e-6), valid[worst]
    if needed > available and not boot.scheme.traits.exact:
        remedy = (
            f"Use n_resamples of at least {needed:,}, and preferably ten times as many"
        )
        if needed > 1e6:
            remedy = (
                "The method's correction is extreme here; leave method out to use the "
                "default"
            )
        warn(
            f"{available} replicates are too few to estimate the tail that "
            f"level={level} needs, so the interval of {boot.outputs.names[worst]!r} is "
            f"too narrow. {remedy}.",
            MonteCarloWarning,
        )
    if isinstance(limits, Calibrated):
        needed = math.ceil(1 / min(min(t, 1 - t) for t in tails) - 1 - 1e-6)
        if needed > len(limits.outer_levels):
            warn(
                f"{len(limits.outer_levels)} outer resamples are too few to calibrate "
                f"level={level}, so the interval is too narrow. Use n_outer of at "
                f"least {needed:,}.",
                MonteCarloWarning,
            )
    unbounded = np.isinf(low).sum() + np.isinf(high).sum() > (2 - len(tails)) * len(low)
    if unbounded and boot.infinities is None:
        warn(
            "A studentized limit is infinite: many resamples have a jackknife standard "
            "error of 0, as happens with ties. Leave method out to use the default.",
            DegenerateWarning,
        )
    return low, high


_METHOD_NAMES = {"bca": "BCa", "bc": "BC"}


class Coverage(NamedTuple):
    """The interval that was asked for."""

    level: float
    method: str | None = None
    simultaneous: bool = False

    def label(self, noun: str = "interval") -> str:
        words = [f"{100 * self.level:g}%", *["simultaneous"] * self.simultaneous]
        if self.method not in DEFAULT_METHOD:
            words.append(_METHOD_NAMES.get(str(self.method), str(self.method)))
        return " ".join([*words, noun])

    def note(self, method: str | None = None) -> str:
        """A table's footnote. `method` describes the default interval."""
        if self.method not in DEFAULT_METHOD:
            method = _METHOD_NAMES.get(str(self.method), self.method)
        label = self._replace(method=None).label("confidence interval")
        return f"low, high: {label} ({method})."

    def heading(self, quantity: str) -> str:
        """For the column of a table that has an estimate and its interval."""
        return f"{quantity} [{self.label('CI')}]"
