"""Reading a fitted forest or bagging model: its members, and the rows they drew."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils.validation import validate_data

from jabkit._typing import Array
from jabkit._validation import SKLEARN, plural


def resamples_of(ensemble: Any) -> list[Array]:
    name = type(ensemble).__name__
    drawn = getattr(ensemble, "estimators_samples_", None)
    if (
        drawn is None
        or not hasattr(ensemble, "predict")
        or hasattr(ensemble, "score_samples")
    ):
        raise TypeError(
            "ensemble must be a fitted forest or bagging model for regression or "
            f"classification, such as RandomForestRegressor; got {name}."
        )
    if len(drawn) < 2 or (
        is_classifier(ensemble) and getattr(ensemble, "n_outputs_", 1) > 1
    ):
        raise ValueError(
            "ensemble must have at least 2 members, and only one output if it is a "
            f"classifier; this {name} has {plural(len(drawn), 'member')}. Raise "
            "n_estimators, or fit one ensemble per output."
        )
    if len(drawn) != len(ensemble.estimators_):
        raise ValueError(
            f"ensemble has {len(ensemble.estimators_)} members but records the "
            f"training rows of {len(drawn)} of them, as happens with warm_start=True. "
            "Fit it in a single call."
        )
    return drawn


def rows_in_play(ensemble: Any, drawn: list[Array], n_rows: int) -> int:
    """How many of the rows of `X`, from the first, the members were drawn from."""
    seen, size = int(max(rows.max() for rows in drawn)) + 1, len(drawn[0])
    # The chance that no member drew the rows past the last one seen.
    plausible = len(drawn) * size * np.log(seen / max(n_rows, 1)) > -14
    fits = seen <= n_rows and (plausible or size == n_rows)
    # From 1.7 rows can be drawn by weight, and those at the end may have had none.
    # Without max_samples, the size of a resample still gives their number away.
    sized = getattr(ensemble, "max_samples", None) is not None
    if not (fits or (seen < n_rows and sized and SKLEARN >= (1, 7))):
        raise ValueError(
            f"X has {n_rows} rows, but ensemble was fitted on about {seen} rows. Pass "
            "the training data here, and new data when you predict."
        )
    in_play = n_rows if fits else seen
    if not ensemble.bootstrap and size == in_play:
        raise ValueError(
            f"ensemble ({type(ensemble).__name__}) was fitted with bootstrap=False, so "
            "every member was trained on every row and the effect of a single row "
            "cannot be measured. Fit it with bootstrap=True."
        )
    return in_play


def member_input(steps: list[Any], ensemble: Any, X: Any) -> Any:
    """`X` as the members take it, after the `steps` of any Pipeline."""
    for step in steps:
        X = step.transform(X.copy() if hasattr(X, "copy") else X)
    return validate_data(
        ensemble,
        X,
        reset=False,
        accept_sparse="csr",
        dtype=None,
        ensure_all_finite=False,
    )


def holds_other_targets(ensemble: Any, drawn: list[Array], y: Array) -> bool:
    """Whether the first tree's root is known not to be the mean of its rows of `y`."""
    tree = ensemble.estimators_[0]
    if not hasattr(tree, "tree_") or tree.criterion == "absolute_error":
        return False
    gap = np.abs(tree.tree_.value[0].ravel() - y[drawn[0]].mean(axis=0))
    return bool(np.any(gap > 1e-7 * y.std(axis=0) + 1e-12 * np.abs(y).max(axis=0)))


def columns_of_member(ensemble: Any, X: Any, number: int) -> Any:
    features = getattr(ensemble, "estimators_features_", None)
    return X if features is None else X[:, features[number]]


def member_predictions(ensemble: Any, X: Any) -> Iterator[Array]:
    for number, member in enumerate(ensemble.estimators_):
        columns = columns_of_member(ensemble, X, number)
        if not is_classifier(ensemble):
            yield member.predict(columns)
            continue
        # Members number the classes from 0, and may not have seen them all.
        chances = np.zeros((X.shape[0], len(ensemble.classes_)))
        if hasattr(member, "predict_proba"):
            chances[:, member.classes_.astype(int)] = member.predict_proba(columns)
        else:
            chances[np.arange(X.shape[0]), member.predict(columns).astype(int)] = 1
        yield chances
