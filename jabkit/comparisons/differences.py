"""The interval of each difference between outputs, on its own.

Like the default interval, it follows from each `OutputInfo` and the scheme.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jabkit._typing import Array
from jabkit.comparisons.pairs import Pairs, discordant_shares, mover_margins
from jabkit.data import replicates as rep
from jabkit.data import two_way
from jabkit.engine import Bootstrap, Settings
from jabkit.intervals import Limits, satterthwaite
from jabkit.intervals.caveats import check_interval
from jabkit.intervals.corrections import unseen_steps
from jabkit.intervals.counts import Tally, is_counted, trial_weights_of
from jabkit.intervals.default import default_limits
from jabkit.intervals.error_of_se import gather_evidence
from jabkit.intervals.margins import Tabulated, margins_of, t_margins
from jabkit.intervals.satterthwaite import ErrorOfSE
from jabkit.intervals.simultaneous import readable_tail
from jabkit.metrics import BinomialTrials, OutputInfo

# For many pairs, units are pooled into blocks until about so many effects remain.
_MOST_EFFECTS = 2**23
_FEWEST_BLOCKS = 400


@dataclass(eq=False)
class Differences:
    """Between the outputs at `columns`; `pairs` holds positions among those.

    `one_metric` says that they are one score, of different models.
    """

    boot: Bootstrap
    settings: Settings
    columns: Array
    pairs: Pairs
    one_metric: bool

    @cached_property
    def infos(self) -> list[OutputInfo]:
        return [self.boot.infos[j] for j in self.columns]

    @cached_property
    def terms(self) -> Array:
        """Shape (n_resamples, n_columns): deviations that add up to the variance."""
        scheme = self.boot.scheme
        return scheme.scale * rep.terms(
            self.boot.as_drawn[:, self.columns], scheme.ddof
        )

    @cached_property
    def sd(self) -> Array:
        """Of each difference of the replicates, as drawn."""
        return self.pairs.norms(self.terms)

    @cached_property
    def estimate(self) -> Array:
        (first, second), boot = self.pairs, self.boot
        own, se = boot.estimate[self.columns], boot.standard_error[self.columns]
        gap, rounding = own[first] - own[second], 1e-14 * np.abs(own) + 1e-12 * se
        return np.where(np.abs(gap) > rounding[first], gap, 0.0)

    def limits(self) -> Limits:
        build = self._wins_and_losses if self._are_contests() else self._blended
        if self.boot.design.independent:
            return build(self.sd, self._error_of_se)
        se, error = self._two_way_errors()
        return build(se, lambda: error)

    def _error_of_se(self) -> ErrorOfSE:
        most_rows = max(_MOST_EFFECTS // len(self.sd), _FEWEST_BLOCKS)
        table, read = gather_evidence(self.boot, self.settings, most_rows)
        runs = self.pairs.differences(table[:, self.columns])
        return ErrorOfSE(*np.hstack([read(part.T, self.sd[run]) for run, part in runs]))

    def _two_way_errors(self) -> tuple[Array, ErrorOfSE]:
        """For crossed groups: the standard error of each difference, and its error."""
        each = self.boot.regrouped.variance_terms(self.settings)
        errors = np.array([self.pairs.norms(terms[:, self.columns]) for terms in each])
        own = self.boot.units_behind[:, self.columns]
        levels = np.maximum(own[:, self.pairs.first], own[:, self.pairs.second])
        parts = two_way.relative_parts(errors, self.sd, levels)
        se = self.sd * np.sqrt(two_way.variance(parts))
        return se, satterthwaite.of_crossed(parts, levels)

    def _are_contests(self) -> bool:
        """Whether each row is a win, a loss or a draw between any two."""
        trials = [info.trials for info in self.infos]
        if not all(each and each.failed for each in trials):
            return False
        if not is_counted(self.boot, self.infos[0]):
            return False
        estimates = self.boot.estimate[self.columns]
        return self.one_metric or all(
            _is_share_of(self.infos[0], info, value)
            for info, value in zip(self.infos, estimates, strict=True)
        )

    def _wins_and_losses(self, se: Array, error: Callable[[], ErrorOfSE]) -> Limits:
        """As for a `ScoreDifference`."""
        check_interval(self.boot, self.columns)
        trials = [m.trials.undiced() for m in self.infos if m.trials]
        own = [replace(m, trials=t) for m, t in zip(self.infos, trials, strict=True)]
        failed = np.array([each.failed() for each in trials if each.failed])
        discordant = discordant_shares(
            failed, np.array([t.row_weights() for t in trials])
        )
        (first, second), tally = self.pairs, Tally.of(self.boot, own)
        rarer = np.where(
            tally.row_weight[first] >= tally.row_weight[second], *self.pairs
        )
        kinds, nowhere = _kinds(trials), np.zeros(len(se), bool)
        tally = tally.take(rarer)._replace(
            origin=np.zeros(len(se)),
            paired=~nowhere,
            discordant=discordant[first, second],
            may_be_paired=nowhere,
            binomial=tally.binomial[rarer] & (kinds[first] == kinds[second]),
        )
        return tally.limits(self.boot, self.estimate, se, error)

    def _blended(self, se: Array, error: Callable[[], ErrorOfSE]) -> Limits:
        """Two outputs' own intervals serve while they vary apart, as subgroups do.

        Where they vary together, their skewness cancels, and a t interval takes over.
        """
        boot, (first, second) = self.boot, self.pairs
        own = default_limits(boot, self.settings, self.columns)
        own = own.extended(readable_tail(boot))
        a, b = (boot.standard_error[self.columns][side] for side in self.pairs)
        cosine = rep.divide(a, b, 0.0) + rep.divide(b, a, 0.0)
        cosine = (cosine - rep.divide(se, a, 0.0) * rep.divide(se, b, 0.0)) / 2
        correlation = np.clip(cosine, -1, 1)
        apart = mover_margins(
            margins_of(own, boot.estimate[self.columns]), self.pairs, correlation
        )
        together = self._t_margins(se, error())
        weight = np.clip(2 * correlation, 0, 1)
        low, high = np.array([m.bounds or (-np.inf, np.inf) for m in self.infos]).T
        return Tabulated.of(
            self.estimate,
            np.where(weight < 1, apart, 0) * (1 - weight) + together * weight,
            low[first] - high[second],
            high[first] - low[second],
        )

    def _t_margins(self, se: Array, error: ErrorOfSE) -> Array:
        boot, (first, second) = self.boot, self.pairs
        effects = np.array(
            [
                (max(m.steps), max(trial_weights_of(boot, m)) if m.trials else 0)
                for m in self.infos
            ]
        )
        steps, weights = np.maximum(effects[first], effects[second]).T
        unseen = unseen_steps(boot, steps, weights, se, error.dof)
        return t_margins(se * error.ratio, error.dof, error.acceleration, unseen)


def _is_share_of(model: OutputInfo, info: OutputInfo, value: float) -> bool:
    """Whether `value` is the share of successes among the very trials of `model`."""
    trials = info.trials
    assert model.trials and trials and trials.failed
    return (
        trials.binomial
        and np.array_equal(info.rows, model.rows)  # type: ignore[arg-type]
        and np.array_equal(trials.classes, model.trials.classes)
        and abs(1 - trials.row_weights() @ trials.failed() - value) < 1e-9
    )


def _kinds(trials: list[BinomialTrials]) -> Array:
    """A code for each, which is the same if the same rows count."""
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(t.classes.tobytes(), len(seen)) for t in trials])
