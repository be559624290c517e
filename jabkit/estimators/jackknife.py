"""The jackknife."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from jabkit._parameters import with_init
from jabkit._typing import Array, RandomStateLike
from jabkit._validation import check_flag
from jabkit.comparisons.of_jackknife import jackknife_differences
from jabkit.comparisons.pairs import Pairs
from jabkit.comparisons.selection import Selection, quantity_of
from jabkit.comparisons.verdicts import Contrasts
from jabkit.data import Dataset, jackknife
from jabkit.data import replicates as rep
from jabkit.data.sample import with_counts
from jabkit.engine import count_failed
from jabkit.engine.diagnosis import warn_if_below_model, warn_if_constant, warn_if_gaps
from jabkit.engine.leave_out import closed_form, leave_out
from jabkit.engine.original import bind
from jabkit.engine.pooled_strata import keep_stratum_weights
from jabkit.engine.sizes import Tables
from jabkit.engine.subgroups import warn_if_outputs_lack
from jabkit.estimators.base import StatisticEstimator, whole_fit
from jabkit.estimators.reporting import bias_column, tabulate
from jabkit.estimators.single_interval import SingleIntervalMixin
from jabkit.exceptions import UnsupportedSchemeError, warn
from jabkit.intervals import Coverage, Student
from jabkit.intervals.error_of_se import units_behind
from jabkit.intervals.simultaneous import level_for_each, normal_draws
from jabkit.intervals.tails import Tails, heavy_tail_caveat
from jabkit.kernels import DesignMatrix
from jabkit.metrics.output_info import notes_of
from jabkit.models.fitting import design_matrix_of
from jabkit.summary import Column, Summary


@with_init
class Jackknife(SingleIntervalMixin, StatisticEstimator):
    """Standard error and bias from leaving out each row, or each group, in turn.

    The jackknife draws no random resamples, and its confidence interval is a Student's
    t interval. It is valid only for a smooth statistic: for a median or another
    quantile, use `BootstrapSE`.

    Parameters
    ----------
    statistic : str, callable, list, dict, model or jabkit statistic, default="mean"
        The quantity to estimate. See `BootstrapSE` for the accepted values.
    leverage_weighted : bool, default=False
        If True, use Wu's jackknife for regression. Each row is weighted by
        ``1 - leverage``, and deviations are measured from the estimate on all the data.
        For least squares, this gives the HC2 robust covariance. It cannot be combined
        with `groups`, `strata` or `by`.
    scoring, vectorized, nan_policy, on_failure, n_jobs, verbose
        See `BootstrapSE`.
    random_state : int, RandomState, Generator, SeedSequence or None, default=None
        Seeds the model, if `statistic` is a `Refit`.

    Attributes
    ----------
    estimate_ : float or ndarray of the statistic's shape
        The statistic computed on all the data.
    se_ : float or ndarray of the statistic's shape
        The jackknife standard error of `estimate_`.
    bias_ : float or ndarray of the statistic's shape
        The jackknife estimate of the bias.
    bias_corrected_ : float or ndarray of the statistic's shape
        `estimate_` minus `bias_`.
    covariance_ : ndarray of shape (n_outputs, n_outputs)
        The covariance matrix of the flattened outputs (at most 5000), which is 2-D even
        for a single output.
    deleted_ : ndarray of shape (n_rows, ...)
        The statistic when each row is left out. With `groups`, there is one entry for
        each of `groups_`.
    pseudovalues_ : ndarray of shape (n_rows, ...)
        The pseudovalue of each row or group. For the ordinary jackknife of ``n`` rows,
        it is ``n * estimate_ - (n - 1) * deleted_``.
    n_failed_ : int or ndarray of the statistic's shape
        The number of leave-one-out samples on which the statistic failed.
    dof_ : int or ndarray of the statistic's shape
        The degrees of freedom of the t interval. It is an array if `by` was passed.
    tuned_ : bool or ndarray of the statistic's shape
        Whether each output was computed on the fast path, instead of by calling the
        statistic for each leave-one-out sample.
    output_names_ : list of length n_outputs
        The labels of the flattened outputs.
    groups_, subgroups_, grid_, reduced_table_, n_features_in_, feature_names_in_
        See `BootstrapSE`.

    See Also
    --------
    BootstrapSE : Also handles quantiles, and has intervals that account for skewness.

    Examples
    --------
    >>> from jabkit import Jackknife
    >>> jack = Jackknife("var").fit([1, 2, 3, 4, 5])
    >>> jack.estimate_, round(jack.bias_corrected_, 9)
    (2.0, 2.5)
    """

    statistic: Any = "mean"
    leverage_weighted: bool = False
    _: KW_ONLY
    scoring: Any = None
    vectorized: bool = False
    nan_policy: str = "raise"
    on_failure: str = "warn"
    n_jobs: int | None = None
    random_state: RandomStateLike = None
    verbose: int = 0

    _axis_words = "estimate", "t interval"
    # What is known of the outputs. Fits saved by earlier releases have these defaults.
    _name, _quantity = "statistic", "estimate"
    _directions, _steps = 0, 0.0

    @whole_fit()
    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        values: Any = None,
        groups: Any = None,
        strata: Any = None,
        sample_weight: Any = None,
        by: Any = None,
        counts: Any = None,
    ) -> "Jackknife":
        """Compute the statistic with each row, or each group, left out in turn.

        Parameters
        ----------
        X, y, values, groups, strata, sample_weight, by, counts
            See `BootstrapSE.fit`. Crossed groups are not supported.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        settings = self._settings()
        statistic, data, seed, described = self._resolve(
            self.statistic,
            X,
            values,
            y=y,
            groups=groups,
            strata=strata,
            sample_weight=sample_weight,
            by=by,
            counts=counts,
        )
        data = data if data.has_counted_groups else data.expanded()
        if not data.design.independent:
            raise UnsupportedSchemeError(
                "Jackknife cannot be used with crossed groups: it needs independent "
                "rows or groups. Use BootstrapSE."
            )
        weighted = check_flag("leverage_weighted", self.leverage_weighted)
        matrix = self._design_matrix(data, seed) if weighted else None
        statistic.check_scheme(
            data.sample, weighted=sample_weight is not None, repeats=False
        )
        evaluator, estimate, _ = bind(statistic, data, Tables(per_unit=1))
        outputs, codes = evaluator.outputs, data.design.stratum_codes
        warn_if_outputs_lack(outputs)
        deleted, log = leave_out(evaluator, settings, closed_form(evaluator))
        deleted = rep.snap_constant(deleted, estimate)
        failed = count_failed(deleted[np.bincount(codes)[codes] > 1])
        log.report(failed, len(deleted), outputs.names, "jackknife samples")
        if not statistic.smooth:
            warn(
                f"The jackknife's standard error of a quantile ({statistic.name}) is "
                "not consistent, however many rows there are. Use BootstrapSE."
            )

        reweighted = deleted
        if matrix is None:
            reweighted, bias = keep_stratum_weights(
                evaluator, settings, estimate, deleted
            )
            terms = jackknife.terms(reweighted, codes)
            stretch = jackknife.stratum_sizes(deleted, codes) - 1
            dof: Any = len(codes) - len(data.design.members)
        else:
            rest = 1 - matrix.leverage[:, np.newaxis]
            changes = np.nan_to_num(deleted - estimate)
            terms, bias = np.sqrt(rest) * changes, (rest * changes).sum(axis=0)
            stretch, dof = len(codes) * rest, len(codes) - matrix.basis.shape[1]
        if data.design.subgroups is not None:
            sizes = outputs.from_subgroups(data.design.units_by_subgroup()[0])
            dof = outputs.shaped(np.minimum(dof, np.maximum(sizes - 1, 1)))
            if (
                data.design.strata is None
            ):  # the factor of each subgroup's own jackknife
                factor = (1 - 1 / sizes) / (1 - 1 / len(codes))
                terms, bias, stretch = terms * np.sqrt(factor), bias * factor, sizes - 1
        se = rep.norm(terms)
        if statistic.smooth:
            warn_if_constant(se, outputs.names)
        pseudovalues = estimate + stretch * (estimate - reweighted)
        rows = with_counts(evaluator.sample, evaluator.design.frequencies)
        infos = evaluator.statistic.describe(rows, outputs)
        warn_if_gaps(infos, "the jackknife's interval")
        warn_if_below_model(se, infos, outputs.names)
        tails = Tails.of(-terms, units_behind(evaluator.design, infos))
        caveat = heavy_tail_caveat(
            outputs.names, tails.threat_to(infos), data.design.noun, widened=False
        )
        return self._publish(
            described,
            outputs.each_shaped(
                estimate_=estimate,
                se_=se,
                bias_=bias,
                bias_corrected_=estimate - bias,
                deleted_=data.line_up(deleted),
                pseudovalues_=data.line_up(pseudovalues),
                n_failed_=failed,
                tuned_=evaluator.fast_outputs,
            ),
            _outputs=outputs,
            _terms=terms,
            _caveat=" ".join(filter(None, [notes_of(infos), caveat])) or None,
            _name=evaluator.statistic.name,
            _quantity=evaluator.statistic.quantity,
            _directions=np.array([info.direction for info in infos]),
            _steps=np.array([info.row_step for info in infos]),
            _size=str(data.design),
            dof_=dof,
            output_names_=outputs.all_names,
        )

    def _design_matrix(self, data: Dataset, seed: int) -> DesignMatrix:
        sample, design = data.sample, data.design
        if design.groups is not None or design.strata is not None or design.subgroups:
            raise ValueError(
                "leverage_weighted=True is defined for single rows, so it cannot be "
                "used with groups or strata, or with by. Set it to False."
            )
        model = getattr(self.statistic, "model", None)
        return design_matrix_of(model, sample, seed, "leverage_weighted=True")

    def _covariance(self) -> Array:
        return self._terms.T @ self._terms

    def _limits(self, columns: Array | slice = slice(None)) -> Student:
        dof = np.broadcast_to(self.dof_, self._outputs.shape)
        return Student(
            *(self._flat(x)[columns] for x in (self.estimate_, self.se_, dof))
        )

    def _level_for_each(self, level: float, alternative: str) -> float:
        se = self._flat(self.se_)
        scores = normal_draws(rep.divide(self._terms, se, 0.0))
        return level_for_each(scores, se == 0, np.max(self.dof_), level, alternative)

    def _contrasts(self, chosen: Selection, reference: int | None) -> Contrasts:
        own, columns = self._limits(chosen.columns), chosen.columns
        steps, directions = (
            np.broadcast_to(each, len(self._outputs))[columns]
            for each in (self._steps, self._directions)
        )
        pairs = Pairs.of(own.estimate, reference)
        return Contrasts(
            own.estimate,
            pairs,
            own,
            *jackknife_differences(own, self._terms[:, columns], steps, pairs),
            directions,
            quantity_of(chosen, self._name, self._quantity),
            self._size,
            lambda _: [self._caveat],
        )

    def summary(
        self, level: float = 0.95, *, simultaneous: bool = False, details: bool = False
    ) -> Summary:
        """Tabulate each output's estimate, standard error and t interval.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level, between 0 and 1.
        simultaneous : bool, default=False
            If True, the intervals are widened so that `level` is the probability that
            all of them cover their true values at once. If False, `level` applies to
            each interval separately.
        details : bool, default=False
            If True, always print the column `bias`. If False, it is printed only when
            the bias is large enough to matter.

        Returns
        -------
        summary : Summary
            A table with one row for each output.
        """
        limits = self.confidence_interval(level, simultaneous=simultaneous)
        (low, high), se = map(self._flat, limits), self._flat(self.se_)
        columns = [
            Column("estimate", self._flat(self.estimate_), se),
            Column("se", se, se),
            bias_column(self._flat(self.bias_), se, check_flag("details", details)),
            Column("low", low, se),
            Column("high", high, se),
        ]
        asked = Coverage(level, None, simultaneous)
        return tabulate(
            f"Jackknife: {self._size}",
            self._outputs,
            columns,
            [asked.note("Student's t")],
            [self._caveat],
            asked.heading(self._quantity),
        )
