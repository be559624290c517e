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
            "when they are left out",
        )
        return deletion, {
            "n_absent_": boot.data.line_up(n_absent.min(axis=1)),
            "noise_share_": boot.outputs.shaped(noise_share(deleted, noise, strata)),
        }


class JackknifeAfterBootstrap(AbsenceJAB):
    """Estimate the error of a bootstrap result by Efron's jackknife-after-bootstrap.

    The resamples that happen not to contain a given row form a bootstrap of the other
    rows. They therefore give the value of the target (by default, the standard error)
    with that row left out. The jackknife formula turns these values into a standard
    error of the target.

    This is the method as published. Unless `n_resamples` is of the order of the squared
    number of rows, its result is mostly Monte Carlo noise and is too large, and a
    `MonteCarloWarning` is issued. `DenoisedJAB` removes that noise.

    Parameters
    ----------
    statistic, scoring, resampler, n_resamples, vectorized, nan_policy, on_failure
        See `BootstrapSE`. This class also has all the attributes and methods of
        `BootstrapSE`.
    n_jobs, random_state, verbose
        See `BootstrapSE`.
    target : {"se", "bias"}, float or callable, default="se"
        The bootstrap result whose own error is estimated, called the target.

        - "se": the standard error of the statistic.
        - "bias": the bias of the statistic.
        - A float between 0 and 1: that quantile of the replicates.
        - A callable: it receives the replicates of one output at a time, as a 1-D
          array, and returns a number.

    Attributes
    ----------
    target_ : float or ndarray of the statistic's shape
        The value of the target on all the data: by default, the standard error.
    target_se_ : float or ndarray of the statistic's shape
        The jackknife standard error of `target_`, which Monte Carlo noise inflates.
    target_mc_se_ : float or ndarray of the statistic's shape
        The Monte Carlo error of `target_`, which more resamples would reduce.
    deleted_ : ndarray of shape (n_rows, ...)
        The value of the target when each row is left out, in the order of the rows.
        With `groups`, there is one entry for each of `groups_`.
    influence_ : ndarray of shape (n_rows, ...)
        The influence of each row or group on the target:
        ``(n - 1) * (mean(deleted_) - deleted_)`` for ``n`` rows or groups, computed
        within each stratum if there are strata. A positive value means that the row
        raises the target.
    n_absent_ : ndarray of shape (n_rows,)
        For each row or group, the number of resamples that do not contain it and on
        which the statistic did not fail. With several outputs, it is the smallest such
        number.
    noise_share_ : float or ndarray of the statistic's shape
        The fraction of ``target_se_ ** 2`` that is Monte Carlo noise.

    See Also
    --------
    DenoisedJAB : The same method with the noise removed; prefer it for most uses.
    NestedJackknife : The slower computation that this method approximates.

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
