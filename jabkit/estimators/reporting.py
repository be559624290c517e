"""The tables and labels in which the estimators report their results."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.engine import Bootstrap, Settings
from jabkit.intervals import DEFAULT_METHOD, Coverage, Limits
from jabkit.intervals.caveats import notes_on, short_blocks_caveat, small_sample_caveat
from jabkit.intervals.corrections import threat_of
from jabkit.intervals.default import describe_default, notes_on_default
from jabkit.intervals.methods import interval
from jabkit.intervals.tails import heavy_tail_caveat
from jabkit.statistics import Outputs, listed
from jabkit.summary import Column, Summary, p_column

# A bias below a quarter of the standard error can be ignored (Efron and Tibshirani,
# 1993).
_LEAST_BIAS = 0.25
# 200 resamples are commonly taken as enough for a standard error, and leave it a Monte
# Carlo error of 5% for normal replicates. A little more than that is shown.
_LEAST_MC_SHARE = 0.06


def tabulate(
    title: str,
    outputs: Outputs,
    columns: list[Column],
    notes: list[str],
    cautions: Sequence[str | None] = (),
    heading: str = "estimate",
) -> Summary:
    """A row for every output, from columns of the live ones."""

    def pad(part: Array | None) -> Any:
        return None if part is None else outputs.padded(part)

    columns = [
        Column(name, pad(values), pad(error), words, pad(floor), hidden)
        for name, values, error, words, floor, hidden in columns
    ]
    if outputs.grid is not None and outputs.grid.axes:
        columns.insert(0, Column("n", outputs.grid.sizes))
    return Summary(
        title,
        outputs.all_names,
        columns,
        notes,
        [] if outputs.all_axes == ["output"] else outputs.all_axes,
        cautions=list(filter(None, cautions)),
        heading=heading,
        keys=list(map(outputs.key_of, outputs.all_names)),
    )


def bias_column(bias: Array, se: Array, details: bool, noise: Any = 0) -> Column:
    """Printed if asked for, or if it matters beyond its Monte Carlo `noise`."""
    matters = (np.abs(bias) > _LEAST_BIAS * se + 2 * noise) & (se > 0)
    return Column("bias", bias, se, hidden=not (details or matters.any()))


def mc_se_column(mc_se: Array, se: Array, details: bool) -> Column:
    matters = mc_se > _LEAST_MC_SHARE * se
    return Column("mc_se", mc_se, hidden=not (details or matters.any()))


class Contents(NamedTuple):
    """The main columns of a bootstrap's summary, and the lines printed under them."""

    columns: list[Column]
    notes: list[str]
    cautions: list[str | None]


def contents_of_test(boot: Bootstrap, se: Array, p_value: Array) -> Contents:
    least = 2 / (rep.n_valid(boot.replicates) + 1) * (not boot.scheme.traits.exact)
    columns = [Column("estimate", boot.estimate, se), Column("se", se)]
    note = "se: standard deviation under the null hypothesis. p_value: two-sided."
    return Contents([*columns, p_column(p_value, least)], [note], [])


def contents_of_interval(
    boot: Bootstrap,
    settings: Settings,
    limits: Limits,
    asked: Coverage,
    se: Array,
    bias: Array,
    details: bool,
) -> Contents:
    of_limits, notes = interval_columns(boot, settings, limits, asked)
    columns = [
        Column("estimate", boot.estimate, of_limits[0].error),
        Column("se", se),
        bias_column(bias, se, details, se / np.sqrt(len(boot.replicates))),
        *of_limits,
    ]
    is_default = asked.method in DEFAULT_METHOD
    cautions = interval_cautions(boot, settings) if is_default else []
    return Contents(columns, notes, cautions)


def summarize(
    name: str,
    boot: Bootstrap,
    asked: Coverage,
    contents: Contents,
    n_failed: Array,
    errors: tuple[list[Column], list[str]],
) -> Summary:
    """`errors` has the columns and notes on the error of the standard error."""
    columns, notes = list(contents.columns), list(contents.notes)
    if boot.statistic.quantity != "estimate":
        notes.insert(0, f"estimate: {boot.statistic.quantity}.")
    if asked.method in DEFAULT_METHOD:
        notes += slow_outputs_note(boot)
    if n_failed.any():
        columns.append(Column("n_failed", n_failed))
        notes.append(
            "n_failed: number of resamples that gave no value; they are left out of se."
        )
    error_columns, error_notes = errors
    return tabulate(
        f"{name}: {boot.design}, {len(boot.replicates):,} resamples",
        boot.outputs,
        columns + error_columns,
        notes + error_notes,
        [*contents.cautions, *gap_notes(boot)],
        asked.heading(boot.statistic.quantity),
    )


def interval_columns(
    boot: Bootstrap, settings: Settings, limits: Limits, asked: Coverage
) -> tuple[list[Column], list[str]]:
    """A summary's columns for the interval, and the notes that explain them."""
    level, method, simultaneous = asked
    low, high = interval(boot, limits, level, "two-sided", simultaneous)
    # A perfect score has an interval, but no standard error to round it by.
    error = np.where(boot.standard_error > 0, boot.standard_error, (high - low) / 4)
    # One wild replicate of a ratio can make that far larger than the interval.
    error = np.where(high > low, np.minimum(error, high - low), error)
    columns = [Column("low", low, error), Column("high", high, error)]
    if method not in DEFAULT_METHOD:
        return columns, [asked.note()]
    methods = describe_default(boot)
    notes = [asked.note(methods[0])]
    if len(methods) > 1:
        notes = [asked.note("the method depends on the output")]
        notes += [f"  {text}." for text in methods]
    notes += notes_on_default(boot, low)
    # A p-value of one output would contradict an interval that allows for all.
    if not simultaneous and all(info.paired for info in boot.infos):
        p_value = limits.p_value(np.zeros(len(low)), "two-sided")
        columns.append(p_column(p_value))
        notes.append("p_value: two-sided test of no difference.")
    return columns, notes


def interval_cautions(boot: Bootstrap, settings: Settings) -> list[str | None]:
    """Why the default interval, or the standard error, may be too small."""
    every = np.arange(len(boot.outputs))
    threat = threat_of(boot, settings, every)
    return [
        small_sample_caveat(boot, every),
        short_blocks_caveat(boot, settings),
        heavy_tail_caveat(boot.outputs.names, threat, boot.design.noun),
    ]


def slow_outputs_note(boot: Bootstrap) -> list[str]:
    """Where a few outputs hold up the rest, a line that names them."""
    if not boot.tuned or boot.evaluator.is_fast:
        return []
    slow = compress(boot.outputs.names, ~boot.evaluator.fast_outputs)
    names = list(dict.fromkeys(boot.outputs.parts(name)[-1] for name in slow))
    return [
        f"These outputs have no fast path, so they slow the fit: {listed(names, 8)}."
    ] * bool(names)


def gap_notes(boot: Bootstrap) -> list[str]:
    """Lines for the outputs that have a note or no value, or that never vary."""
    notes, grid = [], boot.outputs.grid
    if note := notes_on(boot, range(len(boot.outputs))):
        notes.append(note)
    if grid is not None and not grid.live.all():
        notes.append(
            "nan: no value, because there are too few rows or a class is missing."
        )
    if boot.statistic.curve is None and not boot.standard_error.all():
        notes.append(
            "An se of 0 does not mean certainty, only that these data show no "
            "variation."
        )
    return notes
