"""Which outputs a comparison is among: one axis, at one place on the others."""

from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit._validation import check_option, is_integer, some_of
from jabkit.data import as_label
from jabkit.statistics import Outputs, label_text
from jabkit.statistics.outputs import has_parts, repeated_names

MAX_COMPARED = 1000
_HOW_TO_HAVE = {
    "subgroups": "Pass by= to fit.",
    "models": "Pass a Leaderboard as the statistic.",
}


class Selection(NamedTuple):
    """The things to compare.

    Attributes
    ----------
    among : str
    by : list
        The names of the columns that define the subgroups, if those are compared.
    labels : list
    columns : ndarray
        Their positions among the live outputs.
    lacking : list
        The labels that are left out, as they have no value.
    fixed : dict
        For each other axis, the label at which it is held.
    others : list
        The other places at which those could be held.
    sizes : ndarray or None
        The rows behind each, if there are subgroups.
    """

    among: str
    by: list[Any]
    labels: list[Any]
    columns: Array
    lacking: list[Any]
    fixed: dict[Any, Any]
    others: list[Any]
    sizes: Array | None


def select(outputs: Outputs, among: str | None, output: Any) -> Selection:
    axes, cut = outputs.all_axes, len(outputs.subgroup_axes)
    places = {
        "subgroups": range(cut),
        "models": range(cut, len(axes) - 1),
        "outputs": range(len(axes) - 1, len(axes)),
    }
    among = next(key for key in places if places[key]) if among is None else among
    varied = places[check_option("among", among, places)]
    if not varied:
        raise ValueError(
            f"among={among!r}, but this fit has no {among}. {_HOW_TO_HAVE[among]}"
        )
    names = list(map(outputs.parts, outputs.all_names))
    rests = [name[: varied.start] + name[varied.stop :] for name in names]
    choices = list(dict.fromkeys(rests))
    rest = _choose(choices, output)
    chosen = [j for j, own in enumerate(rests) if own == rest]
    if among != "outputs" and (repeated := repeated_names(names[j] for j in chosen)):
        raise ValueError(
            f"Several outputs have the name {repeated[0][-1]!r}, so it is not clear "
            f"which one to compare the {among} by. Give each column of X a name of its "
            "own."
        )
    live = np.ones(len(names), bool) if outputs.grid is None else outputs.grid.live
    labels = {j: _label(names[j][varied.start : varied.stop]) for j in chosen}
    kept = [j for j in chosen if live[j]]
    if len(kept) < 2:
        raise ValueError(
            f"compare needs two or more {among} with a value, got "
            f"{[labels[j] for j in kept]!r}. Pass by= to fit, use a Leaderboard as the "
            "statistic, or give X one column for each item; or pick another output."
        )
    if len(kept) > MAX_COMPARED:
        raise ValueError(
            f"compare takes up to {MAX_COMPARED:,} items, got {len(kept):,}. Fit fewer "
            "models, or merge subgroups."
        )
    return Selection(
        among,
        axes[:cut] if among == "subgroups" else [],
        [labels[j] for j in kept],
        (np.cumsum(live) - 1)[kept],
        [labels[j] for j in chosen if not live[j]],
        dict(zip(axes[: varied.start] + axes[varied.stop :], rest, strict=True)),
        [_label(own) for own in choices if own != rest],
        outputs.grid.sizes[kept] if outputs.grid and cut else None,
    )


def quantity_of(chosen: Selection, name: str, quantity: str) -> str:
    """What is compared, in words. `name` and `quantity` are a `Statistic`'s."""
    fixed = dict(chosen.fixed)
    unnamed = "value" if name in ("statistic", quantity, *chosen.labels) else name
    what = label_text(fixed.pop("output", unnamed))
    if quantity != "estimate":
        what = quantity if what == "value" else f"{what} ({quantity})"
    where = ", ".join(f"{axis} = {label_text(label)}" for axis, label in fixed.items())
    return f"{what}, for {where}" if where else what


def check_point(outputs: Outputs, output: Any) -> None:
    """Curves tie at their first point, so that must not be compared by default."""
    points = list(dict.fromkeys(outputs.parts(n)[-1] for n in outputs.all_names))
    asked = output if isinstance(output, tuple) else [output]
    if not any(part in points for part in asked):
        raise ValueError(
            f"Curves are compared at one point, but output={output!r} is not one of "
            f"the points {some_of(points)}. Pass one of them, or compare a score of "
            "the whole curve, such as 'roc_auc'."
        )


def _label(parts: tuple[Any, ...]) -> Any:
    return parts[0] if len(parts) == 1 else parts


def _choose(choices: list[tuple[Any, ...]], output: Any) -> tuple[Any, ...]:
    if output is None:
        return choices[0]
    if choices == [()]:
        raise ValueError(
            f"output={output!r} picks a metric, but here the outputs themselves are "
            "compared. Leave output out, or pass that value as reference."
        )
    for parts in choices:
        if as_label(_label(parts)) == as_label(output) or has_parts(parts, output):
            return parts
    if is_integer(output) and 0 <= output < len(choices):
        return choices[output]
    raise ValueError(
        f"output must be one of {some_of(list(map(_label, choices)))}, a part of one "
        f"of these labels, or a position in this list; got {output!r}."
    )
