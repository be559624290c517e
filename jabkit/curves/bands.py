"""The limits of ROC and precision-recall curves, under the design of a bootstrap."""

from collections.abc import Callable
from itertools import groupby
from typing import cast

import numpy as np
from scipy.special import ndtr

from jabkit._typing import Array
from jabkit.curves.ranking import CurveLimits, Ranking
from jabkit.data import SamplingDesign
from jabkit.data import replicates as rep
from jabkit.engine import Bootstrap, Settings
from jabkit.intervals import Limits, Student
from jabkit.intervals.counts import trial_weights_of
from jabkit.intervals.limits import Joined
from jabkit.metrics import BinomialTrials, OutputInfo

# About the normal score that a whole curve needs.
_SCORE = 3.0


def curve_limits(boot: Bootstrap, settings: Settings, chosen: Array) -> Limits:
    parts: list[tuple[Array, Limits]] = []
    points = [cast(CurvePoint, boot.infos[j].own_interval) for j in chosen]
    for ranking, run in groupby(range(len(chosen)), lambda k: points[k].ranking):
        own = np.array(list(run))
        grid, columns = np.array([points[k].x for k in own]), chosen[own]
        sizes = _effective_sizes(boot, settings, ranking, columns)
        parts.append((own, CurveLimits(ranking, grid, boot.estimate[columns], sizes)))
    return Joined(parts)


class CurvePoint:
    """The curve that an output lies on, and where: an `OwnInterval`."""

    method = "rank-based, valid at the ends of the curve too"

    def __init__(self, ranking: Ranking, x: float) -> None:
        self.ranking, self.x = ranking, x
        self.limits: Callable[..., Limits] = curve_limits


def _effective_sizes(
    boot: Bootstrap, settings: Settings, ranking: Ranking, columns: Array
) -> Array:
    """Shape (2, n_points): for each class, from its rows down to its groups."""
    design, scheme, rows = boot.design, boot.scheme, boot.infos[columns[0]].rows
    classes = (
        BinomialTrials(own, ranking.weights)
        for own in (1 - ranking.positive, ranking.positive)
    )
    weights = [
        trial_weights_of(boot, OutputInfo(trials=each, rows=rows)) for each in classes
    ]
    most, least = 1 / np.transpose(weights)[..., np.newaxis]
    if design.groups is None and scheme.traits.variance_from in ("units", "model"):
        return most * np.ones(len(columns))
    # Both bootstraps see the same gaps between scores, so their ratio is steady.
    ungrouped = SamplingDesign(design.n_rows, frequencies=design.frequencies)
    by_row = boot.regrouped.replicates(ungrouped, 3, settings)
    apart = rep.std(by_row[:, columns])
    dof = min(scheme.dof, max(least.min() - 1, 1))
    effect = design_effect(boot.standard_error[columns], apart, dof)
    least = np.minimum(least, design.fewest_levels)
    return np.maximum(
        most / effect, least if scheme.traits.variance_from != "unknown" else 1
    )


def design_effect(se: Array, apart: Array, dof: float) -> Array:
    """How many rows are worth an independent one, whose errors would be `apart`."""
    overall = rep.divide(rep.norm(se), rep.norm(apart), np.inf)
    effect = np.maximum(rep.divide(se, apart, 1.0), overall).clip(1) ** 2
    return effect * (Student(0, 1, dof).margin(ndtr(-_SCORE)) / _SCORE) ** 2
