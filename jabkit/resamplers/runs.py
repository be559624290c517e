"""Resamples that are runs of consecutive units, kept as where each run starts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from jabkit._typing import Array
from jabkit.data.sample import Sample
from jabkit.engine.draws import Draws, IndexDraws, RowDraws


def units_of_runs(starts: Array, restarts: Array) -> Array:
    """Where `restarts` is set, a run begins at the unit in `starts`. Runs wrap."""
    size, places = starts.shape[1], np.flatnonzero(restarts)
    offsets = (starts.take(places) - places).repeat(np.diff(places, append=starts.size))
    units = offsets + np.arange(starts.size)
    units -= size * (units >= size)
    return units.reshape(starts.shape)


@dataclass(frozen=True, eq=False)
class RunDraws(RowDraws):
    """``values`` and `restarts` are as for `units_of_runs`."""

    restarts: Array

    def listed(self) -> IndexDraws:
        return IndexDraws(units_of_runs(self.values, self.restarts), self.design)

    def subset(self, which: slice | Array) -> Draws:
        return replace(self, values=self.values[which], restarts=self.restarts[which])

    def fingerprint(self) -> Array:
        return self.listed().values

    def drawn(self) -> Iterator[Array]:
        return self.listed().drawn()

    def samples(self, sample: Sample) -> Iterator[Sample]:
        return self.listed().samples(sample)

    def stacked(self, sample: Sample) -> Sample | None:
        return self.listed().stacked(sample)

    def counts(self) -> Array:
        """A count rises where a run starts and falls where it ends."""
        size, places = self.values.shape[1], np.flatnonzero(self.restarts)
        if 4 * len(places) > self.values.size:  # runs so short save nothing
            return self.listed().counts()
        origins, first = places - places % size, self.values.take(places)
        ends = first + np.diff(places, append=self.values.size)
        wraps = ends >= size
        changes, one = np.zeros(self.values.shape, np.int32), np.int32(1)
        for where in (origins + first, origins[wraps]):
            np.add.at(changes.reshape(-1), where, one)
        np.subtract.at(changes.reshape(-1), origins + ends - size * wraps, one)
        return np.cumsum(changes, axis=1, dtype=np.int32, out=changes)
