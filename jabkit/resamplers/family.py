"""Parametric families behind one interface: fit, sample and log-density."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from jabkit._typing import Array
from jabkit._warnings import silenced


class Family:
    """A user's own family, and the base class of the built-in ones."""

    def __init__(self, family: Any, fixed: Mapping[str, float]) -> None:
        self.family = family
        self.fixed = dict(fixed)
        self.name = getattr(family, "name", type(family).__name__)

    def fit(self, x: Array) -> Any:
        return self.family.fit(x, **self.fixed)

    def sample(
        self, params: Any, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        """Shape (n_resamples, size, ...)."""
        count, size = shape
        return np.array([self.family.sample(params, size, rng) for _ in range(count)])

    def logpdf(self, params: Any, x: Array) -> Array:
        """One log-density for each row of `x`."""
        return np.asarray(self.family.logpdf(params, x), dtype=float)

    def caution(self, params: Any, x: Array) -> str | None:
        """A reason to distrust this fit, with the remedy."""
        return None

    def coupled(self, params: Any) -> Family:
        """This family, sampled so that close parameters give close samples."""
        return self

    def deleted_fits(self, x: Array, params: Any) -> list[Any]:
        """The fit without each row."""
        return [
            self.checked_fit(np.delete(x, row, axis=0), f"X without row {row}")
            for row in range(len(x))
        ]

    def support_moves(self, params: Any, deleted: list[Any]) -> Array:
        """For each deleted fit, whether its support is known to differ."""
        return np.zeros(len(deleted), bool)

    def checked_fit(self, x: Array, what: str = "X") -> Any:
        try:
            with silenced():
                params = self.fit(x.copy())
                density = self.logpdf(params, x)
        except Exception as error:
            raise ValueError(
                f"Fitting the family {self.name} to {what} failed ({error}). Check "
                "that the data are in its support and are not constant, hold "
                "parameters constant with fixed=, or choose another family."
            ) from error
        if not np.isfinite(density).all():
            row = int(np.argmin(np.isfinite(density)))
            raise ValueError(
                f"The family {self.name}, fitted to {what} as {params}, has no finite "
                f"density at row {row} ({x[row]}): the value is outside its support, "
                "or the fit failed. Change fixed=, or choose another family."
            )
        return params


def by_name(fits: list[dict[str, float]]) -> dict[str, Array]:
    return {name: np.array([fit[name] for fit in fits]) for name in fits[0]}


class MultivariateNormal(Family):
    def __init__(self, fixed: Mapping[str, Any]) -> None:
        super().__init__(stats.multivariate_normal, fixed)
        self.name = "multivariate_normal"
        if unknown := set(fixed).difference(("mean", "cov")):
            raise ValueError(
                f"fixed has the keys {sorted(unknown)}, but the parameters of "
                "multivariate_normal are 'mean' and 'cov'. Use those names."
            )

    def fit(self, x: Array) -> Any:
        mean = np.asarray(self.fixed.get("mean", x.mean(axis=0)), dtype=float)
        cov = self.fixed.get("cov", (x - mean).T @ (x - mean) / len(x))
        return {"mean": mean, "cov": np.asarray(cov, dtype=float)}

    def sample(
        self, params: Any, shape: tuple[int, int], rng: np.random.Generator
    ) -> Array:
        root = np.linalg.cholesky(params["cov"])
        return params["mean"] + rng.standard_normal((*shape, len(root))) @ root.T

    def logpdf(self, params: Any, x: Array) -> Array:
        # In units of the standard deviations, or SciPy calls mixed scales singular.
        sd = np.sqrt(np.diag(params["cov"]))
        law = self.family(cov=params["cov"] / np.outer(sd, sd))
        return law.logpdf((x - params["mean"]) / sd) - np.log(sd).sum()
