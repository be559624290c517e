"""Which outputs share an Axes, going by their names and their scales."""

import math
from typing import Any

import numpy as np
from sklearn import metrics

from jabkit._typing import Array
from jabkit.metrics.catalog import is_metric_name
from jabkit.statistics.named import NAMES
from jabkit.statistics.outputs import Outputs, label_text

Panels = list[tuple[str, dict[int, str]]]
_MOST_PANELS = 12


def split_name(name: Any) -> tuple[str, str]:
    """From "recall[cat]", the metric and its key."""
    metric, _, key = label_text(name).partition("[")
    return (
        (metric, key[:-1]) if metric and key.endswith("]") else (label_text(name), "")
    )


def place_text(outputs: Outputs, parts: tuple[Any, ...]) -> list[str]:
    """A subgroup's label can be as bare as True, so it comes with its column's name."""
    leads = [f"{axis} = " for axis in outputs.subgroup_axes] + [""]
    return [f"{lead}{part}" for lead, part in zip(leads, parts, strict=False)]


def interval_panels(outputs: Outputs, widths: Array) -> Panels:
    """A panel for each metric; for other outputs, for each size of interval."""
    panels: dict[str, dict[int, str]] = {}
    for j, name in enumerate(outputs.names):
        *place, own = outputs.parts(name)
        metric, key = split_name(own)
        words = place_text(outputs, tuple(place)) + [key] * bool(key)
        panels.setdefault(metric, {})[j] = ", ".join(words)
    apart = len(outputs.all_axes) > 1 or any(map(_is_a_metric, panels))
    if apart and len(panels) <= _MOST_PANELS and len(outputs) > 1:
        return list(panels.items())
    return _by_width(outputs.names, widths)


def _is_a_metric(name: str) -> bool:
    return (
        is_metric_name(name) or name in NAMES or callable(getattr(metrics, name, None))
    )


def _by_width(names: list[Any], widths: Array) -> Panels:
    """An interval 20 times as wide as another would leave that one a dot."""
    known = np.sort(widths[np.isfinite(widths) & (widths > 0)])
    edges = list(known[:1])
    for width in known:
        if width > 20 * edges[-1]:
            edges.append(width)
    if not 1 < len(edges) <= _MOST_PANELS:
        return []
    places = np.searchsorted(edges[1:], np.nan_to_num(widths), "right").tolist()
    panels: dict[int, dict[int, str]] = {}
    for j, place in enumerate(places):
        panels.setdefault(place, {})[j] = label_text(names[j])
    return [("", labels) for labels in panels.values()]


def matrix_panels(outputs: Outputs, counted: list[bool]) -> tuple[Panels, list[str]]:
    """A panel for each confusion matrix, and the classes; `counted` marks tallies."""
    found: dict[tuple[Any, ...], dict[int, str]] = {}
    for j, name in enumerate(outputs.names):
        *place, own = outputs.parts(name)
        metric, key = split_name(own)
        if ", " in key and (counted[j] or metric == "confusion_matrix"):
            found.setdefault((*place, metric), {})[j] = key
    panels, classes = [], []
    for (*place, _), cells in found.items():
        size = math.isqrt(len(cells))
        # A key on the diagonal is one class, twice.
        own = [key[: len(key) // 2 - 1] for key in list(cells.values())[:: size + 1]]
        if list(cells.values()) == [f"{a}, {b}" for a in own for b in own]:
            panels.append((", ".join(place_text(outputs, tuple(place))), cells))
            classes = own
    return panels, classes
