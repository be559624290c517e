"""Mid-p limits for the outputs that count trials, under the design of a bootstrap."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.engine import Bootstrap
from jabkit.engine.derived import Derived
from jabkit.intervals.mid_p import MidP, Sizes, fade, trial_sizes
from jabkit.intervals.satterthwaite import ErrorOfSE
from jabkit.metrics import OutputInfo, TrialWeights


def redraws_trials(boot: Bootstrap) -> bool:
    traits = boot.scheme.traits
    return traits.redraws != "response" and traits.centered


def is_counted(boot: Bootstrap, info: OutputInfo) -> bool:
    """Whether the output counts trials, and the scheme redraws those very trials."""
    if info.trials is None or (info.paired and info.discordant is None):
        return False
    return redraws_trials(boot)


def most_dof(boot: Bootstrap, info: OutputInfo) -> float:
    if info.rows is None:
        return boot.scheme.dof
    return min(boot.scheme.dof, max(boot.design.within(info.rows).total - 1, 1))


def trial_weights_of(boot: Bootstrap, info: OutputInfo) -> TrialWeights:
    assert info.trials is not None
    design = boot.design.within(info.rows)
    weights = info.trials.trial_weights(design.groups, design.frequencies)
    return weights._replace(unit=min(weights.unit * boot.scheme.run_length, 1))


def unseen_step(boot: Bootstrap) -> Array:
    """Shape (n_outputs,): how far one more error would move each; 0 if none counts.

    Until a few errors have been seen apart, the next may be a whole group.
    """
    row, unit = _row_and_unit_steps(boot)
    n_seen = rep.divide(boot.standard_error, row, 0.0) ** 2
    return row + fade(n_seen) * np.maximum(unit - row, 0)


def _row_and_unit_steps(boot: Bootstrap) -> Array:
    if isinstance(derived := boot.statistic, Derived):
        source, found = derived.source, []
        inputs = np.arange(len(source.outputs))
        for step in _row_and_unit_steps(source):
            moves = np.clip(source.estimate + np.array([-step, step]), *derived.ranges)
            changes = [derived.changes(inputs, moved) for moved in moves]
            found.append(np.abs(changes).max(axis=(0, 1)))
        return np.array(found)
    steps = [
        np.multiply(trial_weights_of(boot, info), info.trial_scale)
        if info.trials
        else max(info.steps) * np.array([1, rows_per_unit(boot)])
        for info in boot.infos
    ]
    return np.transpose(steps)


def rows_per_unit(boot: Bootstrap) -> float:
    design = boot.scheme.design
    return boot.scheme.run_length * design.total_rows / design.total


class Tally(NamedTuple):
    """Outputs of counts. Each field has shape (n_outputs,); see `OutputInfo`."""

    origin: Array
    length: Array
    paired: Array
    discordant: Array
    may_be_paired: Array
    binomial: Array
    dice: Array
    unfixed: Array
    row_weight: Array
    unit_weight: Array
    n_units: Array
    most_dof: Array

    @classmethod
    def of(cls, boot: Bootstrap, infos: list[OutputInfo]) -> Tally:
        lines = (_tally_line(boot, info) for info in infos)
        return cls(*map(np.array, zip(*lines, strict=True)))

    def take(self, outputs: Array) -> Tally:
        return Tally(*(field[outputs] for field in self))

    def limits(
        self,
        boot: Bootstrap,
        estimate: Array,
        se: Array,
        error: Callable[[], ErrorOfSE],
    ) -> MidP:
        """`error` is called only if some output is not a plain count of rows."""
        lead = np.clip((estimate - self.origin) / self.length, -1, 1)
        se = se / self.length * np.where(self.dice, 2 / (2 - lead) ** 2, 1)
        lead = np.where(self.dice, lead / (2 - lead), lead)
        row = np.where(self.dice, np.minimum(2 * self.row_weight, 1), self.row_weight)
        moved = np.minimum(np.maximum(np.abs(lead), self.discordant), 1)
        sizes = np.array([row, row, np.ones(len(row)), np.ones(len(row))])
        if not (exact := self.binomial & rows_are_trials(boot)).all():
            found, design = error(), boot.design
            dof = self.most_dof if design.independent else found.dof
            largest = 1 / design.fewest_levels  # a trial can be a whole level
            weights = TrialWeights(row, self.unit_weight)
            scaled = trial_sizes(
                moved - lead**2, se * found.ratio, weights, self.n_units, dof, largest
            )
            sizes = np.where(exact, sizes, scaled)
            sizes[0] = np.maximum(sizes[0], row * self.unfixed)
        return MidP(
            (moved + lead) / 2,
            (moved - lead) / 2,
            **Sizes(*sizes)._asdict(),
            worst=np.where(self.paired, -1, 0),
            origin=self.origin,
            length=self.length,
            may_lose=self.may_be_paired,
            dice=self.dice,
        )


def _tally_line(boot: Bootstrap, info: OutputInfo) -> tuple[float, ...]:
    assert info.trials is not None and info.bounds is not None
    origin = 0 if info.paired else info.bounds[0]
    return (
        origin,
        info.bounds[1] - origin,
        info.paired,
        info.discordant or 0,
        info.may_be_paired,
        info.trials.binomial,
        info.trials.dice,
        info.trials.unfixed,
        *trial_weights_of(boot, info),
        max(boot.design.within(info.rows).total / boot.scheme.run_length, 2),
        most_dof(boot, info),
    )


def rows_are_trials(boot: Bootstrap) -> bool:
    design = boot.design
    return (
        design.groups is None
        and design.strata is None
        and boot.data.sample.sample_weight is None
        and boot.scheme.traits.variance_from in ("units", "model")
    )
