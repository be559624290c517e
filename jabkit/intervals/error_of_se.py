"""The error of a bootstrap's standard error, by the route that its scheme allows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data import sum_by_code
from jabkit.engine import Bootstrap, Settings
from jabkit.engine.influence import effects_of_runs, effects_of_units
from jabkit.intervals import satterthwaite
from jabkit.intervals.limits import bias_z
from jabkit.intervals.satterthwaite import ErrorOfSE


class Evidence(NamedTuple):
    """A table with a column for each output, and how to read a `ErrorOfSE` from it.

    `read` takes the table and the standard errors. It serves a difference of outputs
    too, given the difference of their columns.
    """

    table: Array
    read: Callable[[Array, Array], ErrorOfSE]


def error_of_se(boot: Bootstrap, settings: Settings) -> ErrorOfSE:
    if boot.cache.error_of_se is None:
        if not boot.design.independent:
            found = satterthwaite.of_crossed(boot.variance_parts, boot.units_behind)
        else:
            table, read = gather_evidence(boot, settings, boot.design.n_units)
            found = read(table, boot.standard_error)
        boot.cache.error_of_se = np.array(found)
    return ErrorOfSE(*boot.cache.error_of_se)


def gather_evidence(boot: Bootstrap, settings: Settings, most_rows: int) -> Evidence:
    return _ROUTES[boot.scheme.traits.variance_from](boot, settings, most_rows)


def _of_units(boot: Bootstrap, settings: Settings, most_rows: int) -> Evidence:
    design = boot.design
    effects, strata = effects_of_units(boot, settings)
    if len(effects) == design.n_units > most_rows and design.frequencies is None:
        effects = sum_by_code(effects, design.blocks(most_rows, boot.seed))
        strata = np.zeros(most_rows, np.intp)
    # Blocks of units cut across the strata.
    by_unit = len(strata) == design.n_units
    least = 1 if by_unit else satterthwaite.shortfall(design.stratum_codes)

    def read(effects: Array, se: Array) -> ErrorOfSE:
        found = satterthwaite.of_units(effects, strata, se, design.multiplicity)
        return found._replace(ratio=np.maximum(found.ratio, least))

    return Evidence(effects, read)


def _of_residuals(boot: Bootstrap, settings: Settings, most_rows: int) -> Evidence:
    of_units = _of_units(boot, settings, most_rows)

    def read(effects: Array, se: Array) -> ErrorOfSE:
        # Residuals are small just where a unit has drawn the fit to itself, which hides
        # that unit from the kurtosis. Counting one unit fewer makes up for it.
        found = of_units.read(effects, se)
        return found._replace(dof=np.maximum(found.dof - 1, 1))

    return Evidence(of_units.table, read)


def _of_series(boot: Bootstrap, settings: Settings, most_rows: int) -> Evidence:
    scheme, design = boot.scheme, boot.design

    def read(effects: Array, se: Array) -> ErrorOfSE:
        step = design.n_units / len(effects)
        return satterthwaite.of_series(
            effects,
            lambda lags: scheme.lag_weights(lags * step),
            round(scheme.dof),
            # A run that spans several series has lost no more than one of them has.
            len(design.members) if step == 1 else 1,
        )

    return Evidence(effects_of_runs(boot, settings), read)


def _of_model(boot: Bootstrap, settings: Settings, most_rows: int) -> Evidence:
    def read(errors: Array, se: Array) -> ErrorOfSE:
        return satterthwaite.of_model(errors, bias_z(errors, 0 * se), boot.scheme.dof)

    return Evidence(boot.replicates - boot.estimate, read)


def _as_given(boot: Bootstrap, settings: Settings, most_rows: int) -> Evidence:
    def read(table: Array, se: Array) -> ErrorOfSE:
        ones = np.ones(len(se))
        return ErrorOfSE(ones, np.inf * ones, 0 * ones)

    return Evidence(boot.estimate[np.newaxis], read)


_ROUTES = {
    "units": _of_units,
    "residuals": _of_residuals,
    "series": _of_series,
    "model": _of_model,
    "unknown": _as_given,
}
