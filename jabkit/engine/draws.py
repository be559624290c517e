"""A batch of resamples, in whichever form the scheme draws them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._validation import check_table_size
from jabkit.data import Dataset, Sample, SamplingDesign, in_container_of, take
from jabkit.data.containers import with_index_of
from jabkit.data.sample import Reweighted, with_counts


@dataclass(frozen=True, eq=False)
class Draws(ABC):
    """Base class. ``values`` has one entry per resample along its first axis."""

    values: Array
    design: SamplingDesign

    def __len__(self) -> int:
        return len(self.values)

    def subset(self, which: slice | Array) -> Draws:
        return replace(self, values=self.values[which])

    def fingerprint(self) -> Array:
        """What a saved estimator keeps a few of, to notice a change of stream."""
        return self.values

    @abstractmethod
    def samples(self, sample: Sample) -> Iterator[Sample]:
        """Each resample of `sample`, in memory that the statistic may edit."""

    def datasets(self, data: Dataset) -> Iterator[Dataset]:
        """Each resample as data in its own right, for a second level."""
        ids = data.sample.ids
        for sample in self.samples(data.sample):
            yield replace(data, sample=sample._replace(ids=ids))

    def stacked(self, sample: Sample) -> Sample | None:
        """All resamples in arrays with a leading resample axis, if they fit one."""
        return None

    def counts(self) -> Array:
        """For rows or weights: how much of each column of the plan is held."""
        return self.values

    def as_yielded(self, ids: Array) -> Iterator[Any]:
        """What ``resamples()`` yields."""
        return iter(self.values.copy())


class RowDraws(Draws):
    """Resamples that are lists of units."""

    @abstractmethod
    def drawn(self) -> Iterator[Array]:
        """The units of each resample."""

    def samples(self, sample: Sample) -> Iterator[Sample]:
        sample = with_counts(sample, self.design.frequencies)
        return (self.design.resample(sample, units) for units in self.drawn())

    def datasets(self, data: Dataset) -> Iterator[Dataset]:
        return map(data.take, self.drawn())

    def as_yielded(self, ids: Array) -> Iterator[Any]:
        each, freq = map(self.design.rows_of, self.drawn()), self.design.frequencies
        if freq is None:
            return (ids[rows] for rows in each)
        return (expanded_ids(ids[rows], freq[rows]) for rows in each)


class IndexDraws(RowDraws):
    """``values`` of shape (n_resamples, size): the units drawn."""

    def drawn(self) -> Iterator[Array]:
        return iter(self.values)

    def samples(self, sample: Sample) -> Iterator[Sample]:
        # One gather for the batch saves most of the overhead of small resamples.
        small = all(np.size(part) * len(self) <= 2**21 for part in _arrays(sample))
        stack = self.stacked(sample) if small else None
        return super().samples(sample) if stack is None else _unstack(stack)

    def stacked(self, sample: Sample) -> Sample | None:
        if self.design.groups is not None or not _all_arrays(sample):
            return None
        return sample.take(self.values)

    def counts(self) -> Array:
        return self._counts

    @cached_property
    def _counts(self) -> Array:
        return count_units(self.values, self.design.n_units)


def count_units(indices: Array, n_units: int) -> Array:
    """Shape (n_resamples, n_units): how often each resample holds each unit."""
    if len(indices) > 1:
        indices = indices + n_units * np.arange(len(indices))[:, np.newaxis]
    counts = np.bincount(indices.ravel(), minlength=len(indices) * n_units)
    return counts.reshape(-1, n_units)


class MaskDraws(RowDraws):
    """``values`` of shape (n_resamples, n_units): whether each unit is kept."""

    def counts(self) -> Array:
        return self.values.view(np.uint8)

    def drawn(self) -> Iterator[Array]:
        return (kept.nonzero()[0] for kept in self.values)

    def stacked(self, sample: Sample) -> Sample | None:
        drawn = list(self.drawn())
        if len(set(map(len, drawn))) > 1:
            return None
        return IndexDraws(np.array(drawn), self.design).stacked(sample)


class WeightDraws(Draws):
    """``values`` of shape (n_resamples, n_units): a weight for each unit."""

    def samples(self, sample: Sample) -> Iterator[Sample]:
        for weights in self.design.per_row(self.values):
            yield Reweighted.of(sample.copy(), weights)

    def as_yielded(self, ids: Array) -> Iterator[Any]:
        return iter(self.design.per_row(self.values).copy())


class ResponseDraws(Draws):
    """New values of the response (`y`, or `X` if there is none) for the same rows."""

    def responses(self, response: Any) -> Array:
        """Shape (n_resamples, n_rows, ...), given the observed response."""
        return self.values.copy()

    def samples(self, sample: Sample) -> Iterator[Sample]:
        name, response, fixed = _split_response(sample)
        for new in self._containers(response):
            yield fixed.copy()._replace(**{name: new})

    def stacked(self, sample: Sample) -> Sample | None:
        if not _all_arrays(sample):
            return None
        name, response, fixed = _split_response(sample)
        copies = fixed.take(np.tile(np.arange(self.design.n_rows), (len(self), 1)))
        return copies._replace(**{name: self.responses(response)})

    def _containers(self, response: Any) -> Iterator[Any]:
        return (in_container_of(response, new) for new in self.responses(response))


class SignDraws(ResponseDraws):
    """``values`` of shape (n_resamples, n_rows): the sign given to each response."""

    def responses(self, response: Any) -> Array:
        response = np.asarray(response, dtype=float)
        return (
            self.values.reshape(self.values.shape + (1,) * (response.ndim - 1))
            * response
        )


class ShuffleDraws(ResponseDraws):
    """``values`` of shape (n_resamples, n_rows): whose response each row gets."""

    def responses(self, response: Any) -> Array:
        return np.asarray(response)[self.values]

    def _containers(self, response: Any) -> Iterator[Any]:
        return (with_index_of(response, take(response, rows)) for rows in self.values)

    def as_yielded(self, ids: Array) -> Iterator[Any]:
        return iter(ids[self.values])


class SimulatedDraws(Draws):
    """``values`` of shape (n_resamples, size, ...): new rows, with `y` last."""

    def samples(self, sample: Sample) -> Iterator[Sample]:
        for X, y, *_ in _unstack(self.stacked(sample)):
            yield Sample(in_container_of(sample.X, X), in_container_of(sample.y, y))

    def stacked(self, sample: Sample) -> Sample:
        X, y = self.values.copy(), None
        if sample.y is not None:
            X, y = X[..., :-1], X[..., -1]
        return Sample(X.reshape(X.shape[:2] + np.shape(sample.X)[1:]), y)


def _split_response(sample: Sample) -> tuple[str, Any, Sample]:
    if sample.y is None:
        return "X", sample.X, sample._replace(X=None)
    return "y", sample.y, sample._replace(y=None)


def _arrays(sample: Sample) -> list[Array]:
    return [part for part in sample if isinstance(part, np.ndarray)]


def _all_arrays(sample: Sample) -> bool:
    return all(part is None or isinstance(part, np.ndarray) for part in sample)


def _unstack(stack: Sample) -> Iterator[Sample]:
    return map(Sample, *(repeat(None) if part is None else part for part in stack))


def expanded_ids(ids: Array, counts: Array) -> Array:
    remedy = "Use replicates_ instead, or fit with smaller counts."
    check_table_size("A resample", int(counts.sum()), 1, remedy)
    return np.repeat(ids, counts.astype(np.intp))


def out_of_bag(rows: Array, n_rows: int) -> Array:
    return np.flatnonzero(np.bincount(rows, minlength=n_rows) == 0)
