"""The parametric bootstrap."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from jabkit._parameters import with_init
from jabkit._typing import Array
from jabkit._validation import MAX_VALUES, check_integer, check_table_size
from jabkit.data import Dataset, SamplingDesign, as_floats
from jabkit.engine import Draws, Plan, Traits, refuse
from jabkit.engine.draws import SimulatedDraws
from jabkit.engine.plan import batch_size_for
from jabkit.exceptions import UnsupportedSchemeError
from jabkit.resamplers.base import Resampler
from jabkit.resamplers.exponential_families import ExponentialFamily, scipy_family
from jabkit.resamplers.family import Family, MultivariateNormal, by_name


@with_init
class ParametricResampler(Resampler):
    """The parametric bootstrap: fit a distribution, and simulate samples from it.

    The distribution is fitted by maximum likelihood, and the estimator stores its
    parameters as `params_`. If `y` is given, it is modelled jointly with `X`, as the
    last column. The estimator's ``resamples()`` yields the simulated data.

    It cannot be used with `groups`, `strata`, `by` or `sample_weight`, or when the
    statistic is a model or a `Refit`.

    Parameters
    ----------
    family : scipy.stats family, object or None, default=None
        The family of distributions.

        - None: the normal distribution, which is multivariate for several columns.
        - A continuous or discrete SciPy family that is not frozen, such as
          ``scipy.stats.gamma``; or ``scipy.stats.multivariate_normal``.
        - An object of your own with the methods ``fit(x)``, which returns the
          parameters, ``sample(params, size, rng)`` and ``logpdf(params, x)``.
    fixed : dict or None, default=None
        The parameters to hold fixed during the fit, by their SciPy names. For positive
        data you will usually want ``{"loc": 0}``, because SciPy otherwise also fits the
        lower end of the distribution. Discrete families use ``loc=0`` unless you fix
        `loc` at another value.
    size : int or None, default=None
        The number of rows in each simulated sample. None is the number in the data. The
        results describe a sample of this size, and are not rescaled.

    See Also
    --------
    ParametricJAB : Estimates the error of a result of the parametric bootstrap.
    ResidualResampler : Simulates only the response of a regression.

    Examples
    --------
    >>> from scipy import stats
    >>> from jabkit import BootstrapSE, ParametricResampler
    >>> resampler = ParametricResampler(stats.expon, fixed={"loc": 0})
    >>> BootstrapSE(resampler=resampler).fit([1.0, 2.0, 3.0, 10.0]).params_
    {'loc': 0.0, 'scale': 4.0}
    """

    family: Any = None
    fixed: Mapping[str, Any] | None = None
    size: int | None = None

    _reads_data = True

    def _make_plan(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        sample, design = data.sample, data.design
        reason = "it simulates independent rows from one distribution"
        self._reject("groups", design.groups, reason)
        self._reject("strata", design.strata, reason)
        self._reject("by", data.design.subgroups, reason)
        self._reject("sample_weight", sample.sample_weight, reason)
        if data.for_model:
            raise UnsupportedSchemeError(
                "ParametricResampler cannot be used with a model or a splitter: it "
                "would have to simulate the rows of X, whose distribution it does not "
                "know. Use IIDResampler; or ResidualResampler or WildResampler to "
                "simulate y."
            )
        x = as_floats(sample.X, "X", "ParametricResampler").reshape(design.n_rows, -1)
        if sample.y is not None:
            y = as_floats(sample.y, "y", "ParametricResampler")
            x = np.column_stack([x, y.reshape(design.n_rows)])
        family = self._make_family(x.shape[1])
        if x.shape[1] == 1 and not isinstance(family, MultivariateNormal):
            x = x[:, 0]
        size = design.n_rows if self.size is None else self.size
        size = check_integer("size", size, 1, MAX_VALUES // np.size(x[0]))
        return ParametricPlan(family, x, size, design, n_resamples, seed)

    def _make_family(self, n_columns: int) -> Family:
        family, fixed = self.family, {} if self.fixed is None else self.fixed
        if not isinstance(fixed, Mapping):
            raise ValueError(
                f"fixed must be a dict such as {{'loc': 0}}, got {fixed!r}."
            )
        if family is None:
            family = stats.norm if n_columns == 1 else stats.multivariate_normal
        if isinstance(family, type(stats.multivariate_normal)):
            remedy = "Pass fewer columns."
            check_table_size("The family's covariance", n_columns, n_columns, remedy)
            return MultivariateNormal(fixed)
        if isinstance(family, stats.rv_continuous | stats.rv_discrete):
            if n_columns > 1:
                raise ValueError(
                    f"The family {family.name} models one column, but the data have "
                    f"{n_columns}. Pass one, or use scipy.stats.multivariate_normal."
                )
            return scipy_family(family, fixed)
        if all(hasattr(family, method) for method in ("fit", "sample", "logpdf")):
            return Family(family, fixed)
        raise TypeError(
            "family must be a scipy.stats family that is not frozen, such as "
            "scipy.stats.gamma, or an object with fit, sample and logpdf; got "
            f"{family!r:.60}. To hold parameters constant, use fixed=."
        )


class ParametricPlan(Plan):
    deletes_by_absence = False

    def __init__(
        self,
        family: Family,
        x: Array,
        size: int,
        design: SamplingDesign,
        n_resamples: int,
        seed: int,
    ) -> None:
        super().__init__("ParametricResampler", design, n_resamples, seed)
        self.family, self.x, self.size = family, x, size
        self.batch_size = batch_size_for(max(size * np.size(x[0]), len(x)))
        refusals = refuse("it never leaves a row out", "splitting")
        refusals |= refuse(
            "it never leaves a row out; ParametricJAB reweights instead", "deletion"
        )
        refusals |= refuse("BCa's acceleration assumes that rows are resampled", "bca")
        if size != len(x):
            reason = "its samples differ in size from the data"
            refusals |= refuse(reason, "studentized", "iteration")
        self.traits = Traits(
            refusals,
            "model" if size == len(x) else "unknown",
            corrects_bias=size == len(x),
            centered=size == len(x),
            redraws="data",
            repeats=False,
        )
        # Filled as batches are drawn, which spares ParametricJAB a second simulation.
        self._sufficient: dict[int, Array] = {}

    def prepare(self, learnt: Mapping[str, Any]) -> None:
        # A replay must not depend on what today's search would find.
        self.attributes = dict(learnt) or {"params_": self.family.checked_fit(self.x)}
        self.params = self.attributes["params_"]

    @property
    def caution(self) -> str | None:  # type: ignore[override]
        return self.family.caution(self.params, self.x)

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        values = self.family.sample(self.params, (len(span), self.size), rng)
        if isinstance(self.family, ExponentialFamily):
            terms = self.family.sufficient(self.params, values)
            sums = [term.sum(axis=1) for term in terms]
            self._sufficient[span.start] = np.column_stack(
                [*sums, np.full(len(span), self.size)]
            )
        return SimulatedDraws(values, self.design)

    @cached_property
    def deleted_params(self) -> list[Any]:
        return self.family.deleted_fits(self.x, self.params)

    def without(self, row: int) -> ParametricPlan:
        """Simulation from the fit without `row`, on common random numbers."""
        plan = copy.copy(self)
        plan.params = self.deleted_params[row]
        plan.family = self.family.coupled(plan.params)
        plan._sufficient = {}
        return plan

    def deletion_weights(
        self, span: range, columns: slice | Array
    ) -> Iterator[tuple[range, Array]]:
        """The density of each sample under each deleted fit, over the full fit's."""
        fits = [
            self.deleted_params[row] for row in np.arange(len(self.x))[columns].tolist()
        ]
        if isinstance(self.family, ExponentialFamily):
            logs = self._exponential_logs(self.family, span, fits)
        else:
            logs = self._general_logs(span, fits)
        for batch, log_ratios in logs:
            yield batch, np.exp(log_ratios, out=log_ratios)

    def _exponential_logs(
        self, family: ExponentialFamily, span: range, fits: list[Any]
    ) -> Iterator[tuple[range, Array]]:
        with np.errstate(all="ignore"):
            coefficients = np.array(family.log_ratio(self.params, by_name(fits)))
        # A deleted fit that collapses to a point gives no sample any weight.
        collapsed = ~np.isfinite(coefficients).all(axis=0)
        coefficients[:, collapsed] = 0
        coefficients[-1, collapsed] = -1e300 / self.size
        for start in range(0, len(span), self.batch_size):
            batch = span[start : start + self.batch_size]
            if batch.start not in self._sufficient:
                next(self.batches(batch))
            yield batch, self._sufficient[batch.start] @ coefficients

    def _general_logs(
        self, span: range, fits: list[Any]
    ) -> Iterator[tuple[range, Array]]:
        for batch, draws in self.batches(span):
            rows = draws.values.reshape(-1, *self.x.shape[1:])
            base = self.family.logpdf(self.params, rows)
            logs = np.empty((len(batch), len(fits)))
            for column, params in enumerate(fits):
                gaps = self.family.logpdf(params, rows) - base
                logs[:, column] = gaps.reshape(len(batch), -1).sum(axis=1)
            yield batch, logs
