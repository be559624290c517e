"""Schemes that hold X fixed and redraw the errors of a regression."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from jabkit._parameters import with_init
from jabkit._random import Stream, generator
from jabkit._typing import Array
from jabkit._validation import check_option
from jabkit.data import Dataset, SamplingDesign, as_floats, jackknife
from jabkit.data import replicates as rep
from jabkit.engine import Draws, Plan, Traits, refuse
from jabkit.engine.draws import ResponseDraws
from jabkit.engine.ordinary_plans import IIDPlan
from jabkit.exceptions import UnsupportedSchemeError
from jabkit.kernels import DesignMatrix
from jabkit.models import check_refittable, fit_clone
from jabkit.models.fitting import design_matrix_of
from jabkit.resamplers.base import Resampler

MULTIPLIERS = ("rademacher", "webb", "mammen", "normal", "residuals", "hadamard")
MAX_HADAMARD_UNITS = 8191
_POINTS = {
    "rademacher": np.array([-1.0, 1.0]),
    "webb": np.outer([-1, 1], np.sqrt([0.5, 1, 1.5])).ravel(),
}

_TRAITS = Traits(
    refuse("it never leaves a row out", "deletion", "splitting")
    | refuse("BCa's acceleration assumes that rows are resampled", "bca"),
    "residuals",
    redraws="response",
    repeats=False,
)


@with_init
class ResidualResampler(Resampler):
    """The residual bootstrap: keep `X` fixed, and resample a regression's residuals.

    Each resample has a new `y`, made by adding resampled residuals to the fitted
    values. The residuals are first divided by ``sqrt(1 - leverage)`` and centred. The
    estimator's ``resamples()`` yields the new `y`.

    The errors must all have the same distribution within each stratum, after
    multiplication by the square root of any `sample_weight`. If they do not, or if
    there are `groups`, use `WildResampler`.

    Parameters
    ----------
    model : regressor or None, default=None
        The regression model. A clone of it is fitted to the data, to give the fitted
        values and residuals. None is least squares with an intercept, so if the model
        in your statistic is not linear in `X`, pass it here too.

    See Also
    --------
    WildResampler : Does not assume that the errors have equal variances.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import LinearRegression
    >>> from jabkit import BootstrapSE, Refit, ResidualResampler
    >>> boot = BootstrapSE(Refit(LinearRegression()), resampler=ResidualResampler())
    >>> boot.fit(*load_diabetes(return_X_y=True)).se_.shape
    (10,)
    """

    _reads_data = True

    model: Any = None

    def _make_plan(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        self._reject(
            "groups",
            data.design.groups,
            "it resamples single residuals (WildResampler can keep groups together)",
        )
        fit = _Fit("ResidualResampler", self.model, data, seed)
        return _ResidualPlan(fit, data.design, n_resamples, seed)


@with_init
class WildResampler(Resampler):
    """The wild bootstrap, for a regression whose errors may have unequal variances.

    `X` is kept fixed. Each resample has a new `y`, made by multiplying each row's own
    residual by a random number and adding it to the fitted value. With `groups`, all
    the rows of a group share one multiplier. The estimator's ``resamples()`` yields the
    new `y`.

    As Wu proposed, the residuals are divided by ``sqrt(1 - leverage)``. For least
    squares, the covariance therefore approaches the HC2 robust covariance as
    `n_resamples` grows.

    Parameters
    ----------
    model : regressor or None, default=None
        The regression model. A clone of it is fitted to the data, to give the fitted
        values and residuals. None is least squares with an intercept, so if the model
        in your statistic is not linear in `X`, pass it here too.
    multipliers : str, default="rademacher"
        The distribution of the random multipliers.

        - "rademacher": -1 or 1, with equal probability.
        - "webb": six equally likely values. Use it for about a dozen groups or fewer,
          where random signs give too few distinct resamples.
        - "mammen": two values, chosen to give a skewness of 1.
        - "normal": the standard normal distribution.
        - "residuals": values drawn from the standardised residuals.
        - "hadamard": signs taken from Hadamard matrices, which give exactly HC2 for
          least squares. This supports up to 8191 rows or groups, and rounds
          `n_resamples` up to fill two or more whole matrices.

    See Also
    --------
    ResidualResampler : For errors that all have the same distribution.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import LinearRegression
    >>> from jabkit import BootstrapSE, Refit, WildResampler
    >>> wild = WildResampler(multipliers="hadamard")
    >>> boot = BootstrapSE(Refit(LinearRegression()), resampler=wild)
    >>> boot.fit(*load_diabetes(return_X_y=True)).se_[:3].round(1)
    array([57.5, 58.9, 67.6])
    """

    _reads_data = True

    model: Any = None
    multipliers: str = "rademacher"

    def _make_plan(self, data: Dataset, n_resamples: int, seed: int) -> Plan:
        kind = check_option("multipliers", self.multipliers, MULTIPLIERS)
        fit = _Fit("WildResampler", self.model, data, seed)
        plan = _HadamardPlan if kind == "hadamard" else _WildPlan
        return plan(fit, data.design, n_resamples, seed, kind)


class _Fit:
    """A regression of y on X, fitted when it is first needed."""

    def __init__(self, name: str, model: Any, data: Dataset, seed: int) -> None:
        if data.sample.y is None:
            raise UnsupportedSchemeError(
                f"{name} redraws y, so it needs y and a statistic that reads y, such "
                "as Refit(LinearRegression()). Otherwise use IIDResampler."
            )
        if data.design.subgroups is not None:
            raise UnsupportedSchemeError(
                f"{name} cannot be used with by: it simulates from one fit to all the "
                "rows. Use IIDResampler, or fit each subgroup on its own."
            )
        self.name, self.model, self.sample, self.seed = name, model, data.sample, seed
        self.groups = data.design.groups
        y = as_floats(data.sample.y, "y", name)
        self.shape, self.y = y.shape, y.reshape(len(y), -1)

    @cached_property
    def matrix(self) -> DesignMatrix:
        user = f"the leverage in {self.name}"
        return design_matrix_of(self.model, self.sample, self.seed, user, self.groups)

    @cached_property
    def fitted(self) -> Array:
        """Shape (n_rows, n_targets)."""
        if self.model is None:
            return self.matrix.fitted(self.y.T).T
        check_refittable(self.model)
        model = fit_clone(self.model, self.sample.copy(), self.seed, groups=self.groups)
        predicted = model.predict(self.sample.copy().X)
        return np.asarray(predicted, dtype=float).reshape(self.y.shape)

    @cached_property
    def residuals(self) -> Array:
        """Adjusted for leverage."""
        rest = np.sqrt(1 - self.matrix.leverage)
        return (self.y - self.fitted) / rest[:, np.newaxis]

    @property
    def root_weights(self) -> Array:
        return self.matrix.root_weights[:, np.newaxis]

    def plus(self, errors: Array, design: SamplingDesign) -> Draws:
        return ResponseDraws((self.fitted + errors).reshape(-1, *self.shape), design)


class _ResidualPlan(IIDPlan):
    traits = replace(_TRAITS, variance_from="model")

    def __init__(
        self, fit: _Fit, design: SamplingDesign, n_resamples: int, seed: int
    ) -> None:
        super().__init__(fit.name, design, n_resamples, seed)
        self.fit = fit

    def prepare(self, learnt: Mapping[str, Any]) -> None:
        fit = self.fit
        if not fit.root_weights.all():
            raise ValueError(
                "ResidualResampler needs a positive sample_weight for every row. "
                "Remove the rows of weight 0."
            )
        self.pool = jackknife.center(
            fit.residuals * fit.root_weights, self.design.stratum_codes
        )

    @property
    def dof(self) -> float:
        return max(self.design.n_units - self.fit.matrix.basis.shape[1], 1)

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        errors = self.pool[super().draw(rng, span).values]
        return self.fit.plus(errors / self.fit.root_weights, self.design)


class _WildPlan(Plan):
    traits = _TRAITS

    def __init__(
        self, fit: _Fit, design: SamplingDesign, n_resamples: int, seed: int, kind: str
    ) -> None:
        super().__init__(fit.name, design, n_resamples, seed)
        self.fit = fit
        self.kind = kind

    def prepare(self, learnt: Mapping[str, Any]) -> None:
        self.pool = rep.standardize(self.fit.residuals * self.fit.root_weights).ravel()

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        multipliers = self.design.per_row(self.multipliers(rng, span))
        return self.fit.plus(
            multipliers[..., np.newaxis] * self.fit.residuals, self.design
        )

    def multipliers(self, rng: np.random.Generator, span: range) -> Array:
        shape = len(span), self.design.n_units
        if self.kind == "normal":
            return rng.standard_normal(shape)
        if self.kind == "mammen":
            golden = (1 + np.sqrt(5)) / 2
            return np.where(rng.random(shape) < golden / np.sqrt(5), 1 - golden, golden)
        return rng.choice(_POINTS.get(self.kind, self.pool), shape)


class _HadamardPlan(_WildPlan):
    """Blocks of Sylvester's matrix, each with its own random columns and signs.

    Any columns but the first have mean 0 and are orthogonal, which makes a linear
    statistic exact. Choosing them at random serves the other statistics.
    """

    ddof = 0

    def __init__(
        self, fit: _Fit, design: SamplingDesign, n_resamples: int, seed: int, kind: str
    ) -> None:
        n = design.n_units
        if n > MAX_HADAMARD_UNITS:
            raise ValueError(
                f"multipliers='hadamard' has a limit of {MAX_HADAMARD_UNITS} "
                f"{design.noun}s, got {n}. Use multipliers='rademacher'."
            )
        self.order = 1 << max(n, (n_resamples - 1) // 8).bit_length()
        n_blocks = max(-(-n_resamples // self.order), 2)
        super().__init__(fit, design, n_blocks * self.order, seed, kind)
        self.blocks = np.arange(n_blocks + 1) * self.order
        rng = generator(seed, Stream.DESIGN)
        picks = [rng.choice(self.order - 1, n, replace=False) for _ in range(n_blocks)]
        self.columns = np.array(picks) + 1
        self.signs = rng.choice([-1.0, 1.0], (n_blocks, n))

    def multipliers(self, rng: np.random.Generator, span: range) -> Array:
        block, row = np.divmod(np.arange(span.start, span.stop), self.order)
        bits = row[:, np.newaxis] & self.columns[block]
        for shift in (16, 8, 4, 2, 1):
            bits ^= bits >> shift
        return self.signs[block] * (1 - 2 * (bits & 1))
