"""From what the fits said of their folds to each round's score and its jackknife."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._warnings import silenced
from jabkit.cross_validation.averaged_scores import averaged
from jabkit.cross_validation.fold_fits import FoldFits, can_pool
from jabkit.cross_validation.scored import Round, Scored, complete_folds
from jabkit.cross_validation.splits import N_BLOCKS, in_order_of_appearance
from jabkit.cross_validation.within_folds import can_rank_within, within_folds
from jabkit.data import Dataset, SamplingDesign, jackknife
from jabkit.data import replicates as rep
from jabkit.engine import Evaluator, Log
from jabkit.engine.evaluator import find_kernel
from jabkit.engine.leave_out import SubsetPlan, leave_out_here
from jabkit.metrics import record_of
from jabkit.models import CachedPredictions, EachModel, ModelScores
from jabkit.statistics import Outputs

# Without a closed form, each unit is left out up to so many; then blocks of them are.
_MOST_UNITS = {True: 1000, False: 100}
# If pooling costs ROC AUC more than this, the fits score on unlike scales.
_MOST_LOST = 0.03


def score_rounds(
    fits: FoldFits, tables: list[Array], label: Any, several: bool, log: Log
) -> Scored:
    """Only the rounds that are repeats get terms. A cause of NaN goes to `log`."""
    scorer = fits.scoring[label]
    if not can_pool(scorer, fits.models):
        return averaged(fits, tables, label, several, log)
    scored = _pooled(fits, tables, {label: scorer} if several else scorer, log)
    record = record_of(scorer)
    # A fit that lacks more of a class scores all rows lower, which upsets their ranks.
    # ROC AUC is unbiased within a fold; average precision is the lesser evil there.
    if record.unbiased_in_folds:
        return within_folds(scored, scored, True, fits)
    if record.of_ranks and len(fits.classes or ()) == 2:
        auc = _pooled(fits, tables, "roc_auc", Log(), with_terms=False)
        pooled, within = (
            rep.mean(np.array([own.value for own in each.rounds]))
            for each in (auc, within_folds(auc, auc, True, fits))
        )
        return within_folds(scored, auc, within - pooled > _MOST_LOST, fits)
    return scored


def _pooled(
    fits: FoldFits, tables: list[Array], scoring: Any, log: Log, with_terms: bool = True
) -> Scored:
    """The score of all the held-out predictions of a round together.

    R², F1 and their like are biased on a few rows, and undefined without a rare class.
    """
    rounds, splits = list[Round](), fits.splits
    scorers = scoring.values() if isinstance(scoring, dict) else [scoring]
    of_ranks = all(record_of(each).of_ranks for each in scorers)
    parts = [
        (table[complete_folds(table)], folds == complete_folds(table)[:, np.newaxis])
        for folds, table in zip(splits.rounds, tables, strict=True)
    ]
    # What a score counts is read from the first round, or all that it takes to have a
    # prediction of every row.
    first = next(part for part in parts if len(part[0]))
    fitted, masks = (
        first if splits.is_whole else map(np.vstack, zip(*parts, strict=True))
    )
    layout = _evaluator(fits.tested, fitted, masks, scoring, None)
    for r, ((fitted, masks), table) in enumerate(zip(parts, tables, strict=True)):
        by_fold = np.full((len(table), len(layout.outputs)), np.nan)
        if not len(fitted):
            rounds.append(Round.without_terms(by_fold[0], by_fold))
            continue
        evaluator = layout
        if not (splits.is_whole and fitted is first[0]):
            evaluator = _evaluator(fits.tested, fitted, masks, scoring, layout)
        kept = masks.any(axis=0)
        whole, apart = (SubsetPlan(evaluator.design, m) for m in (kept[None], masks))
        (value,), own = evaluator.replicate_here(whole)
        log.merge(own)
        by_fold[complete_folds(table)] = evaluator.replicate_here(apart)[0]
        found = Round(value, by_fold)
        if with_terms and r < splits.n_repeats:
            found = Round(value, by_fold, *_jackknife(evaluator, fits, kept, r))
        if of_ranks and splits.design.groups is not None and can_rank_within(splits):
            each = np.arange(len(table))[:, np.newaxis]
            anew = np.vstack([folds == each for folds in splits.dealt_anew(r)])
            others = SubsetPlan(evaluator.design, anew & kept)
            found = found._replace(by_other_fold=evaluator.replicate_here(others)[0])
        rounds.append(found)
    assert isinstance(layout.statistic, EachModel)
    infos = layout.statistic.describe(layout.sample, layout.outputs)
    return Scored(layout.statistic.members[0].outputs, infos, rounds)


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
) -> tuple[Array, bool, Array | None]:
    """By units or random blocks, as stratified folds would hide the classes' shares."""
    if not kept.all():
        part = replace(fits.tested, sample=evaluator.sample).take(np.flatnonzero(kept))
        evaluator = evaluator.on(part)
    splits = fits.splits

    def blocks(design: SamplingDesign) -> Array:
        if splits.given is None:
            return design.blocks(N_BLOCKS, splits.seed + number)
        return in_order_of_appearance(splits.blocks[number, kept])

    deleted = leave_out_here(evaluator, _MOST_UNITS[evaluator.is_fast], blocks)
    folds = None if splits.given is None else splits.rounds[number, kept]
    if folds is not None and len(deleted) < len(folds):
        folds = folds[np.unique(blocks(evaluator.design), return_index=True)[1]]
    return jackknife.terms(deleted), len(deleted) == len(kept), folds
