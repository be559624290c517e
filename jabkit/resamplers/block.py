"""Block bootstraps for time series.

The automatic length is Politis and White's (2004), corrected by Patton et al. (2009).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from jabkit._parameters import with_init
from jabkit._typing import Array
from jabkit._validation import check_option, plural
from jabkit.data import Dataset, Sample, SamplingDesign, as_floats
from jabkit.data import replicates as rep
from jabkit.data.dates import rank_dates
from jabkit.engine import Draws, IndexDraws, Plan, Traits, refuse
from jabkit.engine.draws import RowDraws
from jabkit.engine.slow_waves import flat_waves
from jabkit.resamplers.base import Resampler, join_strata

# Blocks are trusted to hold the dependence for cosines that are slower than this.
_BLOCKS_PER_WAVE = 3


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


def optimal_block_length(series: Array, *, stationary: bool) -> float:
    """The length that minimises the mean squared error of the variance of a mean.

    Parameters
    ----------
    series : ndarray of shape (n,)
    stationary : bool
        Whether block lengths are geometric, and not fixed.
    """
    n = len(series)
    z = rep.standardize(series[:, np.newaxis])[:, 0]
    run = max(5, int(math.log10(n)))
    max_lag = min(math.ceil(math.sqrt(n)) + run, n - 1)
    correlations = signal.fftconvolve(z, z[::-1])[n - 1 : n + max_lag] / n

    # The bandwidth is twice the lag at which a run of negligible correlations starts.
    width = max_lag
    if max_lag > run:
        negligible = np.abs(correlations) < 2 * math.sqrt(math.log10(n) / n)
        quiet = np.flatnonzero(sliding_window_view(negligible, run).all(axis=1))
        if len(quiet):
            width = min(2 * max(quiet[0], 1), max_lag)

    lags = np.arange(1, width + 1)
    tapered = np.minimum(1, 2 * (1 - lags / width)) * correlations[lags]
    spectrum, slope = 1 + 2 * tapered.sum(), 2 * lags @ tapered
    cubed = (1 if stationary else 1.5) * n * slope**2 / max(spectrum**2, 1e-12)
    return float(np.clip(np.cbrt(cubed), 1, math.ceil(min(3 * math.sqrt(n), n / 3))))


@with_init
class BlockResampler(Resampler):
    """The block bootstrap for time series: draw blocks of consecutive rows.

    Keeping neighbouring rows together preserves the dependence between them, so the
    rows must be in time order. If `strata` is passed to ``fit``, each stratum is a
    separate series. If `groups` is passed, the blocks consist of consecutive groups in
    sorted order, such as the dates of a panel.

    Parameters
    ----------
    block_length : float or "auto", default="auto"
        The number of rows, or groups, in a block; for ``kind="stationary"``, the mean
        number. The estimator stores the length that was used as `block_length_`.

        "auto" applies the rule of Politis and White to each column of `X` and `y`, and
        takes the longest result; for a model, it uses only `y`. The length is increased
        if the noise hides a slowly varying component. "auto" cannot be used with
        `groups`.
    kind : {"stationary", "moving", "circular"}, default="stationary"
        How the blocks are formed.

        - "stationary": blocks have random, geometrically distributed lengths, and wrap
          around from the end of the series to its start.
        - "moving": blocks have a fixed length, and do not wrap around.
        - "circular": blocks have a fixed length, and wrap around.

    Examples
    --------
    >>> import numpy as np
    >>> from jabkit import BlockResampler, BootstrapSE
    >>> boot = BootstrapSE(resampler=BlockResampler(4, "moving"), random_state=0)
    >>> np.diff(next(boot.fit(np.sin(np.arange(40))).resamples())[:4])
    array([1, 1, 1])
    """

    _reads_data = True

    block_length: float | str = "auto"
    kind: str = "stationary"

    def _make_plan(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        kind = check_option("kind", self.kind, ("stationary", "moving", "circular"))
        length, shortest = self.block_length, min(map(len, data.design.members))
        caution = None
        if isinstance(length, str) and length == "auto":
            series = _series_of(data)
            length = _automatic_length(series, data.design, kind == "stationary")
            caution = _too_few_changes(series)
        if not isinstance(length, Real) or not 1 <= float(length) <= shortest - 1:
            raise ValueError(
                f"block_length must be 'auto' or a number from 1 to {shortest - 1}, "
                f"below the length of the series; got {length!r}."
            )
        length = float(length) if kind == "stationary" else round(float(length))
        plan = BlockPlan(data.design, n_resamples, seed, length, kind)
        plan.caution = _dates_out_of_order(data) or caution
        return plan


def _series_of(data: Dataset) -> Array:
    """Shape (n_series, n_rows): what the automatic length is read from."""
    if data.design.groups is not None:
        raise ValueError(
            "block_length='auto' cannot be used with groups. Set block_length to the "
            "number of groups per block."
        )
    sample: Sample = data.sample
    parts = {"y": sample.y} if data.for_model else {"X": sample.X, "y": sample.y}
    user = "block_length='auto' (unlike a numeric block_length)"
    series = [
        as_floats(part, name, user).reshape(len(sample.ids), -1)
        for name, part in parts.items()
        if part is not None
    ]
    if not series:
        raise ValueError(
            "With a model, block_length='auto' needs y. Pass y, or set block_length to "
            "a number."
        )
    return np.hstack(series).T


def _automatic_length(series: Array, design: SamplingDesign, stationary: bool) -> float:
    shortest = min(map(len, design.members))
    longest = max(
        _length_for(column[members], stationary)
        for column in series
        for members in design.members
    )
    return max(min(longest, shortest / 3), 1)


def _length_for(series: Array, stationary: bool) -> float:
    """Politis and White's rule, or longer if it has missed a slow component."""
    length = optimal_block_length(series, stationary=stationary)
    assumed = len(series) / (_BLOCKS_PER_WAVE * length)
    if assumed < 1:
        return length
    waves = fft.dct(series - series.mean(), norm="ortho")[1:, np.newaxis]
    return length * float(assumed / flat_waves(waves, assumed)[0])


