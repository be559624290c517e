"""A function of the totals of columns as the statistic."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from jabkit._parameters import with_init
from jabkit._random import ORIGINAL
from jabkit._typing import Array
from jabkit._validation import check_flag
from jabkit._warnings import silenced
from jabkit.data import Sample, as_floats, column_names
from jabkit.data import replicates as rep
from jabkit.kernels import Kernel, Table
from jabkit.kernels.totals import Totals
from jabkit.metrics import OutputInfo
from jabkit.statistics.base import Statistic
from jabkit.statistics.functions import Function, Vectorized, call_on_each
from jabkit.statistics.outputs import Outputs, repeated_names


@with_init
class FunctionOfSums(BaseEstimator):
    """A statistic that is a function of column totals, such as BLEU or word error rate.

    Pass it as the `statistic` of an estimator such as `BootstrapSE`. It has a fast
    path, so it is about as fast to bootstrap as a mean. BLEU, word error rate,
    perplexity and span F1 can all be written in this form, if `X` has one row of counts
    for each sentence.

    Parameters
    ----------
    func : callable
        Computes the statistic from the totals of the columns of `X`, which are weighted
        by `sample_weight` if that is given. It returns a number, tuple, array, dict or
        Series. What it receives depends on `X`:

        - for a table, a dict from column name to total;
        - for a 2-D array, an array of shape (n_columns,);
        - for a 1-D array or a Series, a number.
    vectorized : bool, default=False
        If True, `func` receives the totals of many resamples at once, and returns a
        result for each along the first axis. Each total then has the shape
        (n_resamples,), and the totals of a 2-D array have the shape (n_resamples,
        n_columns).

    Notes
    -----
    If a resample has fewer rows or groups than the data, as in the jackknife, its
    totals are scaled up to the size of the data.

    Examples
    --------
    >>> import numpy as np
    >>> from jabkit import BootstrapSE, FunctionOfSums
    >>> errors_and_words = np.array([[1, 12], [0, 7], [3, 20], [2, 11]] * 25)
    >>> rate = FunctionOfSums(lambda sums: sums[0] / sums[1])
    >>> boot = BootstrapSE(rate, random_state=0).fit(errors_and_words)
    >>> round(boot.estimate_, 3), round(boot.se_, 3)
    (0.12, 0.005)
    """

    func: Callable[[Any], Any]
    _: KW_ONLY
    vectorized: bool = False


@dataclass
class OfSums(Statistic):
    """`function` of the totals of `X`, which `prepare` has made an array of floats.

    `columns` holds the names under which it gets them, or None for an array.
    """

    function: Callable[[Any], Any]
    columns: list[Any] | None
    vectorized: bool

    @classmethod
    def of(cls, given: FunctionOfSums, X: Any) -> "OfSums":
        if not callable(given.func):
            raise TypeError(
                "FunctionOfSums needs a function of the totals as func, such as lambda "
                f"sums: sums['errors'] / sums['words']; got {given.func!r:.60}."
            )
        columns = column_names(X)
        if repeated := repeated_names(columns or []):
            raise ValueError(
                f"X has several columns named {repeated[0]!r}, but FunctionOfSums "
                "gives each total under its name. Rename them, or pass X.to_numpy()."
            )
        return cls(given.func, columns, check_flag("vectorized", given.vectorized))

    @property
    def name(self) -> str:  # type: ignore[override]
        return Function(self.function).name

    def prepare(self, sample: Sample) -> Sample:
        if sample.y is not None:
            raise ValueError(
                "FunctionOfSums takes the totals of X alone, but y was passed. Put all "
                "the columns in X, or name them as values=[...]."
            )
        X = as_floats(sample.X, "X", "FunctionOfSums")
        if not X.size:
            raise ValueError(
                f"FunctionOfSums needs one or more columns, but X has shape {X.shape}."
            )
        return sample._replace(X=X)

    def _named(self, totals: Array) -> Any:
        if self.columns is None:
            return totals
        return dict(zip(self.columns, totals.T, strict=True))

    def _of_totals(self, totals: Array) -> Any:
        try:
            return self.function(self._named(totals))
        except KeyError as error:
            if self.columns is None or error.args[0] in self.columns:
                raise
            raise ValueError(
                f"func asks for {error}, but the totals are those of the columns "
                f"{self.columns!r:.200}. Columns that are passed as groups or by are "
                "not summed."
            ) from error

    def __call__(self, sample: Sample, number: int) -> Any:
        weights = sample.sample_weight
        totals = sample.X.sum(0) if weights is None else (sample.X.T @ weights).T
        wrapper = Vectorized if self.vectorized else Function
        with np.errstate(all="ignore"):
            return wrapper(self._of_totals)(Sample(totals), number)

    def original(self, sample: Sample, value: Array | None) -> Any:
        return self(sample, ORIGINAL)  # which has its labels, unlike a kernel's value

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        try:
            with silenced():
                outputs = Outputs.of(self(sample, ORIGINAL), self.name)
        except Exception:  # the plain call will tell of it
            return super().kernel(sample, verify)
        table = Table(sample.X.reshape(len(sample.X), -1), sample.sample_weight)
        finish = partial(self._of_each, outputs, sample.X.shape[1:])
        return Totals(table, finish, len(outputs))

    def _of_each(self, outputs: Outputs, shape: tuple[int, ...], sums: Array) -> Array:
        sums, function = sums.reshape(len(sums), *shape), self._of_totals
        if not self.vectorized:
            return call_on_each(function, sums, outputs)
        with suppress(Exception), silenced():
            values = Vectorized(function).stacked(Sample(sums))
            return outputs.flatten_stack(values, len(sums))
        # One at a time, only the resamples that fail are lost.
        return call_on_each(
            lambda own: Vectorized(function)(Sample(own), ORIGINAL), sums, outputs
        )

    def describe(self, sample: Sample, outputs: Outputs) -> list[OutputInfo]:
        """An output that no row changes, such as a rate of 0, gets `steps`."""
        X = sample.X.reshape(len(sample.X), -1)
        weights = (
            np.ones(len(X)) if sample.sample_weight is None else sample.sample_weight
        )
        is_count = ((X >= 0) & (np.rint(X) == X)).all(axis=0)
        one_more = np.eye(X.shape[1])[is_count] * np.average(weights, weights=weights)
        # Two uneven weightings of the rows show whether the rows matter at all.
        tilts = 1 + np.sin(np.outer([0, 1, 2**0.5], np.arange(len(X)))) / 2
        points = np.vstack([(tilts * weights) @ X, weights @ X + one_more])
        values = self._of_each(outputs, sample.X.shape[1:], points)
        changes = np.nan_to_num(rep.finite_only(values) - values[0])
        is_fixed = (np.abs(changes[:3]) <= 1e-12 * np.abs(values[0])).all(axis=0)
        # A share of 1 can only fall.
        steps = -changes.min(axis=0), changes.max(axis=0) * (values[0] != 1)
        return [OutputInfo(steps=tuple(own)) for own in (steps * is_fixed).T]
