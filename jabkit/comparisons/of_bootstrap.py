"""What a bootstrap tells of the outputs that are compared."""

import numpy as np

from jabkit.comparisons.differences import Differences
from jabkit.comparisons.overlap import overlap_caveat
from jabkit.comparisons.pairs import Pairs
from jabkit.comparisons.selection import Selection, quantity_of
from jabkit.comparisons.verdicts import Contrasts, Overlap, Verdicts
from jabkit.data import jackknife
from jabkit.engine import Bootstrap, Settings
from jabkit.exceptions import warn
from jabkit.intervals.caveats import notes_on, small_sample_caveat
from jabkit.intervals.counts import most_dof
from jabkit.intervals.error_of_se import error_of_se
from jabkit.intervals.simultaneous import normal_deviations
from jabkit.intervals.tails import heavy_tail_caveat


def bootstrap_contrasts(
    boot: Bootstrap, settings: Settings, chosen: Selection, reference: int | None
) -> Contrasts:
    """`reference` is a position among the `chosen`."""
    boot.scheme.check_use("interval")
    labels, columns = chosen.labels, chosen.columns
    if boot.infinities is not None and boot.infinities[:, columns].any():
        raise ValueError(
            "compare needs finite replicates, but some are infinite. Use a bounded "
            "statistic, such as a proportion instead of a ratio."
        )
    pairs = Pairs.of(boot.estimate[columns], reference)
    each = Differences(boot, settings, columns, pairs, chosen.among == "models")

    def cautions(verdicts: Verdicts) -> list[str | None]:
        if unfair := overlap_caveat(each, labels, verdicts):
            warn(unfair)
        heavy = heavy_tail_caveat(labels, each.heavy_tailed(), boot.design.noun)
        return [
            unfair,
            notes_on(boot, columns),
            small_sample_caveat(boot, columns),
            heavy,
        ]

    return Contrasts(
        boot.estimate[columns],
        pairs,
        each.own_limits,
        each.limits(),
        _overlap(each),
        np.array([info.direction for info in each.infos]),
        quantity_of(chosen, boot.statistic.name, boot.statistic.quantity),
        str(boot.design),
        cautions,
    )


def _overlap(each: Differences) -> Overlap:
    boot, design = each.boot, each.boot.design
    dof = np.array([most_dof(boot, info) for info in each.infos], float)
    if design.groups is None and boot.scheme.traits.variance_from == "units":
        # The jackknife would overstate the variance of a small subgroup.
        lost = jackknife.shortfall(design.stratum_codes, design.multiplicity)
        ratio = max(lost / boot.scheme.strata_factor, 1)
    else:
        error = error_of_se(boot, each.settings).take(each.columns)
        ratio = float(np.sqrt(np.mean(error.ratio**2)))
    deviations = normal_deviations(boot, each.terms)
    return Overlap(deviations, each.sd, boot.scheme.dof, dof, ratio)
