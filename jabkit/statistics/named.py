"""The statistics that can be given by name, or by NumPy's function."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import rankdata

from jabkit._random import ORIGINAL
from jabkit._typing import Array
from jabkit.data import Sample, as_floats
from jabkit.kernels import Kernel, combine, moments, quantiles, require, spearman
from jabkit.kernels.sorting import weighted_ranks
from jabkit.metrics import OutputInfo, unwrap
from jabkit.metrics.output_info import of_mean, of_ratio
from jabkit.statistics.base import Statistic
from jabkit.statistics.outputs import Outputs

NAMES = ("mean", "var", "std", "median", "pearson", "spearman", "ratio")
CORRELATIONS = ("pearson", "spearman")
READ_Y = (*CORRELATIONS, "ratio")
_BOUNDS = {"var": (0, np.inf), "std": (0, np.inf)} | dict.fromkeys(
    CORRELATIONS, (-1, 1)
)


@dataclass
class Named(Statistic):
    """A statistic of each column of `X`, which `prepare` has made an array of floats.

    Besides `NAMES`, `name` can be "quantile", at `level`. `booleans` lists the
    columns that came as True and False.
    """

    name: str
    columns: list[Any] | None = None
    level: float = 0.5
    ddof: float = 0
    booleans: tuple[int, ...] = ()

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.name not in ("median", "quantile")

    def prepare(self, sample: Sample) -> Sample:
        user = f"statistic={self.name!r}"
        X, y = as_floats(sample.X, "X", user), sample.y if self.name in READ_Y else None
        if not X.size:  # scikit-learn's estimator checks ask for these words
            raise ValueError(
                f"X has 0 feature(s) (shape={X.shape}) while a minimum of 1 is "
                f"required by {user}. Reshape X, or pass a callable."
            )
        if X.ndim > 2:
            raise ValueError(
                f"{user} needs X with at most two dimensions, got shape {X.shape}. "
                "Reshape X, or pass a callable."
            )
        if self.name in READ_Y:
            if y is None or np.size(y) != len(X):
                got = None if y is None else f"shape {np.shape(y)}"
                raise ValueError(
                    f"{user} requires y to be passed, with one number per row; got "
                    f"{got}. Call fit(x, y)."
                )
            y = as_floats(y, "y", user).ravel()
        return sample._replace(X=X, y=y)

    def output_names(self, sample: Sample) -> list[Any] | None:
        return self.columns

    def describe(self, sample: Sample, outputs: Outputs) -> list[OutputInfo]:
        if self.name == "mean":
            columns = sample.X.reshape(len(sample.X), -1).T
            booleans, weights = set(self.booleans), sample.sample_weight
            return [of_mean(x, weights, k in booleans) for k, x in enumerate(columns)]
        if self.name == "ratio":
            columns = sample.X.reshape(len(sample.X), -1).T
            return [of_ratio(x, sample.y, sample.sample_weight) for x in columns]
        bounds = _BOUNDS.get(self.name, (-np.inf, np.inf))
        tail = None if self.smooth else min(self.level, 1 - self.level)
        return [OutputInfo(bounds, tail=tail)] * len(outputs)

    def __call__(self, sample: Sample, number: int) -> Any:
        X, y, weights, _ = sample
        if weights is None:
            return self.stacked(
                Sample(X[np.newaxis], None if y is None else y[np.newaxis])
            )[0]
        columns = X.reshape(len(X), -1).T
        return np.reshape([self._weighted(x, y, weights) for x in columns], X.shape[1:])

    def vectorizes(self, sample: Sample) -> bool:
        return sample.sample_weight is None

    def stacked(self, stack: Sample) -> Array:
        x = stack.X
        if self.name == "mean":
            return x.mean(axis=1)
        if self.name in ("var", "std"):
            return getattr(x - x[:, :1], self.name)(axis=1, ddof=self.ddof)
        if self.name not in READ_Y:
            return np.quantile(x, self.level, axis=1)
        y = stack.y.reshape(stack.y.shape + (1,) * (x.ndim - 2))
        if self.name == "ratio":
            return _ratio(x.sum(axis=1), y.sum(axis=1))
        if self.name == "spearman":
            x, y = rankdata(x, axis=1), rankdata(y, axis=1)
        return _correlation(x, y, None)

    def _weighted(self, x: Array, y: Any, weights: Array) -> Any:
        """Defined so that whole weights give the value on repeated rows."""
        if self.name == "mean":
            return np.average(x, weights=weights)
        if self.name in ("var", "std"):
            variance = np.average(
                _deviations(x[np.newaxis], weights)[0] ** 2, weights=weights
            )
            return variance if self.name == "var" else np.sqrt(variance)
        if self.name == "ratio":
            return _ratio(weights @ x, weights @ y)
        if self.name == "median":
            return _weighted_median(x, weights)
        if self.name == "spearman":
            x, y = weighted_ranks(x, weights), weighted_ranks(y, weights)
        return _correlation(x[np.newaxis], y[np.newaxis], weights)[0]

    def check_scheme(self, sample: Sample, *, weighted: bool, repeats: bool) -> None:
        if weighted and (self.name == "quantile" or self.ddof):
            raise TypeError(
                "np.quantile, np.percentile and ddof do not take sample_weight. Pass a "
                "callable that does, or leave out sample_weight and BayesianResampler."
            )

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        X, y, weights, _ = sample
        x = X.reshape(len(X), -1)
        if self.name == "mean":
            return moments.mean(x, weights)
        if self.name in ("var", "std"):
            return moments.variance(x, weights, self.ddof, root=self.name == "std")
        if self.name == "ratio":
            return moments.ratio(x, weights, y)
        if self.name == "pearson":
            return moments.pearson(x, weights, y[:, np.newaxis])
        if self.name == "spearman":
            return combine([spearman.Spearman(column, y, weights) for column in x.T])
        require(weights is None)
        return combine([quantiles.Quantile(column, self.level) for column in x.T])

    def original(self, sample: Sample, value: Array | None) -> Any:
        return (
            self(sample, ORIGINAL)
            if value is None
            else value.reshape(sample.X.shape[1:])
        )


def recognize(function: Any, sample: Sample) -> Named | None:
    """The named statistic that one of NumPy's functions computes on these data."""
    function, keywords = unwrap(function)
    keywords = dict(keywords)
    axis = keywords.pop("axis", None)
    named = from_numpy(function, keywords)
    if named is None or sample.y is not None or sparse.issparse(sample.X):
        return None
    x = np.asarray(sample.X)
    per_column = axis == 0 and x.ndim == 2 and isinstance(sample.X, np.ndarray)
    if not (per_column or (x.ndim == 1 and axis in (None, 0))):
        return None
    return named if x.dtype.kind in "biuf" and np.isfinite(x).all() else None


