"""Jackknife-after-bootstrap with its Monte Carlo noise removed."""

import math
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np

from jabkit._typing import Result
from jabkit._validation import check_fraction, check_option
from jabkit.data import replicates as rep
from jabkit.denoising.deletion import denoise
from jabkit.engine import Bootstrap, Target
from jabkit.exceptions import ReplayError
from jabkit.intervals import Coverage
from jabkit.intervals.error_of_se import has_heavy_tail
from jabkit.jab.base import JABBase
from jabkit.jab.error_budget_display import ErrorBudgetDisplay
from jabkit.jab.second_level import check_deleted, deletion_results
from jabkit.plotting import Display
from jabkit.statistics import listed
from jabkit.summary import Column


class DenoisedJAB(JABBase):
    """Estimate how accurate a bootstrap standard error, bias or quantile is.

    A bootstrap result has two sources of error: sampling error, which only more data
    would reduce, and Monte Carlo error, which more resamples would reduce. This class
    estimates both, and finds the rows that influence the result most.

    The method is the jackknife-after-bootstrap (JAB) with its Monte Carlo noise
    removed: a linear approximation of the statistic serves as a control variate, and
    the remaining noise is subtracted. It needs no resamples beyond those of the
    bootstrap. A statistic without a fast path is called at most
    ``5 * n_resamples + 16`` more times.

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
        The sampling error of `target_`, which only more data would reduce.
    target_mc_se_ : float or ndarray of the statistic's shape
        The Monte Carlo error of `target_`, which more resamples would reduce.
    total_se_ : float or ndarray of the statistic's shape
        The total error of `target_`: the square root of
        ``target_se_ ** 2 + target_mc_se_ ** 2``. This is the error to report.
    resolved_ : bool or ndarray of the statistic's shape
        Whether `target_se_` is large enough to be distinguished from the Monte Carlo
        noise in its own estimate. If False, `target_se_` is only approximate and is
        based mainly on the linear approximation; `total_se_` is still the error to
        report.
    heavy_tail_ : bool or ndarray of the statistic's shape
        Whether a few extreme rows dominate, so that `total_se_` may be too low.
    deleted_ : ndarray of shape (n_rows, ...)
        The value of the target when each row is left out, in the order of the rows.
        With `groups`, there is one entry for each of `groups_`.
    influence_ : ndarray of shape (n_rows, ...)
        The influence of each row or group on the target:
        ``(n - 1) * (mean(deleted_) - deleted_)`` for ``n`` rows or groups, computed
        within each stratum if there are strata. A positive value means that the row
        raises the target.

    See Also
    --------
    BootstrapSE : The bootstrap alone, if you do not need the error of its results.
    JackknifeAfterBootstrap : Efron's original method, without noise removal.
    ParametricJAB : The counterpart for the parametric bootstrap.
    DoubleBootstrap : A slower alternative that also supports time series.

    Notes
    -----
    Where `heavy_tail_` is True, `total_se_` is often too low by half or more, even if
    `resolved_` is True. The reason is that most samples from a heavy-tailed
    distribution miss its largest values.

    The Monte Carlo noise in `deleted_` and `influence_` is removed by shrinkage, so the
    jackknife formula applied to `deleted_` can give less than `target_se_`. Use
    `most_influential` to list the rows with the largest influence.

    Examples
    --------
    >>> import numpy as np
    >>> from jabkit import DenoisedJAB
    >>> x = np.random.default_rng(0).normal(size=1000)
    >>> jab = DenoisedJAB("mean", random_state=0).fit(x)
    >>> round(jab.target_, 2), round(jab.total_se_, 3), jab.resolved_
    (0.03, 0.001, True)
    """

    _use = "denoising"
    _plots = (*JABBase._plots, "error")

    def _second_level(self, boot: Bootstrap, target: Target) -> dict[str, Any]:
        deleted, error, resolved = denoise(boot, self._settings(), target)
        check_deleted(boot, deleted, "the statistic fails when they are left out")
        return deletion_results(boot, deleted, error) | {
            "resolved_": boot.outputs.shaped(resolved)
        }

    def _results(self, boot: Bootstrap) -> dict[str, Any]:
        results = super()._results(boot)
        total = np.hypot(results["target_se_"], results["target_mc_se_"])
        return results | {"total_se_": boot.outputs.shaped(boot.outputs.flat(total))}

    @property
    def heavy_tail_(self) -> Result:
        """Whether a few extreme rows dominate, so that `total_se_` may be too low."""
        boot = self._fitted()
        return boot.outputs.shaped(has_heavy_tail(boot, self._settings()))

    def required_resamples(
        self, rtol: float = 0.01, relative_to: str = "target", *, output: Any = None
    ) -> int:
        """Estimate how many resamples would make the Monte Carlo error small enough.

        Parameters
        ----------
        rtol : float, default=0.01
            The largest acceptable `target_mc_se_`, as a fraction of the quantity that
            `relative_to` names.
        relative_to : {"target", "se", "target_se"}, default="target"
            What the Monte Carlo error is compared with.

            - "target": the absolute value of `target_`.
            - "se": the standard error, `se_`. Use this if the target is a bias or a
              quantile, which may be close to 0.
            - "target_se": the sampling error, `target_se_`. Use this to find when more
              resamples no longer reduce the total error noticeably.
        output : label, int or None, default=None
            The output to plan for. If None, the plan is for the output that needs the
            most resamples.

        Returns
        -------
        n_resamples : int
            The total number of resamples to use in a new fit.
        """
        boot, rtol = self._fitted(), check_fraction("rtol", rtol)
        check_option("relative_to", relative_to, ("target", "se", "target_se"))
        size = np.abs(self._flat(getattr(self, f"{relative_to}_")))
        error = self._flat(self.target_mc_se_)
        if output is not None:
            error = error * (np.arange(len(error)) == boot.outputs.position(output))
        if (hopeless := (size == 0) & (error > 0)).any():
            raise ValueError(
                f"{relative_to}_ is 0 for {boot.outputs.names[hopeless.argmax()]!r}, "
                f"so no number of resamples reaches rtol={rtol}. Use relative_to='se'."
            )
        ratio = rep.divide(error, rtol * size, 0.0).max()
        return max(math.ceil(len(boot.replicates) * ratio**2), 2)

    def _error_columns(self, details: bool) -> tuple[list[Column], list[str]]:
        name, total = self._target_name, self._flat(self.total_se_)
        parts = ("target_se", "target_mc_se")
        columns = [Column("total_se", total)]
        columns += [
            Column(part, self._flat(getattr(self, f"{part}_")), total) for part in parts
        ]
        if name != "se":
            columns.insert(0, Column("target", self._flat(self.target_), total))
        notes = [
            f"total_se: total error of the {name}, combining the next two columns.",
            f"target_se: sampling error of the {name}.",
            f"target_mc_se: Monte Carlo error of the {name}.",
        ]
        if not self._flat(self.resolved_).all():
            columns.append(Column("resolved", self._flat(self.resolved_)))
            remedy = (
                "; more resamples would improve it" * self._bootstrap.design.independent
            )
            notes.append(f"resolved: if False, target_se is only approximate{remedy}.")
        with suppress(ReplayError):  # the table itself needs only the replicates
            if heavy := list(
                compress(self._layout().names, self._flat(self.heavy_tail_))
            ):
                notes.append(
                    f"total_se of {listed(heavy)} is likely to be too low, often by "
                    "half or more, because the data have a heavy tail and a sample "
                    "usually lacks the largest values."
                )
        return columns, notes

    def _display(self, kind: str, column: int, asked: Coverage) -> Display:
        if kind != "error":
            return super()._display(kind, column, asked)
        count, name = self.n_resamples_, self._layout().names[column]
        sampling, noise = (
            self._flat(e)[column] for e in (self.target_se_, self.target_mc_se_)
        )
        # Wide enough to show both this fit and where the two errors are equal.
        even = count * np.clip(rep.divide(noise, sampling, 1.0) ** 2, 1e-3, 1e3)
        grid = np.geomspace(max(min(count, even) / 5, 10), max(count, even) * 20, 100)
        curve = noise * np.sqrt(count / grid)
        current = count, float(np.hypot(sampling, noise))
        label = f"{self._target_name} of {name}"
        return ErrorBudgetDisplay(
            grid, curve, np.hypot(sampling, curve), sampling, current, label
        )
