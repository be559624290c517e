"""The limits of a calibration error, which is a sum of absolute gaps.

Its replicates all lie above 0, and mostly above the estimate, so they cannot give the
limits. Those of the signed gaps can. If a gap has the error e, its absolute value is
too high by at most ``|e|``, and too low by at most e with the gap's sign. The constants
are checked by ``examples/studies/calibration.py``.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from jabkit._random import Stream, generator
from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.engine import Bootstrap, Settings
from jabkit.engine.ordinary_plans import ordinary_plan
from jabkit.intervals.corrections import unseen_steps
from jabkit.intervals.counts import most_dof
from jabkit.intervals.error_of_se import error_of_se
from jabkit.intervals.limits import Limits
from jabkit.intervals.margins import Tabulated, t_margins
from jabkit.intervals.mid_p import fade
from jabkit.kernels import SumKernel, Table
from jabkit.metrics import OutputInfo
from jabkit.metrics.gaps import N_BINS, Gaps
from jabkit.metrics.output_info import ranges_of
from jabkit.statistics import Outputs

# In standard errors. A gap so far from 0 has a known sign, and so adds no bias.
_CLEAR = 3.5


def has_gaps(boot: Bootstrap, info: OutputInfo) -> bool:
    """Whether it is made of calibration errors, and the scheme redraws their rows."""
    return bool(info.gaps) and boot.scheme.traits.keeps_rows


def gap_limits(boot: Bootstrap, settings: Settings, chosen: Array) -> Limits:
    """For the outputs at `chosen`."""
    margins = gap_margins(boot, settings, chosen)
    ranges = ranges_of([boot.infos[j] for j in chosen])
    return Tabulated.of(boot.estimate[chosen], margins, *ranges)


def gap_margins(
    boot: Bootstrap, settings: Settings, first: Array, second: Array | None = None
) -> Array:
    """Of the outputs at `first`, less any at `second`."""
    if boot.cache.gap_errors is None:
        boot.cache.gap_errors = _gap_errors(boot, settings)
    errors, error = boot.cache.gap_errors, error_of_se(boot, settings)
    dof = np.minimum(error.dof, [most_dof(boot, info) for info in boot.infos])
    steps = np.transpose([info.steps for info in boot.infos])
    steps = unseen_steps(boot, steps, 0, boot.standard_error, dof)
    sides, ratio, unseen = errors[..., first], error.ratio[first], steps[:, first]
    if second is not None:
        sides = sides + errors[::-1][..., second]
        ratio = np.maximum(ratio, error.ratio[second])
        unseen = np.maximum(unseen, steps[::-1, second])
    dof = np.minimum(dof[first], np.inf if second is None else dof[second])
    margins = []
    for side, least in zip(sides, unseen, strict=True):
        # BCa's allowance for skewness, on whichever side it lies.
        skew = np.abs(np.mean(rep.standardize(side) ** 3, axis=0)) / 6
        spread = t_margins(ratio * rep.std(side), dof, skew, least)[1]
        margins.append(ratio * rep.mean(side).clip(0) + spread)
    return np.array(margins)


def _gap_errors(boot: Bootstrap, settings: Settings) -> Array:
    """Shape (2, n_resamples, n_outputs): the most that each is too high, or low."""
    terms = [(j, gaps) for j, info in enumerate(boot.infos) for gaps in info.gaps]
    errors = np.zeros((2, len(boot.replicates), len(boot.outputs)))
    rng = generator(boot.seed, Stream.GAPS)
    for (j, gaps), drawn in zip(terms, _deviations(boot, settings, terms), strict=True):
        # A bin without a surprise has resamples that are all alike, so add what they
        # lack of the variance that the predictions themselves imply.
        variances = _least_variances(boot, boot.infos[j], gaps)
        lacking = np.sqrt(np.maximum(variances - rep.std(drawn) ** 2, 0))
        drawn = drawn + lacking * rng.standard_normal(drawn.shape)
        linear = np.where(gaps.values < 0, -drawn, drawn)
        is_clear = np.abs(gaps.values) > _CLEAR * rep.std(drawn)
        sides = np.where(is_clear, linear, np.abs(drawn)), -linear
        errors[..., j] += np.sum(sides[:: gaps.sign], axis=-1)
    return errors


def _deviations(
    boot: Bootstrap, settings: Settings, terms: list[tuple[int, Gaps]]
) -> Iterator[Array]:
    """For each term, the errors of its signed gaps, of shape (n_resamples, N_BINS)."""
    design, blocks = boot.design, []
    if design.strata is not None and boot.scheme.traits.variance_from == "units":
        # Strata may hold fixed the share of positives, which is part of the gaps.
        design = replace(design, strata=None)
        plan = ordinary_plan(design, len(boot.replicates), boot.seed)
    else:
        plan = boot.replay()
    for j, gaps in terms:
        rows = boot.infos[j].rows
        rows = np.arange(design.n_rows) if rows is None else rows
        each = gaps.shares / (1 if (freq := design.frequencies) is None else freq[rows])
        places = np.tile(rows, 2), np.append(0 * gaps.bins, 1 + gaps.bins)
        entries = np.append(each, each * gaps.residuals), places
        blocks.append(sparse.csr_array(entries, shape=(design.n_rows, 1 + N_BINS)))
    table = Table(sparse.csr_array(sparse.hstack(blocks)))
    outputs = Outputs.of(np.zeros(table.features.shape[1]), "sum")
    kernel = SumKernel(table, np.asarray, len(outputs))
    evaluator = replace(boot.evaluator, design=design, outputs=outputs, kernel=kernel)
    sums = evaluator.replicate(plan, settings)[0]
    for (_, gaps), own in zip(terms, np.hsplit(sums, len(terms)), strict=True):
        yield plan.scale * (rep.divide(own[:, 1:], own[:, :1]) - gaps.values)


def _least_variances(boot: Bootstrap, info: OutputInfo, gaps: Gaps) -> Array:
    """Until a bin has had a few surprises, the next may be a whole group or block."""
    design, run = boot.design.within(info.rows), boot.scheme.run_length
    variances = gaps.calibrated_variances(design.frequencies)
    if design.groups is None and run == 1:
        return variances
    units = np.arange(design.n_rows) if design.groups is None else design.groups
    cells, places = np.unique(units * N_BINS + gaps.bins, return_inverse=True)
    sizes = np.bincount(places, design.frequencies)
    rows, squares = (np.bincount(cells % N_BINS, sizes**k, N_BINS) for k in (1, 2))
    together = run * rep.divide(squares, rows, 1.0)
    surprises = (units * N_BINS + gaps.bins)[np.abs(gaps.residuals) >= 0.5]
    n_seen = np.bincount(np.unique(surprises) % N_BINS, minlength=N_BINS)
    return variances * (1 + fade(n_seen) * (together - 1))
