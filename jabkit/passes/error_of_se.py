"""The error of a bootstrap's standard error, by the route that its scheme allows."""

import numpy as np

from jabkit.engine.bootstrap import Bootstrap
from jabkit.engine.parallel import Settings
from jabkit.inference import spread
from jabkit.inference.intervals import bias_z
from jabkit.inference.spread import Spread
from jabkit.passes.crossed import crossed_spread
from jabkit.passes.leave_out import effects_of_runs, effects_of_units


def measure_spread(boot: Bootstrap, settings: Settings) -> Spread:
    if "spread" not in boot.memo:
        route = _ROUTES[boot.scheme.traits.spread_from]
        boot.memo["spread"] = np.array(route(boot, settings))
    return Spread(*boot.memo["spread"])


def _of_units(boot: Bootstrap, settings: Settings) -> Spread:
    effects, strata = effects_of_units(boot, settings)
    found = spread.of_units(
        effects, strata, boot.standard_error, boot.data.units.multiplicity
    )
    if len(strata) == len(boot.data.units):
        return found
    # Blocks of units were left out, and they cut across the strata.
    least = spread.shortfall(boot.data.units.stratum_codes)
    return found._replace(ratio=np.maximum(found.ratio, least))


def _of_residuals(boot: Bootstrap, settings: Settings) -> Spread:
    # Residuals are small just where a unit has drawn the fit to itself, which hides
    # that unit from the kurtosis. Counting one unit fewer makes up for it.
    found = _of_units(boot, settings)
    return found._replace(dof=np.maximum(found.dof - 1, 1))


def _of_series(boot: Bootstrap, settings: Settings) -> Spread:
    scheme, units = boot.scheme, boot.data.units
    effects = effects_of_runs(boot, settings)
    step = len(units) / len(effects)
    return spread.of_series(
        effects,
        lambda lags: scheme.lag_weights(lags * step),
        round(scheme.dof),
        # A run that spans several series has lost no more than one of them has.
        len(units.members) if step == 1 else 1,
    )


def _of_model(boot: Bootstrap, settings: Settings) -> Spread:
    z0 = bias_z(boot.replicates, boot.estimate)
    return spread.of_model(boot.replicates, z0, boot.scheme.dof)


def _as_given(boot: Bootstrap, settings: Settings) -> Spread:
    ones = np.ones(len(boot.outputs))
    return Spread(ones, np.inf * ones, 0 * ones)


_ROUTES = {
    "units": _of_units,
    "residuals": _of_residuals,
    "series": _of_series,
    "factors": crossed_spread,
    "model": _of_model,
    "unknown": _as_given,
}
