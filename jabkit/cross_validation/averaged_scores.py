"""The score of a round by a scorer that must be called on each fold apart."""

from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.cross_validation.fold_fits import FoldFits
from jabkit.cross_validation.scored import Round, Scored, complete_folds
from jabkit.data import jackknife
from jabkit.data import replicates as rep
from jabkit.engine import Log
from jabkit.metrics import OutputInfo, record_of
from jabkit.metrics.catalog import scorer_parts
from jabkit.statistics import Outputs


def averaged(
    fits: FoldFits, tables: list[Array], label: Any, several: bool, log: Log
) -> Scored:
    """The mean of the folds' scores, by their sizes."""

    def result(scores: dict[Any, Any]) -> Any:
        return {label: scores[label]} if several else scores[label]

    def flat(line: list[dict[Any, Any]]) -> Array:
        return np.concatenate([outputs.flatten(result(own)) for own in line])

    first = next(fit for table in tables for fit in table.flat if fit is not None)
    outputs, rounds = Outputs.of(result(first.scores), str(label)), []
    splits, weights = fits.splits, fits.tested.sample.sample_weight
    for r, table in enumerate(tables):
        scores = np.full((len(table), table.shape[1] * len(outputs)), np.nan)
        for k in complete_folds(table):
            scores[k] = flat([fit.scores for fit in table[k]])
        if not np.isfinite(scores).all():
            log.cause = log.cause or f"{label} was not finite"
        scores = rep.finite_only(scores)
        sizes = np.bincount(splits.design.per_row(splits.rounds[r]) + 1, weights)
        shares = ~np.isnan(scores) * sizes[1:, np.newaxis]
        shares = rep.divide(shares, shares.sum(axis=0))
        value = (shares * np.nan_to_num(scores)).sum(axis=0)
        if splits.given is None:
            deleted = _without(value, scores, shares, 1, scores)
            rounds.append(Round(value, scores, jackknife.terms(deleted)))
            continue
        # Such folds may be few, or too much alike, so blocks of them are left out.
        folds, blocks = splits.folds_of_blocks(r), splits.blocks[r]
        rest = np.where(np.bincount(folds)[folds, None] == 1, scores[folds], np.nan)
        for block, line in enumerate(table[folds]):
            if all(fit is not None and block in fit.without for fit in line):
                rest[block] = flat([fit.without[block] for fit in line])
        lost = np.bincount(splits.design.per_row(blocks) + 1, weights)[1:]
        lost = rep.divide(lost, sizes[1:][folds], 0.0)[:, np.newaxis]
        deleted = _without(value, scores[folds], shares[folds], lost, rest)
        rounds.append(Round(value, scores, jackknife.terms(deleted), folds=folds))
    parts = scorer_parts(fits.scoring[label])
    direction = parts.sign * record_of(parts.metric).direction if parts else 0
    return Scored(outputs, [OutputInfo(direction=direction)] * len(value), rounds)


def _without(
    value: Array, score: Array, share: Array, lost: Array | float, rest: Array
) -> Array:
    """The mean, once a fold has `lost` a part of its `share`, and scores `rest`."""
    change = (1 - lost) * (rep.finite_only(rest) - score) - lost * (score - value)
    return value + rep.divide(share * change, 1 - share * lost)
