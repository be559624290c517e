"""Choosing how to draw the ordinary bootstrap when no resampler was given."""

from jabkit._typing import Array
from jabkit.data.design import CrossedDesign, SamplingDesign
from jabkit.engine import poisson_counts
from jabkit.engine.crossed_plan import CrossedPlan
from jabkit.engine.frequency_plan import FrequencyPlan
from jabkit.engine.plan import IIDPlan, Plan
from jabkit.engine.quick_routes import MAX_STRATA, CellPlan, CountPlan
from jabkit.kernels.base import Kernel, cross


def choose_route(kernel: Kernel | None, design: SamplingDesign) -> str:
    """The fastest of "indices", "counts" and "cells".

    A fitted estimator saves this name, so a later choice cannot change its resamples.
    """
    if kernel is None or not kernel.complete:
        return "indices"
    if design.groups is not None or design.frequencies is not None:
        return "indices"
    if design.strata is not None and len(design.members) > MAX_STRATA:
        return "indices"
    cells = kernel.cells()
    if cells is not None and cells.max() < design.n_rows / 2:
        return "cells"
    return "counts" if design.n_units >= poisson_counts.MIN_SIZE else "indices"


def route_plan(
    route: str,
    kernel: Kernel | None,
    design: SamplingDesign,
    n_resamples: int,
    seed: int,
) -> Plan:
    if route == "indices" or kernel is None:
        return ordinary_plan(design, n_resamples, seed)
    cells = kernel.cells() if route == "cells" else None
    if cells is not None:
        return CellPlan(design, n_resamples, seed, _within_strata(cells, design))
    return CountPlan(design, n_resamples, seed, kernel.order())


def _within_strata(cells: Array, design: SamplingDesign) -> Array:
    return cells if design.strata is None else cross(design.strata, cells)


def ordinary_plan(design: SamplingDesign, n_resamples: int, seed: int) -> Plan:
    if isinstance(design, CrossedDesign):
        return CrossedPlan(design, n_resamples, seed)
    if design.frequencies is not None:
        return FrequencyPlan(design, n_resamples, seed)
    return IIDPlan("IIDResampler", design, n_resamples, seed)
