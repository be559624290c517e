"""The corrections that take the percentile interval to the default, widened BCa.

Each is a named step that sets fields of a `Widened`. Constants without a source were
set on the settled cells of ``examples/studies/default_interval.py``, and
``examples/studies/corrections.py`` measures the coverage without each step.
"""

from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.engine import Bootstrap, Settings
from jabkit.intervals.counts import most_dof, rows_per_unit
from jabkit.intervals.error_of_se import error_of_se, tails_of
from jabkit.intervals.limits import bias_z
from jabkit.intervals.mid_p import fade
from jabkit.intervals.satterthwaite import ErrorOfSE
from jabkit.intervals.tails import may_have_tail, unseen_effect
from jabkit.intervals.widening import Widened, stops_of
from jabkit.metrics import OutputInfo

_MOST_BIAS_Z = 1.5  # any further, and both limits would close in on the last replicate
_DOF_FOR_SKEWNESS = 15


class Facts(NamedTuple):
    """What the steps may read of some outputs; each array has shape (n_outputs,).

    `most_dof` is the number of independent units behind each, less the strata.
    `threat` has shape (2, n_outputs), and is that of their `Tails`.
    """

    boot: Bootstrap
    infos: list[OutputInfo]
    se: Array
    error: ErrorOfSE
    threat: Array
    most_dof: Array

    def of_each(self, field: str) -> Array:
        """Shape (2, n_outputs): a field of `OutputInfo` that has two sides."""
        return np.array([getattr(info, field) for info in self.infos], float).T


def bias_correction(limits: Widened, facts: Facts) -> None:
    """z0 is the normal score of the share of replicates below the estimate.

    Efron (1987). For a statistic with a median bias, such as a variance or an R².
    Resamples smaller than the data overstate it, so it is scaled as their spread is.
    """
    scheme, z0 = facts.boot.scheme, bias_z(limits.values, limits.estimate)
    if scheme.traits.corrects_bias:
        limits.bias_z = z0.clip(-_MOST_BIAS_Z, _MOST_BIAS_Z) * min(scheme.scale, 1)


def acceleration(limits: Widened, facts: Facts) -> None:
    """a is a sixth of the skewness of the jackknife's effects.

    Efron (1987). For an error that grows with the value, as for a mean of skewed data.
    """
    if facts.boot.scheme.traits.corrects_bias:
        limits.acceleration = facts.error.acceleration


def lost_variance(limits: Widened, facts: Facts) -> None:
    """Widen by r: the root of k / (k - 1) for strata of k, or as the scheme calls for.

    Rao and Wu (1988); `satterthwaite` has each scheme's r. For few groups, small
    strata, and dependence that outlasts the blocks.
    """
    # Beside infinite replicates, se is no measure of the spread.
    limits.ratio = np.where(np.isinf(limits.values).any(axis=0), 1, facts.error.ratio)


def student(limits: Widened, facts: Facts) -> None:
    """Widen by t / z, at about 2n / (kurtosis - 1) degrees of freedom.

    Satterthwaite (1946); Hesterberg (2015) expands percentiles likewise. For few
    units or heavy tails, where the standard error is itself uncertain.
    """
    limits.dof = facts.error.dof


def doubtful_skewness(limits: Widened, facts: Facts) -> None:
    """Give back min(15 / dof, 1) of BCa's shift, on the side that it shortens.

    From the coverage study. For small samples, whose skewness often has the wrong
    sign. A range with one end tells the sign, and then the shift stands.
    """
    low, high = facts.of_each("link_bounds")
    doubt = np.minimum(_DOF_FOR_SKEWNESS / facts.error.dof, 1)
    limits.shift_undone = doubt * (low == -high)


def link_scale(limits: Widened, facts: Facts) -> None:
    """Widen on the logit scale between two bounds, and on the log scale from one.

    Davison and Hinkley (1997, section 5.2). For a variance, a loss or a correlation,
    whose interval needs to grow mostly away from the bound.
    """
    limits.bounds = facts.of_each("link_bounds")


