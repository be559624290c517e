"""The default interval: chosen, for each output, from its meaning and the scheme."""

from dataclasses import dataclass

import numpy as np

from jabkit._typing import Array
from jabkit.data.dataset import Units
from jabkit.engine.bootstrap import Bootstrap
from jabkit.engine.parallel import Settings
from jabkit.exceptions import SmallSampleWarning, warn
from jabkit.inference.intervals import Joined, Limits, bias_z
from jabkit.inference.mid_p import Dice, MidP, Stakes, fade, trial_sizes
from jabkit.inference.spread import Spread
from jabkit.inference.widening import Widened, natural_stops
from jabkit.meanings.base import Meaning
from jabkit.passes.error_of_se import measure_spread

# With fewer independent units than this, no interval can be relied on.
_FEWEST = 4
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


def default_limits(boot: Bootstrap, settings: Settings) -> Limits:
    boot.scheme.check_use("interval")
    if caveat := small_sample_caveat(boot):
        warn(caveat, SmallSampleWarning)
    choice = _Choice(boot, settings)
    counted = np.array([_is_counted(boot, meaning) for meaning in boot.meanings])
    parts: list[tuple[Array, Limits]] = [
        (np.array([j]), choice.mid_p(j)) for j in np.flatnonzero(counted).tolist()
    ]
    if not counted.all():
        parts.append((np.flatnonzero(~counted), choice.widened(~counted)))
    return Joined(parts)


def describe_default(boot: Bootstrap) -> list[str]:
    """Each method in plain words, after the outputs that it serves if there are two."""
    served: dict[str, list[str]] = {}
    by = boot.data.subgroups is not None
    for name, meaning in zip(boot.outputs.names, boot.meanings, strict=True):
        text = _WIDENED[boot.scheme.traits.spread_from]
        if _is_counted(boot, meaning):
            what = "wins and losses" if meaning.paired else "errors"
            text = f"mid-p, which allows for {what} not yet seen"
            if meaning.may_be_paired:
                text = "mid-p, for a proportion (as differences, low = 0 means <= 0)"
        # The subgroups of one output share a line.
        served.setdefault(text, []).append(str(name[-1] if by else name))
    if len(served) == 1:
        return list(served)
    return [
        f"{_list(list(dict.fromkeys(names)))}: {text}" for text, names in served.items()
    ]


def _list(names: list[str]) -> str:
    more = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return ", ".join(names[:4]) + more


def _is_counted(boot: Bootstrap, meaning: Meaning) -> bool:
    """Whether the output counts trials, and the scheme redraws those very trials."""
    if meaning.trials is None or (meaning.paired and meaning.disputed is None):
        return False
    traits = boot.scheme.traits
    return traits.redraws != "response" and traits.centered


def _units_of(boot: Bootstrap, meaning: Meaning) -> Units:
    return boot.data.units.within(meaning.rows)


def _most_dof(boot: Bootstrap, meaning: Meaning) -> float:
    if meaning.rows is None:
        return boot.scheme.dof
    return min(boot.scheme.dof, max(_units_of(boot, meaning).total - 1, 1))


