"""From what the fits said of their folds to each round's score and its jackknife."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit._warnings import silenced
from jabkit.cross_validation.fold_fits import FoldFits, can_pool
from jabkit.data import Dataset, jackknife
from jabkit.data import replicates as rep
from jabkit.engine import Evaluator, Log
from jabkit.engine.evaluator import find_kernel
from jabkit.engine.leave_out import SubsetPlan, leave_out_here
from jabkit.metrics import OutputInfo, record_of
from jabkit.metrics.catalog import scorer_parts
from jabkit.models import CachedPredictions, EachModel, ModelScores
from jabkit.statistics import Outputs

# Without a closed form, each unit is left out up to so many; then blocks of them are.
_MOST_UNITS = {True: 1000, False: 100}
_N_BLOCKS = 50
# If pooling costs ROC AUC more than this, the fits score on unlike scales.
_MOST_LOST = 0.03


class Round(NamedTuple):
    """One scorer in one round. The last axis has each model's outputs in turn.

    Attributes
    ----------
    value : ndarray of shape (n_columns,)
    by_fold : ndarray of shape (n_folds, n_columns)
    terms : ndarray of shape (n_terms, n_columns) or None
        Of the jackknife, by unit, block or fold.
    by_unit : bool
        Whether there is a term for each of all the units.
    by_other_fold : ndarray of shape (n_folds, n_columns) or None
        With groups: the same predictions, scored within folds that were dealt anew.
    """

    value: Array
    by_fold: Array
    terms: Array | None = None
    by_unit: bool = False
    by_other_fold: Array | None = None


class Scored(NamedTuple):
    """One scorer: its outputs for one model, the facts of each column, its rounds."""

    outputs: Outputs
    infos: list[OutputInfo]
    rounds: list[Round]


def score_rounds(
    fits: FoldFits,
    tables: list[Array],
    label: Any,
    several: bool,
    n_repeats: int,
    log: Log,
) -> Scored:
    """Only the first `n_repeats` rounds get terms. A cause of NaN goes to `log`."""
    scorer = fits.scoring[label]
    if not can_pool(scorer, fits.models):
        return _averaged(fits, tables, label, several, log)
    scored = _pooled(
        fits, tables, {label: scorer} if several else scorer, n_repeats, log
    )
    record = record_of(scorer)
    # A fit that lacks more of a class scores all rows lower, which upsets their ranks.
    # ROC AUC is unbiased within a fold; average precision is the lesser evil there.
    if record.unbiased_in_folds:
        return _within_folds(scored, scored, True)
    if record.of_ranks and len(fits.classes or ()) == 2:
        auc = _pooled(fits, tables, "roc_auc", 0, Log())
        pooled, within = (
            rep.mean(np.array([own.value for own in each.rounds]))
            for each in (auc, _within_folds(auc, auc, True))
        )
        return _within_folds(scored, auc, within - pooled > _MOST_LOST)
    return scored


def _within_folds(scored: Scored, auc: Scored, chosen: Array | bool) -> Scored:
    """For `chosen` columns, the mean over the folds that have a ROC AUC, if any do."""
    rounds = []
    for own, other in zip(scored.rounds, auc.rounds, strict=True):
        mean = rep.mean(np.where(np.isnan(other.by_fold), np.nan, own.by_fold))
        if own.by_other_fold is not None and other.by_other_fold is not None:
            # A fold of few groups has too many pairs of rows from one group. Folds that
            # the fits do not follow have as many, and so show what that costs.
            unrelated = np.where(
                np.isnan(other.by_other_fold), np.nan, own.by_other_fold
            )
            mean = np.clip(mean + own.value - rep.mean(unrelated), 0, 1)
        rounds.append(
            own._replace(value=np.where(chosen & ~np.isnan(mean), mean, own.value))
        )
    return scored._replace(rounds=rounds)


def _complete(table: Array) -> Array:
    """The folds that every model was fitted for: the others would unpair the scores."""
    return np.flatnonzero([all(fit is not None for fit in line) for line in table])


def _averaged(
    fits: FoldFits, tables: list[Array], label: Any, several: bool, log: Log
) -> Scored:
    """The mean of the folds' scores, by their sizes."""

    def result(fit: Any) -> Any:
        return {label: fit.scores[label]} if several else fit.scores[label]

    first = next(fit for table in tables for fit in table.flat if fit is not None)
    outputs, rounds = Outputs.of(result(first), str(label)), []
    weights, design = fits.tested.sample.sample_weight, fits.tested.design
    for folds, table in zip(fits.rounds, tables, strict=True):
        scores = np.full((len(table), table.shape[1] * len(outputs)), np.nan)
        for k in _complete(table):
            scores[k] = np.concatenate(
                [outputs.flatten(result(fit)) for fit in table[k]]
            )
        if not np.isfinite(scores).all():
            log.cause = log.cause or f"{label} was not finite"
        scores = rep.finite_only(scores)
        sizes = np.bincount(design.per_row(folds) + 1, weights)
        shares = ~np.isnan(scores) * sizes[1:, np.newaxis]
        shares = rep.divide(shares, shares.sum(axis=0))
        value = (shares * np.nan_to_num(scores)).sum(axis=0)
        deleted = value - rep.divide(shares, 1 - shares) * (scores - value)
        rounds.append(Round(value, scores, jackknife.terms(deleted)))
    parts = scorer_parts(fits.scoring[label])
    direction = parts.sign * record_of(parts.metric).direction if parts else 0
    return Scored(outputs, [OutputInfo(direction=direction)] * len(value), rounds)


