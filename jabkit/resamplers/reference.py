"""Reference sets for tests: what the data could have been under a null hypothesis."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice, product
from typing import Any

import numpy as np
from scipy.special import gammaln

from jabkit._typing import Array
from jabkit.data import Dataset, SamplingDesign, as_floats
from jabkit.engine import Draws, Plan, Traits, refuse
from jabkit.engine.draws import ShuffleDraws, SignDraws
from jabkit.engine.plan import USES
from jabkit.resamplers.base import Resampler, join_strata

_SAMPLED = Traits(
    refuse(
        "it simulates a null hypothesis, not the sampling error of an estimate", *USES
    ),
    null=True,
    centered=False,
    redraws="response",
    repeats=False,
)
_ENUMERATED = replace(_SAMPLED, exact=True)


class PermutationResampler(Resampler):
    """A permutation test: shuffle `y` to break its association with `X`.

    The replicates show the distribution of the statistic under the null hypothesis of
    no association. The estimator's ``p_value()`` is therefore the permutation test, and
    there is no confidence interval or bias. If the number of distinct pairings of `X`
    and `y` is at most `n_resamples`, each is used once and the test is exact.

    If there is no `y`, the rows of `X` are shuffled. With `strata`, rows are shuffled
    within each stratum. The estimator's ``resamples()`` yields the order of the
    shuffled rows.

    For a `ScoreDifference`, the two models' predictions are instead swapped at random
    for each row or group, and ``resamples()`` yields -1 where they were swapped.

    See Also
    --------
    SignFlipResampler : The randomisation test for one sample or paired differences.

    Examples
    --------
    >>> from jabkit import BootstrapSE, PermutationResampler
    >>> test = BootstrapSE("pearson", resampler=PermutationResampler())
    >>> test.fit([0, 0, 0, 1, 1, 1], [1, 2, 3, 7, 8, 9]).p_value()
    0.1
    """

    _reads_data = True

    def _make_plan(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        design, sample = data.design, data.sample
        self._reject("groups", design.groups, "rows of a group are not exchangeable")
        if design.subgroups is not None:  # each is tested within itself
            pairs = design.stratum_codes * design.n_rows + design.subgroups.codes
            design = replace(design, strata=np.unique(pairs, return_inverse=True)[1])
        # Swapping equal values of y changes nothing; nor, if the statistic ignores
        # the order of the rows, does swapping y between equal rows of X.
        sides = [(_codes(sample.X if sample.y is None else sample.y, design), False)]
        if sample.y is not None and sample.sample_weight is None:
            sides.append((_codes(sample.X, design), True))
        codes, of_X = min(sides, key=lambda side: _log_count(side[0], design))
        log_count = _log_count(codes, design)
        if 0.5 < log_count < math.log(n_resamples + 0.5):
            return _ArrangementPlan(
                design, round(math.exp(log_count)), seed, codes, of_X
            )
        return PermutationPlan("PermutationResampler", design, n_resamples, seed)


class SignFlipResampler(Resampler):
    """A sign-flip test for one sample or paired differences: give them random signs.

    The replicates show the distribution of the statistic under the null hypothesis that
    the data are symmetric about 0. The estimator's ``p_value()`` is therefore the
    one-sample randomisation test. For a paired test, pass the differences.

    The signs are applied to `y`, or to `X` if there is no `y`. All the rows of a group
    get the same sign. If ``2**n`` is at most `n_resamples`, for ``n`` rows or groups,
    each pattern of signs is used once and the test is exact. The estimator's
    ``resamples()`` yields the signs.

    See Also
    --------
    PermutationResampler : The randomisation test of association between two variables.

    Examples
    --------
    >>> from jabkit import BootstrapSE, SignFlipResampler
    >>> test = BootstrapSE("mean", resampler=SignFlipResampler())
    >>> test.fit([0.4, 1.1, 0.7, 2.0, 0.9]).p_value()
    0.0625
    """

    _reads_data = True

    def _make_plan(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        name = "X" if data.sample.y is None else "y"
        as_floats(getattr(data.sample, name), name, "SignFlipResampler")
        n = data.design.n_units
        exact = n < n_resamples.bit_length()
        count = 2**n if exact else n_resamples
        plan = _SignPlan("SignFlipResampler", data.design, count, seed)
        plan.traits = _ENUMERATED if exact else _SAMPLED
        return plan


class ResponseOnly(Plan):
    """A scheme that draws rows, applied to the response while `X` stays fixed."""

    def __init__(self, rows: Plan) -> None:
        super().__init__(rows.name, rows.design, rows.n_resamples, rows.seed)
        self.rows = rows
        self.traits = replace(rows.traits, redraws="response")

    def batches(self, span: range | None = None) -> Iterator[tuple[range, Draws]]:
        for batch, draws in self.rows.batches(span):
            yield batch, ShuffleDraws(draws.values, self.design)


class _SignPlan(Plan):
    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        n = self.design.n_units
        if self.traits.exact:
            bits = np.arange(span.start, span.stop)[:, np.newaxis] >> np.arange(n) & 1
        else:
            bits = rng.integers(2, size=(len(span), n))
        return SignDraws(self.design.per_row(1.0 - 2 * bits), self.design)


class PermutationPlan(Plan):
    traits = _SAMPLED

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        parts = [
            rng.permuted(np.tile(np.arange(len(members)), (len(span), 1)), axis=1)
            for members in self.design.members
        ]
        return ShuffleDraws(join_strata(parts, self.design), self.design)


class _ArrangementPlan(Plan):
    """Every distinct arrangement of `codes` within the strata."""

    traits = _ENUMERATED

    def __init__(
        self, design: SamplingDesign, count: int, seed: int, codes: Array, of_X: bool
    ) -> None:
        super().__init__("PermutationResampler", design, count, seed)
        self.codes = codes
        self.of_X = of_X

    def batches(self, span: range | None = None) -> Iterator[tuple[range, Draws]]:
        span = range(self.n_resamples) if span is None else span
        orders = islice(self._orders(), span.start, span.stop)
        for start in range(0, len(span), self.batch_size):
            values = np.array(list(islice(orders, self.batch_size)))
            yield span[start : start + len(values)], ShuffleDraws(values, self.design)

    def _orders(self) -> Iterator[Array]:
        # Common codes go last: they take whatever places are left.
        ranked, choices = [], []
        for members in self.design.members:
            sizes = np.bincount(self.codes[members])
            ranked.append(
                members[np.lexsort((self.codes[members], sizes[self.codes[members]]))]
            )
            choices.append(_placements(members.tolist(), sorted(sizes[sizes > 0])))
        home = np.concatenate(ranked)
        for placement in product(*choices) if len(choices) > 1 else zip(choices[0]):
            order, placed = np.empty_like(home), np.concatenate(placement)
            if self.of_X:
                order[home] = placed
            else:
                order[placed] = home
            yield order


def _placements(free: list[int], sizes: list[int]) -> Iterator[list[int]]:
    """Every split of `free` into sets of the given sizes, written end to end."""
    if len(sizes) == 1:
        yield free
        return
    for chosen in combinations(free, sizes[0]):
        rest = sorted(set(free).difference(chosen))
        for tail in _placements(rest, sizes[1:]):
            yield [*chosen, *tail]


def _codes(data: Any, design: SamplingDesign) -> Array:
    """Equal codes for equal rows, where that is cheap to tell."""
    shape = getattr(data, "shape", (design.n_rows,))
    if math.prod(shape) == design.n_rows:
        with suppress(TypeError, ValueError):  # not sortable, or not one value a row
            values = np.asarray(data, dtype=object if isinstance(data, list) else None)
            return np.unique(values.reshape(design.n_rows), return_inverse=True)[1]
    return np.arange(design.n_rows)


def _log_count(codes: Array, design: SamplingDesign) -> float:
    return sum(
        gammaln(len(members) + 1) - gammaln(np.bincount(codes[members]) + 1).sum()
        for members in design.members
    )
