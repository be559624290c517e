"""The search for the maximum of a SciPy family's likelihood on one sample."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import optimize

from jabkit._typing import Array
from jabkit.data.replicates import EPS

Params = dict[str, float]

# Gaps in log-likelihood: none at all, the most that rounding may add, and a real one.
TIE, ROUNDING, MATERIAL = 1e-6, 1e-3, 1.0


class Search(ABC):
    def __init__(
        self, family: Any, names: list[str], fixed: Mapping[str, float], x: Array
    ) -> None:
        self.family, self.names, self.fixed, self.x = family, names, fixed, x
        self.free = [name for name in names if name not in fixed]

    @abstractmethod
    def best(self) -> Params:
        """The likeliest sound fit that can be found."""

    @abstractmethod
    def total(self, params: Params) -> float:
        """The log-likelihood, which may be NaN or infinite."""

    def score(self, params: Params | None) -> float:
        """The log-likelihood, or minus infinity for what is not a fit."""
        total = np.nan if params is None else self.total(params)
        return total if np.isfinite(total) else -np.inf

    def has_formula(self) -> bool:
        """Whether SciPy solves for the fit, with no search."""
        return False

    def is_spike(self, params: Params) -> bool:
        """Whether the fit owes its likelihood to a pole on an observation."""
        return False

    def spike_message(self) -> str:
        if "loc" in self.fixed:
            return (
                "the likelihood grows without bound as the density concentrates on one "
                "observation; add scale to fixed, along with any shape parameter that "
                "moves the support"
            )
        return (
            "the likelihood grows without bound as loc, or an end of the support, "
            "nears an observation; hold loc constant, for example with fixed={'loc': "
            "0}, along with any scale or shape parameter that moves that end"
        )

    def near(self, params: Params, by_formula: bool) -> Params:
        """The maximum on the same peak as `params`, a fit to similar data."""
        return self.climb(params)

    def climb(self, params: Params) -> Params:
        """The local maximum uphill of `params`."""
        if not self.free or self.score(params) == -np.inf:
            return params
        # A simplex can collapse short of the top, so restart it until nothing is won.
        for step in (0.02, -1e-4, 0.02, -1e-2, 1e-3, -1e-4):
            higher = self._simplex(params, step)
            gain = self.score(higher) - self.score(params)
            params = higher if gain > 0 else params
            if gain < 1e-9 and step < 0:
                break
        return params

    def _simplex(self, start: Params, step: float) -> Params:
        units = [self._unit(name, start) for name in self.free]
        total = self._quick_total(start)

        def moved(move: Array) -> Params:
            steps = zip(self.free, move.tolist(), units, strict=True)
            return start | {name: start[name] + by * unit for name, by, unit in steps}

        def cost(move: Array) -> float:
            with suppress(ArithmeticError):
                if np.isfinite(value := total(moved(move))):
                    return -value
            return np.inf

        corners = step * np.eye(len(units) + 1, len(units), -1)
        options = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 200 * len(units)}
        result = optimize.minimize(
            cost,
            corners[0],
            method="Nelder-Mead",
            options=options | {"initial_simplex": corners},
        )
        return moved(result.x)

    def _unit(self, name: str, params: Params) -> float:
        """The size of a large change in one parameter."""
        return max(abs(params[name]), 0.1)

    def _quick_total(self, start: Params) -> Callable[[Params], float]:
        return self.total


class DiscreteSearch(Search):
    """SciPy's own fit needs bounds from the user and a random search."""

    def __init__(
        self, family: Any, names: list[str], fixed: Mapping[str, float], x: Array
    ) -> None:
        super().__init__(family, names, {"loc": 0, **fixed}, x)
        self.values, self.counts = np.unique(x, return_counts=True)

    def total(self, params: Params) -> float:
        return self.counts @ self.family.logpmf(self.values, **params)

    def best(self) -> Params:
        def cost(theta: Any) -> float:
            return -self.score(self._named(theta))

        # None is a whole number, so a parameter that must be one finds no start.
        guesses = [0.5, 0.1, 0.9, 2.5, abs(self.x.mean()) + 0.5 / np.pi]
        starts = sorted(product(guesses, repeat=len(self.free)), key=cost)
        if not np.isfinite(cost(starts[0])):
            raise ValueError(
                "no parameters give the data a positive probability; whole-number "
                "parameters, such as binom's n, must be in fixed"
            )
        first = self._named(_polish(cost, starts[0]) if self.free else ())
        peaks = map(self.climb, [first, *map(self._named, starts[1:3])])
        fits = [fit for fit in peaks if not _is_rounding(self, fit)]
        best = max([first, *fits], key=self.score)
        # On a ridge, such as nbinom's towards Poisson, any search gains a little more.
        return best if self.score(best) > self.score(first) + ROUNDING else first

    def _named(self, theta: Any) -> Params:
        return dict(zip(self.free, map(float, theta), strict=True)) | dict(self.fixed)


