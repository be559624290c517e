"""How a `Comparison` reads: its order, its finding, and each thing's verdict."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.statistics import label_text
from jabkit.summary import (
    JUST_ABOVE_0,
    SMALLEST_P,
    bound_text,
    format_value,
    usual_width,
)

if TYPE_CHECKING:
    from jabkit.comparisons.comparison import Comparison


class Words(NamedTuple):
    """What to call the first place, and a place ahead of or behind another."""

    first: str
    ahead: str
    behind: str

    @classmethod
    def of(cls, greater_is_better: bool | None) -> "Words":
        """Nothing is called better unless the direction is known."""
        if greater_is_better is None:
            return cls("highest", "above", "below")
        return cls("best", "better than", "worse than")


class Report:
    """Positions are those of the comparison's labels.

    Attributes
    ----------
    order : ndarray of shape (k,)
        From the best estimate to the worst.
    clear, behind : ndarray of shape (k, k)
        Which pairs clearly differ, and where the row is clearly behind the column.
    """

    def __init__(self, comparison: "Comparison") -> None:
        self.of, self.ranks = comparison, comparison.ranks
        self.words = Words.of(comparison.greater_is_better)
        merit = comparison.estimate * (
            -1 if comparison.greater_is_better is False else 1
        )
        self.order = np.argsort(-merit, kind="stable")
        self.clear = comparison.p_value < 1 - comparison.level
        self.behind = self.clear & np.less.outer(merit, merit)

    @cached_property
    def base(self) -> int:
        """What differences are measured from: the reference, or else the best.

        Every difference from a small subgroup is as uncertain as that subgroup, so only
        those at least half the size of the largest are considered.
        """
        if self.of.reference is not None:
            return self.of.labels.index(self.of.reference)
        sizes = np.ones(len(self.order)) if self.of.sizes is None else self.of.sizes
        return int(self.order[np.argmax(2 * sizes[self.order] >= sizes.max())])

    @cached_property
    def bars(self) -> Array:
        """Shape (3, k): each difference from the base, and its limits as shown.

        The p-values step down, and so can rule out 0 where the interval just holds it.
        That interval is then cut off just short of 0.
        """
        parts = self.of.difference, self.of.low, self.of.high
        value, low, high = (part[:, self.base] for part in parts)
        clear, least = self.clear[:, self.base], JUST_ABOVE_0
        low = np.where(clear & (value > 0) & (low > -np.inf), low.clip(least), low)
        high = np.where(
            clear & (value < 0) & (low > -np.inf), high.clip(None, -least), high
        )
        return np.array([value, low, high])

    @cached_property
    def width(self) -> float:
        """That of the usual interval of a difference, in the units of the estimates."""
        of = self.of
        width = usual_width((of.high - of.low)[:, self.base] * of.difference.any())
        width *= abs(of.estimate[self.base]) if of.relative else 1
        return width if width > 0 else float(np.ptp(of.estimate))

    @property
    def n_pairs(self) -> int:
        return int(np.sum(~np.isnan(self.of.p_value)) - len(self.order)) // 2

    def number(self, value: Any) -> str:
        return format_value(value, self.width / 4)

    def estimate(self, j: int) -> str:
        """With more digits, if its own interval is far shorter than the others'."""
        limits = self.of.interval
        own = np.take(limits.high, j) - np.take(limits.low, j) if limits else 0
        return format_value(self.of.estimate[j], min(self.width, 2 * own or np.inf) / 4)

    def name(self, j: int) -> str:
        return label_text(self.of.labels[j])

    def names(self, chosen: Array, most: int = 3) -> str:
        """Those in a mask, the best first."""
        positions = self.order[chosen[self.order]]
        names = list(map(self.name, positions[:most]))
        if len(names) > 1 and any("," in name for name in names):
            names = [f'"{name}"' for name in names]  # a label of several parts
        if len(positions) > most:
            names.append(f"{len(positions) - most} more")
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    def rank(self, j: int) -> str:
        return "-".join(map(str, dict.fromkeys(self.ranks[j])))

    @cached_property
    def may_be_best(self) -> Array:
        return self.ranks[:, 0] == 1

    def verdict(self, j: int) -> str:
        first, ahead, behind = self.words
        if self.of.reference is not None:
            side = behind if self.behind[j, self.base] else ahead
            relation = f"clearly {side}" if self.clear[j, self.base] else "tied with"
            name = self.name(self.base)
            return "the reference" if j == self.base else f"{relation} {name}"
        if (beaten := self.behind[j]).any():
            # The row's own figures are of another pair, so this needs its p-value.
            p = p_text(self.of.p_value[j, beaten].min())
            evidence = "" if beaten[self.base] else f" (p {p})"
            return f"clearly {behind} {self.names(beaten)}{evidence}"
        is_alone = self.may_be_best.sum() == 1
        return f"clearly the {first}" if is_alone else f"tied: may be {first}"

    def finding(self) -> str:
        """In one sentence."""
        if self.of.reference is not None:
            return self._against_reference()
        if not self.clear.any():
            if self.of.p_equal < 1 - self.of.level:
                return "The values differ overall, but no single difference is clear."
            return f"No difference is clear, so any could be the {self.words.first}."
        return self._end(self.may_be_best, self.words.first)

    def _end(self, could: Array, word: str) -> str:
        if could.sum() == 1:
            return f"{self.names(could)} is clearly the {word}."
        return f"The {word} could be any of {self.names(could, 5)}."

    def _against_reference(self) -> str:
        sides = self.behind[self.base], self.behind[:, self.base]
        clauses = [
            f"{self.names(side)} {'is' if side.sum() == 1 else 'are'} clearly {word}"
            for side, word in zip(sides, self.words[1:], strict=True)
            if side.any()
        ]
        if not clauses:
            return f"No difference from {self.name(self.base)} is clear."
        return (
            f" {self.name(self.base)}, and ".join(clauses) + f" {self.name(self.base)}."
        )

    def spread(self) -> list[str]:
        """The other end of the ranking, and how far apart the two ends are."""
        if self.of.reference is not None:  # most pairs are untested
            return []
        low, high = map(self.number, self.of.gap)
        gap = "absolute gap" if self.of.relative else "gap"
        lines = [
            f"The {gap} from the highest to the lowest is between {low} and {high}.",
            f"The p-value of the test that all are equal is {p_text(self.of.p_equal)}.",
        ]
        if self.clear.any() and len(self.order) > 2:
            last = "worst" if self.of.greater_is_better is False else "lowest"
            lines.insert(0, self._end(self.ranks[:, 1] == len(self.order), last))
        return lines

    def cautions(self) -> list[str]:
        of, base, lines = self.of, self.name(self.base), []
        if of.relative and np.isinf(self.bars[1:]).any():
            lines.append(
                f"The value for {base} may be 0, so a lift over it is unbounded. Pass "
                "relative=False to report the difference instead."
            )
        if of.relative and of.estimate[self.base] < 0:
            lines.append(
                f"The estimate for {base} is negative, so a positive lift means a "
                "lower value."
            )
        if np.count_nonzero(of.low == of.high) > len(of.labels):
            lines.append(
                "An interval of zero width does not mean certainty: the data have too "
                "many ties to show any variation."
            )
        return lines


def p_text(p: float) -> str:
    return bound_text(SMALLEST_P) if p < SMALLEST_P else format_value(p, min(p, 0.5))
