"""The splits of one fit: dealt at random, or from the user's ``cv``."""

import math
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

from jabkit._random import Stream, generator
from jabkit.cross_validation.fold_fits import can_pool
from jabkit.cross_validation.folds import deal, deal_halves, rarest_class
from jabkit.cross_validation.given_splits import arrange
from jabkit.cross_validation.read_cv import read_cv
from jabkit.cross_validation.sizes import check_tables
from jabkit.cross_validation.splits import Splits
from jabkit.data import Column, Dataset
from jabkit.data.structure import encode
from jabkit.metrics.of_survival import read_outcome
from jabkit.models.fitting import takes_pairs
from jabkit.models.risks import reads_risks


def deal_rounds(
    data: Dataset,
    models: list[Any],
    scoring: dict[Any, Any],
    n_folds: int,
    n_repeats: int,
    n_halvings: int,
    seed: int,
) -> Splits:
    """Repeats of K-fold, then two rounds for each halving."""
    _check_data(data, models, fewest=8 if n_halvings else 4)
    design, y = data.design, data.sample.y
    strata = np.zeros(design.n_units, np.intp)
    if is_classifier(models[0]) and np.size(y) == design.n_rows:
        strata = rarest_class(encode([Column("y", None, np.ravel(y))])[1], design)
    elif any(map(reads_risks, scoring.values())):
        strata = rarest_class(read_outcome(y, "y")[1].astype(np.intp), design)
    # A scorer that sees only its folds must see the classes' shares vary among them.
    evenly = all(can_pool(scorer, models) for scorer in scoring.values())
    # Folds of one unit would be the same in every repeat.
    n_folds, rng = min(n_folds, design.n_units // 2), generator(seed, Stream.FOLDS)
    check_tables(data, models, scoring, n_folds, n_repeats, n_halvings)
    repeats = [deal(strata, n_folds, rng, evenly) for _ in range(n_repeats)]
    halves = [deal_halves(strata, n_folds, rng, evenly) for _ in range(n_halvings)]
    rows = np.arange(design.n_rows)
    return Splits(np.vstack(repeats + halves), n_repeats, rows, design, len(rows), seed)


def follow_cv(
    data: Dataset, models: list[Any], scoring: dict[Any, Any], cv: Any, seed: int
) -> Splits:
    _check_data(data, models, fewest=2)
    splits = arrange(read_cv(cv, data, is_classifier(models[0]), seed), data, seed)
    n_folds = math.ceil(len(splits) / splits.n_repeats)
    check_tables(data, models, scoring, n_folds, splits.n_repeats, 0)
    return splits


def _check_data(data: Dataset, models: list[Any], fewest: int) -> None:
    design = data.design
    if data.sample.y is None and any(
        is_classifier(m) or is_regressor(m) for m in models
    ):
        raise ValueError(
            "CrossValidatedScore requires y to be passed, but the target y is None. "
            "Call fit(X, y)."
        )
    if any(map(takes_pairs, models)):
        shape = getattr(data.sample.X, "shape", None) or np.shape(data.sample.X)
        if shape[1:] != (data.n_passed,):
            raise ValueError(
                "model takes a precomputed kernel or distances, so X must be square, "
                f"but it has shape {(data.n_passed, *shape[1:])}. Give X one column "
                "for each of its rows."
            )
    if not design.independent:
        raise ValueError(
            "groups has two crossed columns, but the folds can separate the groups of "
            "only one. Pass the column that will have new values in future data."
        )
    if design.n_units < fewest:
        raise ValueError(
            f"This cross-validation needs at least {fewest} {design.noun}s, got "
            f"{design.n_units}. Collect more data."
        )
