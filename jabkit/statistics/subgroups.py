"""A statistic of each subgroup, on shared resamples."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import Dataset, Sample, index_by_code
from jabkit.exceptions import pass_on_failure
from jabkit.kernels import Kernel, NoKernel, Unknown, combine, require
from jabkit.kernels.edge_cases import settle
from jabkit.kernels.partitioned import Part, Partitioned
from jabkit.kernels.subgroup_sums import in_subgroups
from jabkit.metrics import OutputInfo
from jabkit.statistics.base import Statistic
from jabkit.statistics.outputs import Outputs

# From so many subgroups, one sparse product beats a dense one for each.
_MANY = 32


@dataclass
class BySubgroup(Statistic):
    """Gives the live outputs, flat.

    Attributes
    ----------
    statistic : Statistic
    outputs : Outputs
        Those of `statistic`, on all the rows.
    codes : ndarray
        The subgroup of each row, by its id.
    live : ndarray of shape (n_subgroups, n_outputs)
        Which outputs have a value.
    """

    statistic: Statistic
    outputs: Outputs
    codes: Array
    live: Array

    @property
    def quantity(self) -> str:  # type: ignore[override]
        return self.statistic.quantity

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.statistic.smooth

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.statistic.name

    @property
    def curve(self) -> Any:
        return self.statistic.curve

    def for_data(self, data: Dataset) -> Statistic:
        return replace(self, statistic=self.statistic.for_data(data))

    def parts_read(self, sample: Sample) -> Sample:
        return self.statistic.parts_read(sample)._replace(ids=sample.ids)

    def _subgroups(self, sample: Sample, wanted: Array) -> Iterator[tuple[int, Array]]:
        """Each subgroup with a `wanted` output, and its rows in `sample`."""
        codes = self.codes[sample.ids]
        chosen = np.flatnonzero(wanted.any(axis=1)).tolist()
        if len(chosen) < 20:
            return ((code, np.flatnonzero(codes == code)) for code in chosen)
        order = index_by_code(codes)[0]
        edges = codes[order].searchsorted(np.arange(len(wanted) + 1))
        return ((code, order[edges[code] : edges[code + 1]]) for code in chosen)

    def __call__(self, sample: Sample, number: int) -> Array:
        return self.some(sample, number, np.ones(self.live.sum(), bool))

    def some(self, sample: Sample, number: int, needed: Array) -> Array:
        values, wanted = np.full(self.live.shape, np.nan), self.live.copy()
        wanted[self.live] = needed
        for code, rows in self._subgroups(sample, wanted):
            try:
                if not len(rows):
                    raise ValueError("a resample has no rows from a small subgroup")
                values[code] = self._of_rows(sample.take(rows), number, wanted[code])
            except Exception as error:
                pass_on_failure(error)
        return values[self.live]

    def _of_rows(self, rows: Sample, number: int, needed: Array) -> Array:
        return self.outputs.flatten(self.statistic.some(rows, number, needed))

    def remembering(self) -> Statistic:
        return _Remembering(self.statistic, self.outputs, self.codes, self.live)

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        if self.live.any(axis=1).sum() >= _MANY:
            with suppress(NoKernel):
                return self._all_at_once(sample)
        return self._one_by_one(sample)

    def _all_at_once(self, sample: Sample) -> Kernel:
        """From the kernel of all the rows, if that is sure of every subgroup."""
        chosen = self.live.any(axis=1)
        codes = np.where(chosen, chosen.cumsum() - 1, -1)[self.codes[sample.ids]]
        n_chosen, used = int(chosen.sum()), self.live[chosen].ravel()
        require(np.bincount(codes + 1, minlength=n_chosen + 1)[1:].all())
        kernel = in_subgroups(self._kernel(sample), codes, n_chosen)
        if kernel is None:
            raise NoKernel
        if not used.all():
            kernel = combine([kernel], partial(np.compress, used, axis=1), used.sum())
        estimate = partial(kernel.estimate, len(codes))
        values, known = settle(estimate(), estimate)
        require((known | np.isfinite(values)).all())
        return kernel

    def _one_by_one(self, sample: Sample) -> Kernel:
        parts, complete = [], []
        for code, rows in self._subgroups(sample, self.live):
            kernel, used = self._kernel(sample.take(rows)), self.live[code]
            parts.append(Part(kernel, rows, used))
            # What a kernel lacks may be just what the subgroup has no value for.
            complete.append(
                kernel.complete or np.isfinite(kernel.estimate(len(rows))[used]).all()
            )
        require(len(parts) and all(len(part.columns) for part in parts))
        require(not all(isinstance(part.kernel, Unknown) for part in parts))
        return Partitioned(parts, len(sample.ids), all(complete))

    def _kernel(self, sample: Sample) -> Kernel:
        # The trial on all the rows holds for a part of them.
        with suppress(NoKernel):
            require(len(sample.ids))
            kernel = self.statistic.kernel(sample, False)
            if kernel.n_outputs == len(self.outputs):
                return kernel
        return Unknown(len(self.outputs))

    def describe(self, sample: Sample, outputs: Outputs) -> list[OutputInfo]:
        infos: list[Any] = []
        for code, rows in self._subgroups(sample, self.live):
            own = self.statistic.describe(sample.take(rows), self.outputs)
            infos += (replace(m, rows=rows) for m in compress(own, self.live[code]))
        return infos


@dataclass
class _Remembering(BySubgroup):
    """Keeps the result of each resample that holds only copies of one row.

    No kernel is sure of a variance there, and a subgroup of three rows is such a
    resample one time in four.
    """

    known: dict[Any, Array] = field(default_factory=dict)

    def _of_rows(self, rows: Sample, number: int, needed: Array) -> Array:
        if (rows.ids != rows.ids[0]).any():
            return super()._of_rows(rows, number, needed)
        weights = None if rows.sample_weight is None else rows.sample_weight.tobytes()
        key = int(rows.ids[0]), len(rows.ids), weights, needed.tobytes()
        if key not in self.known:
            self.known[key] = super()._of_rows(rows, number, needed)
        return self.known[key]
