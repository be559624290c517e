"""From the user's ``cv`` to checked pairs of training and test rows."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import PredefinedSplit, check_cv

from jabkit._random import Stream, child_seed
from jabkit._typing import Array
from jabkit._validation import check_integer, check_table_size, is_integer, plural
from jabkit.cross_validation.splits import others
from jabkit.data import Dataset
from jabkit.models.splitters import splits_groups

# Its training rows, or None for all the others; and its test rows.
Pair = tuple[Array | None, Array]


def read_cv(cv: Any, data: Dataset, classifier: bool, seed: int) -> list[Pair]:
    n_rows, pairs, n_stored = data.design.n_rows, list[Pair](), 0
    for number, (train, test) in enumerate(_split(cv, data, classifier, seed)):
        _check_pair(train, test, number)
        is_rest = np.array_equal(train, others(test, n_rows))
        pairs.append((None if is_rest else train, test))
        n_stored += n_rows + (not is_rest) * len(train)
        what, remedy = "The splits of cv", "Use fewer splits, such as KFold(10)."
        check_table_size(what, number + 1, n_stored // (number + 1), remedy)
    if not pairs:
        raise ValueError(
            f"cv gave no splits: {cv!r:.60}. A generator is used up by one fit; pass "
            "the splitter, or a list."
        )
    return pairs


def _split(
    cv: Any, data: Dataset, classifier: bool, seed: int
) -> Iterator[tuple[Array, Array]]:
    sample, n_rows = data.sample, data.design.n_rows
    if is_integer(cv):
        cv = check_cv(check_integer("cv", cv, 2), sample.y, classifier=classifier)
    is_splitter = hasattr(cv, "split") and not isinstance(cv, str | bytes)
    if not is_splitter and (isinstance(cv, str) or not isinstance(cv, Iterable)):
        raise TypeError(
            "cv must be a splitter such as KFold(), a number of folds, or a list of "
            f"(train, test) pairs of row numbers; got {cv!r:.60}."
        )
    # A splitter sees the rows that are kept; fixed splits are of those passed.
    rows = np.arange(n_rows)
    if not is_splitter or isinstance(cv, PredefinedSplit):
        rows = np.full(data.n_passed, -1)
        rows[sample.ids] = np.arange(n_rows)
    if isinstance(cv, PredefinedSplit) and len(cv.test_fold) != data.n_passed:
        raise ValueError(
            f"cv has a test_fold of {len(cv.test_fold)} entries, but X has "
            f"{data.n_passed} rows. Give it one for each row."
        )
    if is_scikit_learns(cv) and splits_groups(cv) and data.design.groups is None:
        raise ValueError(
            f"cv={cv!r:.60} splits by group, but groups is None. Call "
            "fit(X, y, groups=...)."
        )
    for number, pair in enumerate(splits_of(cv, data, seed) if is_splitter else cv):
        try:
            train, test = (rows[_as_index(side)] for side in pair)
        except (IndexError, TypeError, ValueError) as error:
            raise ValueError(
                f"Each split of cv must be a (train, test) pair of positions among the "
                f"{len(rows)} rows, but split {number} is {pair!r:.60} ({error})."
            ) from error
        yield train[train >= 0], test[test >= 0]


def splits_of(splitter: Any, data: Dataset, seed: int) -> Iterator[Any]:
    """From a copy, which is seeded if it would draw on NumPy's global state."""
    splitter, groups = copy.deepcopy(splitter), data.design.groups
    if getattr(splitter, "random_state", 0) is None:
        splitter.random_state = child_seed(seed, Stream.FOLDS) % 2**31
    # scikit-learn's splitters warn of groups that they do not use.
    if groups is None or (is_scikit_learns(splitter) and not splits_groups(splitter)):
        return splitter.split(data.sample.X, data.sample.y)
    assert data.labels is not None
    return splitter.split(data.sample.X, data.sample.y, data.labels[groups])


def is_scikit_learns(splitter: Any) -> bool:
    return type(splitter).__module__.startswith("sklearn.")


def _as_index(side: Any) -> Any:
    if isinstance(side, slice):
        return side
    index = np.asarray(side)
    if index.ndim != 1:
        raise ValueError("train or test is not a list of rows")
    return index if len(index) else index.astype(np.intp)


def _check_pair(train: Array, test: Array, number: int) -> None:
    if not (len(train) and len(test)):
        raise ValueError(
            f"Split {number} of cv has {plural(len(train), 'training row')} and "
            f"{plural(len(test), 'test row')}, not counting omitted rows, but needs at "
            "least one of each. Leave that split out."
        )
    if shared := np.isin(test, train).sum():
        raise ValueError(
            f"Split {number} of cv has {plural(shared, 'row')} in both the training "
            "set and the test set, so its score does not apply to new data. Remove the "
            "overlap from one of the two sets."
        )
    if len(np.unique(test)) < len(test):
        raise ValueError(
            f"Split {number} of cv lists a test row twice. List each row once; to give "
            "a row more weight, use sample_weight."
        )
