"""A plan: a scheme bound to data and a seed, able to draw any resample again."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jabkit._random import Stream, generator
from jabkit._typing import Array
from jabkit.data import SamplingDesign
from jabkit.data.jackknife import shortfall, unit_effects
from jabkit.engine.draws import Draws, IndexDraws
from jabkit.exceptions import UnsupportedSchemeError

# From strata of 6 up, the textbook's standard error is within a tenth, and is kept.
_LEAST_STRATA_FACTOR = 1.1

# Each use of a scheme: its name in messages, and what works in its place.
USES = {
    "deletion": (
        "jackknife-after-bootstrap",
        "Use IIDResampler() (the default), or use this resampler with BootstrapSE.",
    ),
    "denoising": ("DenoisedJAB", "Use IIDResampler(), or JackknifeAfterBootstrap."),
    "nesting": (
        "NestedJackknife",
        "Use IIDResampler() (the default), or use this resampler with BootstrapSE.",
    ),
    "iteration": (
        "DoubleBootstrap",
        "Use IIDResampler() (the default), or use this resampler with BootstrapSE.",
    ),
    "splitting": (
        "out-of-bag validation",
        "Use IIDResampler (the default), BalancedResampler or BlockResampler.",
    ),
    "bca": ("method='bca'", "Leave method out to get the best interval that applies."),
    "studentized": (
        "method='studentized'",
        "Leave method out to get the best interval that applies.",
    ),
    "interval": (
        "a confidence interval",
        "Use p_value(), or use GeneratedLikelihood to get an interval by inverting the "
        "test.",
    ),
}


def refuse(reason: str, *uses: str) -> dict[str, str]:
    """The same reason against several uses; deletion covers denoising too."""
    return dict.fromkeys((*uses, "denoising") if "deletion" in uses else uses, reason)


@dataclass(frozen=True)
class Traits:
    """What a scheme's replicates mean, and so what may be concluded from them.

    Attributes
    ----------
    refusals : mapping
        For each of `USES` that has no meaning, the reason.
    variance_from : {"units", "residuals", "series", "factors", "model", "unknown"}
        Where the replicates' variance is from, and so how its own error is found:
        independent units, their own residuals, runs of a series, crossed factors, or a
        fitted model.
    corrects_bias : bool
        BCa's adjustments apply. If not, intervals start from the plain percentiles.
    exact : bool
        Every possible resample is listed, so there is no Monte Carlo error.
    null : bool
        The replicates show a null hypothesis, not the sampling error.
    centered : bool
        The replicates should lie around the estimate.
    redraws : {"rows", "weights", "response", "data"}
        What differs from one resample to the next.
    repeats : bool
        A resample can hold copies of a row.
    remedy : str or None
        What to do about a refusal, in place of the usual advice.
    """

    refusals: Mapping[str, str] = field(default_factory=dict)
    variance_from: str = "units"
    corrects_bias: bool = True
    exact: bool = False
    null: bool = False
    centered: bool = True
    redraws: str = "rows"
    repeats: bool = True
    remedy: str | None = None

    @property
    def keeps_rows(self) -> bool:
        """Whether it draws or weights the rows as they are, and makes no new values."""
        return self.redraws in ("rows", "weights")


class Scheme:
    """What is known of a resampler on given data, with nothing fitted or drawn.

    Attributes
    ----------
    run_length : float
        How many consecutive units are drawn together.
    blocks : ndarray or None
        Edges of the independent blocks of a design; None if all draws are independent.
    """

    traits = Traits()
    run_length = 1.0
    blocks: Array | None = None

    def __init__(self, name: str, design: SamplingDesign) -> None:
        self.name = name
        self.design = design

    @cached_property
    def scale(self) -> float:
        """Takes the replicates' deviations to those of the estimate."""
        return self.strata_factor

    @cached_property
    def strata_factor(self) -> float:
        """Rao and Wu's (1988), for what resampling small strata loses; else 1."""
        design, traits = self.design, self.traits
        if design.strata is None or traits.variance_from != "units" or traits.null:
            return 1.0
        if not np.array_equal(self.draws_per_stratum, design.stratum_sizes):
            return 1.0
        factor = shortfall(design.strata, design.multiplicity)
        return factor if factor > _LEAST_STRATA_FACTOR else 1.0

    @property
    def ddof(self) -> int:
        return 0 if self.traits.exact else 1

    @property
    def dof(self) -> float:
        """The most degrees of freedom that a variance from this scheme can have."""
        return max(self.design.total - len(self.draws_per_stratum), 1)

    def lag_weights(self, lags: Array) -> Array:
        """The chance that two units so far apart are drawn together."""
        return (lags == 0) * 1.0

    @cached_property
    def draws_per_stratum(self) -> Array:
        return self.design.stratum_sizes

    @property
    def units_drawn(self) -> float:
        """How many units a resample holds."""
        return float(self.draws_per_stratum.sum())

    def unit_effects(self, deleted: Array) -> Array:
        """From the statistic without each unit, as `jackknife.unit_effects`."""
        strata, freq = self.design.stratum_codes, self.design.multiplicity
        return unit_effects(deleted, strata, self.draws_per_stratum, freq)

    def check_use(self, use: str | None) -> None:
        if use is not None and use in self.traits.refusals:
            what, remedy = USES[use]
            if use == "denoising" and "deletion" in self.traits.refusals:
                remedy = USES["deletion"][1]
            remedy = self.traits.remedy or remedy
            raise UnsupportedSchemeError(
                f"{self.name} cannot be used for {what}: "
                f"{self.traits.refusals[use]}. {remedy}"
            )


