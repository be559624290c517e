"""The statistic without each unit: exactly, or within a budget of calls."""

import numpy as np

from jabkit._typing import Array
from jabkit._validation import check_table_size
from jabkit.data.design import SamplingDesign
from jabkit.engine.diagnosis import warn_if_rounded
from jabkit.engine.evaluator import Evaluator
from jabkit.engine.failures import Log
from jabkit.engine.jackknife_plans import OmissionPlan
from jabkit.engine.parallel import Settings

# Past this many rows read, leaving each unit out in turn takes hours.
MAX_ROWS_READ = 10**12


def check_unit_table(design: SamplingDesign, width: int) -> None:
    remedy = "Return fewer outputs, or deal the rows at random into fewer groups."
    check_table_size(
        f"The results for each {design.noun}", design.n_units, width, remedy
    )


def closed_form(evaluator: Evaluator) -> Array | None:
    counted = evaluator.design.frequencies is not None
    if evaluator.kernel is None or not (evaluator.kernel.complete or counted):
        return None
    check_unit_table(evaluator.design, len(evaluator.outputs))
    with np.errstate(all="ignore"):
        if evaluator.design.frequencies is not None:
            return evaluator.kernel.leave_one_copy(evaluator.design.frequencies)
        return evaluator.kernel.leave_out(evaluator.design)


def leave_out(
    evaluator: Evaluator, settings: Settings, values: Array | None
) -> tuple[Array, Log]:
    """Shape (n_units, n_outputs). `values` is what `closed_form` gave."""
    design = evaluator.design
    if values is None:
        check_unit_table(design, len(evaluator.outputs))
        if design.n_units * design.n_rows > MAX_ROWS_READ:
            raise ValueError(
                f"Leaving out each of {design.n_units:,} {design.noun}s in turn is "
                f"past the limit of {MAX_ROWS_READ:.0e} rows read. Use BootstrapSE or "
                "DenoisedJAB, whose cost is linear, or deal the rows at random into "
                "fewer groups."
            )
        values = np.full((design.n_units, len(evaluator.outputs)), np.nan)
    unsure, log = np.flatnonzero(~np.isfinite(values).all(axis=1)), Log()
    # An omission would take every copy of a counted row.
    if len(unsure) and design.frequencies is None:
        plan = OmissionPlan(design, omitted=unsure)
        values[unsure], log = evaluator.replicate(plan, settings, "jackknife")
        warn_if_rounded(values, evaluator.outputs.names)
    return values, log


def leave_out_or_blocks(evaluator: Evaluator, settings: Settings, seed: int) -> Array:
    """Without each unit or, if that would take over 1000 calls, each block of them."""
    values, settings = closed_form(evaluator), settings.lenient()
    if values is None and evaluator.design.n_units > 1000:
        plan = OmissionPlan(evaluator.design, evaluator.design.blocks(1000, seed))
        return evaluator.replicate(plan, settings, "jackknife")[0]
    return leave_out(evaluator, settings, values)[0]
