"""The true jackknife of a bootstrap quantity."""

from typing import Any

import numpy as np

from jabkit.data import Dataset, jackknife
from jabkit.engine import Bootstrap, Plan, Target, noise_share
from jabkit.engine.sizes import Tables
from jabkit.jab.inner_bootstraps import check_cost, nested_jackknife
from jabkit.jab.second_level import (
    SecondLevel,
    check_deleted,
    deletion_results,
    warn_if_noisy,
)


class NestedJackknife(SecondLevel):
    """Estimate the error of a bootstrap result by rerunning it without each row.

    Each of the ``n`` rows or groups is left out in turn, and a whole new bootstrap is
    run on the other ``n - 1``. This is the computation that the
    jackknife-after-bootstrap approximates, and it costs ``n`` times as much as
    `BootstrapSE`.

    All the bootstraps share their random numbers, which reduces the Monte Carlo noise.
    A `ParametricResampler` is refitted to the remaining rows, and simulates samples of
    the same size as before.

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
        The jackknife standard error of `target_`.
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
    noise_share_ : float or ndarray of the statistic's shape
        The fraction of ``target_se_ ** 2`` that is Monte Carlo noise, estimated by
        comparing two halves of the resamples. A `MonteCarloWarning` is issued if it is
        above one half, except with a balanced design such as `BalancedResampler`, for
        which the fraction is overestimated.

    See Also
    --------
    DenoisedJAB : Estimates the same error from a single bootstrap.
    DoubleBootstrap : Runs a new bootstrap on each of many outer resamples.

    Examples
    --------
    >>> from jabkit import ExhaustiveResampler, NestedJackknife
    >>> nested = NestedJackknife(resampler=ExhaustiveResampler()).fit([0, 0, 6])
    >>> nested.deleted_.round(3)
    array([2.121, 2.121, 0.   ])
    """

    _use = "nesting"
    _method_name = "the nested jackknife"

    def _check_cost(self, data: Dataset) -> None:
        check_cost("NestedJackknife", data.design.total, self.n_resamples, data)

    def _tables(self, plan: Plan | None) -> Tables:
        return self._deletion_tables(plan, 1)

    def _second_level(self, boot: Bootstrap, target: Target) -> dict[str, Any]:
        centers, strata = self._centers(boot, target), boot.design.stratum_codes
        table, log = nested_jackknife(boot, self._settings(), target, centers)
        deleted, first, second = table.swapaxes(0, 1)
        check_deleted(
            boot, deleted, f"the bootstrap fails when they are left out ({log.cause})"
        )
        noise = np.nan_to_num(jackknife.center(first - second, strata)) / 2
        share = noise_share(deleted, noise * (not boot.scheme.traits.exact), strata)
        # The halves of a design are not independent, so they overstate its noise.
        if boot.scheme.blocks is None:
            warn_if_noisy(share, "Raise n_resamples, or use DenoisedJAB.")
        return deletion_results(boot, deleted) | {
            "noise_share_": boot.outputs.shaped(share)
        }
