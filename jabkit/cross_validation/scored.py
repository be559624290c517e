"""What one scorer found in each round of a cross-validation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.metrics import OutputInfo
from jabkit.statistics import Outputs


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
    folds : ndarray of shape (n_terms,) or None
        With the user's own splits: the fold of each term.
    by_other_fold : ndarray of shape (n_deals * n_folds, n_columns) or None
        With groups: the same predictions, scored within folds that were dealt anew.
    """

    value: Array
    by_fold: Array
    terms: Array | None = None
    by_unit: bool = False
    folds: Array | None = None
    by_other_fold: Array | None = None

    @classmethod
    def without_terms(cls, value: Array, by_fold: Array) -> "Round":
        """One that adds nothing to the variance, as when all its fits failed."""
        return cls(value, by_fold, np.zeros((1, len(value))), folds=np.zeros(1, int))


class Scored(NamedTuple):
    """One scorer: its outputs for one model, the facts of each column, its rounds.

    If its limits are not those of a score, `margins` finds them from each column's
    estimate, standard error and degrees of freedom.
    """

    outputs: Outputs
    infos: list[OutputInfo]
    rounds: list[Round]
    margins: Callable[[Array, Array, Array], Array] | None = None

    def by_split(self, n_rounds: int) -> Array:
        """Shape (n_splits, n_models, n_outputs)."""
        table = np.vstack([own.by_fold for own in self.rounds[:n_rounds]])
        return table.reshape(len(table), -1, len(self.outputs))

    def terms(self, n_repeats: int) -> tuple[Array, list[Array]]:
        """The repeats' terms, padded with zeros to one length; and any `folds`."""
        repeats = self.rounds[:n_repeats]
        each = [own.terms for own in repeats if own.terms is not None]
        table = np.zeros((n_repeats, max(map(len, each)), len(self.infos)))
        for out, own in zip(table, each, strict=True):
            out[: len(own)] = own
        return table, [own.folds for own in repeats if own.folds is not None]


def complete_folds(table: Array) -> Array:
    """The folds that every model was fitted for: the others would unpair the scores."""
    return np.flatnonzero([all(fit is not None for fit in line) for line in table])
