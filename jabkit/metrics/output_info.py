"""What is known of each output of a statistic, beyond its values.

The default interval is chosen from this. Knowing nothing is always safe.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.linalg import norm

from jabkit._typing import Array
from jabkit.kernels.sorting import weighted_ranks
from jabkit.metrics.gaps import Gaps


class TrialWeights(NamedTuple):
    """The weight of one trial in a proportion: 1 / n, if there are n alike.

    Attributes
    ----------
    row : float or ndarray
        What a row of the rarest class holds.
    unit : float or ndarray
        What a row, group or block holds, on average over the whole share.
    """

    row: Any
    unit: Any


@dataclass(frozen=True, eq=False)
class BinomialTrials:
    """The rows behind a score that counts successes, or averages such shares.

    Attributes
    ----------
    classes : ndarray of shape (n_rows,)
        The share that each row counts in, from 1; 0 if it counts in none.
    weights : ndarray of shape (n_rows,) or None
    reach : float
        One failure lowers the score by this times its row's share: 1 for accuracy.
    binomial : bool
        Whether the score is just the successes over the rows that count.
    failed : callable or None
        Gives the mask of the rows that failed; None for a score of ranks.
    dice : bool
        Whether the score counts each success twice, as F1 does: 2s / (1 + s) for the
        share s. `binomial` is then said of s.
    unfixed : bool
        Whether strata must not narrow it: they may hold fixed the very share that it is
        about, as the labels do for calibration.
    """

    classes: Array
    weights: Array | None
    reach: float = 1.0
    binomial: bool = False
    failed: Callable[[], Array] | None = None
    dice: bool = False
    unfixed: bool = False

    @cached_property
    def totals(self) -> Array:
        return np.bincount(self.classes, self.weights, minlength=2)

    @cached_property
    def _per_weight(self) -> Array:
        """For each class, the part of the score that a row of weight 1 holds."""
        counted = self.totals > 0
        counted[0] = False
        shares = counted / max(counted.sum(), 1)
        return shares / np.where(counted, self.totals, 1)

    def undiced(self) -> BinomialTrials:
        """For a value that is made of the score, and is not the score itself."""
        return replace(self, binomial=False, dice=False) if self.dice else self

    def row_weights(self) -> Array:
        """Shape (n_rows,): the part of the score that each row holds."""
        trial_weights = self._per_weight[self.classes]
        return trial_weights if self.weights is None else trial_weights * self.weights

    def trial_weights(
        self, groups: Array | None, freq: Array | None = None
    ) -> TrialWeights:
        """With `freq`, `weights` are those of all of a row's copies together."""
        totals, per_weight = self.totals, self._per_weight
        if not per_weight.any():
            return TrialWeights(1.0, 1.0)
        squares = totals
        if self.weights is not None:
            each = self.weights**2 / (1 if freq is None else freq)
            squares = np.bincount(self.classes, each, minlength=2)
        row = np.max(per_weight * squares / np.where(totals > 0, totals, 1))
        unit = per_weight**2 @ squares
        if groups is not None:
            unit = np.square(np.bincount(groups, self.row_weights())).sum()
        return TrialWeights(float(self.reach * row), float(unit))

    def fewest(self, groups: Array | None, freq: Array | None = None) -> int:
        """The rows, or groups, of the class at which half the variance is reached."""
        if groups is None:
            sizes = (
                self.totals if self.weights is None else np.bincount(self.classes, freq)
            )
        else:
            pairs = np.unique(groups * len(self.totals) + self.classes)
            sizes = np.bincount(pairs % len(self.totals))
        sizes = np.sort(sizes[1:][sizes[1:] > 0])
        if not len(sizes):
            return 0
        variance = np.cumsum(1 / sizes)
        return int(sizes[np.searchsorted(variance, variance[-1] / 2)])


class OwnInterval(Protocol):
    """A default interval that a statistic brings with it.

    `method` describes it in a summary. `limits` takes a bootstrap, its settings and
    the positions of the outputs that share the method, and returns their `Limits`.
    """

    method: str
    limits: Callable[..., Any]


