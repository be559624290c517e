"""The interval of each difference between outputs, on its own.

Like the default interval, it follows from each `OutputInfo` and the scheme.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jabkit._typing import Array
from jabkit.comparisons.pairs import Pairs, discordant_shares, mover_margins
from jabkit.data import replicates as rep
from jabkit.data import two_way
from jabkit.engine import Bootstrap, Settings
from jabkit.intervals import Limits, satterthwaite
from jabkit.intervals.absolute_gaps import gap_margins, has_gaps
from jabkit.intervals.corrections import threat_of
from jabkit.intervals.counts import Tally, is_counted
from jabkit.intervals.default import extended_limits
from jabkit.intervals.error_of_se import (
    Evidence,
    gather_evidence,
    read_tails,
    units_behind,
)
from jabkit.intervals.margins import SCORES, Tabulated, margins_of, t_margins
from jabkit.intervals.paired import PairFacts
from jabkit.intervals.satterthwaite import ErrorOfSE
from jabkit.intervals.tails import Tails, may_have_tail
from jabkit.metrics import BinomialTrials, OutputInfo
from jabkit.metrics.output_info import rank_disagreement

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

    @cached_property
    def se(self) -> Array:
        return self.sd if self.boot.design.independent else self._two_way_errors[0]

    @cached_property
    def facts(self) -> PairFacts:
        facts = PairFacts.of(self.boot, self.infos).between(*self.pairs)
        if not self.one_metric:  # their rows differ, so their ranks do not pair up
            nothing = np.zeros(len(self.sd))
            return facts._replace(most_dof=nothing + np.inf, of_ranks=nothing)
        ranks = [info.ranks for info in self.infos if info.ranks]
        if len(ranks) < len(self.infos):
            return facts
        shares = rank_disagreement(np.array([each() for each in ranks]))
        return facts._replace(trial_weight=facts.trial_weight * shares[self.pairs])

    @cached_property
    def own_limits(self) -> Limits:
        """Of the outputs themselves."""
        return extended_limits(self.boot, self.settings, self.columns)

    def limits(self) -> Limits:
        if self._are_contests():
            return self._wins_and_losses()
        facts = self.facts
        return Tabulated.of(self.estimate, self._margins(), facts.low, facts.high)

    def _margins(self) -> Array:
        boot, columns = self.boot, self.columns
        if all(has_gaps(boot, info) for info in self.infos):
            runs = (
                self.pairs.take(run) for run, _ in self.pairs.differences(self.terms)
            )
            found = [gap_margins(boot, self.settings, *columns[[*own]]) for own in runs]
            return np.concatenate(found, axis=-1)
        n_subgroups = len({id(info.rows) for info in self.infos})
        if n_subgroups == 1 and all(m.model_terms is not None for m in self.infos):
            return self._walds()
        margins = self.facts.margins(boot, self.se, self._error(), self._tails)
        return margins if self.one_metric else self._blended(margins)

    def _walds(self) -> Array:
        """For a model's parameters, whose own limits share errors that cancel here."""
        error, dof = self._error(), self.facts.most_dof
        # One row's variance follows from the model, but a group's must be estimated.
        if self.boot.design.groups is not None or self.boot.scheme.run_length > 1:
            dof = np.minimum(dof, error.dof)
        least = self.pairs.norms(np.array([m.model_terms for m in self.infos]).T)
        margins = t_margins(self.se * error.ratio, dof, 0 * least)
        return np.maximum(margins, np.outer(SCORES, least))

    def heavy_tailed(self) -> Array:
        """Shape (n_columns,): whether a heavy tail has widened a difference of each."""
        if not self.one_metric:
            own = threat_of(self.boot, self.settings, self.columns).sum(axis=0) > 0
            if own.any():
                return own
        if not all(map(may_have_tail, self.infos)):
            return np.zeros(len(self.columns), bool)
        pairs = self.pairs.take(self.facts.threat(self._tails).sum(axis=0) > 0)
        return np.isin(np.arange(len(self.columns)), pairs)

    @cached_property
    def _evidence(self) -> Evidence:
        most_rows = max(_MOST_EFFECTS // len(self.sd), _FEWEST_BLOCKS)
        table, read = gather_evidence(self.boot, self.settings, most_rows)
        return Evidence(table[:, self.columns], read)

    def _error(self) -> ErrorOfSE:
        if not self.boot.design.independent:
            return self._two_way_errors[1]
        table, read = self._evidence
        runs = self.pairs.differences(table)
        return ErrorOfSE(*np.hstack([read(part.T, self.sd[run]) for run, part in runs]))

    @cached_property
    def _tails(self) -> Tails:
        if all(info.light_tailed for info in self.infos):
            return Tails(*np.zeros((2, 2, len(self.sd))))
        own = units_behind(self.boot.design, self.infos)
        n_units = np.maximum(own[self.pairs.first], own[self.pairs.second])
        runs = self.pairs.differences(self._evidence.table)
        found = [read_tails(self.boot, part.T, n_units[run]) for run, part in runs]
        return Tails(*np.concatenate(found, axis=-1))

    @cached_property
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

    def _wins_and_losses(self) -> Limits:
        """As for a `ScoreDifference`."""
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
        kinds, nowhere = _kinds(trials), np.zeros(len(first), bool)
        tally = tally.take(rarer)._replace(
            origin=np.zeros(len(first)),
            paired=~nowhere,
            discordant=discordant[first, second],
            may_be_paired=nowhere,
            binomial=tally.binomial[rarer] & (kinds[first] == kinds[second]),
        )
        return tally.limits(self.boot, self.estimate, self.se, self._error)

    def _blended(self, together: Array) -> Array:
        """Two outputs' own intervals serve while they vary apart, as subgroups do.

        Where they vary together, their skewness cancels, and `together` takes over.
        """
        boot, se, own = self.boot, self.se, self.own_limits
        a, b = (boot.standard_error[self.columns][side] for side in self.pairs)
        cosine = rep.divide(a, b, 0.0) + rep.divide(b, a, 0.0)
        cosine = (cosine - rep.divide(se, a, 0.0) * rep.divide(se, b, 0.0)) / 2
        correlation = np.clip(cosine, -1, 1)
        apart = mover_margins(
            margins_of(own, boot.estimate[self.columns]), self.pairs, correlation
        )
        weight = np.clip(2 * correlation, 0, 1)
        return np.where(weight < 1, apart, 0) * (1 - weight) + together * weight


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
