"""The statistic without each unit: in closed form, or by a plan that omits them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._validation import MAX_VALUES
from jabkit.data import SamplingDesign
from jabkit.data import replicates as rep
from jabkit.engine.diagnosis import warn_if_rounded
from jabkit.engine.draws import Draws, IndexDraws, MaskDraws
from jabkit.engine.evaluator import Evaluator
from jabkit.engine.failures import Log
from jabkit.engine.parallel import Settings
from jabkit.engine.plan import Plan, Traits
from jabkit.engine.sizes import check_unit_table

# Past this many rows read, leaving each unit out in turn takes hours.
MAX_ROWS_READ = 10**12


class OmissionPlan(Plan):
    """Leave out, in turn, the units that carry each label.

    By default each unit has a label of its own, and all the labels are `omitted`.
    """

    traits = Traits(variance_from="unknown", repeats=False)

    def __init__(
        self, design: SamplingDesign, labels: Any = None, omitted: Any = None
    ) -> None:
        labels = np.arange(design.n_units) if labels is None else labels
        omitted = np.arange(labels.max() + 1) if omitted is None else omitted
        # Narrow integers are several times quicker to compare.
        narrow = np.min_scalar_type(-1 - int(labels.max()))
        self.labels, self.omitted = labels.astype(narrow), omitted.astype(narrow)
        super().__init__("the jackknife", design, len(self.omitted), 0)

    @property
    def units_drawn(self) -> float:
        lost = np.isin(self.labels, self.omitted).sum() / len(self.omitted)
        return self.design.total - lost

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        return MaskDraws(
            self.labels != self.omitted[span.start : span.stop, np.newaxis], self.design
        )


class SubsetPlan(Plan):
    """The units in each line of `masks`, in turn."""

    def __init__(self, design: SamplingDesign, masks: Array) -> None:
        super().__init__("subsets", design, len(masks), 0)
        self.masks = masks

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        return MaskDraws(self.masks[span.start : span.stop], self.design)


class ReplacementPlan(Plan):
    """Replace, in turn, the units that carry each label by their `successors`."""

    def __init__(
        self, design: SamplingDesign, labels: Array, successors: Array
    ) -> None:
        super().__init__("the jackknife", design, int(labels.max()) + 1, 0)
        self.labels, self.successors = labels, successors

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        replaced = self.labels == np.array(span)[:, np.newaxis]
        kept = np.arange(self.design.n_units)
        return IndexDraws(np.where(replaced, self.successors, kept), self.design)


def check_rows_read(evaluator: Evaluator) -> None:
    design = evaluator.design
    if (
        design.n_units * design.n_rows > MAX_ROWS_READ
        and closed_form(evaluator) is None
    ):
        raise ValueError(
            f"Leaving out each of {design.n_units:,} {design.noun}s in turn would "
            f"exceed the limit of {MAX_ROWS_READ:.0e} rows read. Use BootstrapSE or "
            "DenoisedJAB, whose cost is linear in the number of rows, or assign the "
            "rows at random to fewer groups."
        )


def closed_form(evaluator: Evaluator) -> Array | None:
    counted = evaluator.design.unit_frequencies is not None
    if evaluator.kernel is None or not (evaluator.kernel.complete or counted):
        return None
    if not counted and evaluator.design.n_units * len(evaluator.outputs) > MAX_VALUES:
        return None  # an interval can leave out blocks instead
    check_unit_table(evaluator.design, len(evaluator.outputs))
    design = evaluator.design
    kernel = evaluator.kernel.enlarged(design.total / max(design.total - 1, 1))
    with np.errstate(all="ignore"):
        if design.unit_frequencies is not None:
            return kernel.leave_one_copy(design.unit_frequencies)
        return kernel.in_groups_of(design).leave_out(design)


def leave_out(
    evaluator: Evaluator, settings: Settings, values: Array | None
) -> tuple[Array, Log]:
    """Shape (n_units, n_outputs). `values` is what `closed_form` gave."""
    design = evaluator.design
    if values is None:
        check_unit_table(design, len(evaluator.outputs))
        check_rows_read(evaluator)
        values = np.full((design.n_units, len(evaluator.outputs)), np.nan)
    unsure, log = np.flatnonzero(~np.isfinite(values).all(axis=1)), Log()
    # An omission would take every copy of a counted row.
    if len(unsure) and design.unit_frequencies is None:
        plan = OmissionPlan(design, omitted=unsure)
        values[unsure], log = evaluator.replicate(plan, settings, "jackknife")
        warn_if_rounded(values, evaluator.outputs.names)
    return rep.finite_only(values), log


def leave_out_or_blocks(evaluator: Evaluator, settings: Settings, seed: int) -> Array:
    """Without each unit or, if that would take over 1000 calls, each block of them."""
    values, design = closed_form(evaluator), evaluator.design
    if values is None and design.n_units > 1000:
        return omit(evaluator, settings, design.blocks(1000, seed))
    return leave_out(evaluator, settings.lenient(), values)[0]


def omit(
    evaluator: Evaluator, settings: Settings, labels: Any, omitted: Any = None
) -> Array:
    """The statistic on an `OmissionPlan`. A unit labelled -1 is always kept."""
    plan = OmissionPlan(evaluator.design, labels, omitted)
    return evaluator.replicate(plan, settings.lenient(), "jackknife")[0]


def leave_out_here(
    evaluator: Evaluator, most: int, blocks: Callable[[SamplingDesign], Array]
) -> Array:
    """Inside a task: without each unit or, past `most` calls, each of `blocks`."""
    design, deleted = evaluator.design, closed_form(evaluator)
    if deleted is None:
        labels = blocks(design) if design.n_units > most else None
        deleted, _ = evaluator.replicate_here(OmissionPlan(design, labels))
    return rep.finite_only(deleted)