def _pooled(
    fits: FoldFits, tables: list[Array], scoring: Any, n_repeats: int, log: Log
) -> Scored:
    """The score of all the held-out predictions of a round together.

    R², F1 and their like are biased on a few rows, and undefined without a rare class.
    """
    rounds: list[Round | None] = []
    scorers = scoring.values() if isinstance(scoring, dict) else [scoring]
    layout, of_ranks = None, all(record_of(each).of_ranks for each in scorers)
    for r, (folds, table) in enumerate(zip(fits.rounds, tables, strict=True)):
        if not len(complete := _complete(table)):
            rounds.append(None)
            continue
        masks = folds == complete[:, np.newaxis]
        evaluator = _evaluator(fits.tested, table[complete], masks, scoring, layout)
        layout = layout or evaluator
        kept = masks.any(axis=0)
        by_fold = np.full((len(table), len(layout.outputs)), np.nan)
        whole, apart = (SubsetPlan(evaluator.design, m) for m in (kept[None], masks))
        (value,), own = evaluator.replicate_here(whole)
        log.merge(own)
        by_fold[complete] = evaluator.replicate_here(apart)[0]
        jack = _jackknife(evaluator, fits, kept, r) if r < n_repeats else ()
        found = Round(value, by_fold, *jack)
        if of_ranks and fits.tested.design.groups is not None:
            others = SubsetPlan(evaluator.design, _dealt_anew(fits, r) & kept)
            found = found._replace(by_other_fold=evaluator.replicate_here(others)[0])
        rounds.append(found)
    assert layout is not None and isinstance(layout.statistic, EachModel)
    nothing = np.full((len(tables[0]), len(layout.outputs)), np.nan)
    return Scored(
        layout.statistic.members[0].outputs,
        layout.statistic.describe(layout.sample, layout.outputs),
        [
            own or Round(nothing[0], nothing, np.zeros((1, nothing.shape[1])))
            for own in rounds
        ],
    )


def _dealt_anew(fits: FoldFits, number: int) -> Array:
    """Shape (n_folds, n_units): masks of the folds of the repeat after `number`."""
    whole = np.flatnonzero((fits.rounds >= 0).all(axis=1))
    folds = fits.rounds[whole[(number + 1) % len(whole)]]
    return folds == np.arange(folds.max() + 1)[:, np.newaxis]


def _predictions(
    data: Dataset, table: Array, masks: Array
) -> Iterator[CachedPredictions]:
    rows = [np.flatnonzero(own) for own in data.design.per_row(masks)]
    for column in table.T:
        yield CachedPredictions.pooled(
            [fit.predictions for fit in column], rows, data.design.n_rows
        )


def _evaluator(
    data: Dataset, table: Array, masks: Array, scoring: Any, earlier: Evaluator | None
) -> Evaluator:
    """Of every model's pooled predictions. Only the first kernel needs a check."""
    sample = data.sample._replace(X=data.sample.ids)
    models = list(_predictions(data, table, masks))
    scores = ModelScores(models, scoring, sample, [None] * len(models))
    # A round's filler rows can upset a score, and only the layout is wanted here.
    with silenced():
        statistic = EachModel.of(dict(enumerate(scores.apart())), sample)
    shape = len(statistic.members), *statistic.members[0].outputs.shape
    outputs = Outputs.named(shape, statistic.output_names(sample))
    tuned = earlier is None or earlier.kernel is not None
    kernel = find_kernel(statistic, sample, verify=earlier is None) if tuned else None
    return Evaluator(statistic, sample, data.design, outputs, kernel)


def _jackknife(
    evaluator: Evaluator, fits: FoldFits, kept: Array, number: int
) -> tuple[Array, bool]:
    """By units or random blocks, as stratified folds would hide the classes' shares."""
    if not kept.all():
        part = replace(fits.tested, sample=evaluator.sample).take(np.flatnonzero(kept))
        evaluator = evaluator.on(part)
    most = _MOST_UNITS[evaluator.is_fast]
    deleted = leave_out_here(evaluator, most, _N_BLOCKS, fits.seed + number)
    return jackknife.terms(deleted), len(deleted) == len(kept)
