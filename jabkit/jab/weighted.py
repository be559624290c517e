"""The weighted jackknife-after-bootstrap of Wang, Rao and Shao."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from jabkit._parameters import with_init
from jabkit._validation import check_option
from jabkit.data import jackknife
from jabkit.data import replicates as rep
from jabkit.engine import Bootstrap, Target
from jabkit.jab.efron import AbsenceJAB
from jabkit.jab.second_level import deletion_results


@with_init
class WeightedJAB(AbsenceJAB):
    """Estimate the error of a bootstrap result by a weighted jackknife-after-bootstrap.

    This variant of `JackknifeAfterBootstrap` weights each row by the number of
    resamples that do not contain it. The default weights are a heuristic for shrinking
    the Monte Carlo noise, designed for the mean of normal data with few resamples. They
    do not carry over to other numbers of rows or resamples, so prefer `DenoisedJAB` for
    general use.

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
    weights : {"damped", "natural"}, default="damped"
        The weight of row ``i``, where ``B_i`` is the number of resamples that do not
        contain it and ``n`` is the number of rows.

        - "damped": ``B_i / (mean(B_i) + n)``.
        - "natural": ``B_i / mean(B_i)``.
    formula : {"tables", "printed"}, default="tables"
        What the weights multiply. The paper's tables and its equation disagree.

        - "tables": the deviations of `deleted_` from their mean. This reproduces the
          paper's tables.
        - "printed": the values of `deleted_` themselves, as in its equation 6.

    Attributes
    ----------
    target_ : float or ndarray of the statistic's shape
        The value of the target on all the data: by default, the standard error.
    target_se_ : float or ndarray of the statistic's shape
        The weighted jackknife standard error of `target_`.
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
    weights_ : ndarray of shape (n_rows,)
        The weight of each row or group.
    n_absent_ : ndarray of shape (n_rows,)
        For each row or group, the number of resamples that do not contain it and on
        which the statistic did not fail. With several outputs, it is the smallest such
        number.
    tibshirani_se_ : float or ndarray of the statistic's shape
        Tibshirani's estimate of the error of `se_`, which is equation 5 of the paper.
        With ``formula="tables"``, it is divided by the square root of 2, as in the
        paper's tables.
    noise_share_ : float or ndarray of the statistic's shape
        The fraction of the unweighted jackknife variance that is Monte Carlo noise, as
        in `JackknifeAfterBootstrap`.

    See Also
    --------
    DenoisedJAB : Removes the Monte Carlo noise without a heuristic.
    JackknifeAfterBootstrap : The unweighted method.

    References
    ----------
    Wang, Rao and Shao (1997), Weighted jackknife-after-bootstrap: a heuristic approach.

    Examples
    --------
    >>> from jabkit import WeightedJAB
    >>> jab = WeightedJAB(weights="natural", n_resamples=100).fit(range(20))
    >>> round(float(jab.weights_.mean()), 6)
    1.0
    """

    _: KW_ONLY
    weights: str = "damped"
    formula: str = "tables"

    _method_name = "the weighted JAB"

    def _check_params(self) -> None:
        super()._check_params()
        check_option("weights", self.weights, ("damped", "natural"))
        check_option("formula", self.formula, ("tables", "printed"))

    def _second_level(self, boot: Bootstrap, target: Target) -> dict[str, Any]:
        (deleted, n_absent, _), results = self._delete(boot, target)
        strata, values = boot.design.stratum_codes, boot.replicates
        damping = len(deleted) if self.weights == "damped" else 0
        weights = n_absent / (n_absent.mean(axis=0) + damping)
        tibshirani = boot.target("se")(values, boot.estimate) * np.sqrt(
            1 + 1 / rep.n_valid(values)
        )
        if self.formula == "printed":
            error = jackknife.standard_error(weights * deleted, strata)
        else:
            error = rep.norm(weights * jackknife.terms(deleted, strata))
            tibshirani /= np.sqrt(2)
        fewest = n_absent.sum(axis=0).argmin()
        results["weights_"] = boot.data.line_up(weights[:, fewest])
        results["tibshirani_se_"] = boot.outputs.shaped(tibshirani)
        return results | deletion_results(boot, deleted, error)
