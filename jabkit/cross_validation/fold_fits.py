"""Fitting every model without every fold, and keeping what its scorers need."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata
from sklearn.base import is_classifier, is_regressor

from jabkit._typing import Array
from jabkit._warnings import silenced
from jabkit.cross_validation.splits import Splits
from jabkit.data import Dataset, Sample, take
from jabkit.data.containers import take_columns
from jabkit.engine import Log, Settings
from jabkit.engine.attempts import attempt_each
from jabkit.metrics import classes_of
from jabkit.models import CachedPredictions, fit_clone
from jabkit.models.fitting import takes_pairs
from jabkit.models.params import FitParams, RequestingScorer
from jabkit.models.risks import reads_risks, warn_if_times
from jabkit.models.scorers import as_callable, reads_predictions_only, response_methods
from jabkit.models.scores import apply_scorer


class HeldOut(NamedTuple):
    """What one fit says of its fold: predictions, and the other scorers' results.

    With the user's own splits, `without` has those results without each block.
    """

    predictions: CachedPredictions | None
    scores: dict[Any, Any]
    without: dict[int, dict[Any, Any]] = {}  # noqa: RUF012


def can_pool(scorer: Any, models: list[Any]) -> bool:
    """Whether it reads only predictions, which mean the same from any of the fits."""
    supervised = all(is_classifier(model) or is_regressor(model) for model in models)
    return (supervised or reads_risks(scorer)) and reads_predictions_only(scorer)


@dataclass(eq=False)
class FoldFits:
    """Every model, fitted to the training rows of every split."""

    models: list[Any]
    scoring: dict[Any, Any]
    data: Dataset
    splits: Splits
    params: FitParams

    @cached_property
    def tested(self) -> Dataset:
        """The rows that are held out, with ids from 0, and without their features."""
        sample = self.data.sample._replace(X=None).take(self.splits.rows)
        data = replace(self.data, sample=sample, design=self.splits.design, labels=None)
        return data.renumbered()

    @cached_property
    def _routed(self) -> list[FitParams]:
        return list(map(self.params.routed_to, self.models))

    @cached_property
    def classes(self) -> list[Any] | None:
        y = self.data.sample.y
        return None if y is None or not is_classifier(self.models[0]) else classes_of(y)

    def run(self, settings: Settings) -> tuple[list[Array], Log]:
        """For each round, (n_folds, n_models) of `HeldOut`, or None for a failure."""
        total = len(self.splits) * len(self.models)
        results, log = attempt_each(self._fit, total, "fits", settings)
        table = np.fromiter(results, object, total).reshape(-1, len(self.models))
        return np.split(table, np.cumsum(self.splits.rounds.max(axis=1) + 1)[:-1]), log

    def _fit(self, number: int) -> HeldOut:
        split, place = divmod(number, len(self.models))
        (train, test), sample = self.splits[split], self.data.sample
        groups = take(self.data.design.groups, train)
        model, params = self.models[place], self._routed[place].take(train)
        # A matrix of pairs has a column for each training row.
        columns = sample.ids[train] if takes_pairs(model) else None
        own, seed = _part(sample, train, columns), self.splits.seed
        fitted = fit_clone(model, own, seed, split, groups=groups, params=params)
        if not split and any(map(reads_risks, self.scoring.values())):
            warn_if_times(fitted, _part(sample, train, columns))
        held = _part(sample, test, columns)
        scores = self._scores(fitted, held, test)
        found = HeldOut(self._predictions(fitted, held), scores)
        if not scores or self.splits.given is None:
            return found
        r, fold = self.splits.places[split]
        blocks = self.splits.design.per_row(self.splits.blocks[r])
        blocks = blocks[self.splits.design.per_row(self.splits.rounds[r]) == fold]
        without = {}
        for block in np.unique(blocks).tolist():
            # The jackknife does without a block whose removal leaves no score.
            with suppress(Exception), silenced():
                if len(rest := np.flatnonzero(blocks != block)):
                    without[block] = self._scores(fitted, held.take(rest), test[rest])
        return found._replace(without=without)

    def _scores(self, fitted: Any, test: Sample, rows: Array) -> dict[Any, Any]:
        """Of the scorers that cannot be pooled."""
        scores = {}
        for label, scorer in self.scoring.items():
            if not can_pool(scorer, self.models):
                own = test.copy()
                if isinstance(scorer, RequestingScorer):
                    scorer = scorer.on(rows)
                scorer = as_callable(scorer, self.classes)
                scores[label] = apply_scorer(scorer, fitted, own.X, own)
        return scores

    def _predictions(self, fitted: Any, test: Sample) -> CachedPredictions | None:
        pooled = [s for s in self.scoring.values() if can_pool(s, self.models)]
        if not pooled:
            return None
        methods = response_methods(pooled, fitted)
        if lacking := [s for s in pooled if not response_methods([s], fitted)]:
            raise AttributeError(
                f"scoring={lacking[0]!r:.60} needs a method, such as predict_proba, "
                f"that this fitted {type(fitted).__name__} lacks. Use another scoring, "
                "or use only models that have the method, including those inside a "
                "search."
            )
        if methods - {"predict"} and self.classes and np.ndim(test.y) == 1:
            self._check_classes(fitted)
        predictions = CachedPredictions(fitted, test.X, test.ids, methods)
        if all(map(reads_risks, pooled)):
            # Each fit has a scale of its own, as a Cox model's risks have no intercept.
            risks = np.asarray(predictions.responses["predict"], float)
            ranks = (rankdata(risks, axis=0) - 0.5) / len(risks)
            predictions.responses["predict"] = ranks
        return predictions

    def _check_classes(self, fitted: Any) -> None:
        if lacking := set(self.classes or []) - set(
            np.asarray(fitted.classes_).tolist()
        ):
            raise ValueError(
                f"the training rows lack the class {min(lacking)!r}, so the model has "
                "no score for it (the class has only one row or group, or lies in a "
                "single fold); merge or drop that class"
            )


def _part(sample: Sample, rows: Array, columns: Array | None) -> Sample:
    part = sample.take(rows)
    return part if columns is None else part._replace(X=take_columns(part.X, columns))
