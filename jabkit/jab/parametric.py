"""Wang's parametric jackknife-after-bootstrap."""

from dataclasses import KW_ONLY
from functools import partial
from typing import Any

import numpy as np

from jabkit._parameters import with_init
from jabkit._typing import Array
from jabkit._validation import check_option, plural
from jabkit.engine import Bootstrap, Target, block_edges, noise_share
from jabkit.engine.noise import block_noise, with_block_copies
from jabkit.engine.plan import Plan
from jabkit.engine.reweighting import (
    deleted_moments,
    deleted_targets,
    map_weights,
    moment_features,
    weighted_sums,
)
from jabkit.engine.sizes import Tables
from jabkit.exceptions import MonteCarloWarning, UnsupportedSchemeError, warn
from jabkit.jab import importance
from jabkit.jab.base import JABBase
from jabkit.jab.second_level import check_deleted, deletion_results, warn_if_noisy
from jabkit.resamplers import Resampler
from jabkit.resamplers.parametric import ParametricPlan, ParametricResampler

_NOISE_BLOCKS = 4


@with_init
class ParametricJAB(JABBase):
    """Estimate the error of a result of the parametric bootstrap.

    This is the jackknife-after-bootstrap for samples that are simulated from a fitted
    distribution. Leaving out a row changes the fitted parameters. Instead of simulating
    again, the method reweights each simulated sample by its likelihood ratio ``R``: its
    density under the fit without the row, divided by its density under the fit to all
    the rows. A `MonteCarloWarning` is issued if these weights are unreliable.

    `resampler` must be a `ParametricResampler`, or None to fit a normal distribution.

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
    formula : {"normalized", "printed"}, default="normalized"
        How the likelihood ratios are used.

        - "normalized": as weights that are scaled to sum to one.
        - "printed": the target is computed from the replicates multiplied by ``R``, as
          in equation 6 of Wang's paper. This has the flaw that adding a constant to the
          data changes the result.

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
    influence_ : ndarray of shape (n_rows, ...)
        The influence of each row on the target:
        ``(n_rows - 1) * (mean(deleted_) - deleted_)``. A positive value means that the
        row raises the target.
    noise_share_ : float or ndarray of the statistic's shape
        An approximation to the fraction of ``target_se_ ** 2`` that is Monte Carlo
        noise.
    params_ : dict, or what the family's ``fit`` returns
        The parameters of the distribution fitted to all the rows.
    effective_size_ : ndarray of shape (n_rows,)
        For each row left out, Kish's effective number of resamples after weighting. The
        weights are unreliable if it is below a tenth of `n_resamples`.
    ratio_mean_ : ndarray of shape (n_rows,)
        For each row left out, the mean of ``R``. It should be close to 1 (Theorem 4.2
        of the paper).
    ratio_variance_ : ndarray of shape (n_rows,)
        For each row left out, the variance of ``R`` (Theorem 4.3).
    variance_gap_ : ndarray of shape (n_rows, ...)
        The variance of the replicates multiplied by ``R``, minus the variance of the
        replicates under the fit without the row (Theorem 4.1). It measures the error of
        ``formula="printed"``.
    variance_ratio_ : ndarray of shape (n_rows, ...)
        The ratio of the same two variances (Theorem 4.4).

    See Also
    --------
    DenoisedJAB : The counterpart for resamplers that draw rows.
    NestedJackknife : Simulates again without each row; use it if the weights fail.

    References
    ----------
    Wang (1998), A parametric version of jackknife-after-bootstrap.

    Examples
    --------
    >>> import numpy as np
    >>> from jabkit import ParametricJAB
    >>> x = np.random.default_rng(0).normal(size=50)
    >>> jab = ParametricJAB(n_resamples=10_000, random_state=0).fit(x)
    >>> round(jab.target_, 2), round(jab.target_se_, 2)
    (0.13, 0.01)
    """

    _: KW_ONLY
    formula: str = "normalized"

    _use = None
    _method_name = "the parametric JAB"

    def _check_params(self) -> None:
        super()._check_params()
        check_option("formula", self.formula, ("normalized", "printed"))

    def _resampler(self) -> Resampler:
        if self.resampler is None:
            return ParametricResampler()
        _require_parametric(self.resampler)
        return self.resampler

    def _check_scheme(self, boot: Bootstrap) -> None:
        _require_parametric(boot.resampler)

    def _tables(self, plan: Plan | None) -> Tables:
        # Three moments by the weights and by their squares, also without each block.
        return self._deletion_tables(plan, 6 * (1 + _NOISE_BLOCKS))

    def _second_level(self, boot: Bootstrap, target: Target) -> dict[str, Any]:
        data, k = boot.data, len(boot.outputs)
        strata, count = data.design.stratum_codes, len(boot.replicates)
        edges = block_edges(count, min(count, _NOISE_BLOCKS))
        values, centers = with_block_copies(
            boot.replicates, self._centers(boot, target), edges
        )
        deleted, sums = self._reweight(boot, target, values, centers)
        noise = block_noise(deleted[:, k:], k, strata)
        deleted, sums = deleted[:, :k], sums[..., :k]
        check_deleted(
            boot,
            deleted,
            "no simulated sample is plausible under the model fitted without them",
        )

        spread = deleted_moments(boot.replicates, sums)[1]
        checks = importance.diagnose(boot.replicates, sums, spread)
        self._warn_if_unreliable(boot, checks)
        share = noise_share(deleted, noise, strata)
        # The share is rough, so it only raises a warning where theory expects noise.
        if count < 5 * len(deleted):
            warn_if_noisy(share, "Use n_resamples of 100 times the number of rows.")
        results = deletion_results(boot, deleted)
        for name in ("effective_size", "ratio_mean", "ratio_variance"):
            results[f"{name}_"] = data.line_up(getattr(checks, name))
        return results | boot.outputs.each_shaped(
            noise_share_=share,
            variance_gap_=data.line_up(checks.variance_gap),
            variance_ratio_=data.line_up(checks.variance_ratio),
        )

    def _reweight(
        self, boot: Bootstrap, target: Target, values: Array, centers: Array
    ) -> tuple[Array, Array]:
        """The deleted targets, and the sums that the diagnostics need."""
        plan = boot.replay()
        settings = self._settings()
        features = moment_features(values)
        sums = weighted_sums(plan, settings, features, of_squares=features)
        if self.formula == "printed":
            return map_weights(
                plan, settings, partial(_printed, target, values, centers)
            ), sums
        return deleted_targets(plan, settings, target, values, centers, sums), sums

    def _warn_if_unreliable(
        self, boot: Bootstrap, checks: importance.Diagnostics
    ) -> None:
        plan = boot.plan
        assert isinstance(plan, ParametricPlan)
        doubtful = checks.doubtful() | plan.family.support_moves(
            plan.params, plan.deleted_params
        )
        if doubtful.any():
            worst = np.flatnonzero(doubtful)[checks.effective_size[doubtful].argmin()]
            warn(
                f"The importance weights of {plural(doubtful.sum(), 'row')} cannot be "
                f"trusted: row {boot.data.sample.ids[worst]} has an effective_size_ of "
                f"{checks.effective_size[worst]:.0f} out of {len(boot.replicates)} "
                f"resamples, and a ratio_mean_ of {checks.ratio_mean[worst]:.2f}, "
                "which should be 1. The cause can be an outlier, a resampler's size "
                "far above the number of rows, or a support that depends on the fitted "
                "parameters (hold it constant with fixed={'loc': 0}). Use "
                "NestedJackknife.",
                MonteCarloWarning,
            )


def _require_parametric(resampler: Any) -> None:
    if not isinstance(resampler, ParametricResampler):
        name = "IIDResampler" if resampler is None else type(resampler).__name__
        raise UnsupportedSchemeError(
            f"{name} cannot be used for ParametricJAB: it has no fitted density to "
            "reweight by. Use ParametricResampler, or use DenoisedJAB if you resample "
            "rows."
        )


def _printed(
    target: Target, values: Array, centers: Array, units: Array, ratios: Array
) -> Array:
    products = (ratios.T * column[:, np.newaxis] for column in values.T)
    pairs = zip(products, centers[units].T, strict=True)
    return np.column_stack([target(product, center) for product, center in pairs])