@dataclass(frozen=True, eq=False)
class OutputInfo:
    """What is known of one output, beyond its value: its range, and what it counts.

    Attributes
    ----------
    bounds : (float, float) or None
        Its range, if known; either end may be infinite.
    linked : bool
        Whether limits are widened on the log or logit scale of `bounds`, or just cut
        off at them.
    trials : BinomialTrials or None
    paired : bool
        Whether it is a difference between two scores of the same rows.
    discordant : float or None
        If `paired`: the share of the trials that one side wins and the other loses.
    ranks : callable or None
        For a score of ranks: gives the `scaled_ranks` of the predictions.
    disagreement : float
        If `paired`: how much of a trial can change between the two sides, from 0 to 1.
    may_be_paired : bool
        A column of 0 and 1 is a share, or differences of which none is a loss.
    steps : (float, float)
        For two-valued data, how far one more row can lower it and raise it.
    easing : (float, float)
        How those level off: k rows move it by ``k * step / (1 + (k - 1) * easing)``.
    tail : float or None
        For a quantile, the share of the rows on its far side.
    rows : ndarray or None
        The rows that it rests on, if not all. `trials` are then of these.
    own_interval : OwnInterval or None
        For an output, such as a point of a ROC curve, that has a method of its own.
    direction : {1, -1, 0}
        1 if more is better, -1 if less is, and 0 if that is not known.
    model_terms : ndarray of shape (n_terms,) or None
        An error that its model implies, though the resamples may not show it. Their
        norm is a standard error, as is that of their difference from another output's.
    gaps : tuple of Gaps
        The calibration errors that it is the sum or the difference of.
    light_tailed : bool
        Whether each row's outcome is bounded, so that a large effect is no heavy tail.
    note : str or None
        What a reader of its value must know, for summaries and comparisons.
    """

    bounds: tuple[float, float] | None = None
    trials: BinomialTrials | None = None
    paired: bool = False
    discordant: float | None = None
    may_be_paired: bool = False
    steps: tuple[float, float] = (0.0, 0.0)
    easing: tuple[float, float] = (0.0, 0.0)
    tail: float | None = None
    rows: Array | None = None
    own_interval: OwnInterval | None = None
    linked: bool = True
    ranks: Callable[[], Array] | None = None
    disagreement: float = 1.0
    direction: int = 0
    model_terms: Array | None = None
    gaps: tuple[Gaps, ...] = ()
    light_tailed: bool = False
    note: str | None = None

    @property
    def link_bounds(self) -> tuple[float, float]:
        """The ends of the scale on which limits are widened."""
        return self.bounds if self.bounds and self.linked else (-np.inf, np.inf)

    @property
    def least_se(self) -> float:
        return 0.0 if self.model_terms is None else float(norm(self.model_terms))

    @property
    def n_classes(self) -> int:
        """How many shares of trials it is known to average."""
        return 0 if self.trials is None else int(np.sum(self.trials.totals[1:] > 0))

    @property
    def trial_scale(self) -> float:
        """How far it would move if all of its `trials` came out the other way."""
        low, high = self.bounds or (0, 1)
        return (high - (0 if self.paired else low)) * self.disagreement

    @property
    def row_step(self) -> float:
        """About how far one row can move it, if it counts anything; else 0."""
        if self.trials is None:
            return max(self.steps)
        return self.trials.trial_weights(None).row * self.trial_scale

    @property
    def is_share(self) -> bool:
        """Whether its variance follows from its value, however rare its failures."""
        trials = self.trials
        return bool(
            self.own_interval or (trials and (trials.failed or trials.binomial))
        )

    def with_rows_scaled(self, share: float) -> OutputInfo:
        """With the `steps` of a row that weighs only `share` of what it did."""
        scale = share / (1 + (share - 1) * np.array(self.easing))
        steps, easing = tuple(scale * self.steps), tuple(scale * self.easing)
        return replace(self, steps=steps, easing=easing)

    def negated(self) -> OutputInfo:
        bounds = self.bounds and (-self.bounds[1], -self.bounds[0])
        trials = self.trials and self.trials.undiced()
        steps, easing = self.steps[::-1], self.easing[::-1]
        return replace(
            self,
            bounds=bounds,
            trials=trials,
            steps=steps,
            easing=easing,
            direction=-self.direction,
            gaps=tuple(replace(each, sign=-each.sign) for each in self.gaps),
        )

    def less(self, other: OutputInfo) -> OutputInfo:
        """Of this score less the same score of another model."""
        length = np.inf if self.bounds is None else self.bounds[1] - self.bounds[0]
        step = max(*self.steps, *other.steps)
        info = OutputInfo(
            (-length, length),
            paired=True,
            steps=(step, step),
            gaps=self.gaps + other.negated().gaps,
            light_tailed=self.light_tailed and other.light_tailed,
            note=notes_of([self, other]),
        )
        if self.trials is None or other.trials is None:
            return info
        ours, theirs = self.trials.undiced(), other.trials.undiced()
        trials = max(ours, theirs, key=lambda trials: trials.trial_weights(None).row)
        same_rows = np.array_equal(ours.classes, theirs.classes)
        info = replace(
            info, trials=replace(trials, binomial=trials.binomial and same_rows)
        )
        if self.ranks and other.ranks:
            both = np.array([self.ranks(), other.ranks()])
            share = float(rank_disagreement(both)[0, 1])
            info = replace(info, ranks=self.ranks, disagreement=share)
        if ours.failed is None or theirs.failed is None:
            return info
        trial_weights = np.maximum(ours.row_weights(), theirs.row_weights())
        discordant = trial_weights[ours.failed() != theirs.failed()].sum()
        return replace(info, discordant=float(discordant))


