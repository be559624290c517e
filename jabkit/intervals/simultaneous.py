"""The level at which intervals, one for each output, hold together."""

import numpy as np

from jabkit._random import Stream, generator
from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.engine.bootstrap import Bootstrap
from jabkit.intervals.multiplicity import MaxT, as_normal


def single_level(boot: Bootstrap, level: float, alternative: str) -> float:
    """The level for each output that gives all of them together `level`."""
    terms = rep.terms(boot.replicates)
    scores = normal_deviations(boot, rep.divide(terms, rep.norm(terms), 0.0))
    sides = 2 if alternative == "two-sided" else 1
    scores = np.abs(scores) if sides == 2 else scores
    # A flat stretch of a curve is one point with its neighbours, not many apart.
    alone = np.array([info.own_interval is None for info in boot.infos])
    max_t = MaxT(alone & (boot.standard_error == 0), boot.scheme.dof, sides)
    return 1 - max_t.single_error(scores.max(axis=1), 1 - level)


def normal_deviations(boot: Bootstrap, terms: Array) -> Array:
    return as_normal(terms, generator(boot.seed, Stream.SUBSET))


def readable_tail(boot: Bootstrap) -> float:
    """The tail that holds 20 replicates. Many intervals at once need far smaller."""
    return min(20 / len(boot.replicates), 0.025)
