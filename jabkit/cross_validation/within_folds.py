"""Scores of ranks, such as ROC AUC, taken within the folds and then averaged."""

import numpy as np

from jabkit._typing import Array
from jabkit.cross_validation.fold_fits import FoldFits
from jabkit.cross_validation.scored import Scored
from jabkit.cross_validation.splits import Splits
from jabkit.data import Column
from jabkit.data import replicates as rep
from jabkit.data.structure import encode

# If the folds keep less of the variation between classes, they cannot stand for it.
LEAST_MIXED = 0.5
# With fewer groups in a fold, the score of a single repeat hangs on which they are.
_FEWEST_GROUPS = 5


def can_rank_within(splits: Splits) -> bool:
    if splits.shows_training or splits.design.groups is None:
        return True
    return bool((splits.repeats >= 0).sum() >= _FEWEST_GROUPS * len(splits))


def class_variation(fits: FoldFits, number: int) -> Array:
    """For each fold, its share of the round's variation between classes (Gini's).

    A fold of one class has none. The variance of a ROC AUC goes as its inverse.
    """
    folds = fits.splits.design.per_row(fits.splits.rounds[number])
    y = fits.tested.sample.y
    if fits.classes is None or np.size(y) != len(folds):
        return np.bincount(folds + 1)[1:] / np.sum(folds >= 0)
    codes = encode([Column("y", None, np.ravel(y))])[1]
    counts = np.zeros((folds.max() + 2, codes.max() + 1))
    np.add.at(counts, (folds + 1, codes), 1)
    counts[0] = counts[1:].sum(axis=0)
    sizes = counts.sum(axis=1)
    variation = sizes - (counts**2).sum(axis=1) / sizes
    return rep.divide(variation[1:], variation[0], 0.0)


def within_folds(
    scored: Scored, auc: Scored, chosen: Array | bool, fits: FoldFits
) -> Scored:
    """For `chosen` columns, the mean over the folds that have a ROC AUC, if any do."""
    if not can_rank_within(fits.splits):
        return scored
    rounds = []
    for r, (own, other) in enumerate(zip(scored.rounds, auc.rounds, strict=True)):
        # The user's folds may differ in their sizes and classes.
        weights = None if fits.splits.given is None else class_variation(fits, r)
        mean = _mean(own.by_fold, other.by_fold, weights)
        if own.by_other_fold is not None and other.by_other_fold is not None:
            # A fold of few groups has too many pairs of rows from one group. Folds that
            # the fits do not follow have as many, and so show what that costs.
            unrelated = _mean(own.by_other_fold, other.by_other_fold, weights)
            mean = np.clip(mean + own.value - unrelated, 0, 1)
        used = chosen & ~np.isnan(mean)
        if weights is not None:
            kept = weights @ ~np.isnan(other.by_fold)
            used &= kept >= LEAST_MIXED
            if own.terms is not None:
                own = own._replace(terms=own.terms / np.sqrt(np.where(used, kept, 1)))
        rounds.append(own._replace(value=np.where(used, mean, own.value)))
    return scored._replace(rounds=rounds)


def _mean(scores: Array, auc: Array, weights: Array | None) -> Array:
    scores = np.where(np.isnan(auc), np.nan, scores)
    if weights is None:
        return rep.mean(scores)
    weights = np.resize(weights, len(scores))
    return rep.divide(weights @ np.nan_to_num(scores), weights @ ~np.isnan(scores))
