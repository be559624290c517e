"""A `Curve` of the held-out predictions in each round, and the limits of their mean."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.stats import contingency
from sklearn.utils import gen_batches

from jabkit._typing import Array
from jabkit.cross_validation.curve_scores import (
    CurveRequest,
    held_out_scores,
    rank_unlike_scales,
)
from jabkit.cross_validation.fold_fits import FoldFits
from jabkit.cross_validation.scored import Round, Scored
from jabkit.cross_validation.splits import Splits
from jabkit.cross_validation.within_folds import can_rank_within
from jabkit.curves.bands import design_effect
from jabkit.curves.effects import row_effects
from jabkit.curves.ranking import CurveLimits, Ranking
from jabkit.curves.resolve import check_edges
from jabkit.curves.statistic import CurvePoints, quantile_edges
from jabkit.data import (
    Sample,
    SamplingDesign,
    jackknife,
    plain_values,
    sum_by_code,
)
from jabkit.data import replicates as rep
from jabkit.intervals.margins import margins_of
from jabkit.metrics import BinomialTrials, OutputInfo
from jabkit.metrics.gaps import bins_of
from jabkit.statistics import Outputs

# The most numbers in one table of units by points; past it, units are summed in blocks.
_MOST_TERMS, _N_BLOCKS = 2**19, 200
# Thinner bins missed the truth in examples/studies/real_cross_validation.py.
_FEWEST_IN_A_BIN = 4
_NOTABLE_CLUMPS = 2
_CLUMPED = (
    "The fits put very different numbers of rows in each bin, as single trees do, so "
    "the band is widened."
)
_RANKED = (
    "The fits score on unlike scales, so each fold's scores were ranked before they "
    "were put together."
)


@dataclass
class HeldOutCurves:
    """The held-out scores of every model, to be read as curves.

    Attributes
    ----------
    curve : CurvePoints
    splits : Splits
    sample : Sample
        Of the tested rows: `X` is 1 for the positive ones.
    scores : ndarray of shape (n_rounds, n_models, n_rows)
        NaN where a round has none.
    is_ranked : bool
        Whether some model's scores were replaced by their ranks within the folds.
    """

    curve: CurvePoints
    splits: Splits
    sample: Sample
    scores: Array
    is_ranked: bool

    @classmethod
    def of(
        cls, fits: FoldFits, tables: list[Array], request: CurveRequest
    ) -> "HeldOutCurves":
        (kind, grid, label, _), splits, tested = (
            request,
            fits.splits,
            fits.tested.sample,
        )
        positive = (np.ravel(plain_values(tested.y)) == label).astype(np.intp)
        if kind != "calibration" and not 0 < positive.sum() < len(positive):
            raise ValueError(
                f"Curve({kind!r}) needs both classes, but the test rows of cv have "
                "only one. Use StratifiedKFold, or larger test sets."
            )
        scores = held_out_scores(tables, splits, label)
        is_ranked, known = False, scores[~np.isnan(scores)]
        if grid is None:
            grid = quantile_edges(known, None)
        elif kind == "calibration":
            check_edges(grid, known)
        elif can_rank_within(splits):
            is_ranked = rank_unlike_scales(scores, positive, splits)
        sample = Sample(positive, None, tested.sample_weight)
        return cls(CurvePoints(kind, grid, label), splits, sample, scores, is_ranked)

    def scored(self) -> Scored:
        curve, n_models = self.curve, self.scores.shape[1]
        names = curve.output_names(self.sample)
        outputs = Outputs.named((len(names),), names, axes=curve.name_axes)
        rounds, squares = zip(*map(self._round, range(len(self.scores))), strict=True)
        if curve.is_binned:
            infos = [info for k in range(n_models) for info in self._bin_infos(k)]
            clumps = np.repeat(self.clumps, len(names))
            wider = [own._replace(terms=own.terms * np.sqrt(clumps)) for own in rounds]
            return Scored(outputs, infos, wider)
        apart = np.sqrt(rep.mean(np.array(squares[: self.splits.n_repeats])))
        infos = [OutputInfo((0, 1), light_tailed=True)] * len(apart)
        return Scored(outputs, infos, list(rounds), partial(self._margins, apart))

    def _rows(self, scores: Array, rows: Array) -> Sample:
        return self.sample._replace(y=scores).take(rows)

    def _values(self, number: int, rows: Array) -> Array:
        """Of each model in turn; NaN if the rows lack a class that the curve needs."""
        parts = [self._rows(own, rows) for own in self.scores[number]]
        totals = np.bincount(parts[0].X, parts[0].sample_weight, 2)
        if not (self.curve.is_binned or totals.all()):
            return np.full(len(parts) * len(self.curve.points), np.nan)
        return np.concatenate([self.curve(part, 0) for part in parts])

    def _round(self, number: int) -> tuple[Round, Array]:
        """With the variance that all the tested rows would give, if independent."""
        splits, known = self.splits, ~np.isnan(self.scores[number, 0])
        rows, folds = (
            np.flatnonzero(known),
            splits.design.per_row(splits.rounds[number]),
        )
        value = self._values(number, rows)
        by_fold = np.array(
            [
                self._values(number, rows[folds[rows] == k])
                for k in range(folds.max() + 1)
            ]
        )
        if number >= splits.n_repeats or np.isnan(value).all():
            nothing = np.zeros((1, len(value)))
            return Round(
                value, by_fold, nothing, folds=np.zeros(1, int)
            ), value * np.nan
        labels = np.arange(splits.design.n_units)
        if len(labels) * len(value) > _MOST_TERMS:
            labels = splits.blocks[number]
            if splits.given is None:
                labels = splits.design.blocks(_N_BLOCKS, splits.seed + number)
        codes = np.unique(splits.design.per_row(labels)[rows], return_inverse=True)[1]
        each = (
            self._terms(self._rows(own, rows), codes) for own in self.scores[number]
        )
        terms, squares = (np.hstack(part) for part in zip(*each, strict=True))
        first = rows[np.unique(codes, return_index=True)[1]]
        by_unit = len(terms) == splits.design.n_units
        own = None if splits.given is None else folds[first]
        return Round(value, by_fold, terms, by_unit, own), squares * known.mean()

    def _terms(self, rows: Sample, codes: Array) -> tuple[Array, Array]:
        """Of the units in `codes`; and the sum of the rows' own squared effects."""
        curve, design, n = self.curve, self.splits.design, codes.max() + 1
        if curve.is_binned:
            deleted = curve.kernel(rows, False).leave_out(
                SamplingDesign(len(codes), codes)
            )
            assert deleted is not None
            return jackknife.terms(rep.finite_only(deleted)), np.zeros(
                len(curve.points)
            )
        ranking, terms, squares = Ranking(curve.kind, *rows[:3]), [], []
        for batch in gen_batches(len(curve.grid), max(_MOST_TERMS // len(codes), 1)):
            effects = row_effects(
                ranking, curve.grid[batch], design.n_rows / design.n_units
            )
            terms.append(-sum_by_code(effects, codes) * np.sqrt(n / max(n - 1, 1)))
            squares.append(np.sum(effects**2, axis=0))
        return np.hstack(terms), np.hstack(squares)

    def _together(self, model: int) -> Sample:
        """The rows of all the repeats."""
        scores = self.scores[: self.splits.n_repeats, model]
        known = ~np.isnan(scores)
        return self.sample.take(known.nonzero()[1])._replace(y=scores[known])

    def _bins(self, model: int) -> Array:
        """Shape (n_repeats, n_rows); -1 where there is no score."""
        scores = self.scores[: self.splits.n_repeats, model]
        return np.where(np.isnan(scores), -1, bins_of(scores, self.curve.grid))

    @cached_property
    def clumps(self) -> list[float]:
        """By model, how much more bins' sizes vary between fits than other folds.

        A tree moves whole leaves from bin to bin. The share of positives in one fit's
        bin then strays further from that of all the fits than its rows explain.
        """
        splits, found = self.splits, np.zeros((self.scores.shape[1], 2))
        for model, out in enumerate(found):
            for r, bins in enumerate(self._bins(model)):
                deals = [splits.rounds[r], *splits.dealt_anew(r)]
                own, *others = (
                    _chi_square(bins, splits.design.per_row(x)) for x in deals
                )
                out += np.array([own, np.mean(others)])
        return rep.divide(found[:, 0], found[:, 1], 1.0).clip(1).tolist()

    def thin_bins(self) -> Array:
        """Shape (n_models, n_points). Other fits put other rows in such a bin."""
        models, size = range(self.scores.shape[1]), len(self.curve.points)
        if not self.curve.is_binned:
            return np.zeros((len(models), size), bool)
        counts = [
            np.bincount(self._bins(k).ravel() + 1, None, size + 1) for k in models
        ]
        n_rows = np.array(counts)[:, 1:] / self.splits.n_repeats / self.splits.overlap
        return n_rows < _FEWEST_IN_A_BIN

    def notes(self) -> list[str]:
        """For the summary."""
        notes = [_RANKED] * self.is_ranked
        if self.curve.positive != 1:
            notes.insert(0, f"The positive class is {self.curve.positive!r}.")
        if self.curve.is_binned:
            notes += [_CLUMPED] * (max(self.clumps) > _NOTABLE_CLUMPS)
        if n_thin := self.thin_bins().sum():
            notes.append(
                f"{n_thin} bin(s) hold fewer than {_FEWEST_IN_A_BIN} rows, and so "
                "could have any share. Use fewer bins, or grid='quantile'."
            )
        return notes

    def _bin_infos(self, model: int) -> list[OutputInfo]:
        """For each bin, its rows in the repeat that has the fewest, but some."""
        bins, infos = self._bins(model), []
        for k in range(len(self.curve.points)):
            rows = min(bins == k, key=lambda own: own.sum() or np.inf).view(np.int8)
            infos.append(
                OutputInfo((0, 1), BinomialTrials(rows, self.sample.sample_weight))
            )
        return infos

    def _margins(self, apart: Array, estimate: Array, se: Array, dof: Array) -> Array:
        """Those of a test set of fewer rows, as many as give the errors `se`."""
        splits, (positive, _, weights, _) = self.splits, self.sample
        classes = (BinomialTrials(own, weights) for own in (1 - positive, positive))
        most = np.array([[1 / own.trial_weights(None).row] for own in classes])
        # Order statistics are exact for independent rows, so only training is allowed
        # for. Its share is measured best over the whole curve.
        is_exact = splits.design.groups is None and splits.dependence not in (
            "series",
            "by fold",
        )
        margins, grid = [], self.curve.grid
        for model, own in enumerate(gen_batches(len(estimate), len(grid))):
            varies, effect = se[own] > 0, np.ones(len(grid))
            if varies.any() and is_exact:
                effect *= design_effect(
                    rep.norm(se[own, None]), rep.norm(apart[own, None]), np.inf
                )
            elif varies.any():
                effect = design_effect(se[own], apart[own], np.median(dof[own][varies]))
            ranking = Ranking(self.curve.kind, *self._together(model)[:3])
            limits = CurveLimits(
                ranking, grid, estimate[own], np.maximum(most / effect, 1)
            )
            margins.append(margins_of(limits, estimate[own]))
        return np.concatenate(margins, axis=-1)

    def positions(self) -> Array:
        """Shape (n_models, n_points): where a plot puts the points."""
        each = map(self._together, range(self.scores.shape[1]))
        curve = self.curve
        return np.array(
            [
                curve.bin_means(own, own.y) if curve.is_binned else curve.points
                for own in each
            ]
        )


def _chi_square(bins: Array, folds: Array) -> float:
    """Pearson's, for the table of the rows that have a bin."""
    if not (known := bins >= 0).any():
        return 0.0
    counts = contingency.crosstab(bins[known], folds[known]).count
    expected = contingency.expected_freq(counts)
    return float(np.sum((counts - expected) ** 2 / expected))
