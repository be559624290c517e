"""Bootstraps of the same rows under other groupings, and the two-way variance.

The pigeonhole bootstrap counts the variance of the pairs of levels three times. The
variance under each grouping alone says how much to take off.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from jabkit._random import Stream, child_seed
from jabkit._typing import Array
from jabkit.data import SamplingDesign, jackknife, two_way
from jabkit.data import replicates as rep
from jabkit.engine.evaluator import Evaluator
from jabkit.engine.leave_out import leave_out_or_blocks
from jabkit.engine.ordinary_plans import ordinary_plan
from jabkit.engine.parallel import Settings


@dataclass
class Regrouped:
    """A bound statistic, as if its rows were grouped in another way.

    `kept` holds the replicates found so far, by the number of their grouping.
    """

    evaluator: Evaluator
    n_resamples: int
    seed: int
    kept: dict[int, Array]

    def replicates(
        self, design: SamplingDesign, number: int, settings: Settings
    ) -> Array:
        if number not in self.kept:
            seed = child_seed(self.seed, Stream.INNER, number)
            plan = ordinary_plan(design, self.n_resamples, seed)
            evaluator = replace(self.evaluator, design=design)
            self.kept[number], _ = evaluator.replicate(plan, settings.lenient())
        return self.kept[number]

    def variance_terms(self, settings: Settings) -> Iterator[Array]:
        """For each factor, and their pairs: the terms of the variance by it alone."""
        design = self.evaluator.design
        pairs = SamplingDesign(design.n_rows, design.groups)
        for number, own in enumerate([*design.groupings(), pairs]):
            if self.evaluator.is_fast and self.evaluator.statistic.smooth:
                evaluator = replace(self.evaluator, design=own)
                yield jackknife.terms(
                    leave_out_or_blocks(evaluator, settings, self.seed)
                )
            else:  # the jackknife fails for a quantile, and any callable may be one
                values = self.replicates(own, number, settings)
                yield rep.terms(values) * np.sqrt(own.n_units / (own.n_units - 1))

    def variance_parts(self, replicates: Array, settings: Settings) -> Array:
        """`two_way`'s parts, relative to the variance of the replicates as drawn."""
        errors = np.array([rep.norm(terms) for terms in self.variance_terms(settings)])
        levels = self.evaluator.design.units_by_subgroup()
        levels = self.evaluator.outputs.from_subgroups(levels)
        return two_way.relative_parts(errors, rep.std(replicates), levels)
