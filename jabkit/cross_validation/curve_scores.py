"""The scores that a cross-validated `Curve` reads, on one scale for all the folds."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata
from sklearn.base import is_classifier
from sklearn.metrics import roc_auc_score

from jabkit._typing import Array
from jabkit.cross_validation.scored import complete_folds
from jabkit.cross_validation.splits import Splits
from jabkit.curves.resolve import positive_class, scorer_for, scores_of
from jabkit.curves.statistic import Curve, check_grid
from jabkit.data import (
    Dataset,
    plain_values,
)
from jabkit.data.design import index_by_code
from jabkit.metrics import classes_of
from jabkit.models import CachedPredictions


class CurveRequest(NamedTuple):
    """A checked `Curve`. `scorer` reads the predictions that it needs."""

    kind: str
    grid: Array | None
    positive: Any
    scorer: Any


def read_curve(scoring: Any, models: list[Any], data: Dataset) -> CurveRequest | None:
    """None unless `scoring` is a `Curve`."""
    each = scoring.values() if isinstance(scoring, Mapping) else scoring
    if isinstance(scoring, Mapping | list | tuple) and any(
        isinstance(own, Curve) for own in each
    ):
        raise ValueError(
            "scoring has a Curve among several scores. Pass the Curve alone, and fit "
            "again with the same random_state for the other scores."
        )
    if not isinstance(curve := scoring, Curve):
        return None
    grid, user = check_grid(curve.kind, curve.grid), f"Curve({curve.kind!r})"
    if curve.model is not None:
        raise ValueError(
            f"scoring is a Curve with model={curve.model!r:.60}, but "
            f"CrossValidatedScore refits its own model. Pass scoring={user}."
        )
    y = data.sample.y
    if not is_classifier(models[0]) or y is None or np.size(y) != data.design.n_rows:
        raise ValueError(
            f"{user} needs a classifier, and y with one label for each row; got "
            f"{models[0]!r:.60} and y of shape {np.shape(y)}."
        )
    if curve.kind == "calibration" and (
        lacking := [model for model in models if not hasattr(model, "predict_proba")]
    ):
        raise ValueError(
            f"{user} needs probabilities, but {lacking[0]!r:.60} has no predict_proba. "
            "Wrap it in CalibratedClassifierCV."
        )
    classes = classes_of(y) or np.unique(plain_values(y)).tolist()
    label = (
        classes[-1]
        if curve.pos_label is None and len(classes) == 2
        else curve.pos_label
    )
    many = {type(model).__name__: model for model in models if len(classes) > 2}
    scorer = scorer_for(curve, user, many)
    return CurveRequest(curve.kind, grid, positive_class(user, classes, label), scorer)


def held_out_scores(tables: list[Array], splits: Splits, label: Any) -> Array:
    """Of the class `label`, with shape (n_rounds, n_models, n_rows); NaN for none."""
    scores = np.full((len(tables), tables[0].shape[1], len(splits.rows)), np.nan)
    for out, table, folds in zip(scores, tables, splits.rounds, strict=True):
        complete, folds = complete_folds(table), splits.design.per_row(folds)
        rows = [np.flatnonzero(folds == k) for k in complete]
        for own, column in zip(out, table[complete].T, strict=True):
            if parts := [fit.predictions for fit in column]:
                pooled = CachedPredictions.pooled(parts, rows, len(own))
                own[:] = np.where(
                    np.isin(folds, complete), scores_of(pooled, label), np.nan
                )
    return scores


def rank_unlike_scales(scores: Array, positive: Array, splits: Splits) -> bool:
    """Rank, within the folds, the `scores` of any model whose ROC AUC gains by it.

    The gain must be half the least standard error of a ROC AUC of 0.5. With groups, it
    must be over ranking in other folds too, which takes off the groups' levels as well.
    """
    design, n_rarer = splits.design, np.bincount(positive).min()
    is_ranked = False
    for own in scores.swapaxes(0, 1):
        ranked = np.array(list(map(_ranks, own, design.per_row(splits.rounds))))
        rivals = [own]
        if design.groups is not None:
            others = [splits.dealt_anew(r)[0] for r in range(len(own))]
            rivals.append(np.array(list(map(_ranks, own, map(design.per_row, others)))))
        auc, *before = (
            _auc(x[: splits.n_repeats], positive) for x in (ranked, *rivals)
        )
        if auc - max(before) > 0.5 / np.sqrt(12 * n_rarer):
            own[:], is_ranked = ranked, True
    return is_ranked


def _ranks(scores: Array, folds: Array) -> Array:
    ranks = np.full(len(scores), np.nan)
    order, _, starts = index_by_code(np.where(np.isnan(scores), 0, folds + 1))
    for rows in np.split(order, starts[1:])[1:]:
        ranks[rows] = (rankdata(scores[rows]) - 0.5) / max(len(rows), 1)
    return ranks


def _auc(scores: Array, positive: Array) -> float:
    known = ~np.isnan(scores)
    labels = positive[known.nonzero()[1]]
    return float(roc_auc_score(labels, scores[known])) if np.ptp(labels) else 0.5
