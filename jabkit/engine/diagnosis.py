"""Signs that replicates cannot be read as an error bar, and the warnings of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri

from jabkit._typing import Array
from jabkit.data import replicates as rep
from jabkit.engine.evaluator import Evaluator
from jabkit.engine.plan import Plan
from jabkit.exceptions import (
    DegenerateWarning,
    FailedReplicatesWarning,
    IrregularWarning,
    SmallSampleWarning,
    warn,
)
from jabkit.metrics import OutputInfo
from jabkit.statistics import listed

# Called only if needed, since describing many subgroups is slow.
Infos = Callable[[], list[OutputInfo]]

_MAX_OUTPUTS_SEARCHED = 200
_IF_ROWS_ARE_DRAWN = (
    "For a range, a maximum or an absolute difference between nearly equal values, use "
    "the gap that compare() reports, or PermutationResampler. For an average over "
    "classes with few rows each, merge classes or collect more rows."
)
_IF_ROWS_REPEAT = (
    " If repeated rows distort the statistic (as with nearest neighbours or an inner "
    "split), resample without replacement: IIDResampler(size=0.5, replace=False)."
)
_IF_SIMULATED = (
    "The resamples do not resemble the data: check that the resampler's model fits, "
    "or compare with IIDResampler()."
)

# In standard errors. Ordinary statistics of 10 rows stay below this.
_LARGE_BIAS = 0.55
# With a standard error of this share of the true one, a 95% interval holds 88%.
_LEAST_SHARE_OF_MODEL = 0.8
# The share of the variance that may lie within the modes.
_WITHIN_MODES = 0.1


def bias_in_errors(values: Array, estimate: Array) -> Array:
    """How far each column's mean lies from the estimate, in its standard deviations."""
    return rep.divide(rep.mean(values) - estimate, rep.std(values), 0.0)


def shows_bias(values: Array, estimate: Array) -> bool:
    """Whether any column's mean is further from the estimate than chance explains."""
    return bool(
        (np.abs(bias_in_errors(values, estimate)) > 3 / len(values) ** 0.5).any()
    )


def is_biased(values: Array, estimate: Array, scale: float = 1.0) -> Array:
    """Whether both the mean and the median of each column are far from the estimate.

    A quantile's replicates can have their mean there by chance, but not their median.
    `scale` takes their deviations to the size of the data.
    """
    count = rep.n_valid(values)
    least = _LARGE_BIAS / scale + ndtri(1 - 0.05 / len(count)) / np.sqrt(count)
    off_median = np.abs(ndtri(rep.share_below(values, estimate)))
    off_mean = np.abs(bias_in_errors(values, estimate))
    # A very long tail can hide any bias of the mean in the standard deviation.
    return (off_median > least) & ((off_mean > least) | (off_median > 1.5 + least))


def has_modes(column: Array, estimates: Array) -> bool:
    """Whether the values, of shape (n_resamples,), fall in a few separate clumps.

    `estimates` are those of all the outputs, which a flip or a swap would land on.
    """
    column = np.sort(column[~np.isnan(column)])
    # The few values that a quantile or a count can take are no modes.
    if len(column) < 50 or np.count_nonzero(np.diff(column)) < len(column) / 2:
        return False
    # Evenly spaced ranks, which pass over the odd value between the clumps.
    ranks = np.linspace(0, len(column) - 1, min(len(column), 500))
    unit = np.abs(column).max()
    x = column[ranks.astype(np.intp)] / unit
    clumps = np.split(x, np.flatnonzero(np.diff(x) > x.std() / 2) + 1)
    within = sum(len(clump) * clump.var() for clump in clumps) / len(x)
    if sum(len(clump) >= 3 for clump in clumps) < 2 or within > _WITHIN_MODES * x.var():
        return False
    ends = clumps[0], clumps[-1]
    return not any(_lacks_one_row(end, len(x), estimates / unit) for end in ends)


def _lacks_one_row(clump: Array, count: int, estimates: Array) -> bool:
    """One far row makes clumps too, but they are its real effect on the statistic."""
    absent = np.exp(-1)
    noise = np.sqrt(absent * (1 - absent) / count)
    likely = abs(len(clump) / count - absent) < 3.5 * noise
    gaps = np.abs(np.abs(estimates) - abs(clump.mean()))
    return bool(likely and gaps.min() > 2 * clump.std())


def warn_if_constant(spread: Array, names: list[Any]) -> None:
    if not spread.all():
        listed = ", ".join(repr(names[k]) for k in np.flatnonzero(spread == 0)[:5])
        warn(
            f"Every replicate of {listed} is the same, so the standard error is 0. "
            "This does not mean certainty, only that the data show no variation, as "
            "with equal values or a perfect classifier. For a proportion or a "
            "classifier's score, report the default interval of BootstrapSE, which is "
            "valid even if only one outcome was observed. If that interval also has "
            "zero width, use more data.",
            DegenerateWarning,
        )


