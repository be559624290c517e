"""Efron's deletion: the target over the resamples that lack each unit."""

from typing import NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.engine.bootstrap import Bootstrap
from jabkit.engine.parallel import Settings
from jabkit.inference import replicates as rep
from jabkit.inference.noise import block_noise, with_block_copies
from jabkit.inference.targets import Target
from jabkit.passes.reweighting import deleted_targets, moment_features, weighted_sums


class Deletion(NamedTuple):
    """Each of shape (n_units, n_outputs).

    `noise` is the Monte Carlo error of each deleted value.
    """

    deleted: Array
    n_absent: Array
    noise: Array


def delete_by_absence(
    boot: Bootstrap, settings: Settings, target: Target, centers: Array
) -> Deletion:
    plan, values, k = boot.replay().by_unit(), boot.replicates, len(boot.outputs)
    if plan.blocks is not None:
        values, centers = with_block_copies(values, centers, plan.blocks)
    sums = weighted_sums(plan, settings, moment_features(values))
    deleted = deleted_targets(plan, settings, target, values, centers, sums)
    n_absent = np.rint(sums[0][:, :k]).astype(np.intp)
    deleted[sums[0] == 0] = np.nan

    if plan.blocks is None:
        dilution = rep.divide(rep.n_valid(values), n_absent, 1.0) - 1
        noise = boot.monte_carlo_error(target) * np.sqrt(dilution)
    else:
        noise = block_noise(deleted[:, k:], k, plan.units.stratum_codes)
    return Deletion(deleted[:, :k], n_absent, noise)
