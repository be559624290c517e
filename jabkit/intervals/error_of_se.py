"""The error of a bootstrap's standard error, by the route that its scheme allows."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from jabkit._typing import Array
from jabkit.data import SamplingDesign, sum_by_code
from jabkit.data.jackknife import shortfall
from jabkit.engine import Bootstrap, Settings
from jabkit.engine.derived import Derived
from jabkit.engine.influence import effects_of_levels, effects_of_runs, effects_of_units
from jabkit.intervals import satterthwaite
from jabkit.intervals.limits import bias_z
from jabkit.intervals.satterthwaite import ErrorOfSE
from jabkit.intervals.tails import Tails, may_have_tail
from jabkit.metrics import OutputInfo
from jabkit.metrics.output_info import ranges_of


class Evidence(NamedTuple):
    """A table with a column for each output, and how to read a `ErrorOfSE` from it.

    `read` takes the table and the standard errors. It serves a difference of outputs
    too, given the difference of their columns, unless the groups are crossed.
    """

    table: Array
    read: Callable[[Array, Array], ErrorOfSE]


def error_of_se(boot: Bootstrap, settings: Settings) -> ErrorOfSE:
    if boot.cache.error_of_se is None:
        _examine(boot, settings)
    return ErrorOfSE(*cast(Array, boot.cache.error_of_se))


def tails_of(boot: Bootstrap, settings: Settings) -> Tails:
    if boot.cache.tails is None:
        _examine(boot, settings)
    return Tails(*cast(Array, boot.cache.tails))


def has_heavy_tail(boot: Bootstrap, settings: Settings) -> Array:
    """Shape (n_outputs,): whether the error of its se is likely to be too low."""
    heaviness = tails_of(boot, settings).possible(ranges_of(boot.infos))
    return (heaviness.sum(axis=0) > 0) & [not info.is_share for info in boot.infos]


def _examine(boot: Bootstrap, settings: Settings) -> None:
    """Keep both findings, as their evidence can cost many calls of the statistic."""
    table, read = gather_evidence(boot, settings, boot.design.n_units)
    error = read(table, boot.standard_error)
    tails = read_tails(boot, table, units_behind(boot.design, boot.infos))
    tails.heaviness[:] *= [not info.light_tailed for info in boot.infos]
    if isinstance(boot.statistic, Derived):
        tails.heaviness[:] *= _may_inherit_tail(boot.statistic, settings)
    boot.cache.error_of_se, boot.cache.tails = np.array(error), np.array(tails)


def _may_inherit_tail(derived: Derived, settings: Settings) -> Array:
    """The rows of a small subgroup have large effects, which are no heavy tail."""
    source = derived.source
    may = np.array(list(map(may_have_tail, source.infos)))
    if may.any() and (source.design.subgroups or isinstance(source.statistic, Derived)):
        may &= has_heavy_tail(source, settings)
    return may @ derived.reads


def units_behind(design: SamplingDesign, infos: list[OutputInfo]) -> Array:
    """Shape (n_outputs,): the independent units that each rests on."""
    # The outputs of one subgroup share its rows.
    distinct = {id(info.rows): info.rows for info in infos}
    totals = {key: design.within(rows).total for key, rows in distinct.items()}
    return np.array([totals[id(info.rows)] for info in infos])


def read_tails(boot: Bootstrap, table: Array, n_units: Array) -> Tails:
    """From a table of evidence, which shows no tails unless it holds units' effects."""
    if boot.scheme.traits.variance_from in ("model", "unknown"):
        return Tails(*np.zeros((2, 2, table.shape[1])))
    return Tails.of(table, n_units, boot.design.multiplicity)


def gather_evidence(boot: Bootstrap, settings: Settings, most_rows: int) -> Evidence:
    return _ROUTES[boot.scheme.traits.variance_from](boot, settings, most_rows)


def _of_units(boot: Bootstrap, settings: Settings, most_rows: int) -> Evidence:
    design = boot.design
    effects, strata = effects_of_units(boot, settings)
    if len(effects) == design.n_units > most_rows and design.unit_frequencies is None:
        effects = sum_by_code(effects, design.blocks(most_rows, boot.seed))
        strata = np.zeros(most_rows, np.intp)
    # Blocks of units cut across the strata.
    by_unit = len(strata) == design.n_units
    least = 1 if by_unit else shortfall(design.stratum_codes)

    def read(effects: Array, se: Array) -> ErrorOfSE:
        factor = boot.scheme.strata_factor  # se has that much already
        found = satterthwaite.of_units(
            effects, strata, se / factor, design.multiplicity
        )
        return found._replace(
            ratio=np.maximum(found.ratio, max(least, factor)) / factor,
            jackknife_ratio=found.jackknife_ratio / factor,
        )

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


def _of_factors(boot: Bootstrap, settings: Settings, most_rows: int) -> Evidence:
    def read(effects: Array, se: Array) -> ErrorOfSE:
        return satterthwaite.of_crossed(boot.variance_parts, boot.units_behind)

    return Evidence(effects_of_levels(boot, settings), read)


def _of_model(boot: Bootstrap, settings: Settings, most_rows: int) -> Evidence:
    def read(errors: Array, se: Array) -> ErrorOfSE:
        return satterthwaite.of_model(errors, bias_z(errors, 0 * se), boot.scheme.dof)

    return Evidence(boot.replicates - boot.estimate, read)


def _as_given(boot: Bootstrap, settings: Settings, most_rows: int) -> Evidence:
    def read(table: Array, se: Array) -> ErrorOfSE:
        ones = np.ones(len(se))
        return ErrorOfSE.without_jackknife(ones, np.inf * ones)

    return Evidence(boot.estimate[np.newaxis], read)


_ROUTES = {
    "units": _of_units,
    "residuals": _of_residuals,
    "series": _of_series,
    "factors": _of_factors,
    "model": _of_model,
    "unknown": _as_given,
}
