"""Families with closed-form fits, whose density ratios are one matrix product.

Each is written around the full fit: the data are standardised by it, and a ratio is
``sufficient(sample) @ coefficients(deleted fit) + size * constant``. That keeps a large
location or scale from cancelling.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import digamma, gammaln, polygamma

from jabkit._typing import Array
from jabkit.resamplers.scipy_families import ScipyFamily

Params = dict[str, Any]


def _deleted_mean(values: Array) -> Array:
    mean = values.mean()
    return mean + (mean - values) / (len(values) - 1)


class ExponentialFamily(ScipyFamily, ABC):
    @abstractmethod
    def solve(self, x: Array, mean: Callable[[Array], Any]) -> Params:
        """Maximum likelihood, where `mean` averages over all rows or all but one."""

    @abstractmethod
    def sufficient(self, params: Params, samples: Array) -> list[Array]:
        """Terms, each the shape of `samples`, in which the log-ratio is linear."""

    @abstractmethod
    def log_ratio(self, params: Params, deleted: Params) -> list[Array]:
        """The coefficient of each term, then the constant, for one observation."""

    def fit(self, x: Array) -> Params:
        return {name: float(value) for name, value in self.solve(x, np.mean).items()}

    def caution(self, params: Params, x: Array) -> None:
        return None  # the likelihood has one peak

    def deleted_fits(self, x: Array, params: Params) -> list[Params]:
        with np.errstate(all="ignore"):
            fits = self.solve(x, _deleted_mean)
        columns = [np.broadcast_to(fits[name], len(x)).tolist() for name in params]
        deleted = [
            dict(zip(params, row, strict=True)) for row in zip(*columns, strict=True)
        ]
        # Taking an outlier out of a sum that it dominates leaves only rounding error.
        for row in (x.argmin(), x.argmax()):
            with np.errstate(all="ignore"):
                direct = self.fit(np.delete(x, row))
            quick = [deleted[row][name] for name in direct]
            if not np.allclose(quick, list(direct.values()), rtol=1e-9, atol=0):
                deleted[row] = direct
        return deleted


class Normal(ExponentialFamily):
    def solve(self, x: Array, mean: Callable[[Array], Any]) -> Params:
        origin = self.fixed.get("loc", x.mean())
        shift = 0.0 if "loc" in self.fixed else mean(x - origin)
        scale = np.sqrt(mean((x - origin) ** 2) - shift**2)
        return {"loc": origin + shift, "scale": self.fixed.get("scale", scale)}

    def sample(
        self, params: Any, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        return rng.normal(params["loc"], params["scale"], shape)

    def sufficient(self, params: Params, samples: Array) -> list[Array]:
        z = (samples - params["loc"]) / params["scale"]
        return [z, z * z]

    def log_ratio(self, params: Params, deleted: Params) -> list[Array]:
        shift = (deleted["loc"] - params["loc"]) / params["scale"]
        return _normal_ratio(shift, deleted["scale"] / params["scale"])


def _normal_ratio(shift: Array, stretch: Array) -> list[Array]:
    precision = stretch**-2.0
    constant = -np.log(stretch) - precision * shift**2 / 2
    return [precision * shift, (1 - precision) / 2, constant]


class LogNormal(ExponentialFamily):
    def solve(self, x: Array, mean: Callable[[Array], Any]) -> Params:
        loc = self.fixed["loc"]
        logs = Normal(stats.norm, {}).solve(np.log(x - loc), mean)
        return {"s": logs["scale"], "loc": loc, "scale": np.exp(logs["loc"])}

    def sufficient(self, params: Params, samples: Array) -> list[Array]:
        z = np.log((samples - params["loc"]) / params["scale"]) / params["s"]
        return [z, z * z]

    def log_ratio(self, params: Params, deleted: Params) -> list[Array]:
        shift = np.log(deleted["scale"] / params["scale"]) / params["s"]
        return _normal_ratio(shift, deleted["s"] / params["s"])


class Exponential(ExponentialFamily):
    def solve(self, x: Array, mean: Callable[[Array], Any]) -> Params:
        return {"loc": self.fixed["loc"], "scale": mean(x - self.fixed["loc"])}

    def sufficient(self, params: Params, samples: Array) -> list[Array]:
        return [(samples - params["loc"]) / params["scale"]]

    def log_ratio(self, params: Params, deleted: Params) -> list[Array]:
        stretch = deleted["scale"] / params["scale"]
        return [1 - 1 / stretch, -np.log(stretch)]


class Gamma(ExponentialFamily):
    def solve(self, x: Array, mean: Callable[[Array], Any]) -> Params:
        x = x - self.fixed["loc"]
        gap = np.log(mean(x)) - mean(np.log(x))
        # Newton's method on 1 / a for log(a) - digamma(a) = gap, after Minka (2002).
        a = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        for _ in range(8):
            excess = np.log(a) - digamma(a) - gap
            a = 1 / (1 / a + excess / (a - a**2 * polygamma(1, a)))
        return {"a": a, "loc": self.fixed["loc"], "scale": mean(x) / a}

    def sufficient(self, params: Params, samples: Array) -> list[Array]:
        z = (samples - params["loc"]) / params["scale"]
        return [z, np.log(np.maximum(z, 1e-300))]

    def log_ratio(self, params: Params, deleted: Params) -> list[Array]:
        stretch, a = deleted["scale"] / params["scale"], deleted["a"]
        constant = gammaln(params["a"]) - gammaln(a) - a * np.log(stretch)
        return [1 - 1 / stretch, a - params["a"], constant]


class Poisson(ExponentialFamily):
    def solve(self, x: Array, mean: Callable[[Array], Any]) -> Params:
        loc = self.fixed.get("loc", 0)
        return {"mu": np.maximum(mean(x - loc), 0), "loc": loc}

    def sufficient(self, params: Params, samples: Array) -> list[Array]:
        return [samples - params["loc"]]

    def log_ratio(self, params: Params, deleted: Params) -> list[Array]:
        ratio = np.maximum(deleted["mu"] / params["mu"], 1e-300)
        return [np.log(ratio), params["mu"] - deleted["mu"]]


_POSITIVE: dict[str, type[ScipyFamily]] = {
    "expon": Exponential,
    "gamma": Gamma,
    "lognorm": LogNormal,
}


def scipy_family(family: Any, fixed: Mapping[str, float]) -> ScipyFamily:
    """The closed-form family if `fixed` pins its support, else the general one."""
    name = family.name
    if type(family) is type(getattr(stats, str(name), None)):
        if name == "norm":
            return Normal(family, fixed)
        if name == "poisson" and set(fixed) <= {"loc"}:
            return Poisson(family, fixed)
        if name in _POSITIVE and set(fixed) == {"loc"}:
            return _POSITIVE[name](family, fixed)
    return ScipyFamily(family, fixed)
