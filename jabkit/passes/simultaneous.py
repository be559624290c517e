"""The level at which intervals, one for each output, hold together."""

import numpy as np

from jabkit.engine.bootstrap import Bootstrap
from jabkit.inference import replicates as rep
from jabkit.inference.multiplicity import Family


def single_level(boot: Bootstrap, level: float, alternative: str) -> float:
    """The level for each output that gives all of them together `level`."""
    scores = rep.standardize(boot.replicates)
    if alternative == "two-sided":
        scores = np.abs(scores)
    elif alternative == "less":  # an upper bound fails when the estimate is low
        scores = -scores
    sides = 2 if alternative == "two-sided" else 1
    family = Family(boot.standard_error == 0, boot.scheme.dof, sides)
    return 1 - family.single_error(scores.max(axis=1), 1 - level)


def readable_tail(boot: Bootstrap) -> float:
    """The tail that holds 20 replicates. Many intervals at once need far smaller."""
    return min(20 / len(boot.replicates), 0.025)
