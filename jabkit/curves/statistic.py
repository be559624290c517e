"""A ROC, precision-recall or calibration curve as the statistic."""

from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from jabkit._parameters import with_init
from jabkit._typing import Array
from jabkit._validation import check_integer, check_option, is_integer
from jabkit.curves import kernels
from jabkit.curves.bands import CurvePoint
from jabkit.curves.ranking import Ranking
from jabkit.data import Sample
from jabkit.data import replicates as rep
from jabkit.exceptions import pass_on_failure
from jabkit.kernels import Kernel, require
from jabkit.metrics import BinomialTrials, OutputInfo
from jabkit.metrics.gaps import N_BINS, bins_of
from jabkit.statistics import HoldsModels, Outputs, Statistic

# For each kind: what the grid is called in tables and on an axis, and the values.
AXES = {
    "roc": ("fpr", "false positive rate", "true positive rate"),
    "precision_recall": ("recall", "recall", "precision"),
    "calibration": ("predicted", "mean predicted probability", "observed proportion"),
}
_MAX_POINTS = 10_000


@with_init
class Curve(HoldsModels):
    """A classifier's ROC, precision-recall or calibration curve, as a statistic.

    Pass it as the `statistic` of an estimator such as `BootstrapSE`, or as the
    `scoring` of `CrossValidatedScore`. The results then have one value for each point
    of a grid, which the estimator stores as `grid_`. The estimator's ``plot()`` draws
    the curve with its confidence band.

    Parameters
    ----------
    kind : {"roc", "precision_recall", "calibration"}
        The kind of curve.

        - "roc": the true positive rate at each false positive rate.
        - "precision_recall": the precision at each recall.
        - "calibration": the proportion of positives in each bin of predicted
          probability.
    model : fitted model, Pipeline, Predictions, str, list, dict or None, default=None
        The source of the predicted scores. A str is the name of a column of scores in
        `X`. A list of such names, or a dict from names to models, gives one curve for
        each model, on the same resamples. If None, pass the scores directly, as in
        ``fit(y_true, y_score)``.
    grid : int, array-like, "quantile" or None, default=None
        Where the curve is evaluated.

        - For "roc" and "precision_recall": increasing values from 0 to 1, or the number
          of evenly spaced values. None uses steps of 0.01.
        - For "calibration": the edges of the bins, or the number of bins of equal
          width. None uses 10 such bins, and "quantile" uses 10 bins with equal numbers
          of rows.
    pos_label : label or None, default=None
        The positive class. If None, it is the `pos_label` of a `Predictions`, the
        second class of a fitted model, or otherwise 1. With more than two classes, the
        curve is for this class against all the others.

    Examples
    --------
    >>> from jabkit import BootstrapSE, Curve
    >>> y_true, y_score = [0, 0, 1, 0, 1, 1] * 20, [1.0, 2, 3, 4, 5, 6] * 20
    >>> boot = BootstrapSE(Curve("roc", grid=[0.1, 0.5]), random_state=0)
    >>> boot.fit(y_true, y_score).estimate_.round(2)
    array([0.67, 1.  ])
    >>> boot.confidence_interval(simultaneous=True).low.shape
    (2,)
    """

    kind: str
    model: Any = None
    _: KW_ONLY
    grid: Any = None
    pos_label: Any = None


def check_grid(kind: str, grid: Any) -> Any:
    """The points, or for calibration the edges; None if those are to be quantiles."""
    binned = check_option("Curve's kind", kind, AXES) == "calibration"
    if binned and isinstance(grid, str) and grid == "quantile":
        return None
    if grid is None:
        grid = {"roc": 101, "precision_recall": 100, "calibration": N_BINS}[kind]
    if is_integer(grid):
        count = check_integer("grid", grid, 2, _MAX_POINTS)
        if binned:
            return np.linspace(0, 1, count + 1)
        # At a recall of 0 there is no precision.
        steps = np.arange(count) + (kind == "precision_recall")
        return steps / steps[-1]
    try:
        points = np.array(grid, dtype=float)
    except (TypeError, ValueError):
        points = np.array(np.nan)
    if points.ndim == 1 and binned < len(points) <= _MAX_POINTS:
        rises = (np.diff(points) > 0).all()
        if rises and 0 <= points[0] <= points[-1] <= 1:
            return points
    raise ValueError(
        "grid must be a whole number of points, or a list of increasing values from 0 "
        f"to 1, with at most {_MAX_POINTS:,} points; got {grid!r:.80}. For a single "
        "point, pass a list such as [0.1]. A calibration curve also takes 'quantile'."
    )


