"""What a jackknife-after-bootstrap needs of the resamples, kept as they are drawn."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from jabkit._typing import Array
from jabkit.engine import parallel
from jabkit.engine.draws import Draws
from jabkit.engine.parallel import Settings, Work
from jabkit.engine.plan import Plan
from jabkit.kernels.absences import pack_absent
from jabkit.kernels.base import weighted_totals

# The most bits of absence held at once: 128 MB, or a million rows by 1000 resamples.
MAX_BITS = 2**30


@dataclass(eq=False)
class Kept:
    """Of the resamples numbered `span`. What was not asked for is None.

    Attributes
    ----------
    span : range
    effects : ndarray of shape (n_columns, n_outputs) or None
        What one draw of each column of the plan adds to the statistic.
    n_marked : int
        The columns whose absence is marked: all of the plan's, or 0.
    linear : ndarray of shape (len(span), n_outputs) or None
        The sum of the effects over each resample: the statistic's linear part.
    absent : list of ndarray, or None
        The lines of bits, as in `kernels.absences`, from the one that holds the span's
        first resample. They are gathered as they come, since a copy would cost a tenth
        of a bootstrap.
    """

    span: range
    effects: Array | None
    n_marked: int

    def __post_init__(self) -> None:
        size, effects = len(self.span), self.effects
        self.linear = None if effects is None else np.zeros((size, effects.shape[1]))
        self.absent: list[Array] | None = [] if self.n_marked else None

    @classmethod
    def blank(cls, plan: Plan, span: range, effects: Array | None = None) -> Kept:
        """For `effects` of the units, and for the absences if they fit `MAX_BITS`."""
        if effects is not None and plan.column_rows is not None:
            effects = effects[plan.column_rows]
        marks = plan.deletes_by_absence and len(span) <= most_resamples(plan)
        return cls(span, effects, plan.n_columns * marks)

    @property
    def new_part(self) -> Callable[[range], Kept]:
        """Makes a blank one of a shorter span, for a worker to fill."""
        return partial(Kept, effects=self.effects, n_marked=self.n_marked)

    def add(self, batch: range, draws: Draws) -> None:
        if self.linear is not None and self.effects is not None:
            linear = weighted_totals(draws.counts(), self.effects)
            self.linear[self._rows(batch)] = linear
        if self.absent is not None:
            self._extend(batch, pack_absent(draws.counts(), batch.start % 8))

    def merge(self, part: Kept) -> None:
        """Take in the next part."""
        if self.linear is not None:
            self.linear[self._rows(part.span)] = part.linear
        if part.absent is not None:
            self._extend(part.span, part.absent)

    def _extend(self, span: range, lines: Iterable[Array]) -> None:
        assert self.absent is not None
        lines = iter(lines)
        if self.absent and span.start % 8:  # it starts in the last line
            self.absent[-1] |= next(lines)
        self.absent.extend(lines)

    def _rows(self, span: range) -> slice:
        return slice(span.start - self.span.start, span.stop - self.span.start)


def most_resamples(plan: Plan) -> int:
    """How many resamples' absences may be held at once; a multiple of 8."""
    return 8 * max(MAX_BITS // (8 * plan.n_columns), 1)


def replayed(
    plan: Plan, settings: Settings, span: range, effects: Array | None = None
) -> Kept:
    """Draw the resamples again, for what the first pass did not keep."""
    kept = Kept.blank(plan, span, effects)
    work = Work(
        partial(_replay, plan, kept.new_part, span),
        len(span),
        "deleting",
        plan.batch_size,
        threaded=True,
        n_drawn=plan.n_drawn,
    )
    parallel.run(work, settings, kept.merge)
    return kept


def _replay(
    plan: Plan, new_part: Callable[[range], Kept], whole: range, places: range
) -> Kept:
    part = new_part(whole[places.start : places.stop])
    for batch, draws in plan.batches(part.span):
        part.add(batch, draws)
    return part
