"""Resampling codes: designs that are balanced in pairs of rows too."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jabkit._random import Stream, generator
from jabkit._typing import Array
from jabkit.data import Dataset, SamplingDesign
from jabkit.engine import Plan, block_edges
from jabkit.engine.draws import count_units
from jabkit.engine.plan import ListedPlan
from jabkit.resamplers.balanced import deal
from jabkit.resamplers.base import Resampler, join_strata

MAX_UNITS = 100
MAX_DRAWS = 500_000
_CANDIDATES = 1000


class CodeResampler(Resampler):
    """A bootstrap that is balanced over rows and, approximately, over pairs of rows.

    Such a set of resamples is called a resampling code. For a smooth statistic of few
    rows, it reduces the Monte Carlo error of both the standard error and the bias. It
    is most useful when each call of the statistic is slow.

    Starting from a balanced bootstrap, rows are swapped between resamples until the
    covariance of the rows' counts is close to its theoretical (multinomial) value. This
    is done in a few independent blocks of resamples, and the Monte Carlo errors are
    estimated from the variation between the blocks.

    The data may have at most 100 rows or groups. For ``n`` of them, `n_resamples` must
    be between ``2 * n`` and ``500_000 / n``.

    See Also
    --------
    BalancedResampler : Balances only single rows, but works for larger data.
    ExhaustiveResampler : Has no Monte Carlo error at all, for up to 8 rows.

    Examples
    --------
    >>> import numpy as np
    >>> from jabkit import BootstrapSE, CodeResampler
    >>> x = np.arange(10.0)
    >>> boot = BootstrapSE(resampler=CodeResampler(), n_resamples=256, random_state=0)
    >>> bool(abs(boot.fit(x).se_ / (x.std() / 10**0.5) - 1) < 0.02)
    True
    """

    def _make_plan(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        n, noun = data.design.n_units, data.design.noun
        if n > MAX_UNITS:
            raise ValueError(
                f"CodeResampler has a limit of {MAX_UNITS} {noun}s, got {n}. Use "
                "BalancedResampler, or IIDResampler with more resamples."
            )
        if not 2 * n <= n_resamples <= MAX_DRAWS // n:
            raise ValueError(
                f"For {n} {noun}s, CodeResampler's limits on n_resamples are {2 * n} "
                f"and {MAX_DRAWS // n:,}; got {n_resamples:,}. Use a value between "
                "them, or BalancedResampler."
            )
        return _CodePlan(data.design, n_resamples, seed)


class _CodePlan(ListedPlan):
    blocks: Array
    # The counts have the multinomial's covariance with divisor n_resamples.
    ddof = 0

    def __init__(self, design: SamplingDesign, n_resamples: int, seed: int) -> None:
        super().__init__("CodeResampler", design, n_resamples, seed)
        n_blocks = min(max(n_resamples // max(2 * design.n_units, 50), 2), 10)
        self.blocks = block_edges(n_resamples, n_blocks)

    def prepare(self, learnt: Mapping[str, Any]) -> None:
        rng = generator(self.seed, Stream.DESIGN)
        sizes = np.diff(self.blocks).tolist()
        self.indices = np.vstack([_make_code(self.design, size, rng) for size in sizes])


def _make_code(design: SamplingDesign, count: int, rng: np.random.Generator) -> Array:
    """Improve a balanced design by the best of many random swaps, until none helps."""
    n, strata = design.n_units, design.stratum_codes
    urns = [np.full(len(members), count) for members in design.members]
    indices = join_strata([deal(urn, count, rng) for urn in urns], design)
    counts = count_units(indices, n) - 1.0
    same = strata[:, np.newaxis] == strata
    # On a binary grid all sums are exact, so every machine builds the same code.
    wanted = np.round(64 * count * (np.eye(n) - same / same.sum(axis=1))) / 64
    error = counts.T @ counts - wanted
    misses = 0
    while misses < 10:
        p, q = rng.integers(count, size=(2, _CANDIDATES))
        s, t = rng.integers(n, size=(2, _CANDIDATES))
        i, j = indices[p, s], indices[q, t]
        change = np.where(same[i, j] & (p != q), _change(counts, error, p, q, i, j), 0)
        best = change.argmin()
        if change[best] >= 0:
            misses += 1
            continue
        pair, i, j = [p[best], q[best]], i[best], j[best]
        indices[pair, [s[best], t[best]]] = j, i
        error -= counts[pair].T @ counts[pair]
        counts[pair, i] += -1, 1
        counts[pair, j] += 1, -1
        error += counts[pair].T @ counts[pair]
        misses = 0
    return indices


def _change(
    counts: Array, error: Array, p: Array, q: Array, i: Array, j: Array
) -> Array:
    """A quarter of the change in the squared error if p gives up i for q's j.

    With u = e_j - e_i and d = counts[p] - counts[q] + u, the error gains ud' + du'.
    A penalty holds the trace at 0: it is what would bias the standard error.
    """
    gap = counts[p] - counts[q]
    rows = np.arange(len(p))
    along = gap[rows, j] - gap[rows, i] + 2
    length = np.einsum("ij,ij->i", gap, gap) + 2 * along - 2
    pull = np.einsum("ij,ij->i", gap, error[j] - error[i])
    pull += error[i, i] + error[j, j] - 2 * error[i, j]
    change = pull + length + along**2 / 2 + along * (np.trace(error) + along) / 4
    return np.where(i == j, 0, change)
