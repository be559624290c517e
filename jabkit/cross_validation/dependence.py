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

# How often independent rows may be taken for rows that are alike within their folds.
_FALSE_ALARMS = 0.05


def by_fold(terms: Array, folds: list[Array], splits: Splits) -> tuple[Array, float]:
    """The variance with folds as the units, over that of `terms`; and its dof.

    It is 0 where the folds differ no more than their units explain.
    """
    unit = rep.divide(terms, rep.norm(terms.reshape(-1, terms.shape[-1])), 0.0)
    ratio, dofs = np.zeros(terms.shape[-1]), []
    for own, labels, units in zip(unit, folds, splits.repeats, strict=True):
        sizes = np.bincount(splits.design.per_row(units) + 1)[1:]
        if len(sizes) < 2:
            return 0 * ratio, np.inf
        shares, sums = sizes / sizes.sum(), sum_by_code(own[: len(labels)], labels)
        ratio += 1 / (1 - shares[: len(sums)]) @ sums**2
        dofs.append(max(1 / (shares @ shares) - 1, 1))
    dof = float(np.mean(dofs))
    return ratio * (ratio * dof > chdtri(dof, _FALSE_ALARMS)), dof
