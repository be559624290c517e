"""The named statistics that NumPy's own functions compute."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from jabkit.data.sample import Sample
from jabkit.metrics.scorer_parts import unwrap
from jabkit.statistics.named import Named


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
