"""Warnings about replicates that cannot be read as an error bar."""

from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.exceptions import (
    DegenerateWarning,
    FailedReplicatesWarning,
    IrregularWarning,
    warn,
)
from jabkit.inference import irregular

_MAX_OUTPUTS_SEARCHED = 200


def warn_if_constant(spread: Array, names: list[Any]) -> None:
    if not spread.all():
        listed = ", ".join(repr(names[k]) for k in np.flatnonzero(spread == 0)[:5])
        warn(
            f"Every replicate of {listed} is the same, so the standard error is 0. "
            "This is not certainty: the data show no variation, as with equal values "
            "or a perfect classifier. For a share or a classifier's score, report a "
            "bootstrap's default interval, which allows for outcomes not yet seen. "
            "If that is a point too, use more data.",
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
        raise ValueError(f"{summary}, too many to go on. Use a bounded statistic.")
    warn(
        f"{summary}. They are left out of se_ and bias_, which are then too small. "
        "Report the interval, which ranks them beyond all the others.",
        FailedReplicatesWarning,
    )


def warn_if_irregular(
    values: Array, estimate: Array, names: list[Any], scale: float, *, known: bool
) -> None:
    """A statistic that is `known` has no sign or label that could flip."""
    if len(values) < 20:
        return
    searched = range(0 if known else min(len(names), _MAX_OUTPUTS_SEARCHED))
    for j in searched:
        if irregular.has_modes(values[:, j], estimate):
            warn(
                f"The replicates of {names[j]!r} fall in separate clumps, so se_ "
                "measures the jump between them. If a sign can flip or labels can swap "
                "(components, clusters), make the statistic match each result to the "
                "one on the full data. Otherwise report the interval, and look at "
                "plot('replicates').",
                IrregularWarning,
            )
            return
    distance = np.abs(irregular.bias_in_errors(values, estimate))
    if distance.max() > 3:
        warn(
            f"The replicates of {names[distance.argmax()]!r} are centred "
            f"{distance.max():.1f} standard errors from the estimate, so the resamples "
            "do not resemble the data and no result can be trusted. Check that the "
            "resampler's model fits, and that copies of a row do not upset the "
            "statistic.",
            IrregularWarning,
        )
    elif (biased := irregular.is_biased(values, estimate, scale)).any():
        j = int(np.argmax(distance * biased))
        warn(
            f"The bias of {names[j]!r} is {distance[j] * scale:.1f} of its standard "
            "error, so its interval and p-value cannot be trusted. For a range, a "
            "maximum or an absolute gap near a tie, test with PermutationResampler. If "
            "copies of a row upset the statistic (neighbours, an inner split), draw "
            "none: IIDResampler(size=0.5, replace=False). For an average over classes "
            "of a few rows each, merge them or collect more.",
            IrregularWarning,
        )
