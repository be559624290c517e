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
    """Jackknife-after-bootstrap that weights each row by how often it was absent.

    The damped weight is a heuristic, fitted to a normal mean with few resamples. It
    does not carry over to other sizes; `DenoisedJAB` does.

    Parameters
    ----------
    statistic, scoring, resampler, n_resamples, vectorized, nan_policy, on_failure
        As for `BootstrapSE`, whose attributes and methods this class has too.
    n_jobs, random_state, verbose
        As for `BootstrapSE`.
    target : {"se", "bias"}, float or callable, default="se"
        The bootstrap quantity whose accuracy is wanted. A float is that quantile of
        the replicates; a callable gets the 1-D replicates of one output at a time.
    weights : {"damped", "natural"}, default="damped"
        ``B_i / (mean(B_i) + n)`` or ``B_i / mean(B_i)``, where ``B_i`` resamples lack
        row i.
    formula : {"tables", "printed"}, default="tables"
        "tables" weights the deviations of the deleted values, which gives the paper's
        tables. "printed" weights the values themselves, as its equation 6 does.

    Attributes
    ----------
    target_, target_se_, target_mc_se_ : float or ndarray of the statistic's shape
        The target, its standard error by this method, and its Monte Carlo error.
    deleted_, influence_ : ndarray of shape (n_rows, ...)
        The target without each row (or group), and ``n - 1`` times its shortfall from
        their mean.
    weights_, n_absent_ : ndarray of shape (n_rows,)
    tibshirani_se_ : float or ndarray of the statistic's shape
        The paper's equation 5, for the error of ``se_``; with "tables", divided by
        the square root of 2.
    noise_share_ : float or ndarray of the statistic's shape
        As for `JackknifeAfterBootstrap`, before weighting.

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
