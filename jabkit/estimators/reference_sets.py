"""A statistic's reference distribution at each value of a parameter."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jabkit._random import ORIGINAL
from jabkit._typing import Array
from jabkit.data import Dataset, as_floats, in_container_of
from jabkit.data import replicates as rep
from jabkit.engine import Evaluator, Log, Plan, Settings, Work, parallel
from jabkit.engine.evaluator import join
from jabkit.estimators import likelihood
from jabkit.estimators.shift import Slope, shift
from jabkit.intervals.limits import reference_tails
from jabkit.statistics import Outputs, Statistic


@dataclass
class ReferenceSets:
    """Every parameter value meets the same resamples, so results are smooth in it."""

    statistic: Statistic
    transform: Any
    data: Dataset
    plan: Plan
    strict: bool

    def __post_init__(self) -> None:
        self.linear: Any = None
        if isinstance(self.statistic, Slope) and self.transform is shift:
            # The replicates are then linear in theta: two evaluations serve the grid.
            X, y = self.data.sample[:2]
            response = X if y is None else y
            origin = float(
                self.statistic(self.data.sample._replace(ids=None), ORIGINAL)
            )
            at_origin = self._evaluate(self._transformed(origin))[0]
            unit = np.ones(len(response)) if y is None else X
            self.linear = origin, at_origin, self._evaluate(unit)[0]

    def _transformed(self, theta: float) -> Array:
        X, y, *_ = self.data.sample.copy()
        z = as_floats(
            self.transform(*((X,) if y is None else (X, y)), theta), "z", "transform"
        )
        if z.shape[:1] != (self.data.design.n_rows,):
            raise ValueError(
                f"transform must return one value per row, {self.data.design.n_rows} "
                f"in all; got shape {z.shape}."
            )
        return z

    def _evaluate(self, z: Array) -> tuple[Array, Log]:
        """The observed statistic, then its replicates."""
        sample = self.data.sample
        name = "X" if sample.y is None else "y"
        template = getattr(sample, name)
        response = in_container_of(template, z) if np.shape(template) == z.shape else z
        sample = sample._replace(**{name: response})
        result = self.statistic.original(sample, None)
        outputs = Outputs.of(result, "statistic")
        observed = outputs.flatten(result)
        if observed.shape != (1,) or not np.isfinite(observed[0]):
            raise ValueError(
                f"statistic must return one finite number, got {observed!r:.60}."
            )
        evaluator = Evaluator(self.statistic, sample, self.data.design, outputs, None)
        values, log = evaluator.replicate_here(self.plan, self.strict)
        return np.append(observed, values), log

    def at(self, theta: float) -> tuple[Array, Log]:
        """The density, both tail areas, the distance in sds, and the failures."""
        if self.linear is None:
            values, log = self._evaluate(self._transformed(theta))
        else:
            origin, at_origin, slope = self.linear
            values, log = at_origin - (theta - origin) * slope, Log()
        observed, values = values[:1], values[1:, np.newaxis]
        tails = reference_tails(values, observed, self.plan.traits.exact)
        distance = rep.divide(observed - rep.mean(values), rep.std(values, 0), 0.0)
        density = likelihood.density_at(values, observed)
        return np.column_stack(
            [density, *tails, distance, np.isnan(values).sum(axis=0)]
        ), log

    def score(self, theta: float) -> tuple[float, float]:
        try:
            with np.errstate(all="ignore"):
                ((_, less, greater, distance, _),), _ = self.at(theta)
        except (ValueError, ArithmeticError):  # outside the parameter's domain
            return np.nan, np.nan
        return distance, min(less, greater)

    def density(self, theta: float) -> float:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(self.at(theta)[0][0, 0]))

    def _span(self, grid: Array, span: range) -> tuple[Array, Log]:
        return join([self.at(theta) for theta in grid[span.start : span.stop].tolist()])

    def over(self, grid: Array, settings: Settings) -> tuple[Array, Log]:
        work = Work(partial(self._span, grid), len(grid), "grid")
        return join(parallel.gather(work, settings))