class ContinuousSearch(Search):
    """SciPy's search depends on the units of the data, so it is run in several."""

    def total(self, params: Params) -> float:
        return self.family.logpdf(self.x, **params).sum()

    def best(self) -> Params:
        first, plain = _attempt(self._standard_fit), _attempt(self._plain_fit)
        starts = [first, plain, _attempt(self._positive_fit)]
        found = [fit for fit in starts if fit and self.score(fit) > -np.inf]
        if not found and "loc" not in self.fixed:
            below = _attempt(self._fit_from_below)
            found = [below] if below and self.score(below) > -np.inf else []
        if not found:
            # SciPy's own error, or the row with no density, says why.
            return self._standard_fit()
        peaks = [peak for peak in map(self.climb, found) if self._is_sound(peak)]
        return self._choose(first, plain, peaks)

    def _choose(
        self, first: Params | None, plain: Params | None, peaks: list[Params]
    ) -> Params:
        usable = first and self.score(first) > -np.inf and not self._ends_tall(first)
        rivals = [self.score(plain) - TIE, *(self.score(p) - MATERIAL for p in peaks)]
        if first and usable and self.score(first) >= max(rivals):
            # A seed's replicates rest on this fit, so it yields only if it must.
            return first
        # A search that stopped short counts only if some maximum seems to exist.
        stops = [first, plain] if usable or peaks else []
        sound = [fit for fit in stops if fit and self._is_sound(fit)] + peaks
        if sound:
            top = max(map(self.score, sound))
            return next(fit for fit in sound if self.score(fit) >= top - TIE)
        if first and usable:
            return first
        raise ValueError(self.spike_message())

    def near(self, params: Params, by_formula: bool) -> Params:
        # A formula is exact where a search is not: at a kink, or an end of the support.
        for solve in (self._standard_fit, self._plain_fit) if by_formula else ():
            fit = _attempt(solve)
            if fit and self._is_uphill(params, fit):
                return fit
        return self.climb(params)

    def _is_uphill(self, start: Params, end: Params) -> bool:
        """Whether `end` is no lower than `start`, with no valley between."""
        middle = {name: (start[name] + end[name]) / 2 for name in start}
        lowest = min(self.score(end), self.score(self._cover(middle)))
        return lowest >= self.score(start) - TIE

    def has_formula(self) -> bool:
        def refuse(*args: Any, **kwargs: Any) -> None:
            raise NotImplementedError

        return _attempt(lambda: self._standard_fit(refuse)) is not None

    def _plain_fit(self) -> Params:
        """What a user would get from SciPy."""
        pinned = {f"f{name}": value for name, value in self.fixed.items()}
        fit = dict(zip(self.names, self.family.fit(self.x, **pinned), strict=True))
        # vonmises gives a scale of 1, whatever is pinned.
        return self._cover({k: float(self.fixed.get(k, v)) for k, v in fit.items()})

    def _standard_fit(self, optimizer: Any = None) -> Params:
        # SciPy's search starts near loc=0 and scale=1, and gets lost far from there.
        return self._fit_about(np.median(self.x), optimizer or _polish)

    def _positive_fit(self) -> Params:
        # Many families' first guesses take the data to be positive.
        margin = 0.1 * (np.median(self.x) - self.x.min())
        return self._fit_about(self.x.min() - margin, optimize.fmin)

    def _fit_from_below(self) -> Params:
        """With loc held under all the data, where a free search may leave some out."""
        fixed = {**self.fixed, "loc": self.x.min() - 0.1 * self._spread}
        return ContinuousSearch(self.family, self.names, fixed, self.x)._standard_fit()

    def _fit_about(self, origin: Any, optimizer: Any) -> Params:
        origin = self.fixed.get("loc", origin)
        unit = self.fixed.get("scale", np.mean(np.abs(self.x - origin)))
        standard = {**self.fixed, "loc": 0, "scale": 1}
        pinned = {f"f{name}": standard[name] for name in self.fixed}
        *shapes, loc, scale = self.family.fit(
            (self.x - origin) / unit, **pinned, optimizer=optimizer
        )
        values = map(float, (*shapes, origin + unit * loc, unit * scale))
        return self._cover(dict(zip(self.names, values, strict=True)))

    def _cover(self, params: Params) -> Params:
        """Widen a support whose end rounding has moved just past an observation."""
        if "loc" in self.fixed or self.score(params) > -np.inf:
            return params
        slack = float(4 * EPS * np.abs(self.x).max())
        return params | {
            "loc": params["loc"] - slack,
            "scale": params["scale"] + 2 * slack,
        }

    def _is_sound(self, params: Params) -> bool:
        return self.score(params) > -np.inf and not (
            self.is_spike(params) or _is_rounding(self, params)
        )

    def is_spike(self, params: Params) -> bool:
        x = np.unique(self.x)
        # Where observations crowd, a sound density may be as sharp as they are close.
        gaps = np.diff(x, prepend=-np.inf, append=np.inf)
        step = 1e-2 * np.minimum(gaps[:-1], gaps[1:]).clip(max=0.1 * self._spacing)
        step = np.maximum(step, 64 * EPS * (np.abs(x) + self._spread))
        if "loc" in self.fixed:
            if "scale" in self.fixed:
                return False
            # A pole at a pinned loc cannot move onto the observations beside it.
            distance = np.abs(x - self.fixed["loc"])
            movable = (distance == 0) | (distance > self._spacing)
            x, step = x[movable], step[movable]
        # A mere jump in the density is level on one side; a pole falls away on both.
        left, at, right = self.family.logpdf([x - step, x, x + step], **params)
        return bool((at > np.fmax(left, right) + 0.1).any())

    def _ends_tall(self, params: Params) -> bool:
        """Whether the support ends on an observation, at a towering density."""
        if "loc" in self.fixed:
            return False
        x, density = self.x, self.family.logpdf(self.x, **params)
        gap = np.abs(np.subtract(self.family.support(**params), [x.min(), x.max()]))
        return gap.min() < 1e-6 * np.ptp(x) and density.max() > np.median(density) + 7

    @cached_property
    def _spacing(self) -> float:
        gaps = np.diff(np.unique(self.x))
        return float(np.median(gaps)) if len(gaps) else abs(self.x[0]) or 1.0

    @cached_property
    def _spread(self) -> float:
        deviation = np.median(np.abs(self.x - np.median(self.x)))
        return float(deviation) or self._spacing

    def _unit(self, name: str, params: Params) -> float:
        if name == "loc":
            return self._spread
        return params[name] if name == "scale" else super()._unit(name, params)

    def _quick_total(self, start: Params) -> Callable[[Params], float]:
        def total(params: Params) -> float:
            return -self.family.nnlf([params[name] for name in self.names], self.x)

        # nnlf is several times quicker than logpdf, but may exclude the support's ends.
        return total if np.isfinite(total(start)) else self.total


def _is_rounding(search: Search, params: Params) -> bool:
    """Whether the likelihood is rounding error, as it can be at enormous shapes."""
    shapes = [name for name in search.free if name not in ("loc", "scale")]
    scores = [
        search.score(params | {name: params[name] * factor for name in shapes})
        for factor in 1 + 1e-13 * np.arange(-2, 3)
    ]
    finite = [score for score in scores if score > -np.inf]
    return bool(finite) and max(finite) - min(finite) > ROUNDING


def _attempt(fit: Callable[[], Params]) -> Params | None:
    # SciPy's fits fail with errors of many kinds, and another start may still work.
    with suppress(Exception):
        return fit()
    return None


def _polish(function: Any, start: Any, args: Any = (), disp: int = 0) -> Array:
    # Deleted fits differ by O(1 / n), so SciPy's default tolerance would blur them.
    options = {"xtol": 1e-9, "ftol": 1e-11, "maxiter": 5000, "maxfun": 5000}
    return optimize.fmin(function, start, args=args, disp=0, **options)
