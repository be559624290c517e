"""What the estimators of a target's accuracy share."""

from dataclasses import KW_ONLY, replace
from typing import Any

import numpy as np

from jabkit._parameters import with_init
from jabkit._typing import Array
from jabkit.engine import Bootstrap, Plan, Target
from jabkit.engine.influence import deleted_estimates
from jabkit.engine.sizes import Tables
from jabkit.engine.targets import make_target
from jabkit.estimators.bootstrap_se import BootstrapSE
from jabkit.exceptions import DegenerateWarning, MonteCarloWarning, warn
from jabkit.summary import Column


@with_init
class SecondLevel(BootstrapSE):
    """A bootstrap, plus the standard error of a `target` computed from it."""

    _: KW_ONLY
    target: Any = "se"

    # How the summary describes ``target_se_``.
    _method_name = ""

    def _check_params(self) -> None:
        make_target(self.target)

    def _deletion_tables(self, plan: Plan | None, per_unit: int) -> Tables:
        """For a method that takes its `_centers`."""
        leaves_out = make_target(self.target).needs_center
        return replace(super()._tables(plan), per_unit=per_unit, leaves_out=leaves_out)

    def _results(self, boot: Bootstrap) -> dict[str, Any]:
        target = boot.target(self.target)
        value = target(boot.replicates, boot.estimate)
        if np.isnan(value).any():
            raise ValueError(
                f"target ({target.name}) is not finite on the replicates. It must "
                "return a finite number."
            )
        results = super()._results(boot) | {"_target_name": target.name}
        noise = boot.monte_carlo_error(target)
        results |= boot.outputs.each_shaped(target_=value, target_mc_se_=noise)
        return results | self._second_level(boot, target)

    def _second_level(self, boot: Bootstrap, target: Target) -> dict[str, Any]:
        raise NotImplementedError

    def _centers(self, boot: Bootstrap, target: Target) -> Array:
        """The statistic without each unit, if the target depends on that."""
        if target.needs_center:
            return deleted_estimates(boot, self._settings())
        return np.broadcast_to(boot.estimate, (boot.design.n_units, len(boot.outputs)))

    def _error_columns(self, details: bool) -> tuple[list[Column], list[str]]:
        name, error = self._target_name, self._flat(self.target_se_)
        columns = [
            Column("target_se", error),
            Column("target_mc_se", self._flat(self.target_mc_se_)),
        ]
        if name != "se":
            columns.insert(0, Column("target", self._flat(self.target_), error))
        return columns, [
            f"target_se: standard error of the {name}, estimated by "
            f"{self._method_name}.",
            f"target_mc_se: Monte Carlo error of the {name}.",
        ]


def deletion_results(
    boot: Bootstrap, deleted: Array, error: Any = None
) -> dict[str, Any]:
    """The attributes of a method that deletes. `error` None: the jackknife's."""
    return boot.outputs.each_shaped(
        target_se_=boot.design.standard_error(deleted) if error is None else error,
        deleted_=boot.data.line_up(deleted),
        influence_=boot.data.line_up(boot.design.influence(deleted)),
    )


def warn_if_noisy(share: Any, remedy: str) -> None:
    if (largest := np.max(share)) > 0.5:
        warn(
            f"About {largest:.0%} of target_se_ squared is Monte Carlo noise, so "
            f"target_se_ is too large. {remedy}",
            MonteCarloWarning,
        )


def check_deleted(boot: Bootstrap, deleted: Array, cause: str) -> None:
    """Warn once of units without a deleted value; raise if too few have one."""
    design = boot.design
    shared = design.stratum_sizes[design.stratum_codes] > 1
    missing, total = int(np.isnan(deleted[shared]).sum(axis=0).max()), int(shared.sum())
    message = f"deleted_ has no value for {missing} of {total} {design.noun}s"
    if total - missing < 2:
        raise ValueError(f"{message}, which leaves too few: {cause}.")
    if missing:
        warn(f"{message}, so they are NaN and are ignored: {cause}.", DegenerateWarning)