def scaled_ranks(scores: Any, weights: Array | None) -> Array:
    """Each score's rank in its column, as a share; flat, and scaled for the weights.

    The distance between two models' is the root mean square of their change in rank.
    """
    columns = np.reshape(scores, (len(scores), -1)).T
    shares = np.ones(len(scores)) if weights is None else weights
    shares = shares / shares.sum()
    ranks = np.array([weighted_ranks(column, shares) for column in columns])
    return np.ravel(ranks * np.sqrt(shares / len(columns)))


def rank_disagreement(ranks: Array) -> Array:
    """Shape (k, k): past what share of the others a row may move between two models.

    From k lines of `scaled_ranks`. It is three times the typical change in rank, which
    is about the largest in 100 rows; and at least one place.
    """
    products = ranks @ ranks.T
    squares = np.add.outer(*[np.diag(products)] * 2) - 2 * products
    return np.clip(3 * np.sqrt(np.maximum(squares, 0)), 1 / ranks.shape[1], 1)


def notes_of(infos: Iterable[OutputInfo]) -> str | None:
    """Their distinct notes, as one text."""
    return " ".join(dict.fromkeys(info.note for info in infos if info.note)) or None


def ranges_of(infos: list[OutputInfo]) -> Array:
    """Shape (2, n_outputs): their `bounds`, infinite where unknown."""
    return np.array([info.bounds or (-np.inf, np.inf) for info in infos], float).T


def of_mean(x: Array, weights: Array | None, booleans: bool) -> OutputInfo:
    """Of the mean of the column `x`, which is a count if it holds only -1, 0 and 1."""
    if not all(np.array_equal(part, np.sign(part)) for part in (x[:50], x)):
        return OutputInfo((-np.inf, np.inf))
    trials = BinomialTrials(np.ones(len(x), np.intp), weights, binomial=True)
    if x.min() >= 0:
        trials = replace(trials, failed=partial(np.equal, x, 0))
        return OutputInfo((0, 1), trials, may_be_paired=not booleans)
    discordant = float(np.average(np.abs(x), weights=weights))
    return OutputInfo((-1, 1), trials, paired=True, discordant=discordant)


def of_ratio(x: Array, y: Array, weights: Array | None) -> OutputInfo:
    """Of sum(x) / sum(y), which is a share if x marks successes among the y of 1."""
    if min(x.min(), y.min()) < 0:
        return OutputInfo((-np.inf, np.inf))
    if y.max() == 1 and np.array_equal(x * x, x * y) and np.array_equal(y * y, y):
        return OutputInfo(
            (0, 1), BinomialTrials(y.astype(np.intp), weights, binomial=True)
        )
    # Until an event has been seen, the next may be a whole one.
    step = 1 / (y.sum() if weights is None else weights @ y / weights.mean())
    return OutputInfo((0, np.inf), steps=(0.0, 0.0 if x.any() else step))
