"""SciPy's univariate families, fitted by maximum likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr

from jabkit._typing import Array
from jabkit.inference.replicates import EPS
from jabkit.resamplers.families import Family, by_name


class ScipyFamily(Family):
    """Any univariate `scipy.stats` family; parameters are a dict by SciPy's names."""

    def __init__(self, family: Any, fixed: Mapping[str, float]) -> None:
        super().__init__(family, fixed)
        self.discrete = isinstance(family, stats.rv_discrete)
        self.shapes = (family.shapes or "").replace(",", " ").split()
        self.names = [*self.shapes, "loc", *([] if self.discrete else ["scale"])]
        if unknown := set(fixed).difference(self.names):
            raise ValueError(
                f"fixed names {sorted(unknown)}, but the parameters of {self.name} "
                f"are {self.names}. Use those names."
            )

    def fit(self, x: Array) -> Any:
        if len(self.fixed) == len(self.names):
            return dict(self.fixed)
        if self.discrete:
            return self._fit_discrete(x)
        return self._fit_continuous(x)

    def _fit_continuous(self, x: Array) -> dict[str, float]:
        # SciPy's search starts near loc=0 and scale=1, and gets lost far from there.
        origin = self.fixed.get("loc", np.median(x))
        unit = self.fixed.get("scale", np.mean(np.abs(x - origin)))
        standard = {**self.fixed, "loc": 0, "scale": 1}
        pinned = {f"f{name}": standard[name] for name in self.fixed}
        *shapes, loc, scale = self.family.fit(
            (x - origin) / unit, **pinned, optimizer=_polish
        )
        values = map(float, (*shapes, origin + unit * loc, unit * scale))
        params = dict(zip(self.names, values, strict=True))
        if "loc" not in self.fixed:
            params = self._check_ends(params, x)
        return params

    def _check_ends(self, params: dict[str, float], x: Array) -> dict[str, float]:
        """Deal with a fitted support that ends on an observation."""
        slack = 4 * EPS * np.abs(x).max()
        if not np.isfinite(self.logpdf(params, x)).all():
            # Rounding may have moved that end just past it.
            params = params | {
                "loc": params["loc"] - slack,
                "scale": params["scale"] + 2 * slack,
            }
        density = self.logpdf(params, x)
        gap = np.abs(np.subtract(self.family.support(**params), [x.min(), x.max()]))
        if gap.min() < 1e-6 * np.ptp(x) and density.max() > np.median(density) + 7:
            raise ValueError(
                "the likelihood grows without bound as loc nears an observation; pin "
                "it, with fixed={'loc': 0} say"
            )
        return params

    def _fit_discrete(self, x: Array) -> dict[str, float]:
        # SciPy's own fit needs bounds from the user and a random search.
        pinned = {"loc": 0, **self.fixed}
        free = [name for name in self.shapes if name not in pinned]
        values, counts = np.unique(x, return_counts=True)

        def cost(theta: Any) -> float:
            params = dict(zip(free, theta, strict=True))
            total = -counts @ self.family.logpmf(values, **params, **pinned)
            return total if np.isfinite(total) else np.inf

        # None is a whole number, so a parameter that must be one finds no start.
        guesses = [0.5, 0.1, 0.9, 2.5, abs(x.mean()) + 0.5 / np.pi]
        best = min(product(guesses, repeat=len(free)), key=cost)
        if not np.isfinite(cost(best)):
            raise ValueError(
                "no parameters give the data a positive probability; whole-number "
                "parameters, such as binom's n, must be in fixed"
            )
        fitted = map(float, _polish(cost, best) if free else ())
        return dict(zip(free, fitted, strict=True)) | pinned

    def sample(
        self, params: Any, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        return self.family.rvs(**params, size=shape, random_state=rng).astype(float)

    def logpdf(self, params: Any, x: Array) -> Array:
        density = self.family.logpmf if self.discrete else self.family.logpdf
        return density(x, **params)

    def support_moves(self, params: Any, deleted: list[Any]) -> Array:
        ends = self.family.support(**by_name(deleted))
        return (np.transpose(ends) != self.family.support(**params)).any(
            axis=1
        ) & ~np.isnan(ends[0])

    def coupled(self, params: Any) -> Family:
        # Without shapes, a change of parameters only shifts and scales the draws.
        return _ByInversion(self, params) if self.shapes else self


def _polish(function: Any, start: Any, args: Any = (), disp: int = 0) -> Array:
    # Deleted fits differ by O(1 / n), so SciPy's default tolerance would blur them.
    options = {"xtol": 1e-9, "ftol": 1e-11, "maxiter": 5000, "maxfun": 5000}
    return optimize.fmin(function, start, args=args, disp=0, **options)


class _ByInversion(Family):
    """Samples through a table of the quantile function, as rejection loses coupling."""

    _SCORES = np.linspace(-7, 7, 4097)

    def __init__(self, base: ScipyFamily, params: Any) -> None:
        super().__init__(base.family, base.fixed)
        self.discrete = base.discrete
        self.table = base.family.ppf(ndtr(self._SCORES), **params)
        if self.discrete:
            low, high = self.table[[0, -1]]
            self.table = np.arange(low, min(high, low + 10**6) + 1)
            self.cdf = base.family.cdf(self.table, **params)

    def sample(
        self, params: Any, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        if self.discrete:
            return self.table.take(
                np.searchsorted(self.cdf, rng.random(shape)), mode="clip"
            )
        step = self._SCORES[1] - self._SCORES[0]
        position = (np.clip(rng.standard_normal(shape), -6.99, 6.99) + 7) / step
        below = position.astype(np.intp)
        return self.table[below] + (position - below) * np.diff(self.table)[below]
