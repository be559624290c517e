"""Taking off what the pigeonhole bootstrap counts too often."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jabkit._random import Stream, child_seed
from jabkit._typing import Array
from jabkit.data import jackknife, two_way
from jabkit.data import replicates as rep
from jabkit.data.design import SamplingDesign
from jabkit.engine.bootstrap import Bootstrap
from jabkit.engine.leave_out import deleted_under
from jabkit.engine.parallel import Settings
from jabkit.engine.routes import ordinary_plan


def rescale_replicates(boot: Bootstrap, settings: Settings) -> None:
    """Give the replicates of a new bootstrap the two-way variance, about their mean.

    As drawn, they count the variance of the pairs three times.
    """
    drawn = boot.replicates
    errors = np.array([rep.norm(terms) for terms in variance_terms(boot, settings)])
    parts = variance_parts(errors, rep.std(drawn), count_levels(boot))
    factor, mean = np.sqrt(two_way.variance(parts)), rep.mean(drawn)
    bias = (mean - boot.estimate) * factor**2
    boot.memo |= {"as drawn": boot.all_replicates, "variance parts": parts}
    boot.replicates = boot.estimate + bias + factor * (drawn - mean)


def variance_parts(errors: Array, drawn: Array, n_levels: Array) -> Array:
    """From the standard errors under the three groupings, and that as drawn."""
    # In units of the replicates' spread, so that any scale of the data will do.
    parts = rep.divide(errors, drawn, 0.0) ** 2
    # Where no grouping shows any variance, the replicates stand as they are.
    parts[:, ~parts.any(axis=0)] = 1
    # A subgroup within one level of a factor varies by the other factor alone.
    parts[:2] = np.where(n_levels == 1, parts[2], parts[:2])
    return parts


def variance_terms(boot: Bootstrap, settings: Settings) -> Iterator[Array]:
    """For each factor, and their pairs: the terms of the variance by it alone."""
    design = boot.data.design
    for number, own in enumerate(
        [*design.groupings(), SamplingDesign(design.n_rows, design.groups)]
    ):
        if boot.evaluator.is_tuned and boot.statistic.smooth:
            deleted = deleted_under(boot, settings, own)
            yield jackknife.terms(deleted, np.zeros(len(deleted), np.intp))
        else:  # the jackknife fails for a quantile, and any callable may be one
            values = replicates_under(boot, settings, own, number)
            yield rep.terms(values) * np.sqrt(own.n_units / (own.n_units - 1))


def replicates_under(
    boot: Bootstrap, settings: Settings, design: SamplingDesign, number: int
) -> Array:
    """Another bootstrap, as if just these units were independent; `number` names it."""
    if (key := f"replicates {number}") not in boot.memo:
        seed = child_seed(boot.seed, Stream.INNER, number)
        plan = ordinary_plan(design, len(boot.replicates), seed)
        evaluator = replace(boot.evaluator, design=design)
        lenient = replace(settings, on_failure="warn")
        boot.memo[key], _ = evaluator.replicate(plan, lenient)
    return boot.memo[key]


def count_levels(boot: Bootstrap) -> Array:
    """Shape (2, n_outputs): how many levels of each factor an output rests on."""
    return boot.outputs.from_subgroups(boot.data.design.units_by_subgroup())
