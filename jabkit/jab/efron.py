"""Efron's jackknife-after-bootstrap."""

from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.engine import Bootstrap, Plan, Settings, Target, noise_share
from jabkit.engine.noise import block_noise, with_block_copies
from jabkit.engine.reweighting import deleted_targets, moment_features, weighted_sums
from jabkit.engine.sizes import Tables
from jabkit.jab.base import JABBase
from jabkit.jab.second_level import check_deleted, deletion_results, warn_if_noisy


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
    sums = weighted_sums(plan, settings, moment_features(values), kept=boot.kept)
    deleted = deleted_targets(plan, settings, target, values, centers, sums)
    n_absent = np.rint(sums[0][:, :k]).astype(np.intp)
    deleted[sums[0] == 0] = np.nan

    if plan.blocks is None:
        dilution = rep.divide(rep.n_valid(values), n_absent, 1.0) - 1
        noise = boot.monte_carlo_error(target) * np.sqrt(dilution)
    else:
        noise = block_noise(deleted[:, k:], k, plan.design.stratum_codes)
    return Deletion(deleted[:, :k], n_absent, noise)


class AbsenceJAB(JABBase):
    """Deletes a unit by keeping the resamples that lack it."""

    def _tables(self, plan: Plan | None) -> Tables:
        # Three moments: of all the replicates, and without each block of a design.
        copies = 1 if plan is None or plan.blocks is None else len(plan.blocks)
        return self._deletion_tables(plan, 3 * copies)

    def _delete(
        self, boot: Bootstrap, target: Target
    ) -> tuple[Deletion, dict[str, Any]]:
        centers, strata = self._centers(boot, target), boot.design.stratum_codes
        deletion = delete_by_absence(boot, self._settings(), target, centers)
        deleted, n_absent, noise = deletion
        check_deleted(
            boot,
            deleted,
            "they are in every resample (raise n_resamples), or the statistic fails "
            "without them",
        )
        return deletion, {
            "n_absent_": boot.data.line_up(n_absent.min(axis=1)),
            "noise_share_": boot.outputs.shaped(noise_share(deleted, noise, strata)),
        }


class JackknifeAfterBootstrap(AbsenceJAB):
    """Efron's jackknife-after-bootstrap, untouched.

    The target without a row is the target over the resamples that lack it, and the
    jackknife formula gives its standard error. Unless ``n_resamples`` is of the order
    of the number of rows squared, that is mostly Monte Carlo noise, and a warning says
    so: `DenoisedJAB` removes it.

    Parameters
    ----------
    statistic, scoring, resampler, n_resamples, vectorized, nan_policy, on_failure
        As for `BootstrapSE`, whose attributes and methods this class has too.
    n_jobs, random_state, verbose
        As for `BootstrapSE`.
    target : {"se", "bias"}, float or callable, default="se"
        The bootstrap quantity whose accuracy is wanted. A float is that quantile of
        the replicates; a callable gets the 1-D replicates of one output at a time.

    Attributes
    ----------
    target_, target_se_, target_mc_se_ : float or ndarray of the statistic's shape
        The target, its standard error by this method, and its Monte Carlo error.
    deleted_, influence_ : ndarray of shape (n_rows, ...)
        The target without each row (or group), and ``n - 1`` times its shortfall from
        their mean.
    n_absent_ : ndarray of shape (n_rows,)
        The number of valid resamples that lack each row; the least over the outputs.
    noise_share_ : float or ndarray of the statistic's shape
        The share of ``target_se_ ** 2`` that is Monte Carlo noise.

    References
    ----------
    Efron (1992), Jackknife-after-bootstrap standard errors and influence functions.

    Examples
    --------
    >>> from jabkit import ExhaustiveResampler, JackknifeAfterBootstrap
    >>> jab = JackknifeAfterBootstrap(resampler=ExhaustiveResampler())
    >>> jab = jab.fit([94, 197, 16, 38, 99, 141, 23])
    >>> round(jab.target_, 3), round(jab.target_se_, 3)
    (23.364, 6.096)
    """

    _method_name = "Efron's JAB"

    def _second_level(self, boot: Bootstrap, target: Target) -> dict[str, Any]:
        (deleted, *_), results = self._delete(boot, target)
        warn_if_noisy(
            results["noise_share_"],
            "DenoisedJAB removes that noise from the same resamples: "
            "DenoisedJAB.from_bootstrap(this_estimator).",
        )
        return results | deletion_results(boot, deleted)
