"""A model's score on new data, estimated by refitting it on resamples."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from jabkit._parameters import with_init
from jabkit._random import Stream, child_seed, make_seed
from jabkit._typing import Array, RandomStateLike
from jabkit._validation import check_n_resamples
from jabkit.cross_validation.out_of_bag import HeldOutScores, point632, point632_plus
from jabkit.data import Dataset, SamplingDesign, take_values
from jabkit.data import replicates as rep
from jabkit.engine import Evaluator, Plan, count_failed
from jabkit.engine.failures import remedy_for
from jabkit.engine.original import bind
from jabkit.engine.sizes import Tables
from jabkit.engine.subgroups import warn_if_outputs_lack, without_outputs
from jabkit.estimators import Estimator, describe_input
from jabkit.estimators.base import whole_fit
from jabkit.estimators.reporting import tabulate
from jabkit.models import ModelScores, check_refittable, fit_clone
from jabkit.models.splitters import warn_if_splits_inside
from jabkit.plotting import IntervalsDisplay
from jabkit.resamplers import IIDResampler, Resampler, check_resampler
from jabkit.resamplers.reference import PermutationPlan
from jabkit.statistics import BySubgroup, Outputs, label_text
from jabkit.summary import Column, Summary

_N_SHUFFLES = 100
_ESTIMATES = ("apparent", "oob", "point632", "point632_plus", "optimism_corrected")


@with_init
class BootstrapValidation(Estimator):
    """Estimate a model's score on new data by refitting it on bootstrap resamples.

    No separate test set is needed. A clone of the model is fitted to all the data and
    to each resample, which gives five estimates of the score. For a model that can
    overfit, use `point632_plus_` or `oob_`, because the other three are then too
    optimistic.

    The results have the sign of the metric: higher is better for scikit-learn's
    scorers, and lower is better for a loss such as "rmse".

    Parameters
    ----------
    model : estimator or Pipeline
        The model to evaluate. It is cloned, so it need not be fitted.
    scoring : str, callable, list, dict or None, default=None
        The metric or metrics; see `BootstrapSE` for the accepted values. None uses the
        model's ``score`` method.
    resampler : Resampler or None, default=None
        How the training rows are drawn. It must be a resampler that draws rows. None is
        the ordinary bootstrap, which the weights of the .632 estimates assume.
    n_resamples : int, default=200
        The number of resamples. The model is fitted once to each.
    nan_policy, on_failure, n_jobs, random_state, verbose
        See `BootstrapSE`.

    Attributes
    ----------
    apparent_ : float or ndarray of shape (n_scores,)
        The training score: the model is fitted to all the data and scored on the same
        data.
    oob_ : float or ndarray of shape (n_scores,)
        The mean out-of-bag score: each refitted model is scored on the rows that its
        resample left out. It tends to be slightly too pessimistic.
    point632_ : float or ndarray of shape (n_scores,)
        Efron's .632 estimate, ``0.368 * apparent_ + 0.632 * oob_``.
    point632_plus_ : float or ndarray of shape (n_scores,)
        Efron and Tibshirani's .632+ estimate, which gives more weight to `oob_` the
        more the model overfits.
    optimism_corrected_ : float or ndarray of shape (n_scores,)
        `apparent_` minus the mean optimism. The optimism of a refitted model is its
        score on its own resample minus its score on the original data.
    no_information_ : float or ndarray of shape (n_scores,)
        The score when `y` is shuffled, so that it is unrelated to the predictions. The
        .632+ estimate uses it to measure overfitting.
    n_failed_ : int or ndarray of shape (n_scores,)
        The number of resamples that gave no out-of-bag score.
    oob_scores_ : ndarray of shape (n_resamples,) or (n_resamples, n_scores)
        The out-of-bag score of each refitted model.
    output_names_ : list of length n_scores
        The labels of the scores.
    groups_, subgroups_, n_features_in_, feature_names_in_
        See `BootstrapSE`.

    See Also
    --------
    CrossValidatedScore : A score on new data, with a confidence interval.
    BootstrapSE : The error of a fitted model's score on a test set.
    BootstrapSplit : Out-of-bag splits for scikit-learn's own functions.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.neighbors import KNeighborsClassifier
    >>> from jabkit import BootstrapValidation
    >>> rng = np.random.default_rng(0)
    >>> X, y = rng.normal(size=(1000, 2)), rng.integers(2, size=1000)
    >>> model = KNeighborsClassifier(1)
    >>> check = BootstrapValidation(model, n_resamples=20, random_state=0).fit(X, y)
    >>> check.apparent_, round(check.point632_, 1), round(check.point632_plus_, 1)
    (1.0, 0.7, 0.5)
    """

    model: Any
    scoring: Any = None
    _: KW_ONLY
    resampler: Resampler | None = None
    n_resamples: int = 200
    nan_policy: str = "raise"
    on_failure: str = "warn"
    n_jobs: int | None = None
    random_state: RandomStateLike = None
    verbose: int = 0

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
    ) -> "BootstrapValidation":
        """Fit and score a clone of the model on the data and on each resample.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or list, of n_rows rows
            The features. If `X` is a table, the other arguments may be names of its
            columns.
        y : array-like of n_rows rows
            The target values. They are required: the default of None raises an error.
        values, groups, strata, counts
            See `BootstrapSE.fit`.
        sample_weight : array-like of shape (n_rows,), default=None
            Sample weights, which are used for both fitting and scoring.
        by : array-like of shape (n_rows,), default=None
            Subgroup labels. Each model is fitted to all the subgroups together, and
            scored in each separately. The results gain an axis for the subgroups.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        check_refittable(self.model)
        if y is None:
            raise ValueError(
                "BootstrapValidation requires y to be passed, but the target y is "
                "None. Call fit(X, y)."
            )
        settings, seed = self._settings(), make_seed(self.random_state)
        structure = {"groups": groups, "strata": strata, "sample_weight": sample_weight}
        X, arguments = take_values(X, values, y=y, by=by, counts=counts, **structure)
        data = self._model_data(X, **arguments)
        data = data.expanded().renumbered()
        resampler = check_resampler(self.resampler) or IIDResampler()
        plan = resampler._plan(
            data, check_n_resamples(self.n_resamples), seed, "splitting"
        )
        if plan.traits.repeats:
            warn_if_splits_inside(self.model, data.design.n_rows)

        full, apparent, no_information = self._score_full_fit(data, plan, seed)
        outputs = full.outputs
        infos = full.statistic.describe(full.sample, outputs)
        sign = np.array([info.direction or 1 for info in infos])
        split = full.statistic if isinstance(full.statistic, BySubgroup) else None
        statistic = HeldOutScores(
            clone(self.model),
            self.scoring,
            data.sample,
            data.design.groups,
            seed,
            outputs,
            split,
        )
        pairs = Outputs((2, len(outputs)), outputs.names * 2)
        values, log = Evaluator(
            statistic, data.sample, data.design, pairs, None
        ).replicate(plan, settings)
        if split is not None:
            # Most resamples leave out too little of a small subgroup.
            failed = np.maximum(*np.split(count_failed(values), 2))
            unfit = failed > len(values) / 2
            outputs = without_outputs(full, unfit).outputs
            values = values[:, np.tile(~unfit, 2)]
            apparent, no_information = apparent[~unfit], no_information[~unfit]
            sign = sign[~unfit]
            warn_if_outputs_lack(outputs)
        failed, names = count_failed(values), outputs.names * 2
        log.report(failed, len(values), names, "resamples", remedy_for(plan))

        scores, optimism = np.split(values, 2, axis=1)
        oob = rep.mean(scores)
        results = outputs.each_shaped(
            apparent_=apparent,
            oob_=oob,
            point632_=point632(apparent, oob),
            point632_plus_=sign
            * point632_plus(*sign * [apparent, oob, no_information]),
            optimism_corrected_=apparent - rep.mean(optimism),
            no_information_=no_information,
            oob_scores_=scores,
            n_failed_=count_failed(scores),
        )
        return self._publish(
            describe_input(X, data),
            results,
            output_names_=outputs.all_names,
            _size=str(data.design),
            _outputs=outputs,
        )

    def _score_full_fit(
        self, data: Dataset, plan: Plan, seed: int
    ) -> tuple[Evaluator, Array, Array]:
        fitted = fit_clone(
            self.model, data.sample.copy(), seed, groups=data.design.groups
        )
        scores = ModelScores([fitted], self.scoring, data.sample)
        # Each resample gives a score and an optimism.
        evaluator, apparent, _ = bind(scores, data, Tables(2 * plan.n_resamples))
        within = None if data.design.subgroups is None else data.design.subgroups.codes
        rows = SamplingDesign(data.design.n_rows, strata=within)
        shuffles = PermutationPlan(
            "shuffling", rows, _N_SHUFFLES, child_seed(seed, Stream.SHUFFLES)
        )
        shuffled, _ = evaluator.replicate_here(shuffles)
        return evaluator, apparent, rep.mean(shuffled)

    def _oob_table(self) -> tuple[Outputs, Array]:
        """The layout of the scores, and each refit's scores that have a value."""
        check_is_fitted(self)
        # Format 1 saved no layout.
        plain = Outputs(self.oob_scores_.shape[1:], self.output_names_)
        outputs = getattr(self, "_outputs", plain)
        return outputs, np.array(list(map(outputs.flat, self.oob_scores_)))

    def summary(self) -> Summary:
        """Tabulate the five estimates of each score.

        Returns
        -------
        summary : Summary
            A table with the columns `apparent`, `oob`, `point632`, `point632_plus`,
            `optimism_corrected` and `oob_sd`. The last is the standard deviation of
            `oob_scores_`, and is not a standard error.
        """
        outputs, scores = self._oob_table()
        spread = rep.std(scores)
        columns = [
            Column(name, outputs.flat(getattr(self, f"{name}_")), spread)
            for name in _ESTIMATES
        ]
        return tabulate(
            f"BootstrapValidation: {self._size}, {len(scores):,} refits",
            outputs,
            [*columns, Column("oob_sd", spread)],
            [
                "oob_sd: standard deviation of the refits' out-of-bag scores; not a "
                "standard error."
            ],
        )

    def plot(self, *, output: Any = None, ax: Any = None) -> IntervalsDisplay:
        """Plot the five estimates of one score. This requires Matplotlib.

        The line through the out-of-bag estimate spans the middle 90% of `oob_scores_`.
        It is not a confidence interval.

        Parameters
        ----------
        output : label, int or None, default=None
            The score to draw, by label or position. None is the first.
        ax : matplotlib Axes, default=None
            The Axes to draw on. If None, a new figure is created.

        Returns
        -------
        display : IntervalsDisplay
            An object that stores `ax_`, `figure_` and the plotted values.
        """
        outputs, scores = self._oob_table()
        column = 0 if output is None else outputs.position(output)
        values = np.array(
            [outputs.flat(getattr(self, f"{name}_"))[column] for name in _ESTIMATES]
        )
        low, high = values.copy(), values.copy()
        low[1], high[1] = np.nanquantile(scores[:, column], [0.05, 0.95])
        names = ["apparent", "out-of-bag", ".632", ".632+", "optimism-corrected"]
        xlabel = f"{label_text(outputs.names[column])} (line: middle 90% of the refits)"
        return IntervalsDisplay(names, values, low, high, xlabel).plot(ax)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
