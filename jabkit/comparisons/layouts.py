"""A comparison's `Report`, laid out for the screen, a document, a dict or a plot."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from jabkit.comparisons.display import ComparisonDisplay
from jabkit.comparisons.report import Report, p_text
from jabkit.export import Table
from jabkit.intervals import Coverage
from jabkit.statistics import label_text
from jabkit.summary import (
    JUST_ABOVE_0,
    Column,
    Summary,
    format_value,
    interval_text,
    usual_width,
)


def _kind(report: Report) -> str:
    return "lift" if report.of.relative else "difference"


def _column(report: Report, name: str, text: Any, words: bool = False) -> Column:
    """`text` takes a position."""
    return Column(name, np.array(list(map(text, report.order))), words=words)


def _against_base(report: Report, name: str, text: Any) -> Column:
    return _column(report, name, lambda j: "" if j == report.base else text(j))


def _around(
    report: Report, estimate: Column, differences: list[Column]
) -> list[Column]:
    of = report.of
    sizes = [] if of.sizes is None else [Column("n", of.sizes[report.order])]
    return [
        *sizes,
        estimate,
        _column(report, "rank", report.rank),
        *differences,
        _against_base(report, "p_value", lambda j: p_text(of.p_value[j, report.base])),
        _column(report, "verdict", report.verdict, words=True),
    ]


def ranked_summary(report: Report) -> Summary:
    of, width = report.of, usual_width(report.bars[2] - report.bars[1])

    def text(value: float) -> str:
        if not (of.relative and math.isfinite(value)):
            return report.number(value)
        return format_value(100 * value, 100 * np.fmin(width, 1) / 4) + "%"

    differences = [
        _against_base(report, name, list(map(text, values)).__getitem__)
        for name, values in zip(
            (_kind(report), "low", "high"), report.bars, strict=True
        )
    ]
    estimate = _column(report, "estimate", report.estimate)
    return Summary(
        f"{report.finding()}\n{of.title}",
        list(map(report.name, report.order)),
        _around(report, estimate, differences),
        [*report.spread(), *_legend(report), *report.cautions(), *of.notes],
    )


def _legend(report: Report) -> list[str]:
    of = report.of
    first = "lowest" if of.greater_is_better is False else "highest"
    kind, base = _kind(report), report.name(report.base)
    legend = [
        "n: number of rows. " * (of.sizes is not None)
        + f"rank: range of plausible ranks, where 1 is the {first}.",
        f"lift: relative difference from {base}."
        if of.relative
        else f"difference: each estimate minus the estimate for {base}.",
        f"low, high: {100 * of.level:g}% confidence interval of the {kind}.",
    ]
    if report.n_pairs > 1:
        legend.append(
            "The intervals and p-values are adjusted for multiple comparisons "
            f"({report.n_pairs:,} pairs)."
        )
    if (of.rank_low < of.rank_high).any():
        legend.append(
            "A tie means that a difference is not significant; it does not mean equal."
        )
    if (np.abs(report.bars[1:]) == JUST_ABOVE_0).any():
        legend.append(
            f">0, <0: the p-value rules out 0, but the {kind} may be very close to 0."
        )
    return legend


def ranked_table(report: Report, narrow: bool) -> Table:
    """If it must be `narrow`, the ranks and the bold type stand for the verdicts."""
    of, bars = report.of, report.bars
    low, high = np.broadcast_to(of.interval or np.nan, (2, len(of.labels)))
    usual = np.fmin(usual_width(high - low), report.width or np.nan)
    estimate = _column(
        report,
        Coverage(of.level).heading(of.quantity),
        lambda j: interval_text(of.estimate[j], low[j], high[j], usual),
    )
    width = usual_width(bars[2] - bars[1])
    difference = _against_base(
        report,
        Coverage(of.level, None, report.n_pairs > 1).heading(
            f"{_kind(report)} vs {report.name(report.base)}"
        ),
        lambda j: interval_text(bars[0, j], bars[1, j], bars[2, j], width, of.relative),
    )
    columns = [_column(report, "", report.name, True)]
    columns += _around(report, estimate, [difference])[: -1 if narrow else None]
    winners = np.flatnonzero(report.may_be_best[report.order]).tolist()
    return Table(
        [column.name for column in columns],
        np.transpose([column.values.astype(str) for column in columns]).tolist(),
        [column.words for column in columns],
        [*report.cautions(), *of.cautions],
        {(row, k) for row in winners for k in (0, 1 + (of.sizes is not None))},
    )


def ranked_numbers(report: Report) -> Iterator[tuple[list[str], Any]]:
    of, kind = report.of, _kind(report)
    table = {"n": of.sizes, "estimate": of.estimate}
    table |= zip(("estimate_low", "estimate_high"), of.interval or (), strict=False)
    table |= zip(("best_rank", "worst_rank"), report.ranks.T, strict=True)
    table["is_reference"] = np.arange(len(of.labels)) == report.base
    pairs = of.difference, of.low, of.high, of.p_value
    for name, values in zip(
        (kind, f"{kind}_low", f"{kind}_high", "p_value"), pairs, strict=True
    ):
        table[name] = values[:, report.base]
    for j in report.order:
        label = of.labels[j]
        key = list(map(label_text, label if isinstance(label, tuple) else [label]))
        for name, column in table.items():
            if column is not None:
                yield [*key, name], column[j].item()
    whole = {"gap_low": of.gap.low, "gap_high": of.gap.high, "p_equal": of.p_equal}
    yield from (([name], value) for name, value in whole.items())


def ranked_display(report: Report) -> ComparisonDisplay:
    of, order, base = report.of, report.order, report.base
    # A bar that holds 0 must say why its row is ranked behind all the same.
    unexplained = report.behind.any(axis=1) & ~report.behind[:, base]
    reasons = [
        f" ({report.words.behind} {report.names(report.behind[j], 1)})" if shown else ""
        for j, shown in enumerate(unexplained & (of.reference is None))
    ]
    difference, low, high = report.bars[:, order]
    return ComparisonDisplay(
        [of.labels[j] for j in order],
        difference,
        low,
        high,
        report.clear[order, base],
        list(map(report.estimate, order)),
        [report.rank(j) + reasons[j] for j in order],
        of.labels[base],
        of.quantity,
        of.level,
        report.behind.any(axis=1)[order],
        of.greater_is_better,
        of.relative,
    )