@dataclass
class _Choice:
    boot: Bootstrap
    settings: Settings

    def spread(self) -> Spread:
        return measure_spread(self.boot, self.settings)

    def stakes(self, meaning: Meaning) -> Stakes:
        assert meaning.trials is not None
        units = _units_of(self.boot, meaning)
        stakes = meaning.trials.stakes(units.groups, units.copies)
        return stakes._replace(unit=min(stakes.unit * self.boot.scheme.run_length, 1))

    def mid_p(self, j: int) -> Limits:
        boot, meaning = self.boot, self.boot.meanings[j]
        assert meaning.trials is not None and meaning.bounds is not None
        origin = 0 if meaning.paired else meaning.bounds[0]
        length = meaning.bounds[1] - origin
        lead = float(np.clip((boot.estimate[j] - origin) / length, -1, 1))
        stakes, scheme, units = self.stakes(meaning), boot.scheme, boot.data.units
        se = boot.standard_error[j] / length
        if meaning.trials.dice:
            lead, se = lead / (2 - lead), 2 * se / (2 - lead) ** 2
            stakes = stakes._replace(row=min(2 * stakes.row, 1))
        moved = min(max(abs(lead), meaning.disputed or 0), 1)
        plain = (
            units.groups is None
            and units.strata is None
            and boot.data.sample.sample_weight is None
            and scheme.traits.spread_from in ("units", "model")
        )
        if plain and meaning.trials.binomial:
            sizes = stakes.row, stakes.row
        else:
            se *= self.spread().ratio[j]
            n_units = max(_units_of(boot, meaning).total / scheme.run_length, 2)
            dof, largest = _most_dof(boot, meaning), 0.0
            if units.factors is not None:  # a trial can be a level of either factor
                dof, largest = self.spread().dof[j], 1 / (scheme.dof + 1)
            sizes = trial_sizes(moved - lead**2, se, stakes, n_units, dof, largest)
        limits = MidP(
            (moved + lead) / 2,
            (moved - lead) / 2,
            *sizes,
            worst=-1 if meaning.paired else 0,
            origin=origin,
            length=length,
            may_lose=meaning.may_be_paired,
        )
        return Dice(limits) if meaning.trials.dice else limits

    def widened(self, chosen: Array) -> Widened:
        boot, scheme = self.boot, self.boot.scheme
        meanings = [boot.meanings[j] for j in np.flatnonzero(chosen)]
        estimate = boot.estimate[chosen]
        values = boot.target("se").rescale(boot.all_replicates[:, chosen], estimate)
        ratio, dof, acceleration = (part[chosen] for part in self.spread())
        most_dof = np.array([_most_dof(boot, meaning) for meaning in meanings])
        if boot.data.subgroups is not None and scheme.units.factors is None:
            dof = np.minimum(dof, most_dof)
        corrects = scheme.traits.corrects_bias
        # Any further, and both limits would close in on the last replicate.
        z0 = (
            np.clip(bias_z(values, estimate), -1.5, 1.5)
            * min(scheme.scale, 1)
            * corrects
        )

        unknown = np.array([meaning.bounds is None for meaning in meanings])
        bounds = np.array([m.bounds or (-np.inf, np.inf) for m in meanings], float).T
        # A bound on one side tells which way the statistic is skewed.
        symmetric = bounds[0] == -bounds[1]
        shift_undone = np.minimum(_DOF_FOR_SKEWNESS / dof, 1) * symmetric
        steps = np.array([meaning.steps for meaning in meanings]).T
        seen = np.vstack([values, estimate - steps[0], estimate + steps[1]])
        stops = natural_stops(np.nanmin(seen, axis=0), np.nanmax(seen, axis=0))

        # Until a few units have told on the statistic, a whole one may yet.
        worst_case = fade(dof / 2 * (boot.standard_error[chosen] > 0))
        two_valued = steps.any(axis=0)
        rows_per_unit = scheme.run_length * scheme.units.n_rows / len(scheme.units)
        steps = steps * (1 + worst_case * (rows_per_unit - 1))
        for k, meaning in enumerate(meanings):
            if meaning.trials is not None and meaning.paired:
                steps[:, k] = worst_case[k] * max(self.stakes(meaning))
        if rows_per_unit == 1 and boot.data.sample.sample_weight is None:
            # The variance of two-valued rows follows from their mean, as BCa allows.
            dof = np.where(two_valued, np.maximum(most_dof, dof), dof)
        stops = np.where(unknown, stops, bounds)
        return Widened(
            values,
            estimate,
            z0,
            acceleration * corrects,
            ratio,
            dof,
            shift_undone,
            bounds,
            stops,
            steps,
            np.array([meaning.easing for meaning in meanings]).T,
        )


def small_sample_caveat(boot: Bootstrap) -> str | None:
    """Why no interval can hold its level, and what to do; None if one can."""
    of_outputs = (_too_few_for(boot, j) for j in range(len(boot.outputs)))
    cause = _too_few_units(boot) or next(filter(None, of_outputs), None)
    return cause and f"No interval can be relied on to hold its level: {cause}."


def _too_few_units(boot: Bootstrap) -> str | None:
    scheme, units = boot.scheme, boot.data.units
    noun = units.noun
    if scheme.dof >= _FEWEST - 1:
        return None
    if units.factors is not None:
        return (
            f"one of the crossed groups has only {scheme.dof + 1} levels. Collect more "
            "of them, 5 or more, or report each one's value with by"
        )
    if scheme.run_length > 1:
        n_blocks = len(units) / scheme.run_length
        return (
            f"{len(units)} {noun}s are only {n_blocks:.1f} blocks "
            f"of {scheme.run_length:.3g}. Use a series at least 10 blocks long"
        )
    where = "" if units.strata is None else f" in {len(units.members)} strata"
    return (
        f"there are only {units.total} {noun}s{where}, which say little about how "
        f"{noun}s differ. Collect more {noun}s, 6 or more, or report each one's value"
    )


def _too_few_for(boot: Bootstrap, j: int) -> str | None:
    meaning, name = boot.meanings[j], boot.outputs.names[j]
    units = _units_of(boot, meaning)
    if meaning.rows is not None and units.total < _FEWEST:
        return (
            f"{name!r} rests on only {units.total} {units.noun}(s). Merge that "
            "subgroup with another, or collect more"
        )
    if meaning.rows is not None and (factors := boot.data.units.factors) is not None:
        levels = len(np.unique(boot.data.units.per_row(factors[1])[meaning.rows]))
        if 1 < levels < _FEWEST:
            return (
                f"{name!r} rests on only {levels} levels of a crossed factor. Merge "
                "that subgroup with another, or split it into its levels"
            )
    if meaning.trials is not None:
        count = meaning.trials.fewest(units.groups, units.copies)
        if count < _FEWEST:
            return (
                f"{name!r} rests on only {count} {units.noun}(s) of one class, true or "
                "predicted. Collect 10 or more of them, or report the counts themselves"
            )
    # Below 3 expected rows, one data set in 20 has none beyond the true quantile.
    elif meaning.tail is not None and meaning.tail * units.total_rows < 2.999:
        remedy = "fit a distribution with ParametricResampler"
        if meaning.tail:
            remedy = f"use {3 / meaning.tail:,.0f} rows or more, or {remedy}"
        if boot.scheme.traits.spread_from != "model":
            return f"{name!r} has fewer than 3 rows beyond it. To reach it, {remedy}"
    return None
