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
    contents_of_interval,
    contents_of_test,
    mc_se_column,
    summarize,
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
from jabkit.summary import Column, Summary


@with_init
class BootstrapSE(ResultsMixin, PlanningMixin, PlotMixin, StatisticEstimator):
    """Standard error, bias and confidence interval of any statistic or model metric.

    `fit` draws resamples of the data and computes the statistic on each one. These
    values are called replicates, and their spread shows how much the statistic would
    vary from one sample to another. A statistic may return several numbers, which are
    called its outputs; the results then have the same shape as the statistic.

    Parameters
    ----------
    statistic : str, callable, list, dict, model or jabkit statistic, default="mean"
        The quantity to estimate.

        - "mean", "var", "std" or "median": computed for each column of `X`, with
          NumPy's defaults. `y` is ignored.
        - "pearson" or "spearman": the correlation of `X` and `y`.
        - "ratio": the sum of `X` divided by the sum of `y`.
        - The name of a metric, which is any name that `scoring` accepts. Call
          ``fit(y_true, y_pred)``.
        - A callable ``f(X)`` or ``f(X, y)`` that returns a number, tuple, array, dict
          or Series. If `fit` is given weights, the callable also receives them as
          `sample_weight`.
        - A list or dict of names, callables or `FunctionOfSums`. All are computed on
          the same resamples, and each uses its fast path if it has one.
        - A fitted model or Pipeline, which is scored by `scoring` and is not refitted.
          Use `Predictions` if its predictions are saved in columns of `X`.
        - `ScoreDifference` or `Leaderboard`, to compare two or more models.
        - `Curve`, for a ROC, precision-recall or calibration curve.
        - `Refit`, to fit a model again on each resample.
        - `FunctionOfSums`, for a function of column totals, such as BLEU.
        - `BradleyTerry`, for ratings from contests between pairs of players.
    scoring : str, callable, list, dict or None, default=None
        The metric or metrics, when `statistic` is a model.

        - None: the model's own ``score`` method.
        - The name of a scikit-learn scorer, with its usual sign: "neg_log_loss" is
          negative. Without the prefix `neg_`, the name gives the loss itself.
        - "mse", "rmse", "mae", "mape" or "brier": that loss, which is positive.
        - "auc" or "mcc": ROC AUC, or the Matthews correlation coefficient.
        - "sensitivity", "specificity", "ppv", "npv", "fpr" or "fnr": that rate of a
          binary classifier.
        - "selection_rate": the proportion of rows that are predicted positive.
        - "confusion_matrix", "precision_per_class", "recall_per_class" or
          "f1_per_class": one output for each cell or class.
        - "calibration_error" or "calibration_slope": the expected calibration error, or
          the calibration slope, of predicted probabilities.
        - "concordance": Harrell's C for the risks predicted by a survival model.
        - A function of `sklearn.metrics`, or a `functools.partial` of one. Its value is
          reported with no change of sign.
        - A scorer, which is a callable ``scorer(model, X, y)``.
        - A list or dict of these, to compute several metrics on the same resamples.
    resampler : Resampler or None, default=None
        How the resamples are drawn: for example, `BlockResampler` for a time series.
        None is the ordinary bootstrap, drawn in the fastest way that the statistic
        permits.
    n_resamples : int, default=2000
        The number of resamples. More resamples reduce the Monte Carlo error, `mc_se_`,
        but not the standard error itself.
    vectorized : bool, default=False
        If True, a callable `statistic` receives many resamples at once, as arrays whose
        first axis runs over the resamples, and returns a result for each.
    nan_policy : {"raise", "omit", "propagate"}, default="raise"
        What to do with missing values in the data.

        - "raise": raise an error.
        - "omit": drop the rows that have missing values.
        - "propagate": pass the missing values to the statistic.
    on_failure : {"warn", "raise"}, default="warn"
        What to do if the statistic raises an exception, or is not finite, on a
        resample.

        - "warn": drop that replicate, count it in `n_failed_`, and issue a
          `FailedReplicatesWarning`. If a metric that jabkit recognises fails on under
          1% of the resamples, only `summary` reports it. It is still an error if most
          resamples fail.
        - "raise": stop at the first failure.
    n_jobs : int or None, default=None
        The number of parallel workers. -1 uses all the cores, unless the work is too
        short to benefit from them. The results do not depend on `n_jobs`.
    random_state : int, RandomState, Generator, SeedSequence or None, default=None
        Controls the resampling. Pass an int for reproducible results. None gives
        different resamples in each fit; NumPy's global random state is never used.
    verbose : int, default=0
        Set to 1 to show a progress bar, which requires tqdm.

    Attributes
    ----------
    estimate_ : float or ndarray of the statistic's shape
        The statistic computed on the original data.
    se_ : float or ndarray of the statistic's shape
        The bootstrap standard error of `estimate_`.
    bias_ : float or ndarray of the statistic's shape
        The estimated bias. For the ordinary bootstrap, it is the mean of the replicates
        minus `estimate_`.
    bias_corrected_ : float or ndarray of the statistic's shape
        `estimate_` minus `bias_`.
    mc_se_ : float or ndarray of the statistic's shape
        The Monte Carlo error of `se_`: how much `se_` would vary with another
        `random_state`. More resamples reduce it.
    replicates_ : ndarray of shape (n_resamples, ...)
        The statistic computed on each resample, with NaN where it failed.
    n_failed_ : int or ndarray of the statistic's shape
        The number of replicates that `se_` leaves out, because they failed or are
        infinite.
    tuned_ : bool or ndarray of the statistic's shape
        Whether each output was computed on the fast path, which handles many resamples
        at once instead of calling the statistic for each.
    covariance_ : ndarray of shape (n_outputs, n_outputs)
        The covariance matrix of the flattened outputs (at most 5000), which is 2-D even
        for a single output.
    output_names_ : list of length n_outputs
        The labels of the flattened outputs. It is a list even for a single output.
    n_resamples_ : int
        The number of resamples that were drawn. It differs from `n_resamples` if the
        resampler sets the number, as `ExhaustiveResampler` does.
    groups_ : ndarray of shape (n_groups,)
        The sorted labels of the groups. Defined only if `groups` was passed.
    subgroups_ : ndarray of shape (n_subgroups,)
        The sorted labels of the subgroups, which are tuples if `by` has several
        columns. Defined only if `by` was passed.
    grid_ : ndarray of shape (n_points,)
        The points at which the curve is evaluated; for a calibration curve, the
        midpoint of each bin. Defined only if `statistic` is a `Curve`.
    params_ : dict, or what the family's ``fit`` returns
        The parameters of the fitted distribution. Defined only with a
        `ParametricResampler`.
    block_length_ : float or int
        The block length that was used. Defined only with a `BlockResampler`.
    reduced_table_ : dict of ndarray
        The data that were fetched from a lazy table: its distinct rows, or the sums of
        its groups, with the number of original rows under the key "count". Defined only
        if `X` was a lazy table.
    n_features_in_ : int
        The number of columns of `X`. Defined only if `X` has columns.
    feature_names_in_ : ndarray of shape (n_features,)
        The names of the columns of `X`. Defined only if they are all strings.

    See Also
    --------
    DenoisedJAB : Also estimates the error of the standard error.
    Jackknife : Standard errors of smooth statistics, without random resampling.
    CrossValidatedScore : A confidence interval for a score that accounts for training.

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
        """Draw the resamples and compute the statistic on each.

        For a metric, call ``fit(y_true, y_pred)``. For a model, call
        ``fit(X, y_true)``. If `X` is a table, each of `y`, `groups`, `strata`,
        `sample_weight`, `by` and `counts` may be the name of one of its columns.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or list, of n_rows rows
            The data. For a model, these are the features. For a metric, or a `Curve`
            without a model, this is `y_true`.

            `X` may also be a lazy table: a Polars LazyFrame, DuckDB relation or Dask
            DataFrame. Its own engine then aggregates it, and the other arguments must
            be names of its columns.
        y : array-like of n_rows rows, default=None
            The second argument of the statistic. For a model, this is `y_true`. For a
            metric, it is `y_pred` or `y_score`. Its rows are matched to those of `X` by
            position, not by index.
        values : str, list of str or None, default=None
            The columns of the table `X` to pass to the statistic, instead of the whole
            table. One name gives a Series, and a list gives a table. No other column is
            read or stored, unless another argument names it.
        groups : array-like of shape (n_rows,), default=None
            Group labels for rows that are not independent, such as the visits of one
            patient. Whole groups are resampled, or left out, instead of rows.

            Two columns are treated as crossed groups, such as questions and seeds. If
            one column is nested within the other, the outer groups are resampled.
        strata : array-like of shape (n_rows,), default=None
            Stratum labels. Each stratum is resampled separately, so it has the same
            size in every resample. With several columns, each combination of values is
            a stratum.

            Resampling very small strata underestimates the variance. If the strata
            average 5 rows or groups or fewer, `se_` is scaled up to correct for this;
            `replicates_` is not rescaled.
        sample_weight : array-like of shape (n_rows,), default=None
            Sample weights. Each weight is resampled together with its row, and the
            statistic receives the weights as the keyword `sample_weight`. They do not
            change the probability that a row is drawn.
        by : array-like of shape (n_rows,), default=None
            Subgroup labels. The statistic is computed for each subgroup, on the same
            resamples, and every result gains a first axis in the order of `subgroups_`.
            With several columns, each combination of values is a subgroup.
        counts : array-like of shape (n_rows,), default=None
            Frequency weights: the number of identical observations that each row
            represents, as in an aggregated table. Per-row results, such as
            `influence_`, refer to one of those observations.
        relabel_groups : bool, default=False
            If True, the groups in each resample are renumbered 0, 1, 2, ..., so that a
            group that is drawn twice gets two different ids. The new ids replace every
            column, index level or coordinate of `X` or `y` that equals `groups`. Use
            this if the statistic itself groups the rows by that column, because it
            would otherwise merge the repeated groups.

        Returns
        -------
        self : object
            The fitted estimator.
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
        """Bootstrap a function of the outputs, such as their mean or a ratio of two.

        The function is applied to the estimate and to each existing replicate, so no
        new resamples are drawn.

        Parameters
        ----------
        func : callable
            Receives an array with the shape of `estimate_`, and returns a number,
            tuple, array, dict or Series. To be able to pickle the result, use a named
            function and not a lambda.
        names : label, list of labels or None, default=None
            Labels for the values that `func` returns.

        Returns
        -------
        derived : estimator
            A new, fitted estimator of the same class, whose outputs are the values of
            `func`. The original estimator is not changed.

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
        """Whether each output was computed on the fast path, many resamples at once.

        If False, the statistic was called once for each resample. The name has nothing
        to do with hyperparameter tuning.
        """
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
        """Compute a confidence interval for each output.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level, between 0 and 1.
        method : str or None, default=None
            The kind of interval.

            - None or "auto": the default interval, chosen for this statistic and
              resampler to come closest to the stated coverage. It is usually a mid-p
              interval for proportions and classification metrics, and a widened BCa
              interval otherwise. `summary` says which was used.
            - "bca": the bias-corrected and accelerated (BCa) interval.
            - "bc": the bias-corrected interval, which is BCa without acceleration.
            - "percentile": quantiles of the replicates.
            - "basic": the percentile interval, reflected about the estimate.
            - "normal": the estimate plus or minus a normal quantile times `se_`.
            - "studentized": the bootstrap-t interval. It runs a jackknife inside every
              resample, so it can be slow.
            - "calibrated": available only in `DoubleBootstrap`.
        alternative : {"two-sided", "less", "greater"}, default="two-sided"
            Which limits to compute. "less" gives only an upper limit, and "greater"
            only a lower limit; the other limit is then infinite.
        simultaneous : bool, default=False
            If True, the intervals are widened so that `level` is the probability that
            all of them cover their true values at once. If False, `level` applies to
            each interval separately.

        Returns
        -------
        interval : ConfidenceInterval
            The named tuple ``(low, high)``. Each limit is a float, or an array of the
            statistic's shape.
        """
        boot = self._fitted()
        tail_levels(level, alternative)  # before any costly work
        limits = self._limits(method)
        low, high = interval(boot, limits, level, alternative, simultaneous)
        return ConfidenceInterval(boot.outputs.shaped(low), boot.outputs.shaped(high))

    def p_value(
        self, null: Any = 0.0, method: str | None = None, alternative: str = "two-sided"
    ) -> Result:
        """Test the hypothesis that the true value of each output equals `null`.

        The p-value is found by inverting the confidence interval: it is one minus the
        level at which a limit of the interval equals `null`. With
        `PermutationResampler` or `SignFlipResampler`, it is instead the p-value of that
        randomisation test, and `null` and `method` must keep their defaults.

        A p-value that is read from the tails of the replicates cannot be smaller than
        ``2 / (n_resamples + 1)`` for a two-sided test. This applies to a randomisation
        test with random resamples, and to every `method` except the default and
        "normal". Read a p-value at that minimum as an upper bound.

        Parameters
        ----------
        null : float or array-like of the statistic's shape, default=0.0
            The value of the statistic under the null hypothesis.
        method : str or None, default=None
            The kind of interval to invert. See `confidence_interval`.
        alternative : {"two-sided", "less", "greater"}, default="two-sided"
            The alternative hypothesis: that the true value differs from `null`, is less
            than `null`, or is greater than `null`.

        Returns
        -------
        p_value : float or ndarray of the statistic's shape
            The p-value of each output, not adjusted for multiple comparisons.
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
        """Generate the resamples, in the order of `replicates_`.

        The resamples are not stored: they are drawn again from the saved seed.

        Yields
        ------
        resample : ndarray
            The positions of the drawn rows in the data that were passed to `fit`. A
            resampler that does not draw rows yields its weights, signs or simulated
            data instead.

        Raises
        ------
        ReplayError
            If the saved seed no longer gives the same resamples.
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
        """Tabulate each output's estimate, standard error and confidence interval.

        The table also gives the p-value of a paired difference, such as a
        `ScoreDifference`. Notes below the table say which interval was used, and give
        any reasons to distrust it.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level, between 0 and 1.
        method : str or None, default=None
            The kind of confidence interval. See `confidence_interval`.
        simultaneous : bool, default=False
            If True, the intervals are widened so that `level` is the probability that
            all of them cover their true values at once. If False, `level` applies to
            each interval separately.
        details : bool, default=False
            If True, always print the columns `bias` and `mc_se`. If False, they are
            printed only when they are large enough to matter.

        Returns
        -------
        summary : Summary
            A table that prints as text, displays as HTML in a notebook, and can be
            exported to pandas, Markdown, LaTeX or a dict.
        """
        boot, se = self._fitted(), self._flat(self.se_)
        details = check_flag("details", details)
        asked = Coverage(level, method, simultaneous)
        if boot.scheme.traits.null:
            contents = contents_of_test(boot, se, self._flat(self.p_value()))
        else:
            tail_levels(level, "two-sided")  # before any costly work
            limits, bias = self._limits(method), self._flat(self.bias_)
            contents = contents_of_interval(
                boot, self._settings(), limits, asked, se, bias, details
            )
        n_failed, errors = self._flat(self.n_failed_), self._error_columns(details)
        return summarize(type(self).__name__, boot, asked, contents, n_failed, errors)

    def _error_columns(self, details: bool) -> tuple[list[Column], list[str]]:
        column = mc_se_column(self._flat(self.mc_se_), self._flat(self.se_), details)
        note = "mc_se: Monte Carlo error of se; more resamples would reduce it."
        return [column], [note] * (not column.hidden)
