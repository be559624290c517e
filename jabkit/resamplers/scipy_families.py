"""SciPy's univariate families, fitted by maximum likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr

from jabkit._typing import Array
from jabkit._warnings import silenced
from jabkit.resamplers.family import Family, by_name
from jabkit.resamplers.likelihood_search import (
    ContinuousSearch,
    DiscreteSearch,
    Params,
    Search,
)

# SciPy wraps their draws into one turn of radians, whatever their loc and scale.
_WRAPPED = ("vonmises", "vonmises_line", "wrapcauchy")


class ScipyFamily(Family):
    """Any univariate `scipy.stats` family; parameters are a dict by SciPy's names."""

    def __init__(self, family: Any, fixed: Mapping[str, float]) -> None:
        super().__init__(family, fixed)
        if self.name == "vonmises":
            # Its density repeats along the line, so any smaller scale looks likelier.
            self.fixed.setdefault("scale", 1.0)
        self.discrete = isinstance(family, stats.rv_discrete)
        self.shapes = (family.shapes or "").replace(",", " ").split()
        self.names = [*self.shapes, "loc", *([] if self.discrete else ["scale"])]
        if unknown := set(fixed).difference(self.names):
            raise ValueError(
                f"fixed has the keys {sorted(unknown)}, but the parameters of "
                f"{self.name} are {self.names}. Use those names."
            )

    def fit(self, x: Array) -> Any:
        if len(self.fixed) == len(self.names):
            return dict(self.fixed)
        return self._search(x).best()

    def caution(self, params: Any, x: Array) -> str | None:
        search = self._search(x)
        with silenced():
            if not (search.is_spike(params) or search.is_spike(search.climb(params))):
                return None
        return f"The family {self.name} was fitted, but {search.spike_message()}."

    def deleted_fits(self, x: Array, params: Any) -> list[Any]:
        """The fit without each row, on the same peak of the likelihood as `params`."""
        if len(self.fixed) == len(self.names):
            return [dict(params) for _ in x]
        with silenced():
            nearby = _Nearby(self, params, self._search(x))
        # Equal rows have equal fits, which spares most of the work for counts.
        _, first, which = np.unique(x, return_index=True, return_inverse=True)
        fits = [
            nearby.checked_fit(np.delete(x, row), f"X without row {row}")
            for row in first
        ]
        return [dict(fits[index]) for index in which]

    def _search(self, x: Array) -> Search:
        kind = DiscreteSearch if self.discrete else ContinuousSearch
        return kind(self.family, self.names, self.fixed, x)

    def sample(
        self, params: Any, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        in_radians = self.name == "vonmises" and params["scale"] == 1
        if self.name in _WRAPPED and not in_radians:
            shapes = [params[name] for name in self.shapes]
            standard = self.family.rvs(*shapes, size=shape, random_state=rng)
            return params["loc"] + params["scale"] * standard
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


class _Nearby(Family):
    """Fits data that differ little from those which gave `params`."""

    def __init__(self, base: ScipyFamily, params: Params, full: Search) -> None:
        super().__init__(base.family, base.fixed)
        self.base, self.params = base, params
        self.by_formula = full.has_formula()
        # A full fit on a spike has been warned of, and its neighbours share it.
        self.on_spike = full.is_spike(params)

    def fit(self, x: Array) -> Params:
        search = self.base._search(x)
        params = search.near(self.params, self.by_formula)
        if not self.on_spike and search.is_spike(params):
            raise ValueError(search.spike_message())
        return params

    def logpdf(self, params: Any, x: Array) -> Array:
        return self.base.logpdf(params, x)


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
