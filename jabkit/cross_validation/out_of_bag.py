"""Refit a model on a resample, and score it inside and outside that resample."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data.sample import Sample
from jabkit.engine.draws import out_of_bag
from jabkit.exceptions import pass_on_failure
from jabkit.models.fitting import fit_clone
from jabkit.models.scores import ModelScores
from jabkit.statistics.base import Statistic
from jabkit.statistics.outputs import Outputs
from jabkit.statistics.subgroups import BySubgroup


@dataclass
class HeldOutScores(Statistic):
    """Shape (2, n_scores): the out-of-bag score, and the optimism of the in-bag one.

    `subgroups`, if given, is the full fit's statistic; it says how to split the scores.
    """

    model: Any
    scoring: Any
    full: Sample
    seed: int
    outputs: Outputs
    subgroups: BySubgroup | None = None

    def parts_read(self, sample: Sample) -> Sample:
        return sample

    def __call__(self, sample: Sample, number: int) -> Array:
        fitted = fit_clone(self.model, sample, self.seed, number)
        scores: Statistic = ModelScores([fitted], self.scoring, self.full)
        if self.subgroups is not None:
            scores = replace(self.subgroups, statistic=scores)
        everything = scores.parts_read(self.full)
        drawn = np.searchsorted(self.full.ids, sample.ids)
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
