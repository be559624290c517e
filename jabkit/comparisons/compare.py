"""From the arguments of ``compare`` to a `Comparison`."""

from typing import Any

from jabkit._validation import is_integer, some_of
from jabkit.comparisons.comparison import Comparison
from jabkit.comparisons.lift import lifts
from jabkit.comparisons.selection import Selection
from jabkit.comparisons.verdicts import Contrasts, judge
from jabkit.data.labels import find_label
from jabkit.exceptions import DegenerateWarning, warn
from jabkit.intervals import ConfidenceInterval
from jabkit.statistics import listed


def make_comparison(
    contrasts: Contrasts,
    chosen: Selection,
    reference: int | None,
    level: float,
    greater_is_better: bool | None,
    relative: bool,
) -> Comparison:
    size, sizes = contrasts.size, chosen.sizes
    if sizes is not None and chosen.among != "subgroups":
        size, sizes = f"{sizes[0]:,} of {size}", None
    verdicts, strict = judge(contrasts, sizes, reference, level)
    cautions = [*filter(None, contrasts.cautions(verdicts)), *_left_out(chosen)]
    if relative:
        own = contrasts.own.interval(strict, "two-sided")
        lift, low, high = lifts(verdicts.estimate, own, (verdicts.low, verdicts.high))
        verdicts = verdicts._replace(difference=lift, low=low, high=high)
    if greater_is_better is None and len(set(contrasts.directions)) == 1:
        greater_is_better = {1: True, -1: False}.get(contrasts.directions[0])
    quantity = contrasts.quantity
    # Labels such as "yes" and "no" mean nothing without the name of their column.
    is_named = chosen.by not in ([], ["subgroup"])
    by = f" ({', '.join(map(str, chosen.by))})" * is_named
    others = (
        f"To compare by another output, pass it as output=: {listed(chosen.others)}."
    )
    return Comparison(
        chosen.labels,
        *verdicts,
        level,
        None if reference is None else chosen.labels[reference],
        f"Comparison of {len(chosen.labels)} {chosen.among}{by} by {quantity}: {size}",
        quantity,
        [others] * bool(chosen.others) + cautions,
        sizes,
        greater_is_better,
        relative,
        ConfidenceInterval(*contrasts.own.interval(level, "two-sided")),
        cautions,
    )


def find_reference(labels: list[Any], reference: Any) -> int | None:
    """The place of a label. A position will do, unless the labels are numbers too."""
    if reference is None:
        return None
    if (place := find_label(labels, reference)) is not None:
        return place
    is_text = all(isinstance(label, str) for label in labels)
    if is_text and is_integer(reference) and 0 <= reference < len(labels):
        return int(reference)
    raise ValueError(
        f"reference must be one of {some_of(labels)}; got {reference!r}. Use among= to "
        "choose whether subgroups, models or outputs are compared, and output= to "
        "choose the metric."
    )


def _left_out(chosen: Selection) -> list[str]:
    if not chosen.lacking:
        return []
    note = (
        "Left out of the comparison because they have no value: "
        f"{listed(chosen.lacking, 8)}."
    )
    warn(
        f"{note} Use the comparison's labels attribute to see which items remain.",
        DegenerateWarning,
    )
    return [note]
