"""A resampling scheme as a cross-validation splitter."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Any, ClassVar

from sklearn.base import BaseEstimator

from jabkit._parameters import with_init
from jabkit._random import make_seed
from jabkit._typing import Array, RandomStateLike
from jabkit._validation import MAX_RESAMPLES, check_integer
from jabkit.data import Dataset, make_dataset
from jabkit.engine import Plan
from jabkit.engine.draws import out_of_bag
from jabkit.resamplers.base import Resampler, check_resampler
from jabkit.resamplers.iid import IIDResampler

_MAX_REDRAWS = 1000


@with_init
class BootstrapSplit(BaseEstimator):
    """Train on a resample and test on the rows it left out; pass it as ``cv=``.

    A resample that leaves no row out is skipped, and another takes its place.

    Parameters
    ----------
    n_splits : int, default=200
    resampler : Resampler or None, default=None
        A scheme that draws rows; None is the ordinary bootstrap.
    random_state : int, RandomState, Generator, SeedSequence or None, default=None
    stratify : bool, default=False
        Whether each class of `y` keeps its size in the training rows.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.model_selection import cross_val_score
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from jabkit import BootstrapSplit
    >>> cv = BootstrapSplit(20, random_state=0)
    >>> cross_val_score(GaussianNB(), *load_iris(return_X_y=True), cv=cv).shape
    (20,)
    """

    n_splits: int = 200
    resampler: Resampler | None = None
    random_state: RandomStateLike = None
    _: KW_ONLY
    stratify: bool = False

    __metadata_request__split: ClassVar[dict[str, bool]] = {"groups": True}

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[Array, Array]]:
        """Generate the training and test rows of each split.

        Parameters
        ----------
        X : array-like of n_rows rows
        y : array-like of shape (n_rows,), default=None
        groups : array-like of shape (n_rows,), default=None
            Rows that are drawn together, and so never on both sides.

        Yields
        ------
        train : ndarray
            The rows drawn, with their repeats.
        test : ndarray
            The rows not drawn.
        """
        data, seed = self._data(X, y, groups), make_seed(self.random_state)
        first = self._plan(data, seed)
        wanted = first.n_resamples
        for attempt in range(_MAX_REDRAWS):
            plan = self._plan(data, seed + attempt) if attempt else first
            for _, draws in plan.batches():
                for train in draws.as_yielded(data.sample.ids):
                    test = out_of_bag(train, data.design.n_rows)
                    if len(test):
                        yield train, test
                        wanted -= 1
                    if not wanted:
                        return
        raise ValueError(
            f"{first.name} leaves no row out of its resamples, so there is nothing to "
            "test on. Use IIDResampler."
        )

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of splits, which a resampler may set once it has seen `X`."""
        if X is None or self.resampler is None:
            return check_integer("n_splits", self.n_splits, 1, MAX_RESAMPLES)
        return self._plan(self._data(X, y, groups), 0).n_resamples

    def _data(self, X: Any, y: Any, groups: Any) -> Dataset:
        if self.stratify and y is None:
            raise ValueError("stratify=True needs y, got None. Call split(X, y).")
        strata = y if self.stratify else None
        return make_dataset(
            X, y, groups=groups, strata=strata, nan_policy="propagate", for_model=True
        )

    def _plan(self, data: Dataset, seed: int) -> Plan:
        resampler = check_resampler(self.resampler) or IIDResampler()
        return resampler._plan(data, self.get_n_splits(), seed, "splitting")
