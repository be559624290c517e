"""What each row adds to the points of a ROC or precision-recall curve, to first order.

A point lies at the threshold that a given share of one class, the *guide*, exceeds.
A row of that class moves the threshold, and so the point, by the curve's slope. The
jackknife would take that slope from the gap between two scores, which is mostly noise.
"""

from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.curves.ranking import SLACK, Ranking, along
from jabkit.data import replicates as rep


def row_effects(ranking: Ranking, grid: Array, per_unit: float = 1) -> Array:
    """Shape (n_rows, n_points). An independent unit has `per_unit` rows on average."""
    (false, true), (n_false, n_true) = ranking.rates, ranking.totals
    places, positive = (
        ranking.places[:, np.newaxis],
        ranking.positive[:, np.newaxis] > 0,
    )
    if ranking.kind == "roc":
        # Tied scores at the threshold are partly above it.
        place = along(false, np.arange(len(false)), grid, SLACK)
        above, rate = np.clip(place - places + 1, 0, 1), along(false, true, grid, SLACK)
        slope = _slope(false, true, grid, np.count_nonzero(~positive) / per_unit)
        effects = np.where(
            positive, (above - rate) / n_true, slope * (grid - above) / n_false
        )
    else:
        place = true.searchsorted(grid - SLACK)
        above, hits = places <= place, true[place] * n_true
        flagged = hits + false[place] * n_false
        precision = rep.divide(hits, flagged, 1.0)
        cost = rep.divide(precision, flagged, 0.0)  # of one more false positive
        slope = (
            _slope(true, false, grid, np.count_nonzero(positive) / per_unit) * n_false
        )
        gain = precision * (1 - precision) + cost * slope * (above - true[place])
        effects = np.where(positive, gain / n_true, -cost * above)
    return effects if ranking.weights is None else effects * ranking.weights[:, None]


def _slope(guide: Array, other: Array, grid: Array, n_units: Any) -> Array:
    """Across the shares at which the threshold may truly lie: two standard errors."""
    reach = 2 * np.sqrt(grid * (1 - grid) / n_units) + 1 / n_units
    low, high = np.clip([grid - reach, grid + reach], 0, 1)
    rise = along(guide, other, high, -SLACK) - along(guide, other, low, SLACK)
    return rise / (high - low)