def range_stops(limits: Widened, facts: Facts) -> None:
    """Cut the limits off at the range or, if it is unknown, at the `natural_stops`.

    No true value lies outside a known range; the stops of an unknown one are a guess,
    checked in the coverage study. For a callable that is a rate or a loss.
    """
    down, up = facts.of_each("steps")
    seen = np.vstack([limits.values, limits.estimate - down, limits.estimate + up])
    limits.stops = stops_of(facts.infos, seen)


def rule_of_three(limits: Widened, facts: Facts) -> None:
    """Reach as far as -log(2 tail) more rows of any one kind would move the statistic.

    Hanley and Lippman-Hand (1983). For two-valued data that lack a kind of row, as
    with a perfect score: no resample can show it.
    """
    steps = facts.of_each("steps")
    limits.steps = unseen_steps(facts.boot, steps, 0, facts.se, facts.error.dof)
    limits.easing = facts.of_each("easing")


def heavy_tail(limits: Widened, facts: Facts) -> None:
    """On the side of a heavy tail, reach at least 7 standard errors at 95%.

    From the study of real losses; see `tails`. For a squared error or a log loss, whose
    largest values a sample often lacks.
    """
    unseen = unseen_effect(facts.threat, facts.se * facts.error.ratio)
    limits.steps = np.maximum(np.reshape(limits.steps, (2, -1)), unseen)


def model_error(limits: Widened, facts: Facts) -> None:
    """Reach at least as far as Wald's interval, with an output's `least_se`.

    From the study of ratings. For a player with few wins or few losses, whose resamples
    are all alike.
    """
    limits.least_se = facts.of_each("least_se")


def binomial_dof(limits: Widened, facts: Facts) -> None:
    """Give two-valued rows their full degrees of freedom back.

    From the coverage study. For a callable of rare events: its variance follows from
    its mean, which BCa allows for, so its kurtosis would only add needless width.
    """
    boot, is_two_valued = facts.boot, facts.of_each("steps").any(axis=0)
    if rows_per_unit(boot) == 1 and boot.data.sample.sample_weight is None:
        limits.dof = np.maximum(limits.dof, facts.most_dof * is_two_valued)


STEPS = (
    bias_correction,
    acceleration,
    lost_variance,
    student,
    doubtful_skewness,
    link_scale,
    range_stops,
    rule_of_three,
    heavy_tail,
    model_error,
    binomial_dof,
)


def widened_limits(
    boot: Bootstrap, settings: Settings, chosen: Array, steps: Any = STEPS
) -> Widened:
    """For the outputs at `chosen`."""
    infos, estimate = [boot.infos[j] for j in chosen], boot.estimate[chosen]
    error = error_of_se(boot, settings).take(chosen)
    most = np.array([most_dof(boot, info) for info in infos])
    if boot.design.subgroups is not None and boot.design.independent:
        error = error._replace(dof=np.minimum(error.dof, most))
    threat = threat_of(boot, settings, chosen)
    facts = Facts(boot, infos, boot.standard_error[chosen], error, threat, most)
    values = boot.target("se").rescale(boot.all_replicates[:, chosen], estimate)
    limits = Widened(values, estimate)
    for step in steps:
        step(limits, facts)
    return limits


def threat_of(boot: Bootstrap, settings: Settings, chosen: Array) -> Array:
    """Shape (2, n_chosen): `Tails.threat`, with no jackknife if none can have one."""
    infos = [boot.infos[j] for j in chosen]
    if not any(map(may_have_tail, infos)):
        return np.zeros((2, len(chosen)))
    return tails_of(boot, settings).take(chosen).threat_to(infos)


def unseen_steps(
    boot: Bootstrap, steps: Array, trial_weights: Any, se: Array, dof: Array
) -> Array:
    """How far a unit of a kind not yet seen could move each output.

    `steps` is how far one row can move it. Where `trial_weights` is not 0, one trial's
    share of the score is used instead.
    """
    # While few errors have been seen, the next may be a whole group and not one row.
    worst_case = fade(dof / 2 * (se > 0))
    steps = steps * (1 + worst_case * (rows_per_unit(boot) - 1))
    return np.where(trial_weights > 0, worst_case * trial_weights, steps)
