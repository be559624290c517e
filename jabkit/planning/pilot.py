"""What a bootstrap, as a pilot, tells of one unit of a new sample."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from jabkit._typing import Array
from jabkit.data import SamplingDesign
from jabkit.data import replicates as rep
from jabkit.denoising.deletion import denoise
from jabkit.engine import Bootstrap, Settings
from jabkit.engine.derived import Derived
from jabkit.engine.leave_out import closed_form, leave_out
from jabkit.exceptions import SmallSampleWarning, UnsupportedSchemeError, warn
from jabkit.intervals.caveats import small_sample_caveat
from jabkit.intervals.counts import unseen_step
from jabkit.intervals.error_of_se import error_of_se, has_heavy_tail
from jabkit.intervals.tails import may_have_tail
from jabkit.kernels.base import cross
from jabkit.planning.formulas import PerUnit, upper_variance, within_share
from jabkit.statistics import listed

# Below this, the JAB has one row to go by, and the bound would grow without limit.
_LEAST_DOF = 2


def read_pilot(
    boot: Bootstrap,
    settings: Settings,
    columns: Array,
    level: float,
    assurance: float | None,
    rows_per_group: float | None,
    is_test: bool,
) -> PerUnit:
    """For the outputs at `columns`."""
    _check(boot, settings, columns)
    se, step = boot.standard_error[columns], unseen_step(boot)[columns]
    if not (se + step).any():
        raise ValueError(
            f"{_names(boot, columns)} does not vary in this pilot, so there is no "
            "standard error to plan from. Collect a larger pilot."
        )
    if assurance is None:
        seen, spare = se**2, 0.0
        bound = np.where(se > 0, seen, upper_variance(seen, np.inf + se, step, 0.5))
    else:
        seen = (se * error_of_se(boot, settings).ratio[columns]) ** 2
        bound = upper_variance(
            seen, _dof(boot, settings, columns, step), step, assurance
        )
        spare = ndtri((1 + level) / 2) ** 2 / 2
    if rows_per_group is not None:
        share, now = _within_groups(boot, settings, columns)
        change = now / rows_per_group - 1
        # More rows remove only the noise that was seen. The doubt about the rest stays.
        bound = bound + change * share * np.where(change < 0, seen, bound)
        step = step * np.maximum(1 + change, 1)
    # Between separate arms, a larger difference takes a rate that the pilot lacks.
    has_arms = boot.design.groups is None and _root(boot).design.subgroups is not None
    grows = is_test and assurance is not None and has_arms
    grows_from = np.where(grows, np.abs(boot.estimate[columns]), np.inf)
    n_units = boot.design.total
    return PerUnit(bound * n_units, step * n_units, spare, grows_from)


def _root(boot: Bootstrap) -> Bootstrap:
    """The bootstrap that was fitted, from which this one may be derived."""
    return _root(boot.statistic.source) if isinstance(boot.statistic, Derived) else boot


def _names(boot: Bootstrap, columns: Array) -> str:
    return listed([boot.outputs.names[j] for j in columns])


def _check(boot: Bootstrap, settings: Settings, columns: Array) -> None:
    boot.scheme.check_use("interval")
    if not boot.design.independent:
        raise UnsupportedSchemeError(
            "Planning needs a single kind of group to collect more of, but the groups "
            "are crossed. Fit with only the column of groups that you will add to; the "
            "plan then assumes that the values of the other column stay the same."
        )
    if caveat := small_sample_caveat(boot, columns, needs_action=True):
        warn(f"The pilot is too small for planning. {caveat}", SmallSampleWarning)
    # The rows of a rare class have large effects on a ROC AUC, but bounded ones.
    may = [may_have_tail(boot.infos[j]) for j in columns]
    if (heavy := has_heavy_tail(boot, settings)[columns] & may).any():
        warn(
            f"Heavy tail in {_names(boot, columns[heavy])}: a pilot usually lacks the "
            "largest values, so the planned sample is too small more often than "
            "assurance implies. Plan again as data come in, or use a statistic that is "
            "less sensitive to extreme values."
        )


def _dof(boot: Bootstrap, settings: Settings, columns: Array, step: Array) -> Array:
    """Of each standard error, with its sampling error and its Monte Carlo error."""
    dof, target = error_of_se(boot, settings).dof[columns], boot.target("se")
    se = boot.standard_error[columns]
    relative = 1 / (2 * dof)
    # The jackknife's effects suffice for a count, but miss much of a quantile's error.
    if not step.all() and "denoising" not in boot.scheme.traits.refusals:
        if boot.cache.se_of_se is None:
            boot.cache.se_of_se = denoise(boot, settings, target).error
        by_jab = rep.divide(boot.cache.se_of_se[columns], se, 0.0) ** 2
        relative = np.fmax(relative, np.minimum(by_jab, 0.5 / _LEAST_DOF) * (step == 0))
    relative += rep.divide(boot.monte_carlo_error(target)[columns], se, 0.0) ** 2
    return rep.divide(0.5, relative, np.inf)


def _within_groups(
    boot: Bootstrap, settings: Settings, columns: Array
) -> tuple[Array, Array]:
    """The share of each variance that more rows would lower, and the rows there are.

    With ``by``, rows are counted within each group and subgroup.
    """
    design, root = boot.design, _root(boot)
    if boot.data.reduction == "sums":
        raise ValueError(
            "rows_per_group needs the rows of each group, but only their sums were "
            "fetched from the lazy table. Load some of the groups into memory, and fit "
            "to those."
        )
    cells = design.groups
    if cells is not None and root.design.subgroups is not None:
        cells = cross(cells, root.design.subgroups.codes)
    if cells is None or design.groups is None or cells.max() + 1 == design.total_rows:
        raise ValueError(
            "rows_per_group needs a pilot with several rows in a group (within each "
            "subgroup, if you pass by), to measure how the rows of a group differ. Fit "
            "with groups that have several rows, or leave out rows_per_group."
        )
    ungrouped = SamplingDesign(design.n_rows, frequencies=design.frequencies)
    evaluator = replace(boot.evaluator, design=ungrouped)
    deleted, _ = leave_out(evaluator, settings.lenient(), closed_form(evaluator))
    effects = np.nan_to_num(deleted - boot.estimate)[:, columns]
    sizes = []
    for j in columns:
        rows = boot.infos[j].rows
        n_cells = len(np.unique(cells if rows is None else cells[rows]))
        sizes.append(design.within(rows).total_rows / n_cells)
    every = slice(None) if design.frequencies is None else design.expanded()[1]
    groups, strata = design.groups[every], design.stratum_codes
    return within_share(effects[every], cells[every], groups, strata), np.array(sizes)
