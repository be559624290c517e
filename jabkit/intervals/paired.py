"""The interval of a difference between two outputs that vary together.

A `ScoreDifference` and a pair of models in ``compare()`` both get it from here, unless
they count wins and losses.
"""

from typing import NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.engine import Bootstrap, Settings
from jabkit.intervals.corrections import unseen_steps
from jabkit.intervals.counts import most_dof, trial_weights_of
from jabkit.intervals.error_of_se import error_of_se, tails_of
from jabkit.intervals.limits import Limits
from jabkit.intervals.margins import Tabulated, t_margins
from jabkit.intervals.satterthwaite import ErrorOfSE
from jabkit.intervals.tails import Tails, unseen_effect
from jabkit.metrics import OutputInfo
from jabkit.metrics.output_info import ranges_of


class PairFacts(NamedTuple):
    """What is known of differences beforehand. Each field has shape (n_pairs,).

    Attributes
    ----------
    step, trial_weight
        As for `unseen_steps`.
    most_dof
    of_ranks
        Whether the scores are of ranks, as a ROC AUC is.
    low, high
        The range.
    """

    step: Array
    trial_weight: Array
    most_dof: Array
    of_ranks: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, boot: Bootstrap, infos: list[OutputInfo]) -> "PairFacts":
        lines = [
            (
                max(m.steps),
                max(trial_weights_of(boot, m)) * m.disagreement if m.trials else 0,
                most_dof(boot, m) if boot.design.independent else np.inf,
                m.ranks is not None,
            )
            for m in infos
        ]
        return cls(*np.array(lines, float).T, *ranges_of(infos))

    def between(self, first: Array, second: Array) -> "PairFacts":
        """From the facts of single outputs to those of `first` less `second`."""
        a, b = np.array(self)[:, first], np.array(self)[:, second]
        return PairFacts._make([*np.maximum(a, b)[:4], a[4] - b[5], a[5] - b[4]])

    def threat(self, tails: Tails) -> Array:
        return tails.threat(np.array([self.low, self.high]))

    def margins(
        self, boot: Bootstrap, se: Array, error: ErrorOfSE, tails: Tails
    ) -> Array:
        """Student's t, with the difference's own error, skewness and tails."""
        dof = np.minimum(error.dof, self.most_dof)
        # Resampling counts what a single pair of rows adds to a score of ranks three
        # times over, and little else differs between two like models. The jackknife,
        # as DeLong's test, counts it twice (Efron and Stein, 1981).
        least = np.minimum(error.ratio, error.jackknife_ratio)
        spread = se * np.where(self.of_ranks, least, error.ratio)
        unseen = np.maximum(
            unseen_steps(boot, self.step, self.trial_weight, se, dof),
            unseen_effect(self.threat(tails), spread),
        )
        # As in mid-p, a pseudo-observation that one side loses, with a chance of half.
        spread = np.hypot(spread, self.of_ranks * self.trial_weight / 2)
        return t_margins(spread, dof, error.acceleration, unseen)


def paired_limits(boot: Bootstrap, settings: Settings, chosen: Array) -> Limits:
    """For the outputs at `chosen`, which are differences themselves."""
    facts = PairFacts.of(boot, [boot.infos[j] for j in chosen])
    error = error_of_se(boot, settings).take(chosen)
    tails = tails_of(boot, settings).take(chosen)
    margins = facts.margins(boot, boot.standard_error[chosen], error, tails)
    return Tabulated.of(boot.estimate[chosen], margins, facts.low, facts.high)