def quantile_edges(scores: Array, freq: Array | None) -> Array:
    """The edges of scikit-learn's quantile bins, less those that ties leave empty.

    If `scores` has a column for each of several models, those are pooled.
    """
    order = np.argsort(scores, axis=None)
    ordered, width = scores.ravel()[order], scores[0].size
    ends = np.cumsum(np.ones(len(order)) if freq is None else freq[order // width])
    places = np.linspace(0, 1, N_BINS + 1) * (ends[-1] - 1)
    low, high = (
        ordered[ends.searchsorted(f(places), "right")] for f in (np.floor, np.ceil)
    )
    edges = low + places % 1 * (high - low)
    filled = np.unique(bins_of(ordered, edges))
    return np.r_[edges[0], edges[filled[:-1] + 1], edges[-1]]


@dataclass
class CurvePoints(Statistic):
    """`X` is 1 for the positive rows, and `y` has their scores, in `column` if 2-D.

    `grid` is from `check_grid`, and `positive` is the label of that class.
    """

    kind: str
    grid: Array
    positive: Any
    column: int = 0

    @property
    def name(self) -> str:  # type: ignore[override]
        return AXES[self.kind][2]

    quantity = name

    @property
    def name_axes(self) -> tuple[str, ...]:  # type: ignore[override]
        return AXES[self.kind][:1]

    @property
    def is_binned(self) -> bool:
        return self.kind == "calibration"

    smooth = may_lack_outputs = is_binned

    @property
    def has_default_grid(self) -> bool:
        """If so, an empty bin is not of the user's making."""
        return np.array_equal(self.grid, check_grid(self.kind, None))

    @property
    def curve(self) -> "CurvePoints":
        return self

    @property
    def points(self) -> Array:
        return (
            (self.grid[:-1] + self.grid[1:]) / 2 if self.is_binned else self.grid.copy()
        )

    def prepare(self, sample: Sample) -> Sample:
        return (
            sample._replace(y=sample.y[:, self.column]) if sample.y.ndim > 1 else sample
        )

    def output_names(self, sample: Sample) -> list[Any]:
        if self.is_binned:
            return _bin_names(self.grid)
        return [round(point, 12) for point in self.grid.tolist()]

    def bin_means(self, sample: Sample, values: Array) -> Array:
        """The mean of `values` in each bin; NaN where there is no row."""
        bins, weights = bins_of(sample.y, self.grid), sample.sample_weight
        values = values if weights is None else values * weights
        sums, sizes = (
            np.bincount(bins, w, len(self.grid) - 1) for w in (values, weights)
        )
        return rep.divide(sums, sizes)

    def __call__(self, sample: Sample, number: int) -> Array:
        if self.is_binned:
            return self.bin_means(sample, sample.X)
        return Ranking(self.kind, *sample[:3]).values(self.grid)

    def some(self, sample: Sample, number: int, needed: Array) -> Array:
        values = self(sample, number)
        if np.isnan(values[needed]).any():
            pass_on_failure(
                ValueError("a bin has no rows; pass a grid with wider bins there")
            )
        return values

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        positive, scores, weights, _ = sample
        if self.is_binned:
            bins = bins_of(scores, self.grid)
            return kernels.calibration(positive, bins, len(self.grid) - 1, weights)
        require(0 < positive.sum() < len(positive))
        cls = kernels.RocCurve if self.kind == "roc" else kernels.PrecisionCurve
        return cls(positive, scores, weights, self.grid)

    def describe(self, sample: Sample, outputs: Outputs) -> list[OutputInfo]:
        if not self.is_binned:
            ranking = Ranking(self.kind, *sample[:3])
            points = (CurvePoint(ranking, x) for x in self.grid.tolist())
            return [OutputInfo((0, 1), own_interval=point) for point in points]
        bins, weights = bins_of(sample.y, self.grid), sample.sample_weight
        rows = ((bins == k).view(np.int8) for k in range(len(outputs)))
        trials = (
            BinomialTrials(own, weights, binomial=True, unfixed=True) for own in rows
        )
        return [OutputInfo((0, 1), each) for each in trials]


def _bin_names(edges: Array, digits: int = 6) -> list[Any]:
    """With more digits where a confident model's edges need them."""
    names = [f"{low:.{digits}g}-{high:.{digits}g}" for low, high in pairwise(edges)]
    is_distinct = len(set(names)) == len(names) or digits == 17
    return names if is_distinct else _bin_names(edges, digits + 1)
