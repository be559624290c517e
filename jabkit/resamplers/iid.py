"""The ordinary bootstrap, m-out-of-n and subsampling."""

from numbers import Real

import numpy as np

from jabkit._parameters import with_init
from jabkit._typing import Array
from jabkit._validation import MAX_VALUES, check_flag, check_integer, is_integer
from jabkit.data import Dataset, SamplingDesign
from jabkit.engine import Draws, IndexDraws, Plan, Traits, refuse
from jabkit.engine.ordinary_plans import ordinary_plan
from jabkit.engine.plan import batch_size_for
from jabkit.resamplers.base import Resampler, join_strata


@with_init
class IIDResampler(Resampler):
    """Draw rows at random: the ordinary bootstrap, m-out-of-n bootstrap or subsampling.

    If `groups` is passed to ``fit``, whole groups are drawn instead of rows.

    Parameters
    ----------
    size : int, float or None, default=None
        The number of rows or groups in each resample: an int is a count, and a float is
        a fraction of the data. None draws as many as the data have.

        With any other size, the standard error, bias and intervals are rescaled to the
        size of the data, on the assumption that the standard error is inversely
        proportional to the square root of the sample size. `replicates_` is not
        rescaled.
    replace : bool, default=True
        Whether to draw with replacement. False gives subsampling, and requires a `size`
        smaller than that of the data.

    See Also
    --------
    BlockResampler : For time series, whose rows are not independent.
    BayesianResampler : Reweights the rows, so that no resample loses a rare class.

    Examples
    --------
    >>> from jabkit import BootstrapSE, IIDResampler
    >>> boot = BootstrapSE(resampler=IIDResampler(size=25), random_state=0)
    >>> len(next(boot.fit(range(100)).resamples())), round(boot.se_)
    (25, 3)
    """

    size: float | None = None
    replace: bool = True

    def _make_plan(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        n = data.design.n_units
        size = self._check_size(n)
        if not check_flag("replace", self.replace) and size >= n:
            raise ValueError(
                f"replace=False needs a size below the {n} {data.design.noun}s, or "
                f"every resample is the same; got size={self.size!r}. Try size=0.5."
            )
        if size == n:
            return ordinary_plan(data.design, n_resamples, seed)
        return _ResizedPlan(data.design, n_resamples, seed, size, self.replace)

    def _check_size(self, n: int) -> int:
        size = self.size
        if size is None:
            return n
        if isinstance(size, Real) and not is_integer(size) and 0 < float(size) <= 1:
            return max(round(float(size) * n), 1)
        return check_integer("size (unless it is a fraction)", size, 1, MAX_VALUES)


class _ResizedPlan(Plan):
    def __init__(
        self,
        design: SamplingDesign,
        n_resamples: int,
        seed: int,
        size: int,
        replace: bool,
    ) -> None:
        super().__init__("IIDResampler(size=...)", design, n_resamples, seed)
        n = design.n_units
        self.replace = replace
        self.batch_size = batch_size_for(max(size, design.n_rows))
        sizes = np.bincount(design.stratum_codes)
        self.draws_per_stratum = _allocate(sizes, size)
        if (sizes * size % n).any():
            self.caution = (
                f"size={size} cannot be divided among the strata in their exact "
                "proportions, so small strata are rescaled wrongly and a statistic "
                "that pools the strata is biased. Use a multiple of "
                f"{n // np.gcd.reduce(sizes)}, or leave out size or strata."
            )
        # Without replacement the finite-population factor shrinks the spread.
        self.scale = float(np.sqrt(size / (n if replace else n - size)))
        reason = "its resamples differ in size from the data"
        refusals = refuse(reason, "bca", "studentized", "iteration")
        if not replace:
            refusals |= refuse("it draws without replacement", "denoising")
        self.traits = Traits(refusals, repeats=replace)

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        parts = [
            self._draw(rng, len(members), size, len(span))
            for members, size in zip(
                self.design.members, self.draws_per_stratum, strict=True
            )
        ]
        return IndexDraws(join_strata(parts, self.design), self.design)

    def _draw(self, rng: np.random.Generator, n: int, size: int, count: int) -> Array:
        if self.replace:
            return rng.integers(n, size=(count, size))
        return np.array([rng.choice(n, size, replace=False) for _ in range(count)])


def _allocate(sizes: Array, total: int) -> Array:
    """Share `total` draws among the strata in proportion, by largest remainder."""
    shares, remainders = np.divmod(sizes * total, sizes.sum())
    shares[np.argsort(-remainders, kind="stable")[: total - shares.sum()]] += 1
    if not shares.all():
        raise ValueError(
            f"size={total} leaves no draw for a stratum of size "
            f"{sizes[shares.argmin()]}. Use a larger size, or merge small strata."
        )
    return shares
