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
    """A cross-validation splitter that trains on a resample and tests on the rest.

    Pass it as `cv` to scikit-learn's functions and searches. The test set of each split
    consists of the rows that the resample left out. If a resample leaves no row out, it
    is skipped and another is drawn.

    Parameters
    ----------
    n_splits : int, default=200
        The number of splits.
    resampler : Resampler or None, default=None
        How the training rows are drawn. It must be a resampler that draws rows, and not
        weights or simulated data. None is the ordinary bootstrap.
    random_state : int, RandomState, Generator, SeedSequence or None, default=None
        Controls the resampling. Pass an int to get the same splits in every call.
    stratify : bool, default=False
        If True, each class of `y` is resampled separately, so that it keeps its size in
        every training set.

    See Also
    --------
    BootstrapValidation : Computes the out-of-bag, .632 and .632+ scores of a model.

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
        """Generate the training and test indices of each split.

        Parameters
        ----------
        X : array-like of n_rows rows
            The data to split.
        y : array-like of shape (n_rows,), default=None
            The target values. They are required if `stratify` is True.
        groups : array-like of shape (n_rows,), default=None
            Group labels. Whole groups are drawn, so no group is in both the training
            set and the test set.

        Yields
        ------
        train : ndarray of int
            The indices of the drawn rows, including repeats.
        test : ndarray of int
            The indices of the rows that were not drawn.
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
        """Get the number of splits.

        Parameters
        ----------
        X : array-like of n_rows rows, default=None
            The data to split. It is needed only if the resampler sets the number of
            resamples itself, as `ExhaustiveResampler` does.
        y : array-like of shape (n_rows,), default=None
            The target values, as in `split`.
        groups : array-like of shape (n_rows,), default=None
            Group labels, as in `split`.

        Returns
        -------
        n_splits : int
            The parameter `n_splits`, unless `X` is given and the resampler sets another
            number.
        """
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
