"""Replay of resamples that were drawn elsewhere."""

from typing import Any

import numpy as np

from jabkit._parameters import with_init
from jabkit._typing import Array
from jabkit.data import Dataset
from jabkit.engine import Plan, Traits, refuse
from jabkit.engine.plan import ListedPlan
from jabkit.resamplers.base import Resampler


@with_init
class FixedResampler(Resampler):
    """Use bootstrap resamples that were drawn elsewhere, such as in R or SciPy.

    The resamples are assumed to come from the ordinary bootstrap.

    Parameters
    ----------
    indices : array-like of shape (n_resamples, n)
        The rows in each resample, numbered from 0, so subtract 1 from indices that come
        from R. If `groups` is passed to ``fit``, these are positions in the sorted list
        of groups. The estimator's `n_resamples` is ignored.

    Examples
    --------
    >>> from jabkit import BootstrapSE, FixedResampler
    >>> resampler = FixedResampler([[0, 0, 1], [1, 2, 2], [0, 1, 2]])
    >>> BootstrapSE(resampler=resampler).fit([3, 6, 9]).replicates_
    array([4., 8., 6.])
    """

    indices: Any

    def _make_plan(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        indices, design = np.asarray(self.indices), data.design
        n = design.n_units
        if (
            indices.shape[1:] != (n,)
            or len(indices) < 2
            or indices.dtype.kind not in "iu"
        ):
            raise ValueError(
                f"indices must be integers of shape (n_resamples, {n}), a column per "
                f"{design.noun} and at least 2 resamples; got shape {indices.shape} "
                f"and dtype {indices.dtype}."
            )
        if indices.min() < 0 or indices.max() >= n:
            raise ValueError(
                f"indices must run from 0 to {n - 1}, got {indices.min()} to "
                f"{indices.max()}. Subtract 1 from indices that come from R."
            )
        if design.strata is not None:
            _check_strata(indices, design.strata)
        return _FixedPlan.of("FixedResampler", design, indices, seed)


def _check_strata(indices: Array, strata: Array) -> None:
    sizes = np.bincount(strata)
    for number, resample in enumerate(indices):
        if not np.array_equal(np.bincount(strata[resample]), sizes):
            raise ValueError(
                f"Resample {number} of indices changes the sizes of the strata. Pass "
                "stratified resamples, or leave strata out."
            )


class _FixedPlan(ListedPlan):
    traits = Traits(
        refusals=refuse("it cannot draw new resamples", "nesting", "iteration")
    )
