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
    """Delete each row in turn and run a whole new bootstrap: what JAB approximates.

    All the bootstraps share their random numbers. Each resamples the ``n - 1`` rows
    left; a `ParametricResampler` refits to them and keeps its sample size. The cost is
    ``n`` times that of the bootstrap.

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
    noise_share_ : float or ndarray of the statistic's shape
        The share of ``target_se_ ** 2`` that is Monte Carlo noise, judged from two
        halves of the resamples. A warning says if it is most of it.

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
        check_deleted(boot, deleted, f"the bootstrap fails without them ({log.cause})")
        noise = np.nan_to_num(jackknife.center(first - second, strata)) / 2
        share = noise_share(deleted, noise * (not boot.scheme.traits.exact), strata)
        # The halves of a design are not independent, so they overstate its noise.
        if boot.scheme.blocks is None:
            warn_if_noisy(share, "Raise n_resamples, or use DenoisedJAB.")
        return deletion_results(boot, deleted) | {
            "noise_share_": boot.outputs.shaped(share)
        }
