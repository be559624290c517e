"""Scores in and out of bag, and Efron and Tibshirani's (1997) estimates from them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import Sample, take
from jabkit.data import replicates as rep
from jabkit.engine.draws import out_of_bag
from jabkit.exceptions import pass_on_failure
from jabkit.models import ModelScores, fit_clone
from jabkit.statistics import BySubgroup, Outputs, Statistic


def point632(apparent: Array, out_of_bag: Array) -> Array:
    return 0.368 * apparent + 0.632 * out_of_bag


def point632_plus(apparent: Array, out_of_bag: Array, no_information: Array) -> Array:
    """Move .632 towards the out-of-bag score with overfitting. Higher is better."""
    floored = np.maximum(out_of_bag, no_information)
    overfits = apparent > floored
    rate = np.where(
        overfits, rep.divide(apparent - floored, apparent - no_information, 0.0), 0
    )
    extra = (floored - apparent) * 0.368 * 0.632 * rate / (1 - 0.368 * rate)
    return point632(apparent, out_of_bag) + extra


@dataclass
class HeldOutScores(Statistic):
    """Shape (2, n_scores): the out-of-bag score, and the optimism of the in-bag one.

    `subgroups`, if given, is the full fit's statistic; it says how to split the scores.
    """

    model: Any
    scoring: Any
    full: Sample
    groups: Array | None
    seed: int
    outputs: Outputs
    subgroups: BySubgroup | None = None

    def parts_read(self, sample: Sample) -> Sample:
        return sample

    def __call__(self, sample: Sample, number: int) -> Array:
        drawn = np.searchsorted(self.full.ids, sample.ids)
        groups = take(self.groups, drawn)
        fitted = fit_clone(self.model, sample, self.seed, number, groups=groups)
        scores: Statistic = ModelScores([fitted], self.scoring, self.full)
        if self.subgroups is not None:
            scores = replace(self.subgroups, statistic=scores)
        everything = scores.parts_read(self.full)
        left_out = out_of_bag(drawn, len(self.full.ids))
        in_bag, overall, held_out = (
            self._score(scores, rows, number)
            for rows in (everything.take(drawn), everything, everything.take(left_out))
        )
        return np.array([held_out, in_bag - overall])

    def _score(self, scores: Statistic, sample: Sample, number: int) -> Array:
        try:
            if not len(sample.ids):
                raise ValueError("the resample left no row out")
            return self.outputs.flatten(scores(sample, number))
        except Exception as error:
            pass_on_failure(error)
            return np.full(len(self.outputs), np.nan)
