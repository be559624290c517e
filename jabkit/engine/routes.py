"""Choosing how to draw the ordinary bootstrap when no resampler was given."""

from jabkit._typing import Array
from jabkit.data.dataset import Units
from jabkit.engine import poisson_counts
from jabkit.engine.crossed_plan import CrossedPlan
from jabkit.engine.frequency_plan import CountedPlan
from jabkit.engine.plan import IIDPlan, Plan
from jabkit.engine.quick_routes import MAX_STRATA, CellPlan, CountPlan
from jabkit.kernels.base import Kernel, cross


def choose_route(kernel: Kernel | None, units: Units) -> str:
    """The fastest of "indices", "counts" and "cells".

    A fitted estimator saves this name, so a later choice cannot change its resamples.
    """
    if kernel is None or not kernel.complete:
        return "indices"
    if units.groups is not None or units.copies is not None:
        return "indices"
    if units.strata is not None and len(units.members) > MAX_STRATA:
        return "indices"
    cells = kernel.cells()
    if cells is not None and cells.max() < units.n_rows / 2:
        return "cells"
    return "counts" if len(units) >= poisson_counts.MIN_SIZE else "indices"


def route_plan(
    route: str, kernel: Kernel | None, units: Units, n_resamples: int, seed: int
) -> Plan:
    if route == "indices" or kernel is None:
        return ordinary_plan(units, n_resamples, seed)
    cells = kernel.cells() if route == "cells" else None
    if cells is not None:
        return CellPlan(units, n_resamples, seed, _within_strata(cells, units))
    return CountPlan(units, n_resamples, seed, kernel.order())


def _within_strata(cells: Array, units: Units) -> Array:
    return cells if units.strata is None else cross(units.strata, cells)


def ordinary_plan(units: Units, n_resamples: int, seed: int) -> Plan:
    if units.factors is not None:
        return CrossedPlan(units, n_resamples, seed)
    if units.copies is not None:
        return CountedPlan(units, n_resamples, seed)
    return IIDPlan("IIDResampler", units, n_resamples, seed)