def warn_if_infinite(values: Array, names: list[Any]) -> None:
    counts = np.isinf(values).sum(axis=0)
    if not counts.any():
        return
    summary = (
        f"{names[counts.argmax()]!r} is infinite on {counts.max()} of {len(values)} "
        "resamples"
    )
    if np.isfinite(values).sum(axis=0).min() < 2:
        raise ValueError(
            f"{summary}, which leaves too few finite replicates. Use a bounded "
            "statistic."
        )
    warn(
        f"{summary}. These resamples are left out of se_ and bias_, which are "
        "therefore too small. Report the interval, which counts them as the most "
        "extreme replicates.",
        FailedReplicatesWarning,
    )


def warn_if_rounded(deleted: Array, names: list[Any]) -> None:
    """Leaving out one of many rows can change a result by less than its rounding."""
    with np.errstate(over="ignore"):
        single = (np.isnan(deleted) | (deleted == deleted.astype(np.float32))).all(
            axis=0
        )
    if not single.any():
        return
    spread = rep.std(deleted)
    step = np.finfo(np.float32).eps * np.abs(rep.mean(deleted))
    if (lost := single & (spread > 0) & (spread < 2 * step)).any():
        warn(
            f"{names[lost.argmax()]!r} is computed in single precision, which is too "
            "coarse to show the effect of one row, so the jackknife's results are "
            "mostly rounding error. Convert the data with .astype(float)."
        )


def warn_if_modes(values: Array, estimate: Array, names: list[Any]) -> bool:
    """Whether it has warned."""
    for j, name in enumerate(names[:_MAX_OUTPUTS_SEARCHED]):
        if has_modes(values[:, j], estimate):
            warn(
                f"The replicates of {name!r} fall in separate clumps, so se_ measures "
                "the distance between the clumps. If a sign can flip or labels can "
                "swap (components, clusters), make the statistic align each result "
                "with the result on the full data. Otherwise report the interval, and "
                "look at plot('replicates').",
                IrregularWarning,
            )
            return True
    return False


def warn_if_biased(
    values: Array, estimate: Array, names: list[Any], plan: Plan, infos: Infos
) -> None:
    # With a third of the replicates on each side of the estimate, no bias is large.
    sides = (values < estimate).mean(axis=0), (values > estimate).mean(axis=0)
    if len(values) < 20 or np.min(sides) > 1 / 3:
        return
    distance = np.abs(bias_in_errors(values, estimate))
    biased = (distance > 3) | is_biased(values, estimate, plan.scale)
    of_rows = plan.traits.keeps_rows
    if biased.any() and of_rows:  # a calibration error's interval allows for its bias
        biased &= [not info.gaps for info in infos()]
    if biased.any():
        j = int(np.argmax(np.where(biased, distance, -1)))
        remedy = _IF_ROWS_ARE_DRAWN + _IF_ROWS_REPEAT * plan.traits.repeats
        below = rep.share_below(values, estimate)[j]
        warn(
            f"The replicates of {names[j]!r} are centred {distance[j]:.1f} standard "
            f"errors from the estimate, with {max(below, 1 - below):.0%} of them on "
            "one side. With such a large bias, the interval and p-value cannot be "
            f"trusted. {remedy if of_rows else _IF_SIMULATED}",
            IrregularWarning,
        )


def warn_if_gaps(infos: list[OutputInfo], method: str) -> None:
    """`method` is one that takes no account of a calibration error's bias."""
    if any(info.gaps for info in infos):
        warn(
            f"The calibration error is biased upwards, and {method} does not account "
            "for the bias, so well-calibrated models can look miscalibrated. Use the "
            "default interval of BootstrapSE.",
            IrregularWarning,
        )


def warn_if_below_model(se: Array, infos: list[OutputInfo], names: list[Any]) -> None:
    """For the jackknife's `se`, whose interval takes no account of `least_se`."""
    least = np.array([info.least_se for info in infos])
    if len(short := np.flatnonzero(se < _LEAST_SHARE_OF_MODEL * least)):
        warn(
            f"The jackknife's standard error of {listed([names[j] for j in short])} is "
            "too small, because it is based on outcomes that are few or all the same. "
            "Use BootstrapSE, whose interval accounts for this.",
            SmallSampleWarning,
        )


def diagnose(
    values: Array, estimate: Array, evaluator: Evaluator, plan: Plan, infos: Infos
) -> None:
    """Give those of the warnings above that apply to a new bootstrap."""
    # A curve has flat stretches and lopsided corners, which its band allows for.
    usual, names = evaluator.statistic.curve is None, evaluator.outputs.names
    if usual and not (spread := rep.std(values)).all():
        # Beside others that vary, a perfect score or an empty cell is no surprise, and
        # its interval holds. The summary tells of it.
        if spread.any():
            spread = spread + [info.trials is not None for info in infos()]
        warn_if_constant(spread, names)
    if plan.caution is not None:
        warn(plan.caution)
    # What has a kernel has no sign or label that could flip.
    elif (
        usual
        and plan.traits.centered
        and (evaluator.is_fast or not warn_if_modes(values, estimate, names))
    ):
        warn_if_biased(values, estimate, names, plan, infos)
