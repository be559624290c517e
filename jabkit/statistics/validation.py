"""Refit a model on a resample, and score it inside and outside that resample."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.adapters.fitting import fit_clone
from jabkit.data.dataset import Sample
from jabkit.drawing.draws import out_of_bag
from jabkit.statistics.base import Statistic
from jabkit.statistics.models import ModelScores


@dataclass
class HeldOutScores(Statistic):
    """Shape (2, n_scores): the out-of-bag score, and the optimism of the in-bag one."""

    model: Any
    scoring: Any
    full: Sample
    seed: int

    def parts_read(self, sample: Sample) -> Sample:
        return sample

    def __call__(self, sample: Sample, number: int) -> Array:
        fitted = fit_clone(self.model, sample, self.seed, number)
        scores = ModelScores([fitted], self.scoring, self.full)
        everything = scores.parts_read(self.full)
        drawn = np.searchsorted(self.full.ids, sample.ids)
        left_out = out_of_bag(drawn, len(self.full.ids))
        in_bag, overall, held_out = (
            _score_each(scores, rows)
            for rows in (everything.take(drawn), everything, everything.take(left_out))
        )
        return np.array([held_out, in_bag - overall])


def _score_each(scores: ModelScores, sample: Sample) -> Array:
    values = np.full(len(scores.scoring), np.nan)
    if not len(sample.ids):
        warnings.warn("the resample left no row out", stacklevel=1)
        return values
    result = scores.each(sample)
    return np.array(
        [result.get(label, np.nan) for label in scores.scoring], dtype=float
    )
