"""What the user's own splits are like, and what an interval from them is for."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from jabkit._typing import Array
from jabkit.cross_validation.read_cv import Pair
from jabkit.cross_validation.splits import Splits, in_order_of_appearance
from jabkit.cross_validation.time_order import dates_of, goes_forward
from jabkit.cross_validation.variance import assumed_training
from jabkit.data import Dataset, SamplingDesign

FOR_ALL_ROWS = "the model fitted to all these rows and scored on new data."
# Five folds' models, rounded down. They stand for the model fitted to all the rows.
_LEAST_SHARE_TRAINED = 0.78


def arrange(pairs: list[Pair], data: Dataset, seed: int) -> Splits:
    by_row = _as_rounds([test for _, test in pairs], data.design.n_rows)
    rows = np.flatnonzero((by_row >= 0).any(axis=0))
    dates = dates_of(data)
    times = np.arange(data.design.n_rows) if dates is None else dates
    rows = rows[np.argsort(times[rows], kind="stable")]
    given, design = [train for train, _ in pairs], SamplingDesign(len(rows))
    splits = Splits(
        by_row[:, rows], len(by_row), rows, design, data.design.n_rows, seed, given
    )
    if data.design.groups is not None:
        splits = _by_group(splits, data.design.groups)
    if ((splits.rounds >= 0).sum(axis=1) < 2).all():
        raise ValueError(
            f"cv holds out only one {splits.design.noun} at a time, and does not hold "
            f"out every {splits.design.noun} in turn, so no standard error can be "
            "estimated. Use larger test sets, or more splits."
        )
    splits = replace(splits, shows_training=_are_repeats(splits))
    if goes_forward(splits, times):
        return replace(splits, dependence="series")
    if dates is None and _is_chain(splits):
        return replace(splits, dependence="by fold")
    return replace(splits, dependence="perhaps by fold")


def _is_chain(splits: Splits) -> bool:
    """Whether folds train only later folds, or only earlier ones.

    So it is with splits by date of rows in another order, which hides the order of time
    within a fold.
    """
    if splits.n_repeats > 1:
        return False
    folds, signs = np.full(splits.n_rows, -1), set()
    folds[splits.rows] = splits.design.per_row(splits.rounds[0])
    for fold, (train, _) in enumerate(splits):
        used = np.unique(folds[train])
        signs |= set(np.sign(used[used >= 0] - fold).tolist())
        if len(signs) > 1:
            return False
    return bool(signs)


def _as_rounds(tests: list[Array], n_rows: int) -> Array:
    rounds, fold = [np.full(n_rows, -1, np.int32)], 0
    for test in tests:
        if (rounds[-1][test] >= 0).any():
            rounds, fold = [*rounds, np.full(n_rows, -1, np.int32)], 0
        rounds[-1][test] = fold
        fold += 1
    return np.array(rounds)


def _by_group(splits: Splits, groups: Array) -> Splits:
    """With groups as the units, if the splits keep each whole."""
    codes = in_order_of_appearance(groups[splits.rows])
    rounds = splits.rounds[:, np.unique(codes, return_index=True)[1]]
    if (rounds[:, codes] != splits.rounds).any() or any(
        np.isin(groups[test], groups[train]).any() for train, test in splits
    ):
        return splits
    return replace(splits, rounds=rounds, design=SamplingDesign(len(codes), codes))


def _are_repeats(splits: Splits) -> bool:
    """Whether the rounds are K-fold splits of all the rows, each dealt anew."""
    n_folds = splits.rounds.max(axis=1) + 1
    if len(n_folds) < 2 or splits.share < 1 or np.ptp(n_folds):
        return False
    sizes = (len(test) + len(np.unique(train)) for train, test in splits)
    if any(size < splits.n_rows for size in sizes):
        return False

    def n_pairs(labels: Array) -> int:
        sizes = np.unique(labels, return_counts=True)[1]
        return int(sizes @ (sizes - 1))

    # Two units that share a fold do so again with a chance of about 1 / K.
    k = int(n_folds[0])
    return all(
        n_pairs(a.astype(np.int64) * k + b) < n_pairs(a) * (1 + 1 / k) / 2
        for a, b in pairwise(splits.rounds)
    )


def subject_of(splits: Splits) -> str:
    """What the interval is for, and what it assumes: the end of a summary's note."""
    if splits.given is None:
        return FOR_ALL_ROWS
    sizes = [len(np.unique(train)) for train, _ in splits]
    trained = " to ".join(f"{n:,}" for n in dict.fromkeys([min(sizes), max(sizes)]))
    if len(splits) == 1:
        subject = f"the model fitted to {trained} rows and scored on new data."
    elif splits.is_forward:
        subject = (
            f"models fitted to {trained} earlier rows and scored on later rows, "
            "assuming that the series continues to behave as before."
        )
    elif np.mean(sizes) < _LEAST_SHARE_TRAINED * splits.n_rows:
        subject = (
            f"the mean score on new data of models fitted to {trained} of these rows. "
            "A model fitted to all the rows usually scores better."
        )
    else:
        subject = FOR_ALL_ROWS
    if splits.dependence == "series":
        subject += (
            " Time is the order of the rows, unless their index holds dates. The "
            "interval accounts for any correlation between neighbouring rows."
        )
    elif splits.dependence == "by fold":
        subject += (
            " The time order within each fold is unknown, so the standard error is "
            f"based on the {len(splits)} fold scores alone. For a narrower interval, "
            "use the dates as the index."
        )
    if splits.design.groups is not None and not splits.is_forward:
        subject = subject.replace("new data", "new groups")
    if not splits.shows_training:
        added = assumed_training(splits, paired=False) * splits.share / splits.overlap
        subject += (
            " These splits cannot show how much the choice of training rows adds to "
            f"the error, so the variance is increased by {added:.0%} to be "
            "conservative."
        )
    return subject
