"""A cross-validated score, with an error bar that allows for training."""

from collections.abc import Mapping
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier

from jabkit._parameters import with_init
from jabkit._random import make_seed
from jabkit._typing import RandomStateLike
from jabkit._validation import check_integer, check_option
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
    """How well a model will score on new data, and how sure that figure is.

    The interval is for the score, on new rows, of the model once it is fitted to all
    the rows that you passed. It comes from repeated K-fold cross-validation, and allows
    for each row's being used in training as well as in testing.

    Parameters
    ----------
    model : estimator, Pipeline or search, or a dict of them
        It is cloned for each split, where a search does its own tuning. The models of
        a dict share their splits.
    scoring : str, scorer, list, dict, Curve or None, default=None
        As for `BootstrapSE`. None uses the model's ``score``. A `Curve`, without a
        model of its own, gives a score for each of its points.
    cv : splitter, int, list of (train, test) or None, default=None
        As in ``cross_val_score``, in place of `n_folds` and `n_repeats`. The interval
        suits the splits, and ``summary()`` says what it is then for.
    method : {"corrected", "conservative"}, default="corrected"
        "conservative" also cross-validates within halves of the data, 10 times over,
        and takes the larger error. With the defaults, that is 300 fits and not 100.
    n_folds, n_repeats : int, default=10
        At least 2. There are fewer folds if they would have under 2 rows or groups
        each; a fit needs 4 of those, or 8 if it is "conservative".
    nan_policy, on_failure, n_jobs, random_state, verbose
        As for `BootstrapSE`. Missing values in `X` are left to the model.

    Attributes
    ----------
    estimate_, se_ : float or ndarray of shape (n_models, n_scores)
        Each axis is there only for a dict of models, or several scores.
    scores_ : ndarray of shape (n_splits, ...)
        Each split's own score; NaN if it has none. `estimate_` scores the held-out
        predictions of a repeat together, so for R² or F1 it is not their mean.
    folds_ : ndarray of shape (n_repeats, n_rows)
        The fold that held each row out, from 0; -1 if none did. With `cv`, a repeat
        is a run of splits whose test rows do not overlap.
    n_fits_ : int
        Of all the models. A search counts as one.
    n_failed_ : int or ndarray of shape (n_models,)
    output_names_ : list
    grid_ : ndarray of shape (n_points,)
        For a `Curve`.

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
        """Fit each model without each fold, and score it on that fold.

        Parameters
        ----------
        X, y : array-like of n_rows rows
            If `X` is a table, `y` and the others may be names of its columns. A
            classifier's classes are spread over the folds. For a precomputed kernel or
            distances, `X` is the square matrix of all the rows.
        values : list of str or None, default=None
            The columns of the table `X` that are features; None is all the others.
        groups : array-like of shape (n_rows,), default=None
            Rows that are held out together. The score is then for new groups. They
            reach a search too, if its ``cv`` is a splitter of groups.
        sample_weight : array-like of shape (n_rows,), default=None
            For both fitting and scoring. To weight only one of them, use `params`.
        params : dict or None, default=None
            Arguments of the model's ``fit``, as in ``cross_validate``. Those with an
            entry for each row are cut to the training rows. With metadata routing on,
            they reach the scorers that request them too, and may hold `groups`.

        Returns
        -------
        self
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
            _size=f"{data.design}, {n_fits:,} fit{'s' * (n_fits > 1)}",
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
        """Draw each score with its interval, or each `Curve` with its band.

        Parameters
        ----------
        level : float, default=0.95
        simultaneous : bool or None, default=None
            None is True for a curve, as the eye reads a band as a whole.
        name : str or None, default=None
            For a curve: what the legend calls it, where several fits share `ax`.
        ax : matplotlib Axes, default=None

        Returns
        -------
        Display
            With ``ax_``, ``figure_`` and the numbers drawn.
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
        """The results as a `Summary` table, with the interval at `level`."""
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
            [f"low, high: {asked.label()} ({self._method}) for {self._subject}"],
            [self._caveat, heavy_tail_caveat(self._outputs.names, threats, self._noun)],
            asked.heading("estimate"),
        )

    def _select(self, among: str | None, output: Any) -> Selection:
        if len(self._findings["estimate"]) < 2:
            raise ValueError(
                "compare needs two or more models, but model is one. Pass a dict: "
                "{'name': model, ...}."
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
                f"{chosen.labels[np.isnan(estimate).argmax()]!r}. Compare by another."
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
