"""The exact bootstrap."""

import math

import numpy as np

from jabkit._validation import MAX_RESAMPLES
from jabkit.data import Dataset
from jabkit.engine import Draws, IndexDraws, Plan, Traits
from jabkit.resamplers.base import Resampler, join_strata


class ExhaustiveResampler(Resampler):
    """The exact bootstrap: list all ``n**n`` possible resamples of ``n`` rows.

    The results have no Monte Carlo error, and the estimator's `n_resamples` is ignored.
    The limit is 20 million resamples, which means at most 8 rows or groups. With
    `strata`, the data can be larger, because each stratum is resampled separately.

    See Also
    --------
    CodeResampler : Reduces the Monte Carlo error for up to 100 rows.

    Examples
    --------
    >>> from jabkit import BootstrapSE, ExhaustiveResampler
    >>> boot = BootstrapSE(resampler=ExhaustiveResampler()).fit([1, 1, 3, 3])
    >>> boot.replicates_.shape, round(boot.se_, 12), boot.mc_se_
    ((256,), 0.5, 0.0)
    """

    def _make_plan(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        design = data.design
        sizes = np.bincount(design.stratum_codes)
        digits = float(sizes @ np.log10(sizes))
        if digits > math.log10(MAX_RESAMPLES):
            raise ValueError(
                f"ExhaustiveResampler would need about 1e{digits:.0f} resamples for "
                f"{design.n_units} {design.noun}s; the limit is {MAX_RESAMPLES:,}, "
                f"which is enough for 8 {design.noun}s. Use IIDResampler or "
                "CodeResampler."
            )
        total = math.prod(size**size for size in sizes.tolist())
        plan = _ExhaustivePlan("ExhaustiveResampler", design, total, seed)
        plan.batch_size = max(2**16 // design.n_rows, 1)
        return plan


class _ExhaustivePlan(Plan):
    traits = Traits(exact=True)

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        numbers, parts = np.arange(span.start, span.stop), []
        for n in map(len, self.design.members):
            numbers, number = np.divmod(numbers, n**n)
            parts.append(np.column_stack(np.unravel_index(number, (n,) * n)))
        return IndexDraws(join_strata(parts, self.design), self.design)
