"""The bootstrap."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from jabkit._parameters import with_init
from jabkit._typing import Array, RandomStateLike, Result
from jabkit._validation import check_flag, check_n_resamples
from jabkit.comparisons.of_bootstrap import bootstrap_contrasts
from jabkit.comparisons.selection import Selection
from jabkit.comparisons.swapped import as_swaps
from jabkit.comparisons.verdicts import Contrasts
from jabkit.data import Dataset
from jabkit.data import replicates as rep
from jabkit.engine import Bootstrap, count_failed
from jabkit.engine.derived import derive
from jabkit.engine.plan import Plan
from jabkit.engine.sizes import Tables
from jabkit.estimators.base import (
    OF_THE_AXES,
    StatisticEstimator,
    input_attributes,
    whole_fit,
)
from jabkit.estimators.derivation import Derivation, derive_all, innermost
from jabkit.estimators.planning_methods import PlanningMixin
from jabkit.estimators.plot_methods import PlotMixin
from jabkit.estimators.reporting import (
    bias_column,
    gap_notes,
    interval_cautions,
    interval_columns,
    mc_se_column,
    slow_outputs_note,
    tabulate,
)
from jabkit.estimators.results import ResultsMixin
from jabkit.intervals import DEFAULT_METHOD, ConfidenceInterval, Coverage, Limits
from jabkit.intervals.limits import (
    check_null,
    combine_tails,
    reference_tails,
    tail_levels,
)
from jabkit.intervals.methods import interval, make_limits
from jabkit.models import ModelScores
from jabkit.resamplers import Resampler, check_resampler
from jabkit.resamplers.reference import PermutationResampler, SignFlipResampler
from jabkit.statistics import Outputs
from jabkit.summary import Column, Summary, p_column


@with_init
class BootstrapSE(ResultsMixin, PlanningMixin, PlotMixin, StatisticEstimator):
    """Standard error, bias and confidence interval of any statistic or model metric.

    Parameters
    ----------
    statistic : callable, str, list, dict, model or one of jabkit's statistics
        A callable gets ``X``, or ``X, y``, and returns a number, tuple, array, dict or
        Series. The names are "mean" (the default), "var", "std" and "median", of each
        column; "pearson", "spearman" and "ratio", of `X` and `y`; and any name that
        `scoring` takes, for ``fit(y_true, y_pred)``. A list or dict holds names or
        callables. A model is a fitted one, which is held fixed, or `Predictions`.
        The others are `ScoreDifference`, `Leaderboard`, `Curve`, `Refit`,
        `FunctionOfSums` and `BradleyTerry`.
    scoring : str, function, scorer, list, dict or None, default=None
        How to score a model. None uses its ``score``. A function of `sklearn.metrics`,
        or a partial of one, gives its own value. So does a loss's name without `neg_`.
        Besides scikit-learn's names there are "mse", "rmse", "mae", "mape", "brier",
        "auc", "mcc", "sensitivity", "specificity", "ppv", "npv", "fpr", "fnr",
        "selection_rate", "confusion_matrix", "precision_per_class",
        "recall_per_class" and "f1_per_class".
    resampler : Resampler or None, default=None
        None is the ordinary bootstrap, by the quickest route.
    n_resamples : int, default=2000
    vectorized : bool, default=False
        Whether the callable takes arrays with a leading resample axis.
    nan_policy : {"raise", "omit", "propagate"}, default="raise"
        Refuse missing values, drop their rows, or hand them to the statistic.
    on_failure : {"warn", "raise"}, default="warn"
        Drop and count replicates that raise or are not finite, or stop at the first.
    n_jobs : int or None, default=None
        Number of workers; -1 uses all cores if the job is long enough to gain. The
        results do not depend on it.
    random_state : int, RandomState, Generator, SeedSequence or None, default=None
        None takes fresh entropy; NumPy's global state is never used.
    verbose : int, default=0
        1 shows a progress bar, and needs tqdm.

    Attributes
    ----------
    estimate_, se_, bias_, bias_corrected_ : float or ndarray of the statistic's shape
    mc_se_ : float or ndarray of the statistic's shape
        The Monte Carlo error of `se_`: the part that more resamples would remove.
    replicates_ : ndarray of shape (n_resamples, ...)
        NaN where the statistic failed.
    n_failed_ : int or ndarray of the statistic's shape
        The replicates that `se_` leaves out: those that failed, and infinite ones.
    tuned_ : bool or ndarray of the statistic's shape
        Whether a kernel computed it, and not a call for each resample.
    covariance_ : ndarray of shape (n_outputs, n_outputs)
    output_names_ : list of length n_outputs
    n_resamples_ : int
        Differs from `n_resamples` if the resampler sets it.
    groups_ : ndarray of shape (n_groups,)
        The sorted groups, if there are any.
    subgroups_ : ndarray of shape (n_subgroups,)
        The sorted labels of ``by``; tuples, if it has several columns.
    grid_ : ndarray of shape (n_points,)
        Where a `Curve` is read; for calibration, the middle of each bin.
    reduced_table_ : dict of ndarray
        What was fetched, if `X` was a lazy table: its distinct rows or the sums of its
        groups, and their "count".
    n_features_in_, feature_names_in_
        As in scikit-learn, if `X` has columns.

    Examples
    --------
    >>> from jabkit import BootstrapSE
    >>> boot = BootstrapSE("mean", random_state=0).fit([94, 197, 16, 38, 99, 141, 23])
    >>> round(boot.estimate_, 2), round(boot.se_, -1)
    (86.86, 20.0)
    >>> low, high = boot.confidence_interval(0.95)
    >>> low < boot.estimate_ < high
    True
    """

    statistic: Any = "mean"
    _: KW_ONLY
    scoring: Any = None
    resampler: Resampler | None = None
    n_resamples: int = 2000
    vectorized: bool = False
    nan_policy: str = "raise"
    on_failure: str = "warn"
    n_jobs: int | None = None
    random_state: RandomStateLike = None
    verbose: int = 0

    # What the scheme must allow: a key of `jabkit.engine.plan.USES`.
    _use: ClassVar[str | None] = None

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
        relabel_groups: bool = False,
    ) -> Any:
        """Draw the resamples and evaluate the statistic on each.

        For a metric, call ``fit(y_true, y_pred)``; for a model, ``fit(X, y_true)``.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or list, of n_rows rows
            The data; a model's features; or for a metric or a `Curve` without a
            model, ``y_true``. A Polars LazyFrame, DuckDB relation or Dask DataFrame is
            reduced by its own engine; the other arguments must then name its columns.
        y : array-like of n_rows rows, default=None
            For a model, ``y_true``; for a metric, ``y_pred`` or ``y_score``. It is
            matched to `X` by position. If `X` is a table, this and the others may be
            the name of a column.
        values : str, list of str or None, default=None
            The column or columns of the table `X` that the statistic gets in its place:
            one name as a Series, a list as a table. No other column is read or kept,
            unless another argument names it.
        groups : array-like of shape (n_rows,), default=None
            Rows that are drawn and deleted together. Two columns are crossed factors,
            such as questions and seeds, unless one lies within the other.
        strata : array-like of shape (n_rows,), default=None
            Each stratum keeps its size in every resample. Several columns are combined.
            If strata average 5 units or fewer, ``se_`` is scaled up for the variance
            that resampling so few loses; ``replicates_`` stays as computed.
        sample_weight : array-like of shape (n_rows,), default=None
            Travels with its row, and reaches the statistic by this keyword.
        by : array-like of shape (n_rows,), default=None
            Gives the statistic of each subgroup, on shared resamples; every result
            gains a first axis, in the order of ``subgroups_``. Several columns are
            combined.
        counts : array-like of shape (n_rows,), default=None
            Each row stands for this many identical rows, as in an aggregated table.
            Per-row results are for one of them.
        relabel_groups : bool, default=False
            Give each drawn copy of a group its own id, 0, 1, 2, ..., in every column
            of `X` or `y` that equals `groups`, be it a level of an index or a
            coordinate. A statistic that groups the rows by that column needs this, or
            it merges the copies.

        Returns
        -------
        self
        """
        self._check_params()
        settings, resampler = self._settings(), self._resampler()
        statistic, data, seed, described = self._resolve(
            innermost(self.statistic),
            X,
            values,
            y=y,
            groups=groups,
            strata=strata,
            sample_weight=sample_weight,
            by=by,
            counts=counts,
            relabel_groups=relabel_groups,
        )
        self._check_cost(data)
        is_test = type(resampler) in (PermutationResampler, SignFlipResampler)
        if is_test and isinstance(statistic, ModelScores) and statistic.paired:
            # Altering y would test whether either model is any good.
            statistic, data = as_swaps(statistic, data.expanded())
            resampler = SignFlipResampler()
        count = check_n_resamples(self.n_resamples)
        resampler, use = check_resampler(resampler), self._use
        boot = Bootstrap.run(
            statistic, data, resampler, count, seed, settings, use, self._tables
        )
        self._finish(described, derive_all(self.statistic, boot, settings))
        boot.kept = None
        return self

    def _finish(self, described: dict[str, Any], boot: Bootstrap) -> Any:
        if isinstance(self.statistic, Derivation):
            described = {k: v for k, v in described.items() if k not in OF_THE_AXES}
        return self._publish(described, self._results(boot))

    @whole_fit()
    def derive(self, func: Callable[[Any], Any], *, names: Any = None) -> Any:
        """A function of the outputs, such as their mean or a ratio of two of them.

        It is applied to the replicates, so nothing is resampled again.

        Parameters
        ----------
        func : callable
            Gets an array shaped like ``estimate_``, and returns a number, tuple, array,
            dict or Series. For the result to be saved, it must not be a lambda.
        names : label, list of labels or None, default=None
            What to call the values that `func` returns.

        Returns
        -------
        estimator
            A new one of this class, fitted. This one is not changed.

        Examples
        --------
        >>> x, task = [1, 0, 1, 1] * 30, ["small"] * 20 + ["large"] * 100
        >>> boot = BootstrapSE(random_state=0).fit(x, by=task)
        >>> boot.derive(lambda scores: scores.mean(), names="suite").result()
        0.75 [0.6..., 0.8...]
        """
        boot = derive(self._fitted(), func, names, self._settings())
        new = clone(self)
        new.statistic = Derivation(new.statistic, func, names)
        return new._finish(input_attributes(self), boot)

    def _check_params(self) -> None:
        """Check a subclass's own parameters before any work is done."""

    def _check_cost(self, data: Dataset) -> None:
        """Refuse at once what a subclass's second level could never finish."""

    def _tables(self, plan: Plan | None) -> Tables:
        """`plan` is None for the ordinary bootstrap."""
        return Tables(int(self.n_resamples) if plan is None else plan.n_resamples)

    def _resampler(self) -> Resampler | None:
        return self.resampler

    def _results(self, boot: Bootstrap) -> dict[str, Any]:
        values, estimate = boot.replicates, boot.estimate
        se, bias = boot.target("se"), boot.target("bias")(values, estimate)
        if boot.scheme.traits.null:
            bias = np.full_like(bias, np.nan)
        results = boot.outputs.each_shaped(
            estimate_=estimate,
            se_=boot.standard_error,
            mc_se_=boot.monte_carlo_error(se),
            bias_=bias,
            bias_corrected_=estimate - bias,
            replicates_=boot.as_drawn,
            n_failed_=count_failed(values),
        )
        results |= {"n_resamples_": len(values), "_bootstrap": boot}
        results["output_names_"] = boot.outputs.all_names
        return copy.deepcopy(boot.learnt) | results

    @property
    def tuned_(self) -> Result:
        """For each output, whether a kernel computed it."""
        boot = self._fitted()
        return boot.outputs.shaped(boot.evaluator.fast_outputs)

    def _fitted(self) -> Bootstrap:
        check_is_fitted(self)
        return self._bootstrap

    def _layout(self) -> Outputs:
        return self._fitted().outputs

    def _covariance(self) -> Array:
        se = self._flat(self.se_)
        return rep.correlation(self._bootstrap.replicates) * np.outer(se, se)

    def _limits(self, method: str | None) -> Limits:
        method = "auto" if method is None else method
        return make_limits(self._fitted(), method, self._settings())

    def confidence_interval(
        self,
        level: float = 0.95,
        method: str | None = None,
        alternative: str = "two-sided",
        *,
        simultaneous: bool = False,
    ) -> ConfidenceInterval:
        """A confidence interval for each output.

        Parameters
        ----------
        level : float, default=0.95
        method : str or None, default=None
            None, or "auto", is the interval that best holds its level for this
            statistic and scheme; `summary` says what it was. The classical methods
            are "bca", "percentile", "basic", "normal", "bc" and "studentized", which
            runs a jackknife inside every resample.
        alternative : {"two-sided", "less", "greater"}, default="two-sided"
            "less" gives an upper bound only, "greater" a lower bound only.
        simultaneous : bool, default=False
            Whether `level` is the chance that the intervals of all outputs hold
            together, and not that of each on its own.

        Returns
        -------
        ConfidenceInterval
            ``(low, high)``: floats, or arrays of the statistic's shape.
        """
        boot = self._fitted()
        tail_levels(level, alternative)  # before any costly work
        limits = self._limits(method)
        low, high = interval(boot, limits, level, alternative, simultaneous)
        return ConfidenceInterval(boot.outputs.shaped(low), boot.outputs.shaped(high))

    def p_value(
        self, null: Any = 0.0, method: str | None = None, alternative: str = "two-sided"
    ) -> Result:
        """One minus the level at which the confidence interval just reaches `null`.

        With `PermutationResampler` or `SignFlipResampler` it is the p-value of that
        test. That, and the p-value of a named method, is never below what the
        resamples can show: ``2 / (n_resamples + 1)``, if two-sided. At that floor,
        read it as an upper bound.

        Parameters
        ----------
        null : float or array-like of the statistic's shape, default=0.0
        method, alternative
            As for `confidence_interval`.

        Returns
        -------
        float or ndarray of the statistic's shape
        """
        boot = self._fitted()
        point = self._flat(check_null(null, boot.outputs.shape))
        traits = boot.scheme.traits
        if not traits.null:
            return boot.outputs.shaped(self._limits(method).p_value(point, alternative))
        if point.any() or method not in DEFAULT_METHOD:
            raise ValueError(
                f"{boot.scheme.name} sets its own null hypothesis, so null={null!r} "
                f"and method={method!r} do not apply. Shift the data, or use "
                "GeneratedLikelihood."
            )
        tails = reference_tails(
            boot.all_replicates,
            boot.estimate,
            traits.exact,
            rep.Rounding(*boot.data.rounding),
        )
        return boot.outputs.shaped(combine_tails(*tails, alternative))

    def _contrasts(self, chosen: Selection, reference: int | None) -> Contrasts:
        return bootstrap_contrasts(self._fitted(), self._settings(), chosen, reference)

    def resamples(self) -> Iterator[Any]:
        """Rebuild, from the seed, what lies behind each of ``replicates_``.

        Yields
        ------
        ndarray
            Positions of the rows passed to `fit`. Schemes that do not draw rows yield
            their weights, signs or simulated data.
        """
        return self._fitted().resamples()

    def summary(
        self,
        level: float = 0.95,
        method: str | None = None,
        *,
        simultaneous: bool = False,
        details: bool = False,
    ) -> Summary:
        """The results as a table, for the terminal, a notebook or pandas.

        Parameters
        ----------
        level, method, simultaneous
            As for `confidence_interval`.
        details : bool, default=False
            Print ``bias`` and ``mc_se`` even where they are too small to matter.

        Returns
        -------
        Summary
        """
        boot, se = self._fitted(), self._flat(self.se_)
        columns = [Column("estimate", boot.estimate, se), Column("se", se)]
        details, asked = (
            check_flag("details", details),
            Coverage(level, method, simultaneous),
        )
        cautions: list[str | None] = []
        if boot.scheme.traits.null:
            least = (
                2 / (rep.n_valid(boot.replicates) + 1) * (not boot.scheme.traits.exact)
            )
            columns.append(p_column(self._flat(self.p_value()), least))
            notes = ["se: spread under the null hypothesis. p_value: two-sided."]
        else:
            tail_levels(level, "two-sided")  # before any costly work
            limits = self._limits(method)
            more, notes = interval_columns(boot, self._settings(), limits, asked)
            columns[0] = columns[0]._replace(error=more[0].error)
            noise = se / np.sqrt(len(boot.replicates))
            columns += [bias_column(self._flat(self.bias_), se, details, noise), *more]
            if method in DEFAULT_METHOD:
                cautions = interval_cautions(boot, self._settings())
        if boot.statistic.quantity != "estimate":
            notes.insert(0, f"estimate: {boot.statistic.quantity}.")
        notes += slow_outputs_note(boot) if method in DEFAULT_METHOD else []
        if np.any(self.n_failed_):
            columns.append(Column("n_failed", self._flat(self.n_failed_)))
            notes.append("n_failed: resamples without a value, which se leaves out.")
        extra_columns, extra_notes = self._error_columns(details)
        size = f"{boot.design}, {len(boot.replicates):,} resamples"
        return tabulate(
            f"{type(self).__name__}: {size}",
            boot.outputs,
            columns + extra_columns,
            notes + extra_notes,
            [*cautions, *gap_notes(boot)],
            asked.heading(boot.statistic.quantity),
        )

    def _error_columns(self, details: bool) -> tuple[list[Column], list[str]]:
        column = mc_se_column(self._flat(self.mc_se_), self._flat(self.se_), details)
        note = "mc_se: Monte Carlo error of se, which more resamples would lower."
        return [column], [note] * (not column.hidden)
