"""Subgroups that were measured on nearly the same groups, but not quite.

In a long table, a model that skipped the hard questions has an unfair lead. No interval
shows that, as each estimate is right for the questions that it has.
"""

from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.comparisons.differences import Differences
from jabkit.comparisons.verdicts import Verdicts
from jabkit.data import SamplingDesign, take
from jabkit.engine.leave_out import SubsetPlan
from jabkit.statistics import quoted

# Only so many of the pairs whose difference moves most are checked for being regular.
_MOST_CHECKED = 100


def overlap_caveat(
    each: Differences, labels: list[Any], verdicts: Verdicts
) -> str | None:
    """What to say, if a pair would fare otherwise on just the groups that both have."""
    design = each.boot.design
    if design.groups is None or each.infos[0].rows is each.infos[1].rows:
        return None
    found = (_caveat(each, own, labels, verdicts) for own in design.groupings())
    return next(filter(None, found), None)


def _caveat(
    each: Differences, grouping: SamplingDesign, labels: list[Any], verdicts: Verdicts
) -> str | None:
    assert grouping.groups is not None
    groups, (a, b) = grouping.groups, each.pairs
    # Shape (n_subgroups, n_groups).
    freq, n_groups = each.boot.design.frequencies, grouping.n_units
    rows: list[Any] = [info.rows for info in each.infos]
    sizes = np.array(
        [np.bincount(groups[own], take(freq, own), n_groups) for own in rows],
        np.float32,
    )
    present = np.sign(sizes)
    shared, own = (present @ present.T)[a, b], present.sum(axis=1)
    partly = (shared < np.maximum(own[a], own[b])) & (
        2 * shared >= np.minimum(own[a], own[b])
    )
    if not partly.any():
        return None

    on_groups_of = _values_on(each, groups, present > 0)
    now, fair = verdicts.difference[a, b], on_groups_of[b, a] - on_groups_of[a, b]
    half, moved = (verdicts.high - verdicts.low)[a, b] / 2, np.abs(fair - now)
    verdict, fair_verdict = (np.sign(x) * (np.abs(x) > half) for x in (now, fair))
    matters = partly & (
        (moved > half) | ((verdict != fair_verdict) & (moved > each.se))
    )
    for k in np.argsort(-np.where(matters, moved, 0))[
        : min(matters.sum(), _MOST_CHECKED)
    ]:
        if _is_regular(sizes[a[k]], sizes[b[k]]):
            first, second = quoted(labels[a[k]]), quoted(labels[b[k]])
            return (
                f"{first} and {second} were not measured on the same groups: they have "
                f"{own[a[k]]:,.0f} and {own[b[k]]:,.0f} groups, and share "
                f"{shared[k]:,.0f}. Their difference is {now[k]:.3g}, but "
                f"{fair[k]:.3g} on the shared groups. Fit again on the groups that all "
                "items share, or give the missing groups a value, such as 0 for a "
                "skipped question."
            )
    return None


def _values_on(each: Differences, groups: Array, present: Array) -> Array:
    """Shape (k, k): on the groups of each subgroup, the value of every subgroup."""
    boot = each.boot
    patterns, which = np.unique(
        np.packbits(present, axis=1), axis=0, return_inverse=True
    )
    of_unit = np.empty(boot.design.n_units, np.intp)
    of_unit[boot.design.groups] = groups
    masks = np.unpackbits(patterns, axis=1).view(bool)[:, of_unit]
    values, _ = boot.evaluator.replicate(
        SubsetPlan(boot.design, masks), each.settings.lenient()
    )
    return values[:, each.columns][which.ravel()]


def _is_regular(first: Array, second: Array) -> bool:
    """Whether most shared groups hold the two's rows in one proportion, as by design.

    People who are merely spread over sites do not, and were never meant to match.
    """
    both = first * second > 0
    counts = np.unique(first[both] / second[both], return_counts=True)[1]
    return 2 * counts.max() > counts.sum()
