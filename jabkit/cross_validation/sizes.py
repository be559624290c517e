"""The tables that a cross-validation will fill, checked before its first fit."""

import math
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from jabkit._validation import MAX_RESAMPLES, check_table_size
from jabkit.cross_validation.fold_fits import can_pool
from jabkit.data import Dataset
from jabkit.metrics import classes_of, read_scorer, record_of
from jabkit.models.scorers import as_callable, response_methods


def check_tables(
    data: Dataset,
    models: list[Any],
    scoring: dict[Any, Any],
    n_folds: int,
    n_repeats: int,
    n_halvings: int,
) -> None:
    design, y, n_models = data.design, data.sample.y, len(models)
    n_rounds = n_repeats + 2 * n_halvings
    if (n_fits := n_rounds * n_folds * n_models) > MAX_RESAMPLES:
        raise ValueError(
            f"This cross-validation would make {n_fits:,} fits, above the limit of "
            f"{MAX_RESAMPLES:,}. Lower n_folds or n_repeats, or pass fewer models."
        )
    check_table_size(
        "The folds",
        n_rounds,
        design.n_rows,
        "Lower n_repeats, or give cv fewer splits.",
    )

    classes = classes_of(y) if is_classifier(models[0]) else None
    pooled = [scorer for scorer in scoring.values() if can_pool(scorer, models)]
    n_targets = math.prod(np.shape(y)[1:])
    width = sum(
        len(classes or [0]) if name != "predict" else n_targets
        for model in models
        for name in response_methods(pooled, model)
    )
    remedy = "Lower n_repeats, or pass fewer models."
    n_predicted = (n_repeats + n_halvings) * design.n_rows
    check_table_size("The held-out predictions", n_predicted, width, remedy)

    sizes = [_n_outputs(as_callable(scorer, classes), y) for scorer in pooled]
    n_outputs = sum(sizes) + len(scoring) - len(pooled)
    remedy = "Pass fewer models, or scores with fewer outputs."
    check_table_size("The pairs of models", 3 * n_models**2, n_outputs, remedy)
    remedy = "Lower n_repeats, or pass fewer models or scores with fewer outputs."
    check_table_size("The splits' scores", n_fits, n_outputs, remedy)
    what, n_terms = f"The results for each {design.noun}", n_repeats * design.n_units
    check_table_size(what, n_terms, n_models * max(sizes, default=0), remedy)


def _n_outputs(scorer: Any, y: Any) -> int:
    parts = read_scorer(scorer)
    axes = parts and record_of(scorer).class_axes(parts.keywords, y, y)
    return math.prod(axes.shape) if axes else 1
