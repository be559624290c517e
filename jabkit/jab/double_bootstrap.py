"""Bootstrap-after-bootstrap."""

from dataclasses import KW_ONLY, replace
from typing import Any

import numpy as np

from jabkit._parameters import with_init
from jabkit._validation import check_n_resamples, check_option
from jabkit.data import Dataset
from jabkit.data import replicates as rep
from jabkit.engine import Bootstrap, Plan, Target, count_failed
from jabkit.engine.failures import remedy_for
from jabkit.engine.sizes import Tables
from jabkit.intervals import Limits
from jabkit.intervals.limits import Calibrated
from jabkit.intervals.methods import METHODS
from jabkit.jab.inner_bootstraps import check_cost, double_bootstrap
from jabkit.jab.second_level import SecondLevel


@with_init
class DoubleBootstrap(SecondLevel):
    """Estimate the error of a bootstrap result by bootstrapping the bootstrap.

    A whole new bootstrap is run on each of `n_outer` outer resamples, so the cost is
    `n_outer` times that of `BootstrapSE`.

    In this class, `confidence_interval` also accepts ``method="calibrated"``. That is
    the percentile interval, with its levels adjusted to those that gave the requested
    coverage in the outer resamples.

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
    n_outer : int, default=200
        The number of outer resamples.

    Attributes
    ----------
    target_ : float or ndarray of the statistic's shape
        The value of the target on all the data: by default, the standard error.
    target_se_ : float or ndarray of the statistic's shape
        The standard error of `target_`: the standard deviation of `outer_targets_`. It
        includes Monte Carlo error as well as sampling error.
    target_mc_se_ : float or ndarray of the statistic's shape
        The Monte Carlo error of `target_`, which more resamples would reduce.
    outer_targets_ : ndarray of shape (n_outer, ...)
        The value of the target in the bootstrap of each outer resample.
    bias_ : float or ndarray of the statistic's shape
        The iterated estimate of the bias: the ordinary bootstrap estimate, minus the
        estimated bias of that estimate.
    bias_corrected_ : float or ndarray of the statistic's shape
        `estimate_` minus the iterated `bias_`.

    See Also
    --------
    DenoisedJAB : Estimates the same error without any further resamples.
    NestedJackknife : Runs a new bootstrap with each row left out.

    Examples
    --------
    >>> from jabkit import DoubleBootstrap
    >>> double = DoubleBootstrap("var", n_outer=50, random_state=0).fit(range(10))
    >>> double.estimate_, round(double.bias_corrected_)
    (8.25, 9)
    """

    _: KW_ONLY
    n_outer: int = 200

    _use = "iteration"
    _method_name = "the double bootstrap"

    def _check_params(self) -> None:
        super()._check_params()
        check_n_resamples(self.n_outer, "n_outer")

    def _check_cost(self, data: Dataset) -> None:
        check_cost("DoubleBootstrap", self.n_outer, self.n_resamples, data)

    def _tables(self, plan: Plan | None) -> Tables:
        return replace(super()._tables(plan), n_outer=int(self.n_outer))

    def _second_level(self, boot: Bootstrap, target: Target) -> dict[str, Any]:
        table, log = double_bootstrap(boot, self._settings(), target, self.n_outer)
        targets, biases, levels = table.swapaxes(0, 1)
        outputs, values = boot.outputs, boot.replicates
        log.note = None  # the first level has passed on any warning
        # The same cause has been reported once already, if it struck at that level.
        if not np.isnan(values).any() or count_failed(targets).max() > len(targets) / 2:
            failed, remedy = count_failed(targets), remedy_for(boot.scheme)
            log.report(failed, len(targets), outputs.names, "outer resamples", remedy)
        bias = 2 * (rep.mean(values) - boot.estimate) - rep.mean(biases)
        return outputs.each_shaped(
            outer_targets_=targets,
            target_se_=rep.std(targets),
            bias_=bias,
            bias_corrected_=boot.estimate - bias,
        ) | {"_outer_levels": levels}

    def _limits(self, method: str | None) -> Limits:
        if method is not None:
            check_option("method", method, (*METHODS, "calibrated"))
        if method == "calibrated":
            return Calibrated(self._bootstrap.all_replicates, self._outer_levels)
        return super()._limits(method)
