"""How much the dependence between held-out errors adds to a test set's variance.

`terms` has shape (n_repeats, n_terms, n_outputs), as for `variance.errors`. A repeat
has as many terms as its `folds`, which holds the fold of each; zeros follow them.
"""

import numpy as np
from scipy.special import chdtri

from jabkit._typing import Array
from jabkit.cross_validation.splits import Splits
from jabkit.data import replicates as rep
from jabkit.data import sum_by_code
from jabkit.intervals.satterthwaite import long_run_variance

# How often independent rows may be taken for rows that are alike within their folds.
_FALSE_ALARMS = 0.05
# Of n errors in a series, this times n ** (2 / 3) cosines show the long-run variance:
# the rule of Lazarus, Lewis, Stock and Watson (2018).
_WAVES = 0.4


def by_fold(terms: Array, folds: list[Array], splits: Splits) -> tuple[Array, float]:
    """The variance with folds as the units, over that of `terms`; and its dof.

    It is 0 if a repeat has only one fold.
    """
    unit = rep.divide(terms, rep.norm(terms.reshape(-1, terms.shape[-1])), 0.0)
    ratio, dofs = np.zeros(terms.shape[-1]), []
    for own, labels, units in zip(unit, folds, splits.repeats, strict=True):
        sizes = np.bincount(splits.design.per_row(units) + 1)[1:]
        if len(sizes) < 2:
            return 0 * ratio, 1.0
        shares, sums = sizes / sizes.sum(), sum_by_code(own[: len(labels)], labels)
        ratio += 1 / (1 - shares[: len(sums)]) @ sums**2
        dofs.append(max(1 / (shares @ shares) - 1, 1))
    return ratio, float(np.mean(dofs))


def if_folds_differ(
    terms: Array, folds: list[Array], splits: Splits
) -> tuple[Array, float]:
    """`by_fold`, with 0 where the folds differ no more than their units explain."""
    ratio, dof = by_fold(terms, folds, splits)
    return ratio * (ratio * dof > chdtri(dof, _FALSE_ALARMS)), dof


def in_series(terms: Array, folds: list[Array], splits: Splits) -> tuple[Array, Array]:
    """The long-run variance over that of `terms`, but at least 1; and its dof."""
    found = []
    for own, labels, units in zip(terms, folds, splits.repeats, strict=True):
        if len(labels) > 1:
            most = _WAVES * float(np.sum(units >= 0)) ** (2 / 3)
            # Where blocks were left out, there are fewer cosines to choose from.
            n_waves = max(round(min(most, len(labels) / 2)), 2)
            found.append(long_run_variance(own[: len(labels)], n_waves, 1))
    ratio, dof = np.mean(found, axis=0)
    return np.maximum(ratio, 1), dof
