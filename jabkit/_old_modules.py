"""The names that modules had in earlier releases.

Pickle looks a class up in the module that held it when the file was saved. So a module
that holds a public class needs a line here when it moves.
"""

import sys
from importlib import import_module
from types import ModuleType

from jabkit.estimators import format_1

_MOVED = {
    "estimators.bagging_variance": "jab.bagging_variance",
    "estimators.denoised_jab": "jab.denoised",
    "estimators.double_bootstrap": "jab.double_bootstrap",
    "estimators.jackknife_after_bootstrap": "jab.efron",
    "estimators.jackknife_plus": "jab.jackknife_plus",
    "estimators.nested_jackknife": "jab.nested_jackknife",
    "estimators.parametric_jab": "jab.parametric",
    "estimators.weighted_jab": "jab.weighted",
    "plotting.error_budget": "jab.error_budget_display",
    "plotting.influence": "jab.influence_display",
    "estimators.cross_validated": "cross_validation.cross_validated_score",
    "estimators.bootstrap_validation": "cross_validation.bootstrap_validation",
    "comparison": "comparisons.comparison",
    "plotting.comparison": "comparisons.display",
    "inference.intervals": "intervals.limits",
    "statistics.curves": "curves.statistic",
    "plotting.curves": "curves.display",
    "inference.discrepancy": "resamplers.discrepancy",
    "statistics.models": "models.scores",
    "statistics.refit": "models.refit",
    "statistics.leaderboard": "models.leaderboard",
    "statistics.predictions": "models.predictions",
}


def provide_old_modules() -> None:
    for old, new in _MOVED.items():
        package, _, name = f"jabkit.{old}".rpartition(".")
        module = sys.modules[f"jabkit.{old}"] = import_module(f"jabkit.{new}")
        setattr(sys.modules.setdefault(package, ModuleType(package)), name, module)
    for name, contents in format_1.GONE.items():
        vars(sys.modules.setdefault(name, ModuleType(name))).update(contents)
