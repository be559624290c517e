"""Mid-p limits for the outputs that count trials, under the design of a bootstrap."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data.dataset import Units
from jabkit.engine.bootstrap import Bootstrap
from jabkit.intervals.mid_p import MidP, Sizes, trial_sizes
from jabkit.intervals.satterthwaite import Spread
from jabkit.metrics.output_info import Meaning, Stakes


def redraws_trials(boot: Bootstrap) -> bool:
    traits = boot.scheme.traits
    return traits.redraws != "response" and traits.centered


def is_counted(boot: Bootstrap, meaning: Meaning) -> bool:
    """Whether the output counts trials, and the scheme redraws those very trials."""
    if meaning.trials is None or (meaning.paired and meaning.disputed is None):
        return False
    return redraws_trials(boot)


def units_of(boot: Bootstrap, meaning: Meaning) -> Units:
    return boot.data.units.within(meaning.rows)


def most_dof(boot: Bootstrap, meaning: Meaning) -> float:
    if meaning.rows is None:
        return boot.scheme.dof
    return min(boot.scheme.dof, max(units_of(boot, meaning).total - 1, 1))


def stakes_of(boot: Bootstrap, meaning: Meaning) -> Stakes:
    assert meaning.trials is not None
    units = units_of(boot, meaning)
    stakes = meaning.trials.stakes(units.groups, units.copies)
    return stakes._replace(unit=min(stakes.unit * boot.scheme.run_length, 1))


class Tally(NamedTuple):
    """Counted outputs. Each field has shape (n_outputs,); most are the `Meaning`'s."""

    origin: Array
    length: Array
    paired: Array
    disputed: Array
    may_be_paired: Array
    binomial: Array
    dice: Array
    unfixed: Array
    row_stake: Array
    unit_stake: Array
    n_units: Array
    most_dof: Array

    @classmethod
    def of(cls, boot: Bootstrap, meanings: list[Meaning]) -> Tally:
        lines = (_tally_line(boot, meaning) for meaning in meanings)
        return cls(*map(np.array, zip(*lines, strict=True)))

    def take(self, outputs: Array) -> Tally:
        return Tally(*(field[outputs] for field in self))

    def limits(
        self, boot: Bootstrap, estimate: Array, se: Array, spread: Callable[[], Spread]
    ) -> MidP:
        """`spread` is called only if some output is not a plain count of rows."""
        lead = np.clip((estimate - self.origin) / self.length, -1, 1)
        se = se / self.length * np.where(self.dice, 2 / (2 - lead) ** 2, 1)
        lead = np.where(self.dice, lead / (2 - lead), lead)
        row = np.where(self.dice, np.minimum(2 * self.row_stake, 1), self.row_stake)
        moved = np.minimum(np.maximum(np.abs(lead), self.disputed), 1)
        sizes = np.array([row, row, np.ones(len(row)), np.ones(len(row))])
        if not (exact := self.binomial & _rows_are_trials(boot)).all():
            found, dof, largest = spread(), self.most_dof, 0.0
            if boot.data.units.factors is not None:  # a trial can be a level of either
                dof, largest = found.dof, 1 / (boot.scheme.dof + 1)
            stakes = Stakes(row, self.unit_stake)
            scaled = trial_sizes(
                moved - lead**2, se * found.ratio, stakes, self.n_units, dof, largest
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


def _tally_line(boot: Bootstrap, meaning: Meaning) -> tuple[float, ...]:
    assert meaning.trials is not None and meaning.bounds is not None
    origin = 0 if meaning.paired else meaning.bounds[0]
    return (
        origin,
        meaning.bounds[1] - origin,
        meaning.paired,
        meaning.disputed or 0,
        meaning.may_be_paired,
        meaning.trials.binomial,
        meaning.trials.dice,
        meaning.trials.unfixed,
        *stakes_of(boot, meaning),
        max(units_of(boot, meaning).total / boot.scheme.run_length, 2),
        most_dof(boot, meaning),
    )


def _rows_are_trials(boot: Bootstrap) -> bool:
    units = boot.data.units
    return (
        units.groups is None
        and units.strata is None
        and boot.data.sample.sample_weight is None
        and boot.scheme.traits.spread_from in ("units", "model")
    )
