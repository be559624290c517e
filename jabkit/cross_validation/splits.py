"""The splits of a cross-validation, and the facts about them that set its error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from jabkit._random import Stream, generator
from jabkit._typing import Array
from jabkit.data import SamplingDesign

# A jackknife that cannot leave out each unit leaves out this many blocks.
N_BLOCKS = 50
# Stratified folds hide from it about one part in this many of the classes' variation.
_LEAST_IN_A_FOLD = 10
# The noise of so many random deals adds a twentieth to that of the user's one.
_N_DEALS = 20


@dataclass(frozen=True, eq=False)
class Splits:
    """A *round* is a run of splits whose test rows, its *folds*, do not overlap.

    Attributes
    ----------
    rounds : ndarray of shape (n_rounds, n_units)
        The fold of each unit, from 0; -1 if the round does not hold it out.
    n_repeats : int
        The rounds that make the estimate. Any others are within halves of the data.
    rows : ndarray
        Those that some split holds out; for a series, in order of time.
    design : SamplingDesign
        Of those rows.
    n_rows : int
        Of all the data.
    seed : int
    given : list or None
        For the user's own splits, the training rows of each: None for all the others.
    shows_training : bool
        Whether the rounds are repeats of K-fold, which measure the effect of training.
    dependence : {"none", "perhaps by fold", "by fold", "series"}
        Between the errors of the units. The last two are for splits that go forward in
        time, without and with a known order within each fold.
    """

    rounds: Array
    n_repeats: int
    rows: Array
    design: SamplingDesign
    n_rows: int
    seed: int
    given: list[Array | None] | None = None
    shows_training: bool = True
    dependence: Literal["none", "perhaps by fold", "by fold", "series"] = "none"

    @cached_property
    def places(self) -> list[tuple[int, int]]:
        """The round and fold of each split."""
        return [
            (r, k) for r, own in enumerate(self.rounds) for k in range(own.max() + 1)
        ]

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, split: int) -> tuple[Array, Array]:
        """Its training rows and its test rows."""
        r, fold = self.places[split]
        folds = self.design.per_row(self.rounds[r])
        test = self.rows[folds == fold]
        if self.given is None:
            return self.rows[(folds != fold) & (folds >= 0)], test
        train = self.given[split]
        return others(test, self.n_rows) if train is None else train, test

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        return (self[split] for split in range(len(self)))

    @property
    def is_forward(self) -> bool:
        """Whether each split trains only on the past of its test rows."""
        return self.dependence in ("by fold", "series")

    @property
    def repeats(self) -> Array:
        return self.rounds[: self.n_repeats]

    @cached_property
    def is_whole(self) -> bool:
        """Whether each repeat holds out all the units."""
        return bool((self.repeats >= 0).all())

    @cached_property
    def share(self) -> float:
        """Of all the rows, those that a repeat holds out."""
        held = self.design.per_row(self.repeats >= 0).sum()
        return float(held / (self.n_repeats * self.n_rows))

    @cached_property
    def overlap(self) -> float:
        """For a fixed model, the variance of the repeats' mean over that of one repeat.

        It is 1 if they hold out the same units, and 1 / n_repeats if they share none.
        """
        if self.is_whole:
            return 1.0
        sizes = (held := self.repeats >= 0).sum(axis=1)
        weights = (1 / sizes) @ held / self.n_repeats
        # The jackknife of a single unit is 0.
        return float(weights @ weights / np.mean((sizes > 1) / sizes))

    @cached_property
    def blocks(self) -> Array:
        """As `rounds`, with each fold cut up: at random, or a series into runs."""
        blocks = np.full(self.rounds.shape, -1)
        rng = generator(self.seed, Stream.SUBSET)
        for out, folds in zip(blocks, self.rounds, strict=True):
            held = np.flatnonzero(folds >= 0)
            order = held if self.dependence == "series" else rng.permutation(held)
            order = order[np.argsort(folds[order], kind="stable")]
            own, sizes = folds[order], np.bincount(folds[held])
            each = max(math.ceil(N_BLOCKS / len(sizes)), _LEAST_IN_A_FOLD)
            place = np.arange(len(order)) - own.searchsorted(own)
            out[order] = own * each + place * each // sizes[own]
            out[held] = in_order_of_appearance(out[held])
        return blocks

    def folds_of_blocks(self, number: int) -> Array:
        blocks, folds = self.blocks[number], self.rounds[number]
        found = np.empty(blocks.max() + 1, np.intp)
        found[blocks[folds >= 0]] = folds[folds >= 0]
        return found

    def dealt_anew(self, number: int) -> Array:
        """Shape (n_deals, n_units): folds like that round's, which no fit follows."""
        if self.shows_training:
            return self.rounds[[(number + 1) % self.n_repeats]]
        held, rng = self.rounds[number] >= 0, generator(self.seed, Stream.FOLDS, number)
        deals = self.rounds[[number] * math.ceil(_N_DEALS / self.n_repeats)]
        deals[:, held] = rng.permuted(deals[:, held], axis=1)
        return deals


def others(rows: Array, n_rows: int) -> Array:
    return np.flatnonzero(np.bincount(rows, minlength=n_rows) == 0)


def in_order_of_appearance(labels: Array) -> Array:
    """Codes from 0."""
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    return first.argsort().argsort()[codes]
