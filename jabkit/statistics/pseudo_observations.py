"""For two-valued data: the effect of one more row, of each kind that there could be.

Resamples show the kinds of row that the data hold. This shows the others, such as the
first error of a perfect classifier, without knowing what the statistic is.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._warnings import silenced
from jabkit.data import Sample, in_container_of, to_array
from jabkit.data import replicates as rep
from jabkit.data.containers import is_native
from jabkit.metrics import OutputInfo

_MAX_COLUMNS = 3


def with_steps(
    infos: list[OutputInfo], evaluate: Callable[[Sample], Array], sample: Sample
) -> list[OutputInfo]:
    """Add ``steps`` to each info. `evaluate` gives the flattened outputs."""
    if any(info.trials is not None for info in infos):
        return infos
    if not (with_one := _with_each_row(sample, 1)):
        return infos
    with silenced():
        try:
            estimate = evaluate(sample.copy())
        except Exception:  # it takes no weights for the counts, or no longer runs
            return infos
        one, three = (
            _largest_changes(evaluate, estimate, samples)
            for samples in (with_one, _with_each_row(sample, 3))
        )
    # A ratio whose denominator gains the rows follows this curve exactly.
    easing = np.clip((rep.divide(3 * one, three, 1.0) - 1) / 2, 0, 1)
    return [
        replace(info, steps=tuple(steps), easing=tuple(eased))
        for info, steps, eased in zip(infos, one.T, easing.T, strict=True)
    ]


def _largest_changes(
    evaluate: Callable[[Sample], Array], estimate: Array, samples: list[Sample]
) -> Array:
    """Shape (2, n_outputs): the largest fall, and the largest rise."""
    changes = [np.zeros(len(estimate))]
    for longer in samples:
        with suppress(Exception):  # a row that the statistic does not allow
            changes.append(evaluate(longer) - estimate)
    table = np.where(np.isfinite(changes), changes, 0)
    return np.array([-table.min(axis=0), table.max(axis=0)])


def _with_each_row(sample: Sample, copies: int) -> list[Sample]:
    parts = [part for part in sample[:2] if part is not None]
    if not all(map(_is_narrow_table, parts)):
        return []
    tables = list(map(to_array, parts))
    widths = [table[:1].size for table in tables]
    values = _values(tables) if sum(widths) <= _MAX_COLUMNS else []
    weights = sample.sample_weight
    if weights is not None:
        weights = np.append(weights, [np.average(weights, weights=weights)] * copies)
    samples = []
    for row in product(values, repeat=sum(widths)):
        halves = row[: widths[0]] * copies, row[widths[0] :] * copies
        longer = list(map(_append, parts, tables, halves))
        samples.append(Sample(longer[0], longer[1] if longer[1:] else None, weights))
    return samples


def _is_narrow_table(part: Any) -> bool:
    """Whether it is small across, and would survive a trip through one array."""
    if isinstance(part, list):
        return isinstance(part[0], str)
    if not (is_native(part) and hasattr(part, "__array__") and len(part.shape) <= 2):
        return False
    if len(part.shape) == 1:
        return True
    types = set(map(str, getattr(part, "dtypes", [None])))
    return part.shape[1] <= _MAX_COLUMNS and len(types) == 1


def _values(tables: list[Array]) -> list[Any]:
    """The two labels, or the signs, that all the columns draw on; else none."""
    seen: set[Any] = set()
    for rows in (slice(50), slice(None)):
        for table in tables:
            with suppress(TypeError):
                seen.update(np.unique(table[rows]).tolist())
                continue
            return []
        if len(seen) > 3:
            return []
    if seen <= {-1, 0, 1}:
        return sorted(seen | {0, 1}) if seen != {-1, 1} else [-1, 1]
    return list(seen) if len(seen) == 2 and len(tables) == 2 else []


def _append(part: Any, table: Array, values: tuple[Any, ...]) -> Any:
    row = np.reshape(values, (-1, *table.shape[1:]))
    row = row if table.dtype.kind == "U" else row.astype(table.dtype)
    longer = np.concatenate([table, row])
    return longer.tolist() if isinstance(part, list) else in_container_of(part, longer)
