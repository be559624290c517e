"""The default interval: chosen, for each output, from its meaning and the scheme."""

from collections.abc import Callable

import numpy as np

from jabkit._typing import Array
from jabkit.engine.bootstrap import Bootstrap
from jabkit.engine.parallel import Settings
from jabkit.intervals.caveats import check_interval
from jabkit.intervals.counts import (
    Tally,
    is_counted,
    most_dof,
    redraws_trials,
    trial_weights_of,
)
from jabkit.intervals.error_of_se import error_of_se
from jabkit.intervals.limits import Joined, Limits, bias_z
from jabkit.intervals.mid_p import fade
from jabkit.intervals.widening import Widened, stops_of
from jabkit.metrics.output_info import OutputInfo

# Below this many degrees of freedom, the sign of a skewness is anybody's guess.
_DOF_FOR_SKEWNESS = 15

_WIDENED = {
    "units": "BCa, widened for the uncertainty of se",
    "residuals": "BCa, widened for the uncertainty of se",
    "model": "BCa, widened for the uncertainty of the fitted model",
    "series": "percentiles, widened for dependence that outlasts the blocks",
    "factors": "percentiles, widened for the few levels of a crossed factor",
    "unknown": "percentiles of the replicates",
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


def _method(boot: Bootstrap, info: OutputInfo) -> tuple[Callable[..., Limits], str]:
    """What builds an output's limits, and the method in plain words."""
    if info.own_interval is not None and redraws_trials(boot):
        return info.own_interval.limits, info.own_interval.method
    if not is_counted(boot, info):
        return _widened, _WIDENED[boot.scheme.traits.spread_from]
    if info.may_be_paired:
        return _mid_p, "mid-p, for a proportion (as differences, low = 0 means <= 0)"
    what = "wins and losses" if info.paired else "errors"
    return _mid_p, f"mid-p, which allows for {what} not yet seen"


def describe_default(boot: Bootstrap) -> list[str]:
    """Each method in plain words, after the outputs that it serves if there are two."""
    served: dict[str, list[str]] = {}
    for name, info in zip(boot.outputs.names, boot.infos, strict=True):
        text = _method(boot, info)[1]
        # The subgroups and models of one output share a line.
        served.setdefault(text, []).append(str(boot.outputs.parts(name)[-1]))
    if len(served) == 1:
        return list(served)
    return [
        f"{_list(list(dict.fromkeys(names)))}: {text}" for text, names in served.items()
    ]


def _list(names: list[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return ", ".join(names[:4]) + more


def _mid_p(boot: Bootstrap, settings: Settings, chosen: Array) -> Limits:
    tally = Tally.of(boot, [boot.infos[j] for j in chosen])
    estimate, se = boot.estimate[chosen], boot.standard_error[chosen]
    return tally.limits(
        boot, estimate, se, lambda: error_of_se(boot, settings).take(chosen)
    )


def _widened(boot: Bootstrap, settings: Settings, chosen: Array) -> Limits:
    scheme, estimate = boot.scheme, boot.estimate[chosen]
    infos = [boot.infos[j] for j in chosen]
    values = boot.target("se").rescale(boot.all_replicates[:, chosen], estimate)
    ratio, dof, acceleration = error_of_se(boot, settings).take(chosen)
    most = np.array([most_dof(boot, info) for info in infos])
    if boot.data.design.subgroups is not None and scheme.design.independent:
        dof = np.minimum(dof, most)
    corrects = scheme.traits.corrects_bias
    # Any further, and both limits would close in on the last replicate.
    z0 = np.clip(bias_z(values, estimate), -1.5, 1.5) * min(scheme.scale, 1) * corrects

    bounds = np.array([m.link_bounds for m in infos], float).T
    # A bound on one side tells which way the statistic is skewed.
    shift_undone = np.minimum(_DOF_FOR_SKEWNESS / dof, 1) * (bounds[0] == -bounds[1])
    steps = np.array([info.steps for info in infos]).T
    seen = np.vstack([values, estimate - steps[0], estimate + steps[1]])
    stops = stops_of(infos, seen)
    trial_weights = np.array(
        [max(trial_weights_of(boot, m)) if m.trials and m.paired else 0 for m in infos]
    )
    unseen = unseen_steps(boot, steps, trial_weights, boot.standard_error[chosen], dof)
    if _rows_per_unit(boot) == 1 and boot.data.sample.sample_weight is None:
        # The variance of two-valued rows follows from their mean, as BCa allows.
        dof = np.where(steps.any(axis=0), np.maximum(most, dof), dof)
    easing = np.array([info.easing for info in infos]).T
    return Widened(
        *(values, estimate, z0, acceleration * corrects, ratio, dof, shift_undone),
        *(bounds, stops, unseen, easing),
    )


def unseen_steps(
    boot: Bootstrap, steps: Array, trial_weights: Array, se: Array, dof: Array
) -> Array:
    """How far a unit of a kind not yet seen could move each output.

    `steps` are what a row can do. `trial_weights`, where not 0, are what a trial holds.
    """
    # Until a few units have told on the statistic, a whole one may yet.
    worst_case = fade(dof / 2 * (se > 0))
    steps = steps * (1 + worst_case * (_rows_per_unit(boot) - 1))
    return np.where(trial_weights > 0, worst_case * trial_weights, steps)


def _rows_per_unit(boot: Bootstrap) -> float:
    design = boot.scheme.design
    return boot.scheme.run_length * design.n_rows / design.n_units
