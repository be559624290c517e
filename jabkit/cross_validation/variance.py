"""The error of a repeated K-fold score, as an estimate of the fitted model's.

The jackknife of the held-out predictions gives the error that a test set would have.
But each row also trains the models that predict the others. Repeats show by how much:
they change which rows a model lacks, and so each row's loss.
"""

from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.cross_validation import dependence
from jabkit.cross_validation.splits import Splits
from jabkit.data import replicates as rep
from jabkit.data import sum_by_code
from jabkit.intervals import satterthwaite

# The allowances for training, as shares of the test set's variance; see `_training`.
# They were set by simulation.
_FOR_ANY_CHANGE, _IN_A_DIFFERENCE = 0.3, 0.8
_FOR_MUTUAL_CHANGE = 2.4
_MUTUAL_BY_CHANCE = 0.4
_MUTUAL_IF_UNSEEN = 0.7


class Errors(NamedTuple):
    """Each field has shape (n_outputs,)."""

    se: Array
    dof: Array
    acceleration: Array


def errors(
    values: Array,
    terms: Array,
    paired: bool,
    splits: Splits,
    by_unit: bool,
    folds: list[Array],
) -> Errors:
    """The corrected standard error, and what is known of its own error.

    Parameters
    ----------
    values : ndarray of shape (n_repeats, n_outputs)
        The score in each repeat.
    terms : ndarray of shape (n_repeats, n_terms, n_outputs)
        Their squares add up to that score's variance, with the predictions held fixed.
    paired : bool
        Whether the scores are differences of two models'. What they share then
        cancels, and training is a larger part of the rest.
    splits : Splits
    by_unit : bool
        Whether there is a term for each unit, in every repeat.
    folds : list of ndarray
        For the user's own splits, the fold of each term in each repeat.
    """
    n_repeats = np.maximum(rep.n_valid(values), 1)
    se = rep.norm(terms.reshape(-1, terms.shape[-1])) / np.sqrt(n_repeats)
    # Repeats that hold out other units differ by those, which `overlap` allows for.
    between = np.nan_to_num(rep.std(values)) * splits.is_whole
    n_folds = int(splits.rounds[0].max()) + 1
    if not splits.shows_training:
        training: Any = assumed_training(splits, paired)
    elif by_unit:
        change, mutual = _changes(rep.divide(terms, se, 0.0), splits.repeats, n_folds)
        training = _training((n_folds - 1) * change, mutual, paired)
    else:
        change = rep.divide(between, se, 0.0) ** 2 / (1 + _MUTUAL_IF_UNSEEN)
        learnt = np.minimum((n_folds - 1) * change, 1)
        training = _training(learnt, _MUTUAL_IF_UNSEEN, paired)
    factor = splits.overlap + splits.share * training
    together = np.zeros(terms.shape[1], np.intp)
    _, dof, acceleration, _ = np.mean(
        [satterthwaite.of_units(own, together, se) for own in terms], axis=0
    )
    dof = np.minimum(dof / splits.overlap, splits.design.n_units - 1)
    if splits.dependence == "series":
        few: Any
        ratio, few = dependence.in_series(terms, folds, splits)
        factor, dof = factor * ratio, np.minimum(dof, few)
    elif splits.dependence == "by fold":
        ratio, few = dependence.by_fold(terms, folds, splits)
        factor, dof = factor * np.maximum(ratio, 1), np.minimum(dof, few)
    elif splits.dependence == "perhaps by fold":
        ratio, few = dependence.if_folds_differ(terms, folds, splits)
        factor = np.maximum(factor, ratio * splits.overlap)
        dof = np.where(ratio > 0, np.minimum(dof, few), dof)
    se = np.hypot(se * np.sqrt(factor), between / np.sqrt(n_repeats))
    return Errors(se, dof, acceleration * np.sqrt(splits.overlap))


def assumed_training(splits: Splits, paired: bool) -> float:
    """`_training` for splits that cannot measure it: that of an erratic model."""
    # Two rows move each other's loss only if each trains the other's model.
    one_way = splits.is_forward or len(splits) == 1
    return float(_training(1, 0 if one_way else _MUTUAL_IF_UNSEEN, paired))


def _changes(terms: Array, folds: Array, n_folds: int) -> tuple[Array, Array]:
    """How much the terms vary between repeats, and how much more their folds' sums do.

    Two rows are in one fold just when each model lacks the other. So if each moves the
    other's loss alike, as in least squares, the sums vary twice as much: 1 more.
    """
    moved = terms - terms.mean(axis=0)
    squares = np.einsum("rij,rij->j", moved, moved)
    sums = np.array(list(map(sum_by_code, moved, folds)))
    of_sums = np.einsum("rij,rij->j", sums, sums) * n_folds / (n_folds - 1)
    return squares / (len(terms) - 1), rep.divide(of_sums, squares, 1.0) - 1


def _training(learnt: Any, mutual: Any, paired: bool) -> Array:
    """The variance that training adds, as a share of the test set's.

    `learnt` is the share of that variance which comes from the other rows: one fold
    causes its part of it. For an erratic model that overstates, and only chance makes
    changes look mutual. Mutual changes add covariance between the rows, and about as
    much again through the luck of the one fitted model.
    """
    beyond_chance = np.clip(mutual - _MUTUAL_BY_CHANCE, 0, 1)
    return (_IN_A_DIFFERENCE if paired else _FOR_ANY_CHANGE) * np.minimum(
        learnt, 1
    ) + _FOR_MUTUAL_CHANGE * learnt * beyond_chance


def error_of_halves(values: Array) -> Array:
    """Nadeau and Bengio's, from scores of shape (2 * n_halvings, n_outputs)."""
    gaps = values[::2] - values[1::2]
    count = np.maximum(rep.n_valid(gaps), 1)
    return rep.norm(np.nan_to_num(gaps)) / np.sqrt(2 * count)
