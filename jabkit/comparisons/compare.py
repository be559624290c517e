"""From the arguments of ``compare`` to a `Comparison`."""

from typing import Any

from jabkit._validation import check_fraction, is_integer, some_of
from jabkit.comparisons.comparison import Comparison
from jabkit.comparisons.overlap import overlap_caveat
from jabkit.comparisons.selection import Selection, select
from jabkit.comparisons.verdicts import Verdicts, differences_of, judge_together
from jabkit.data.labels import find_label
from jabkit.engine import Bootstrap, Settings
from jabkit.exceptions import DegenerateWarning, warn
from jabkit.intervals.caveats import small_sample_caveat
from jabkit.intervals.tails import heavy_tail_caveat
from jabkit.statistics import label_text


def make_comparison(
    boot: Bootstrap,
    settings: Settings,
    reference: Any,
    output: Any,
    among: str | None,
    level: float,
) -> Comparison:
    level = check_fraction("level", level)
    _check_point(boot, output)
    chosen = select(boot.outputs, among, output)
    place = find_reference(chosen.labels, reference)
    of_models = chosen.among == "models"
    each = differences_of(boot, settings, chosen.columns, place, of_models)
    verdicts = judge_together(each, place, level)
    size, statistic = str(boot.design), boot.statistic
    if chosen.sizes is not None and chosen.among != "subgroups":
        size, chosen = f"{chosen.sizes[0]:,} of {size}", chosen._replace(sizes=None)
    quantity = _quantity(chosen, statistic.name, statistic.quantity)
    if unfair := overlap_caveat(each, chosen.labels, verdicts):
        warn(unfair)
    caveats = [
        unfair,
        small_sample_caveat(boot, chosen.columns),
        heavy_tail_caveat(chosen.labels, each.heavy_tailed(), boot.design.noun),
    ]
    return present(verdicts, chosen, place, level, quantity, size, caveats)


def present(
    verdicts: Verdicts,
    chosen: Selection,
    reference: int | None,
    level: float,
    quantity: str,
    size: str,
    caveats: list[str | None],
) -> Comparison:
    return Comparison(
        chosen.labels,
        *verdicts,
        level,
        None if reference is None else chosen.labels[reference],
        f"Comparison of {len(chosen.labels)} {chosen.among} by {quantity}: {size}",
        quantity,
        [*_notes(chosen), *filter(None, caveats)],
        chosen.sizes,
    )


def _check_point(boot: Bootstrap, output: Any) -> None:
    """Curves tie at their first point, so that must not be compared by default."""
    if (curve := boot.statistic.curve) is None or len(curve.points) == 1:
        return
    points = list(
        dict.fromkeys(boot.outputs.parts(n)[-1] for n in boot.outputs.all_names)
    )
    if not any(
        p in points for p in (output if isinstance(output, tuple) else [output])
    ):
        raise ValueError(
            f"Curves are compared at one point, but output={output!r} names none of "
            f"{some_of(points)}. Pass one, or compare a score of the whole curve, such "
            "as 'roc_auc'."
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
        f"reference must be one of {some_of(labels)}; got {reference!r}. To compare "
        "other things, use among=; to pick the metric, output=."
    )


def _quantity(chosen: Selection, name: str, quantity: str) -> str:
    fixed = dict(chosen.fixed)
    unnamed = "value" if name in ("statistic", quantity, *chosen.labels) else name
    what = label_text(fixed.pop("output", unnamed))
    if quantity != "estimate":
        what = quantity if what == "value" else f"{what} ({quantity})"
    where = ", ".join(f"{axis} = {label_text(label)}" for axis, label in fixed.items())
    return f"{what}, for {where}" if where else what


def _notes(chosen: Selection) -> list[str]:
    notes = []
    if chosen.lacking:
        notes.append(f"Left out, as they have no value: {chosen.lacking!r:.200}.")
        warn(f"{notes[0]} Go by the comparison's own labels.", DegenerateWarning)
    if chosen.others:
        notes.append(
            f"Not compared here, but with output=: {some_of(chosen.others, 3)}."
        )
    return notes
