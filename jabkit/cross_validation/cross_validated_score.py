"""A cross-validated score, with an error bar that allows for training."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier

from jabkit._parameters import with_init
from jabkit._random import make_seed
from jabkit._typing import RandomStateLike
from jabkit._validation import check_integer, check_option, plural
from jabkit.comparisons.pairs import Pairs
from jabkit.comparisons.selection import Selection
from jabkit.comparisons.verdicts import Contrasts
from jabkit.cross_validation.curve_results import CurveFacts
from jabkit.cross_validation.curve_scores import read_curve
from jabkit.cross_validation.fold_errors import Findings
from jabkit.cross_validation.fold_fits import FoldFits
from jabkit.cross_validation.given_splits import FOR_ALL_ROWS, subject_of
from jabkit.cross_validation.make_splits import deal_rounds, follow_cv
from jabkit.cross_validation.rounds import cross_validate
from jabkit.curves.display import labelled
from jabkit.curves.statistic import AXES
from jabkit.data import take_values
from jabkit.estimators import Estimator, describe_input
from jabkit.estimators.base import whole_fit
from jabkit.estimators.reporting import tabulate
from jabkit.estimators.single_interval import SingleIntervalMixin
from jabkit.intervals import Coverage, Limits
from jabkit.intervals.margins import Tabulated
from jabkit.intervals.tails import heavy_tail_caveat
from jabkit.models import check_refittable
from jabkit.models.params import FitParams, check_params, route_params
from jabkit.models.scorers import read_scoring
from jabkit.models.weights import routing_is_on
from jabkit.plotting import Display
from jabkit.statistics import Outputs, label_text
from jabkit.summary import Column, Summary

_N_HALVINGS = {"corrected": 0, "conservative": 10}


@with_init
class CrossValidatedScore(SingleIntervalMixin, Estimator):
    """A cross-validated score with a standard error and a confidence interval.

    The interval is for the score that the model would get on new rows, after being
    fitted to all the rows that you passed. It is computed from repeated K-fold
    cross-validation, and accounts for the fact that each row is used for training as
    well as for testing.

    Parameters
    ----------
    model : estimator, Pipeline or search, or a dict of them
        The model to evaluate, which is cloned for each split. A search such as
        ``GridSearchCV`` is tuned within each split. A dict from names to models
        evaluates them all on the same splits, ready for `compare`.
    scoring : str, callable, list, dict, Curve or None, default=None
        The metric or metrics; see `BootstrapSE` for the accepted values. None uses the
        model's ``score`` method. A `Curve` that has no model of its own gives a
        cross-validated curve, with one score for each point.
    cv : splitter, int, list of (train, test) or None, default=None
        Your own splits, as in ``cross_val_score``. They replace `n_folds` and
        `n_repeats`. The interval is adapted to the splits, and `summary` says which
        score it then refers to.
    method : {"corrected", "conservative"}, default="corrected"
        How the standard error is estimated.

        - "corrected": the variance of the held-out score, corrected for the reuse of
          the rows in training.
        - "conservative": also cross-validates within both halves of 10 random halvings
          of the data, and takes the larger of the two standard errors. With the
          defaults, this takes 300 fits instead of 100. It cannot be combined with `cv`.
    n_folds : int, default=10
        The number of folds, at least 2. Fewer are used if a fold would otherwise have
        under 2 rows or groups. The data must have at least 4 rows or groups, or 8 for
        ``method="conservative"``.
    n_repeats : int, default=10
        The number of times that the cross-validation is repeated with new folds, at
        least 2.
    nan_policy, on_failure, n_jobs, random_state, verbose
        See `BootstrapSE`. Missing values in `X` are passed to the model.

    Attributes
    ----------
    estimate_ : float or ndarray of shape (n_models, n_scores)
        The cross-validated score. The first axis is present only for a dict of models,
        and the second only for several scores. For most metrics, all the held-out
        predictions of a repeat are scored together, so for R² or F1 the estimate is not
        the mean of `scores_`.
    se_ : float or ndarray of the shape of `estimate_`
        The standard error of `estimate_`.
    scores_ : ndarray of shape (n_splits, ...)
        The score on the test rows of each split, or NaN if it has none.
    folds_ : ndarray of shape (n_repeats, n_rows)
        In each repeat, the fold in which each row was held out, numbered from 0, or -1
        if the row was never held out. With `cv`, a repeat is a sequence of consecutive
        splits whose test rows do not overlap.
    n_fits_ : int
        The total number of fits, over all the models. A search counts as one fit.
    n_failed_ : int or ndarray of shape (n_models,)
        The number of fits of each model that failed. A split on which any model fails
        is left out for all of them.
    output_names_ : list of length n_outputs
        The labels of the flattened entries of `estimate_`.
    grid_ : ndarray of shape (n_points,)
        The points at which the curve is evaluated. Defined only if `scoring` is a
        `Curve`.
    groups_, n_features_in_, feature_names_in_
        See `BootstrapSE`.

    See Also
    --------
    BootstrapSE : The error of a fitted model's score on a test set.
    BootstrapValidation : Out-of-bag, .632 and optimism-corrected scores.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from jabkit import CrossValidatedScore
    >>> score = CrossValidatedScore(GaussianNB(), random_state=0)
    >>> low, high = score.fit(*load_wine(return_X_y=True)).confidence_interval()
    >>> round(score.estimate_, 2), round(low, 2), round(high, 2), score.n_fits_
    (0.97, 0.94, 0.99, 100)
    """

    model: Any
    scoring: Any = None
    _: KW_ONLY
    cv: Any = None
    method: str = "corrected"
    n_folds: int = 10
    n_repeats: int = 10
    nan_policy: str = "raise"
    on_failure: str = "warn"
    n_jobs: int | None = None
    random_state: RandomStateLike = None
    verbose: int = 0

    # What the interval is for, in a fit that an earlier release saved.
    _subject = FOR_ALL_ROWS
    _curve = None
    _axis_words = "cross-validated score", "interval"

    @whole_fit()
    def fit(
        self,
        X: Any,
        y: Any = None,
        *,
        values: Any = None,
        groups: Any = None,
        sample_weight: Any = None,
        params: Any = None,
    ) -> "CrossValidatedScore":
        """Fit each model on each training set, and score it on the held-out rows.

        Parameters
        ----------
        X : array-like, DataFrame, sparse matrix or list, of n_rows rows
            The features. If `X` is a table, each of `y`, `groups` and `sample_weight`
            may be the name of one of its columns. For a precomputed kernel or
            precomputed distances, pass the square matrix of all the rows.
        y : array-like of n_rows rows, default=None
            The target values. For a classifier, the default folds are stratified by
            class.
        values : list of str or None, default=None
            The columns of the table `X` to use as features. If None, all the columns
            that no other argument names are used.
        groups : array-like of shape (n_rows,), default=None
            Group labels. The rows of a group are held out together, so the score is for
            new groups. The labels are also passed to a search whose own `cv` splits by
            group, such as ``GroupKFold``.
        sample_weight : array-like of shape (n_rows,), default=None
            Sample weights, which are used for both fitting and scoring. To weight only
            one of the two, use `params`.
        params : dict or None, default=None
            Arguments for the model's ``fit``, as in scikit-learn's ``cross_validate``.
            An argument that has a value for each row is restricted to the training
            rows. If metadata routing is enabled, the arguments are also passed to the
            scorers that request them, and may include `groups`.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        n_halvings = _N_HALVINGS[check_option("method", self.method, _N_HALVINGS)]
        n_folds = check_integer("n_folds", self.n_folds, 2, 1000)
        n_repeats = check_integer("n_repeats", self.n_repeats, 2, 1000)
        settings = self._settings()
        seed = make_seed(self.random_state)
        named = self._models()
        models = [clone(model) for model in named.values()]
        params = check_params(params)
        if groups is None and routing_is_on():
            groups = params.pop("groups", None)
        X, named_columns = take_values(
            X, values, y=y, groups=groups, sample_weight=sample_weight
        )
        data = self._model_data(X, **named_columns)
        curve = read_curve(self.scoring, models, data)
        scoring, several = read_scoring(curve.scorer if curve else self.scoring, models)
        params = FitParams.of(params, data)
        scoring = route_params(params, models, scoring, self.scoring is None)
        if self.cv is None:
            splits = deal_rounds(
                data, models, scoring, n_folds, n_repeats, n_halvings, seed
            )
        elif n_halvings:
            raise ValueError(
                f"method='conservative' makes splits of its own, but cv is "
                f"{self.cv!r:.60}. Leave out one of the two."
            )
        else:
            splits = follow_cv(data, models, scoring, self.cv, seed)
        fits = FoldFits(models, scoring, data, splits, params)
        found = cross_validate(fits, list(named), several, curve, settings)
        outputs = self._with_models(list(named), found.outputs)
        folds = np.full((splits.n_repeats, data.n_passed), -1)
        folds[:, data.sample.ids[splits.rows]] = splits.design.per_row(splits.repeats)
        n_fits = len(splits) * len(models)
        return self._publish(
            describe_input(X, data),
            outputs.each_shaped(
                estimate_=found.findings.estimate.ravel(),
                se_=found.findings.own_errors.se,
                scores_=found.scores,
            ),
            found.of_curve,
            folds_=folds,
            n_fits_=n_fits,
            n_failed_=found.n_failed if outputs.axes[1:] else int(found.n_failed[0]),
            output_names_=outputs.names,
            _outputs=outputs,
            _findings=found.findings._asdict(),
            _size=f"{data.design}, {plural(n_fits, 'fit')}",
            _caveat=found.caveat,
            _subject=subject_of(splits),
            _noun=splits.design.noun,
            _method=self.method,
        )

    def _models(self) -> dict[Any, Any]:
        named = (
            dict(self.model)
            if isinstance(self.model, Mapping)
            else {"model": self.model}
        )
        for model in named.values() or [self.model]:
            check_refittable(model, pairs_allowed=True)
        if len(set(map(is_classifier, named.values()))) > 1:
            raise ValueError(
                f"model mixes classifiers with other models: {list(named)}. Compare "
                "models of one kind."
            )
        return named

    def _with_models(self, labels: list[Any], own: Outputs) -> Outputs:
        if not isinstance(self.model, Mapping):
            return own
        names = [(label, name) for label in labels for name in own.labels]
        return Outputs.named(
            (len(labels), *own.shape), names, axes=("model", *own.axes)
        )

    def _limits(self) -> Limits:
        return Findings(**self._findings).limits()

    def _level_for_each(self, level: float, alternative: str) -> float:
        if self._curve is None:
            return super()._level_for_each(level, alternative)
        return CurveFacts(**self._curve).level_for_each(level, alternative)

    def plot(  # type: ignore[override]
        self,
        *,
        level: float = 0.95,
        simultaneous: bool | None = None,
        name: Any = None,
        ax: Any = None,
    ) -> Display:
        """Plot each score with its confidence interval, or each curve with its band.

        This requires Matplotlib.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level, between 0 and 1.
        simultaneous : bool or None, default=None
            Whether `level` applies to all the intervals at once. None means True for a
            `Curve`, because a band is read as a whole, and False otherwise.
        name : str or None, default=None
            The name of the curve in the legend, which is useful when several estimators
            draw on the same `ax`. Used only for a `Curve`.
        ax : matplotlib Axes or list of Axes, default=None
            The Axes to draw on. If None, a new figure is created, in which different
            metrics get separate panels. To keep the panels in a figure of your own,
            pass a list with one Axes for each; a single Axes receives all the outputs.

        Returns
        -------
        display : IntervalsDisplay or CurveDisplay
            An object that stores `ax_`, `figure_` and the plotted values.
        """
        whole = self._curve is not None if simultaneous is None else simultaneous
        if self._curve is None:
            return super().plot(level=level, simultaneous=whole, ax=ax)
        kind, positive, x, *_ = CurveFacts(**self._curve)
        band = self.confidence_interval(level, simultaneous=whole)
        lines = [np.reshape(own, x.shape).copy() for own in (x, self.estimate_, *band)]
        keys = [self._outputs.parts(n)[:-1] for n in self.output_names_[:: x.shape[1]]]
        own = () if name is None else (name,)
        names = [label_text((*own, *key)) or None for key in keys]
        asked = Coverage(level, None, whole)
        return labelled(kind, positive, names, lines, asked).plot(ax)

    def summary(self, level: float = 0.95, *, simultaneous: bool = False) -> Summary:
        """Tabulate each score with its standard error and confidence interval.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level, between 0 and 1.
        simultaneous : bool, default=False
            If True, the intervals are widened so that `level` is the probability that
            all of them cover their true values at once. If False, `level` applies to
            each interval separately.

        Returns
        -------
        summary : Summary
            A table with the columns `estimate`, `se`, `low` and `high`. A note below it
            says which score the interval refers to.
        """
        limits = self.confidence_interval(level, simultaneous=simultaneous)
        (low, high), se = map(np.ravel, limits), np.ravel(self.se_)
        digit = np.where(se > 0, se, (high - low) / 4)
        values = np.ravel(self.estimate_), se, low, high
        names = "estimate", "se", "low", "high"
        threats = Findings(**self._findings).own_threats
        asked = Coverage(level, None, simultaneous)
        return tabulate(
            f"CrossValidatedScore: {self._size}",
            self._outputs,
            [Column(n, v, digit) for n, v in zip(names, values, strict=True)],
            [
                asked.note(f"method={self._method!r}"),
                f"The interval is for {self._subject}",
            ],
            [self._caveat, heavy_tail_caveat(self._outputs.names, threats, self._noun)],
            asked.heading("estimate"),
        )

    def _select(self, among: str | None, output: Any) -> Selection:
        if len(self._findings["estimate"]) < 2:
            raise ValueError(
                "compare needs two or more models, but model is a single one. Pass a "
                "dict: {'name': model, ...}."
            )
        among = check_option("among", among or "models", ["models"])
        return super()._select(among, output)

    def _contrasts(self, chosen: Selection, reference: int | None) -> Contrasts:
        findings, column = Findings(**self._findings), int(chosen.columns[0])
        ((axis, output),) = chosen.fixed.items()
        estimate = findings.estimate[:, column].copy()
        what = label_text(output)
        if self._curve is not None:
            what = f"{AXES[self._curve['kind']][2]} at {axis} {what}"
        if np.isnan(estimate).any():
            raise ValueError(
                f"output={output!r} has no value for the model "
                f"{chosen.labels[np.isnan(estimate).argmax()]!r}. Compare by another "
                "output."
            )
        pairs, threats = Pairs.of(estimate, reference), findings.threats[..., column]
        heavy = heavy_tail_caveat(chosen.labels, threats.sum(axis=2), self._noun)
        return Contrasts(
            estimate,
            pairs,
            Tabulated(findings.limits().table[:, chosen.columns]),
            findings.difference_limits(column, pairs),
            None,
            np.broadcast_to(findings.directions, findings.estimate.shape)[:, column],
            f"cross-validated {what}",
            self._size,
            lambda _: [self._caveat, heavy],
        )