def from_numpy(function: Any, keywords: dict[str, Any]) -> Named | None:
    if not all(isinstance(value, Real) for value in keywords.values()):
        return None
    if (function is np.mean or function is np.median) and not keywords:
        return Named(function.__name__)
    if (function is np.var or function is np.std) and set(keywords) <= {"ddof"}:
        return Named(function.__name__, **keywords)
    if (function is np.quantile or function is np.percentile) and set(keywords) == {
        "q"
    }:
        level = keywords["q"] / (1 if function is np.quantile else 100)
        return Named("quantile", level=level) if 0 <= level <= 1 else None
    return None


def _ratio(top: Any, bottom: Any) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(top, bottom)


def _deviations(x: Array, weights: Array | None) -> Array:
    # From one of the values first, so that a constant gives exactly 0.
    x = x - x[:, :1] if weights is None else x - x[:, [weights.argmax()]]
    return x - np.average(x, axis=1, weights=weights, keepdims=True)


def _correlation(x: Array, y: Array, weights: Array | None) -> Array:
    x, y = _deviations(x, weights), _deviations(y, weights)
    xy, xx, yy = (np.average(p, axis=1, weights=weights) for p in (x * y, x * x, y * y))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.clip(xy / np.sqrt(xx) / np.sqrt(yy), -1, 1)


def _weighted_median(x: Array, weights: Array) -> float:
    order = np.argsort(x)
    shares = np.cumsum(weights[order])
    shares /= shares[-1]
    if np.isnan(shares[-1]):
        return np.nan
    return x[order[np.searchsorted(shares, [0.5 - 1e-12, 0.5 + 1e-12])]].mean()