class Plan(Scheme):
    """Base class of the plans. A subclass implements `draw`, or `batches`.

    Batch k comes from stream k of the seed, and the batch size depends on the data's
    shape alone. That is why the resamples do not depend on the number of workers.

    Attributes
    ----------
    attributes : dict
        What it has learnt from the data, for the estimator to publish.
    caution : str or None
        A warning to give with any error computed from this plan.
    deletes_by_absence : bool
        Whether its `deletion_weights` just say which counts are 0.
    column_rows : ndarray or None
        For each column of the counts, a row that it stands for; None: the units.
    unit_columns : ndarray or None
        The reverse: for each unit, its column.
    """

    caution: str | None = None
    deletes_by_absence = True
    column_rows: Array | None = None
    unit_columns: Array | None = None

    def __init__(
        self, name: str, design: SamplingDesign, n_resamples: int, seed: int
    ) -> None:
        super().__init__(name, design)
        self.n_resamples = n_resamples
        self.seed = seed
        self.batch_size = batch_size_for(design.total_rows)
        self.attributes: dict[str, Any] = {}

    def prepare(self, learnt: Mapping[str, Any]) -> None:
        """Do the work that drawing needs, which ``__init__`` must leave undone.

        `learnt` holds the `attributes` of the plan that this one replays, if any.
        """

    @property
    def n_columns(self) -> int:
        return (
            self.design.n_units if self.column_rows is None else len(self.column_rows)
        )

    @property
    def n_drawn(self) -> int:
        """The size of the job: how many counts all the resamples have."""
        return self.n_columns * self.n_resamples

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        """The resamples numbered `span`."""
        raise NotImplementedError

    def batches(self, span: range | None = None) -> Iterator[tuple[range, Draws]]:
        """The resamples numbered `span` (default: all), with their numbers."""
        span = range(self.n_resamples) if span is None else span
        size = self.batch_size
        for k in range(span.start // size, -(-span.stop // size)):
            batch = range(k * size, min((k + 1) * size, self.n_resamples))
            yield overlap(
                span, batch, self.draw(generator(self.seed, Stream.DRAWS, k), batch)
            )

    def deletion_weights(
        self, span: range, columns: slice | Array
    ) -> Iterator[tuple[range, Array]]:
        """Weights, shape (batch, columns), that delete a unit from the replicates."""
        for batch, draws in self.batches(span):
            yield batch, self.absence(draws.counts()[:, columns], columns)

    def absence(self, counts: Array, columns: slice | Array) -> Array:
        """The chance that one unit of each column is absent, given the counts."""
        return counts == 0

    def by_unit(self) -> Plan:
        """The same resamples, with a column of counts for every unit."""
        return self

    def per_unit(self, by_column: Array) -> Array:
        return by_column if self.unit_columns is None else by_column[self.unit_columns]

    def probe(self) -> Array:
        """A few of the first values drawn: enough to notice a change of stream."""
        _, draws = next(self.batches(range(min(self.batch_size, self.n_resamples))))
        return spot_check(draws.fingerprint().ravel())


def spot_check(values: Array) -> Array:
    return values[:: max(len(values) // 256, 1) | 1].astype(float)


def batch_size_for(n_values: int) -> int:
    """How many resamples of `n_values` numbers each stay in the processor's cache."""
    return min(max(2**17 // n_values, 1), 256)


def overlap(span: range, batch: range, draws: Draws) -> tuple[range, Draws]:
    """The part of a batch that lies in `span`."""
    part = range(max(span.start, batch.start), min(span.stop, batch.stop))
    return part, draws.subset(slice(part.start - batch.start, part.stop - batch.start))


class ListedPlan(Plan):
    """Resamples that are given: their units, of shape (n_resamples, size)."""

    indices: Array

    @classmethod
    def of(
        cls, name: str, design: SamplingDesign, indices: Array, seed: int = 0
    ) -> Plan:
        plan = cls(name, design, len(indices), seed)
        plan.indices = indices
        return plan

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        indices = self.indices[span.start : span.stop].astype(np.intp)
        return IndexDraws(indices, self.design)