def _too_few_changes(series: Array) -> str | None:
    changes = np.count_nonzero(np.diff(series), axis=1).max()
    if changes >= 8:  # four spells
        return None
    return (
        f"The series changes its value only {plural(changes, 'time')}, too few for "
        "block_length='auto' to estimate how long a run of equal values lasts, so the "
        "standard error may be far too small. Set block_length to the length of a long "
        "run."
    )


def _dates_out_of_order(data: Dataset) -> str | None:
    if data.labels is None or data.design.groups is not None:
        return None
    import pandas as pd  # these labels came from a pandas index

    try:
        ranks = rank_dates(pd.Index(data.labels[data.sample.ids]))
    except TypeError:  # dates with and without a time zone have no order
        return None
    if ranks is None:
        return None
    for own in (ranks[members] for members in data.design.members):
        steps = np.diff(own[own >= 0])
        # Blocks are as good for a series that runs backwards.
        if (steps < 0).any() and (steps > 0).any():
            return (
                "The dates in the index are not in order, but BlockResampler takes "
                "neighbouring rows to be neighbours in time, so the standard error "
                "may be far too small. Sort the rows by date. For several series, "
                "pass their labels as strata."
            )
    return None


class BlockPlan(Plan):
    traits = Traits(
        refuse(
            "that method leaves out single rows, which is wrong for dependent data",
            "deletion",
            "nesting",
            "bca",
            "studentized",
        ),
        "series",
        corrects_bias=False,
    )

    def __init__(
        self,
        design: SamplingDesign,
        n_resamples: int,
        seed: int,
        length: float,
        kind: str,
    ) -> None:
        super().__init__("BlockResampler", design, n_resamples, seed)
        self.run_length = length
        self.kind = kind
        self.attributes = {"block_length_": length}

    @property
    def dof(self) -> float:
        return max(self.design.n_units / (_BLOCKS_PER_WAVE * self.run_length), 1)

    def lag_weights(self, lags: Array) -> Array:
        if self.kind == "stationary":
            return (1 - 1 / self.run_length) ** lags * (1 - lags / self.design.n_units)
        return np.maximum(1 - lags / self.run_length, 0)

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        starts, restarts = [], []
        for n in map(len, self.design.members):
            shape = len(span), n
            if self.kind == "stationary":
                begins = rng.random(shape) < 1 / self.run_length
                begins[:, 0] = True
            else:
                begins = np.zeros(shape, bool)
                begins[:, :: int(self.run_length)] = True
            n_starts = n - int(self.run_length) + 1 if self.kind == "moving" else n
            starts.append(rng.integers(n_starts, size=shape, dtype=np.uint32))
            restarts.append(begins)
        if self.design.strata is None:
            return RunDraws(starts[0], self.design, restarts[0])
        parts = list(map(units_of_runs, starts, restarts))
        return IndexDraws(join_strata(parts, self.design), self.design)
