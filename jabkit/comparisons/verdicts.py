"""All the differences between some outputs, judged together."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.comparisons.differences import Differences
from jabkit.comparisons.pairs import Pairs, rank_range, through_reference
from jabkit.engine import Bootstrap, Settings
from jabkit.intervals import ConfidenceInterval, Limits
from jabkit.intervals.simultaneous import MaxT, normal_deviations

MAX_COMPARED = 1000


class Verdicts(NamedTuple):
    """The fields of a `Comparison` that are numbers."""

    estimate: Array
    difference: Array
    low: Array
    high: Array
    p_value: Array
    rank_low: Array
    rank_high: Array
    gap: ConfidenceInterval
    p_equal: float


def differences_of(
    boot: Bootstrap,
    settings: Settings,
    columns: Array,
    reference: int | None,
    one_metric: bool,
) -> Differences:
    """`reference` is a position among `columns`."""
    _check(boot, columns)
    pairs = Pairs.of(boot.estimate[columns], reference)
    return Differences(boot, settings, columns, pairs, one_metric)


def judge_together(each: Differences, reference: int | None, level: float) -> Verdicts:
    boot, pairs, estimate = each.boot, each.pairs, each.boot.estimate[each.columns]
    limits, deviations = each.limits(), normal_deviations(boot, each.terms)

    def scores(order: Array) -> Iterable[Array]:
        return pairs.take(order).scores(deviations, each.sd[order])

    max_t = MaxT(each.sd == 0, boot.scheme.dof)
    return judge(estimate, pairs, limits, reference, level, (max_t, scores))


def judge(
    estimate: Array,
    pairs: Pairs,
    limits: Limits,
    reference: int | None,
    level: float,
    overlap: tuple[MaxT, Callable[[Array], Iterable[Array]]] | None = None,
) -> Verdicts:
    """`limits` are each pair's own. Without their `overlap`, the allowance is Holm's.

    That is their `MaxT`, and what gives the scores of the pairs in a given order.
    """
    size, n_pairs = len(estimate), len(pairs.first)
    single = limits.p_value(np.zeros(n_pairs), "two-sided")
    order = np.argsort(-single)
    max_t = overlap[0] if overlap else MaxT(np.ones(n_pairs, bool), np.inf)
    scores = overlap[1](order) if overlap else np.zeros((n_pairs, 1))
    adjusted, largest = max_t.step_down(single, order, scores)
    error = max_t.single_error(largest, 1 - level)
    least, most = limits.interval(1 - error, "two-sided")

    low, high = pairs.matrix(least, -most, 0, size), pairs.matrix(most, -least, 0, size)
    p_value = pairs.matrix(adjusted, adjusted, 1, size)
    difference = np.subtract.outer(estimate, estimate)
    spans = (
        (low, high) if reference is None else through_reference(low, high, reference)
    )
    above = ((p_value < 1 - level) & (difference > 0)) | (spans[0] > 0)
    gap = ConfidenceInterval(*(float(side.max()) for side in spans))
    ranks, p_equal = rank_range(above), float(adjusted.min())
    return Verdicts(estimate, difference, low, high, p_value, *ranks, gap, p_equal)


def _check(boot: Bootstrap, columns: Array) -> None:
    boot.scheme.check_use("interval")
    if len(columns) > MAX_COMPARED:
        raise ValueError(
            f"compare takes up to {MAX_COMPARED:,} things, got {len(columns):,}. Fit "
            "fewer models, or merge subgroups."
        )
    if boot.infinities is not None and boot.infinities[:, columns].any():
        raise ValueError(
            "compare needs finite replicates, but some are infinite. Use a bounded "
            "statistic, such as a share in place of a ratio."
        )
