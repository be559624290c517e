"""A `Curve` of the held-out predictions in each round, and the limits of their mean."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from sklearn.utils import gen_batches

from jabkit._typing import Array
from jabkit.cross_validation.curve_scores import (
    CurveRequest,
    held_out_scores,
    rank_unlike_scales,
)
from jabkit.cross_validation.fold_bins import FoldBins, notes_on_bins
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
from jabkit.statistics import Outputs

# The most numbers in one table of units by points; past it, units are summed in blocks.
_MOST_TERMS, _N_BLOCKS = 2**19, 200
_RANKED = (
    "The fitted models give scores on different scales, so each fold's scores were "
    "converted to ranks before pooling."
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
        kind, grid, label, _ = request
        splits, tested = fits.splits, fits.tested.sample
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
        curve, weights = self.curve, self.sample.sample_weight
        names = curve.output_names(self.sample)
        outputs = Outputs.named((len(names),), names, axes=curve.name_axes)
        rounds, squares = zip(*map(self._round, range(len(self.scores))), strict=True)
        if curve.is_binned:
            infos = [info for own in self.bins for info in own.infos(weights)]
            clumps = np.repeat([own.clumps for own in self.bins], len(names))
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
        rows = np.flatnonzero(known)
        folds = splits.design.per_row(splits.rounds[number])
        value = self._values(number, rows)
        parts = (rows[folds[rows] == k] for k in range(folds.max() + 1))
        by_fold = np.array([self._values(number, part) for part in parts])
        if number >= splits.n_repeats or np.isnan(value).all():
            return Round.without_terms(value, by_fold), value * np.nan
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
            units = SamplingDesign(len(codes), codes)
            deleted = curve.kernel(rows, False).leave_out(units)
            assert deleted is not None
            return jackknife.terms(rep.finite_only(deleted)), np.zeros(deleted.shape[1])
        per_unit = design.n_rows / design.n_units
        ranking, terms, squares = Ranking(curve.kind, *rows[:3]), [], []
        for batch in gen_batches(len(curve.grid), max(_MOST_TERMS // len(codes), 1)):
            effects = row_effects(ranking, curve.grid[batch], per_unit)
            terms.append(-sum_by_code(effects, codes) * np.sqrt(n / max(n - 1, 1)))
            squares.append(np.sum(effects**2, axis=0))
        return np.hstack(terms), np.hstack(squares)

    def _together(self, model: int) -> Sample:
        """The rows of all the repeats."""
        scores = self.scores[: self.splits.n_repeats, model]
        known = ~np.isnan(scores)
        return self.sample.take(known.nonzero()[1])._replace(y=scores[known])

    @cached_property
    def bins(self) -> list[FoldBins]:
        """Of each model; none unless the curve is of calibration."""
        each = self.scores[: self.splits.n_repeats].swapaxes(0, 1)
        grid, binned = self.curve.grid, self.curve.is_binned
        return [FoldBins(own, grid, self.splits) for own in each if binned]

    def notes(self) -> list[str]:
        """For the summary."""
        positive = self.curve.positive
        named = [f"The positive class is {positive!r}."] if positive != 1 else []
        return named + [_RANKED] * self.is_ranked + notes_on_bins(self.bins)

    def _margins(self, apart: Array, estimate: Array, se: Array, dof: Array) -> Array:
        """Those of a test set of fewer rows, as many as give the errors `se`."""
        splits, (positive, _, weights, _) = self.splits, self.sample
        classes = (BinomialTrials(own, weights) for own in (1 - positive, positive))
        most = np.array([[1 / own.trial_weights(None).row] for own in classes])
        one_unit = (
            BinomialTrials(positive, weights).trial_weights(splits.design.groups).unit
        )
        # Order statistics are exact for independent rows, so only training is allowed
        # for. Its share is measured best over the whole curve.
        is_exact = splits.design.groups is None and not splits.is_forward
        margins, grid = [], self.curve.grid
        for model, own in enumerate(gen_batches(len(estimate), len(grid))):
            varies, effect = se[own] > 0, np.ones(len(grid))
            if varies.any() and is_exact:
                found, plain = (rep.norm(x[own, np.newaxis]) for x in (se, apart))
                effect *= design_effect(found, plain, np.inf)
            elif varies.any():
                effect = design_effect(se[own], apart[own], np.median(dof[own][varies]))
            ranking = Ranking(self.curve.kind, *self._together(model)[:3])
            sizes = np.maximum(most / effect, 1)
            # The worst of a class's rows is another for each fit. So the top negative
            # bounds nothing, and a limit within one unit of 1 does not rule 1 out.
            at = grid.clip(min=(self.curve.kind == "roc") / np.maximum(sizes[0], 2))
            limits = CurveLimits(ranking, at, estimate[own], sizes)
            margins.append(margins_of(limits, estimate[own]))
            margins[-1][1] += one_unit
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
