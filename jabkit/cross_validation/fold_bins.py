"""The bins of a cross-validated calibration curve, which each fit fills its own way."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.stats import contingency

from jabkit._typing import Array
from jabkit._validation import plural
from jabkit.cross_validation.splits import Splits
from jabkit.metrics import BinomialTrials, OutputInfo
from jabkit.metrics.gaps import bins_of

# Thinner bins missed the truth in examples/studies/real_cross_validation.py.
_FEWEST_ROWS = 4
# A summary mentions clumps that double the variance.
_NOTABLE_CLUMPS = 2


@dataclass
class FoldBins:
    """One model's `scores`, of shape (n_repeats, n_rows); NaN where there is none."""

    scores: Array
    edges: Array
    splits: Splits

    @cached_property
    def bins(self) -> Array:
        return np.where(np.isnan(self.scores), -1, bins_of(self.scores, self.edges))

    @cached_property
    def clumps(self) -> float:
        """How much more the bins' sizes vary between the fits than between other folds.

        A tree moves whole leaves from bin to bin. The share of positives in one fit's
        bin then strays further from that of all the fits than its rows explain.
        """
        splits, between_fits, by_chance = self.splits, 0.0, 0.0
        for r, bins in enumerate(self.bins):
            deals = map(
                splits.design.per_row, [splits.rounds[r], *splits.dealt_anew(r)]
            )
            own, *others = (_chi_square(bins, folds) for folds in deals)
            between_fits += own
            by_chance += sum(others) / len(others)
        return max(between_fits / by_chance, 1) if by_chance else 1

    @cached_property
    def is_thin(self) -> Array:
        """Which bins have so few rows that another fit would put others there."""
        counts = np.bincount(self.bins.ravel() + 1, minlength=len(self.edges))[1:]
        return counts / self.splits.n_repeats / self.splits.overlap < _FEWEST_ROWS

    @property
    def slack(self) -> Array:
        """What each bin's limits move out by: a unit of the data, or all the way."""
        return np.where(self.is_thin, 1, 1 / self.splits.design.n_units)

    def infos(self, weights: Array | None) -> list[OutputInfo]:
        """For each bin, its rows in the repeat that has the fewest, but some."""
        each = (self.bins == k for k in range(len(self.edges) - 1))
        rows = (min(own, key=lambda line: line.sum() or np.inf) for own in each)
        return [
            OutputInfo((0, 1), BinomialTrials(x.view(np.int8), weights)) for x in rows
        ]


def notes_on_bins(models: list[FoldBins]) -> list[str]:
    notes = []
    if any(own.clumps > _NOTABLE_CLUMPS for own in models):
        notes.append(
            "The number of rows in each bin varies widely between fits, as it does "
            "with single trees, so the band is widened."
        )
    if n_thin := sum(own.is_thin.sum() for own in models):
        notes.append(
            f"There are fewer than {_FEWEST_ROWS} rows in {plural(n_thin, 'bin')}, so "
            "the true proportion there could be anything. Use fewer bins, or "
            "grid='quantile'."
        )
    return notes


def _chi_square(bins: Array, folds: Array) -> float:
    """Pearson's, for the table of the rows that have a bin."""
    if not (known := bins >= 0).any():
        return 0.0
    counts = contingency.crosstab(bins[known], folds[known]).count
    return float(contingency.chi2_contingency(counts, correction=False).statistic)
