"""The default interval: chosen, for each output, by its `OutputInfo` and the scheme."""

from collections.abc import Callable
from typing import cast

import numpy as np

from jabkit._typing import Array
from jabkit.engine import Bootstrap, Settings
from jabkit.engine.derived import Derived
from jabkit.intervals.absolute_gaps import gap_limits, has_gaps
from jabkit.intervals.caveats import check_interval
from jabkit.intervals.corrections import widened_limits
from jabkit.intervals.counts import (
    Tally,
    is_counted,
    redraws_trials,
    rows_are_trials,
    rows_per_unit,
)
from jabkit.intervals.error_of_se import error_of_se
from jabkit.intervals.inherited import Wider, inherited_limits
from jabkit.intervals.limits import Joined, Limits, readable_tail
from jabkit.intervals.paired import paired_limits
from jabkit.metrics import OutputInfo
from jabkit.statistics import label_text

_WIDENED = {
    "units": "BCa, widened for the uncertainty of se",
    "residuals": "BCa, widened for the uncertainty of se",
    "model": "BCa, widened for uncertainty in the fitted model",
    "series": "percentile, widened for dependence between blocks",
    "factors": "percentile, widened for the number of groups",
    "unknown": "percentile",
}


def default_limits(
    boot: Bootstrap, settings: Settings, columns: Array | None = None
) -> Limits:
    """For the outputs at `columns`; by default, all."""
    columns = np.arange(len(boot.outputs)) if columns is None else columns
    check_interval(boot, columns)
    kinds = [_method(boot, boot.infos[j])[0] for j in columns]
    parts = []
    for build in dict.fromkeys(kinds):
        chosen = np.flatnonzero([kind is build for kind in kinds])
        parts.append((chosen, build(boot, settings, columns[chosen])))
    return Joined(parts)


def extended_limits(boot: Bootstrap, settings: Settings, columns: Array) -> Limits:
    """The default limits, extrapolated to tails beyond those of the replicates."""
    limits = default_limits(boot, settings, columns)
    return limits.extended(readable_tail(len(boot.replicates)))


def _method(boot: Bootstrap, info: OutputInfo) -> tuple[Callable[..., Limits], str]:
    """What builds an output's limits, and the method in plain words."""
    if info.own_interval is not None and redraws_trials(boot):
        return info.own_interval.limits, info.own_interval.method
    if has_gaps(boot, info):
        return gap_limits, "from each bin's sampling error; it can include 0"
    if isinstance(boot.statistic, Derived):
        return _of_derived, _WIDENED[boot.scheme.traits.variance_from]
    if not is_counted(boot, info):
        if info.paired and boot.infinities is None:
            return paired_limits, "Student's t, for a paired difference"
        return widened_limits, _WIDENED[boot.scheme.traits.variance_from]
    if info.paired:
        return _mid_p, "mid-p, for a paired difference"
    if info.trials is not None and info.trials.binomial and rows_are_trials(boot):
        return _mid_p, "mid-p binomial"
    return _mid_p, "mid-p, with an effective sample size"


def describe_default(boot: Bootstrap) -> list[str]:
    """Each method in plain words, after the outputs that it serves if there are two."""
    served: dict[str, list[str]] = {}
    for name, info in zip(boot.outputs.names, boot.infos, strict=True):
        text = _method(boot, info)[1]
        # The subgroups and models of one output share a line.
        served.setdefault(text, []).append(label_text(boot.outputs.parts(name)[-1]))
    if len(served) == 1:
        return list(served)
    return [
        f"{_list(list(dict.fromkeys(names)))}: {text}" for text, names in served.items()
    ]


def notes_on_default(boot: Bootstrap, low: Array) -> list[str]:
    """What else a reader of the default limits must know, given the lower ones."""
    kinds = [_method(boot, info)[0] for info in boot.infos]
    notes = []
    if _of_derived in kinds:
        notes.append(
            "The interval also accounts for the intervals of the outputs passed to "
            "derive()."
        )
    if any(
        kind is _mid_p and info.may_be_paired and limit == 0
        for kind, info, limit in zip(kinds, boot.infos, low, strict=True)
    ):
        notes.append(
            "If these 0/1 values are paired differences, low = 0 means 0 or below."
        )
    return notes


def _list(names: list[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return ", ".join(names[:4]) + more


def _mid_p(boot: Bootstrap, settings: Settings, chosen: Array) -> Limits:
    tally = Tally.of(boot, [boot.infos[j] for j in chosen])
    estimate, se = boot.estimate[chosen], boot.standard_error[chosen]
    return tally.limits(
        boot, estimate, se, lambda: error_of_se(boot, settings).take(chosen)
    )


def _of_derived(boot: Bootstrap, settings: Settings, chosen: Array) -> Limits:
    derived = cast(Derived, boot.statistic)
    limits = widened_limits(boot, settings, chosen)
    if not len(inputs := derived.inputs_of(chosen)):
        return limits
    # With few events or infinite replicates, the jackknife overstates both the skewness
    # and the doubt about se. The inputs' own intervals allow for those.
    source = derived.source
    counts = rows_per_unit(source) == 1 and all(
        is_counted(source, source.infos[j]) for j in inputs
    )
    covered = counts | np.isinf(limits.values).any(axis=0)
    limits.dof = np.where(covered, boot.scheme.dof, limits.dof)
    limits.acceleration = np.where(covered, 0, limits.acceleration)
    own = extended_limits(source, settings, inputs)
    return Wider(limits, inherited_limits(boot, chosen, inputs, own))
