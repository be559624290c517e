"""When there is too little data for an interval, or the blocks are too short for se."""

from collections.abc import Iterable
from itertools import compress

from jabkit._validation import plural
from jabkit.engine import Bootstrap, Settings
from jabkit.engine.derived import Derived
from jabkit.exceptions import SmallSampleWarning, warn
from jabkit.intervals.error_of_se import error_of_se
from jabkit.metrics.output_info import notes_of
from jabkit.statistics import listed, quoted

# With fewer independent units than this, no interval can be relied on.
_FEWEST = 4
# With long enough blocks, se is seldom this many times too small. The rates are in
# examples/studies/short_blocks.py.
_SHORTFALL = 1.5


def check_interval(boot: Bootstrap, columns: Iterable[int]) -> None:
    """Refuse a scheme that gives no interval; warn if these outputs' cannot hold."""
    boot.scheme.check_use("interval")
    if caveat := small_sample_caveat(boot, columns, needs_action=True):
        warn(caveat, SmallSampleWarning)


def small_sample_caveat(
    boot: Bootstrap, columns: Iterable[int], needs_action: bool = False
) -> str | None:
    """Why no interval can hold its level, and what to do; None if one can.

    Unless `needs_action`, it may instead tell of a thin class or bin.
    """
    columns = list(columns)
    if isinstance(derived := boot.statistic, Derived) and not needs_action:
        return small_sample_caveat(derived.source, derived.inputs_of(columns))
    causes = {j: cause for j in columns if (cause := _too_few_for(boot, j))}
    grave = [j for j in causes if not _is_only_thin(boot, j)]
    if cause := _too_few_units(boot):
        return unreliable(cause)
    if grave:
        others = listed([boot.outputs.names[j] for j in grave[1:]])
        also = f" These outputs also have too little data: {others}." * bool(others)
        return unreliable(causes[grave[0]]) + also
    if needs_action or not causes:
        return None
    names = listed([boot.outputs.names[j] for j in causes])
    kind = "bin" if boot.statistic.is_binned else "class"
    return (
        f"Fewer than {_FEWEST} {boot.design.noun}s in a {kind}: {names}. The interval "
        "accounts for this, and more data would narrow it."
    )


def short_blocks_caveat(boot: Bootstrap, settings: Settings) -> str | None:
    """If the statistic stays correlated for longer than the blocks last.

    The automatic length is read from the data, which can look uncorrelated while the
    sizes of the errors are not, as with the returns of a stock.
    """
    if boot.scheme.traits.variance_from != "series":
        return None
    ratio = error_of_se(boot, settings).ratio
    if not (names := list(compress(boot.outputs.names, ratio > _SHORTFALL))):
        return None
    return (
        f"The se of {listed(names)} looks too small, by a factor of up to "
        f"{ratio[ratio > _SHORTFALL].max():.1f}, because the statistic stays "
        "correlated for longer than the blocks last. The interval is widened for that. "
        "For a better se, set a larger block_length, or take the mean of each row's "
        "loss."
    )


def _is_only_thin(boot: Bootstrap, j: int) -> bool:
    """Mid-p holds in a bin of few rows, and for an average over many small classes."""
    info = boot.infos[j]
    if boot.design.within(info.rows).total < _FEWEST:
        return False
    return boot.statistic.is_binned or info.n_classes > 2


def unreliable(cause: str) -> str:
    return f"No confidence interval is reliable here: {cause}."


def _too_few_units(boot: Bootstrap) -> str | None:
    scheme, design = boot.scheme, boot.design
    noun = design.noun
    # The longest automatic blocks leave exactly this many, but for rounding.
    if scheme.dof >= _FEWEST - 1 - 1e-9:
        return None
    if not design.independent:
        return (
            "one of the crossed columns of groups has only "
            f"{plural(design.fewest_levels, 'distinct value')}. Collect 5 or more, or "
            "pass that column as by to report each one separately"
        )
    if scheme.run_length > 1:
        n_blocks = design.n_units / scheme.run_length
        return (
            f"{design.n_units} {noun}s make only {n_blocks:.1f} blocks of "
            f"{scheme.run_length:.3g}. Use a series at least 10 blocks long"
        )
    where = "" if design.strata is None else f" in {len(design.members)} strata"
    return (
        f"there are only {design.total} {noun}s{where}, too few to show how much "
        f"{noun}s differ. Collect 6 or more {noun}s, or report the value of each one"
    )


def _too_few_for(boot: Bootstrap, j: int) -> str | None:
    info, name = boot.infos[j], quoted(boot.outputs.names[j])
    design = boot.design.within(info.rows)
    if info.rows is not None and design.total < _FEWEST:
        return (
            f"{name} is based on only {plural(design.total, design.noun)}. Merge that "
            "subgroup with another, or collect more data"
        )
    if info.rows is not None and not boot.design.independent:
        levels = boot.design.groupings()[1].within(info.rows).n_units
        if 1 < levels < _FEWEST:
            return (
                f"{name} is based on only {levels} distinct values of a crossed column "
                "of groups. Merge that subgroup with another, or split it into one "
                "subgroup for each value"
            )
    if info.trials is not None:
        count = info.trials.fewest(design.groups, design.frequencies)
        if count < _FEWEST:
            return (
                f"{name} is based on only {plural(count, design.noun)} of one class, "
                "true or predicted. Collect 10 or more of that class, or report the "
                "counts themselves"
            )
    # Below 3 expected rows, one data set in 20 has none beyond the true quantile.
    elif info.tail is not None and info.tail * design.total_rows < 2.999:
        remedy = "fit a distribution with ParametricResampler"
        if info.tail:
            remedy = f"use {3 / info.tail:,.0f} rows or more, or {remedy}"
        if boot.scheme.traits.variance_from != "model":
            return (
                f"fewer than 3 rows lie beyond {name}. To estimate such "
                f"an extreme quantile, {remedy}"
            )
    return None


def notes_on(boot: Bootstrap, columns: Iterable[int]) -> str | None:
    """What the statistic has to say of these outputs, or of those they derive from."""
    columns = list(columns)
    if isinstance(derived := boot.statistic, Derived):
        return notes_on(derived.source, derived.inputs_of(columns))
    return notes_of(boot.infos[j] for j in columns)
