"""Heavy tails: telling them from the jackknife's effects, and allowing for them.

An interval for a heavy-tailed loss misses when the sample lacks the largest losses, so
the test cannot wait for an outlier. It asks whether the large effects that are there
dwarf the typical one. The constants were set on the cells of
``examples/studies/heavy_tails.py`` that are marked as settled.
"""

from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.data.jackknife import Frequencies, times
from jabkit.intervals.student import unseen_count
from jabkit.metrics.output_info import OutputInfo, ranges_of
from jabkit.statistics import listed

# The `_size_ratio` at which a tail starts to count as heavy, for so many units. Squared
# normal errors have about 4. A small sample hides its tail, so it need show less.
_UNITS, _LEAST_RATIO, _RATIO_RAMP = (100, 200), (4.0, 5.6), 0.6
# The largest effect, in standard errors, from which a tail matters at all, and fully.
_LARGEST_EFFECT = 0.2, 0.35
# One side's ratio over the other's. That of a loss's short side is about 1.
_LOPSIDED = 3.5
# Fewer distinct effects come from counts or ratings, which have no tail.
_FEWEST_VALUES = 10
# How far a 95% limit reaches on the side of a heavy tail, in standard errors.
_REACH = 7.0


class Tails(NamedTuple):
    """Each field has shape (2, n_outputs): for the lower side, then the upper.

    Attributes
    ----------
    heaviness
        From 0, for an ordinary tail, to 1.
    lopsided
        Whether the large effects on this side are several times those on the other.
    """

    heaviness: Array
    lopsided: Array

    @classmethod
    def of(
        cls, effects: Array, n_units: Any = np.inf, freq: Frequencies = 1.0
    ) -> "Tails":
        """From `effects` of shape (n_lines, n_outputs), which add up to 0.

        An output that rests on only `n_units` of the units has about 0 for the others.
        """
        heaviness, lopsided = np.zeros((2, 2, effects.shape[1]))
        length = rep.norm(times(effects, np.sqrt(freq)))
        ends = np.array([-effects.min(axis=0), effects.max(axis=0)])
        matters = np.interp(rep.divide(ends, length, 0.0), _LARGEST_EFFECT, (0, 1))
        if len(at := np.flatnonzero(matters.any(axis=0))):
            counts = np.broadcast_to(freq, (len(effects), 1))
            n = np.minimum(counts.sum(), np.broadcast_to(n_units, length.shape))[at]
            ratio = _size_ratio(effects[:, at] / length[at], counts, n)
            excess = ratio - np.interp(n, _UNITS, _LEAST_RATIO)
            heaviness[:, at] = matters[:, at] * np.clip(excess / _RATIO_RAMP, 0, 1)
            lopsided[:, at] = ratio > _LOPSIDED * ratio[::-1]
        return cls(heaviness, lopsided)

    def take(self, outputs: Array) -> "Tails":
        return Tails(*(field[:, outputs] for field in self))

    def possible(self, bounds: Array) -> Array:
        """The `heaviness`, less any that points at the one end of an output's range."""
        is_open = np.isinf(bounds)
        return self.heaviness * (is_open | ~is_open[::-1])

    def threat(self, bounds: Array) -> Array:
        """The `heaviness` that can make an interval miss, given each output's range.

        Where the range does not tell the side, two like tails cancel. Between two ends,
        only a loss has a tail: away from its 0.
        """
        is_open = np.isinf(bounds)
        may = (is_open[0] != is_open[1]) | (self.lopsided > 0)
        return self.possible(bounds) * (may & (is_open | (bounds[::-1] == 0)))

    def threat_to(self, infos: list[OutputInfo]) -> Array:
        """`threat`, for outputs of which this is known."""
        return self.threat(ranges_of(infos)) * list(map(may_have_tail, infos))


def may_have_tail(info: OutputInfo) -> bool:
    """A score that counts trials has an interval that allows for what is not seen."""
    return not (info.trials or info.own_interval or info.light_tailed)


def _size_ratio(effects: Array, counts: Array, n_units: Array) -> Array:
    """Shape (2, n_outputs): each side's large effect, over the median absolute effect.

    The large effect is the mean of that side's effects, weighted by their sizes.
    """
    sides = np.maximum(-effects, 0), np.maximum(effects, 0)
    large = [
        rep.divide((counts * x * x).sum(0), (counts * x).sum(0), 0.0) for x in sides
    ]
    sizes, columns = np.abs(effects), np.arange(len(n_units))
    if (counts == 1).all():
        sizes, middle = -np.sort(-sizes, axis=0), (n_units // 2).astype(np.intp)
    else:
        order = np.argsort(-sizes, axis=0)
        sizes = sizes[order, columns]
        middle = (counts[order, 0].cumsum(axis=0) <= n_units // 2).sum(axis=0)
    n_values = 1 + np.count_nonzero(np.diff(sizes, axis=0) < -1e-9, axis=0)
    return (
        large / np.maximum(sizes[middle, columns], 1e-9) * (n_values >= _FEWEST_VALUES)
    )


def unseen_effect(threat: Array, se: Array) -> Array:
    """Shape (2, n_outputs): how far one large loss that the sample lacks would move it.

    As by the rule of three, a 95% limit allows for three of them.
    """
    return threat * se * _REACH / unseen_count(0.025)


def heavy_tail_caveat(
    names: list[Any], threat: Array, noun: str, widened: bool = True
) -> str | None:
    """A line for a summary, if there is a threat to any of the outputs `names`."""
    if not (heavy := np.atleast_2d(threat).sum(axis=0) > 0).any():
        return None
    which = listed([names[j] for j in np.flatnonzero(heavy)])
    interval = "is widened if the tail is very heavy, but can still be too narrow"
    if not widened:
        interval = (
            "is likely to be too narrow; BootstrapSE widens its default interval for "
            "heavy tails"
        )
    return (
        f"Heavy tail in {which}: a few {noun}s dominate the result, and the sample may "
        f"lack even larger values. The interval {interval}. Collect more {noun}s, or "
        "use a statistic that is less sensitive to extreme values: a median, "
        "logarithms, or absolute instead of squared errors."
    )
