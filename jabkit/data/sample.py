"""The rows that a statistic sees."""

from __future__ import annotations

from math import prod
from typing import Any, NamedTuple

from scipy.sparse import issparse

from jabkit._typing import Array
from jabkit._validation import check_table_size
from jabkit.data.containers import snapshot, take
from jabkit.data.group_ids import IdColumn, with_ids


class Sample(NamedTuple):
    """Paired rows. A part that is not needed is None.

    ``ids`` holds each row's position in the data passed to ``fit``.
    """

    X: Any
    y: Any = None
    sample_weight: Any = None
    ids: Any = None

    def take(self, rows: Array) -> Sample:
        return Sample(*(take(part, rows) for part in self))

    def copy(self) -> Sample:
        return Sample(*map(snapshot, self))

    def check_growth(self, n_rows: int, remedy: str) -> None:
        """Refuse to repeat the rows until they are too many values."""
        for part in self:
            shape = getattr(part, "shape", ())
            if shape and n_rows > shape[0]:
                stored = part.nnz if issparse(part) else prod(shape)
                check_table_size("A resample", n_rows, -(-stored // shape[0]), remedy)

    def with_ids(self, columns: tuple[IdColumn, ...], ids: Array) -> Sample:
        """With `ids` in each of `columns` that it still holds."""
        sample = self
        for part, position in columns:
            if (data := getattr(sample, part)) is not None:
                sample = sample._replace(**{part: with_ids(data, position, ids)})
        return sample


class Reweighted(Sample):
    """A sample whose ``sample_weight`` is `drawn`, times the user's if it `has_own`."""

    drawn: Array
    has_own: bool

    @classmethod
    def of(cls, sample: Sample, drawn: Array) -> Reweighted:
        own = sample.sample_weight
        new = cls(*sample._replace(sample_weight=(1.0 if own is None else own) * drawn))
        new.drawn, new.has_own = drawn, own is not None
        return new

    def take(self, rows: Array) -> Reweighted:
        new = Reweighted(*Sample.take(self, rows))
        new.drawn, new.has_own = self.drawn[rows], self.has_own
        return new


def with_counts(sample: Sample, counts: Array | None) -> Sample:
    if counts is None:
        return sample
    own = 1.0 if sample.sample_weight is None else sample.sample_weight
    return sample._replace(sample_weight=own * counts)
