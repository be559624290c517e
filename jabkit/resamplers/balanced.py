"""The balanced bootstrap of Davison, Hinkley and Schechtman."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from jabkit._random import Stream, generator
from jabkit._typing import Array
from jabkit._validation import check_integer
from jabkit.data import Dataset, SamplingDesign
from jabkit.engine import Draws, IndexDraws, Plan, block_edges
from jabkit.engine.plan import overlap
from jabkit.resamplers.base import Resampler, join_strata

# NumPy's multivariate hypergeometric sampler takes urns below 10**9.
_MAX_URN = 5 * 10**8


class BalancedResampler(Resampler):
    """The balanced bootstrap: every row is drawn equally often over all resamples.

    Balancing reduces the Monte Carlo error of the estimated bias, by removing the part
    that comes from the linear approximation of the statistic. It does little for the
    Monte Carlo error of the standard error.

    The resamples are generated in a few independent blocks, each of them balanced. The
    Monte Carlo errors, such as `mc_se_`, are estimated from the variation between the
    blocks.

    See Also
    --------
    CodeResampler : Also reduces the Monte Carlo error of the standard error.
    IIDResampler : The ordinary bootstrap.

    Examples
    --------
    >>> import numpy as np
    >>> from jabkit import BalancedResampler, BootstrapSE
    >>> boot = BootstrapSE(resampler=BalancedResampler(), n_resamples=100)
    >>> np.bincount(np.concatenate(list(boot.fit([2, 7, 1, 8]).resamples())))
    array([100, 100, 100, 100])
    """

    def _make_plan(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        check_integer("n_resamples, with BalancedResampler,", n_resamples, 4)
        return _BalancedPlan(data.design, n_resamples, seed)


def deal(urn: Array, count: int, rng: np.random.Generator) -> Array:
    """Shuffle ``urn[i]`` copies of each i into `count` resamples."""
    return rng.permutation(np.repeat(np.arange(len(urn)), urn)).reshape(count, -1)


class _BalancedPlan(Plan):
    blocks: Array

    def __init__(self, design: SamplingDesign, n_resamples: int, seed: int) -> None:
        super().__init__("BalancedResampler", design, n_resamples, seed)
        n_blocks = max(
            2, min(n_resamples // 50, 10), design.n_units * n_resamples // _MAX_URN + 1
        )
        self.blocks = block_edges(n_resamples, n_blocks)
        self.batch_size = max(2**20 // design.n_rows, 1)

    @property
    def ddof(self) -> int:
        # Balance fixes the mean of the linear part once in every block.
        return len(self.blocks) - 1

    def batches(self, span: range | None = None) -> Iterator[tuple[range, Draws]]:
        span = range(self.n_resamples) if span is None else span
        for start, stop in pairwise(self.blocks.tolist()):
            urns = [np.full(len(m), stop - start) for m in self.design.members]
            yield from self._split(urns, range(start, stop), span)

    def _split(
        self, urns: list[Array], node: range, span: range
    ) -> Iterator[tuple[range, Draws]]:
        """Halve the urns until their contents fit in memory; this is a full shuffle."""
        if node.stop <= span.start or node.start >= span.stop:
            return
        rng = generator(self.seed, Stream.DRAWS, node.start, node.stop)
        if len(node) <= self.batch_size:
            indices = join_strata(
                [deal(urn, len(node), rng) for urn in urns], self.design
            )
            yield overlap(span, node, IndexDraws(indices, self.design))
            return
        half = len(node) // 2
        left = [rng.multivariate_hypergeometric(urn, half * len(urn)) for urn in urns]
        yield from self._split(left, node[:half], span)
        right = [urn - taken for urn, taken in zip(urns, left, strict=True)]
        yield from self._split(right, node[half:], span)
