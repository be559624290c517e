"""Which refits have a kernel: scikit-learn's plain linear models, by their settings."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge

from jabkit._typing import Array
from jabkit.data import Sample, as_floats
from jabkit.kernels import DesignMatrix, Kernel, Responses, require
from jabkit.kernels.least_squares import LeastSquares
from jabkit.kernels.logistic import Logistic
from jabkit.statistics import Outputs

# With more parameters than this, the model's own solver is as quick.
_MOST_RIDGE, _MOST_LOGISTIC = 300, 100
# What a kernel does not update must not be readable.
_STALE = ("rank_", "singular_", "n_iter_")


def may_have_kernel(model: Any, sample: Sample) -> bool:
    if np.ndim(sample.y) != 1 or sparse.issparse(sample.X):
        return False
    if type(model) is Ridge:
        exact = model.solver in ("auto", "cholesky", "svd") and not model.positive
        return exact and isinstance(model.alpha, Real) and float(model.alpha) > 0
    if type(model) is not LogisticRegression:
        return type(model) is LinearRegression and not model.positive
    # Which of these settings exist, and their defaults, depend on the release.
    settings = {"penalty": "l2", "multi_class": "auto"} | model.get_params()
    return (
        settings["penalty"] in ("l2", "deprecated")
        and settings["multi_class"] in ("auto", "deprecated")
        and not model.l1_ratio
        and model.solver in ("lbfgs", "newton-cg", "newton-cholesky")
        and model.class_weight is None
        and np.isfinite(model.C)
    )


@dataclass
class Reader:
    """From a kernel's parameters to what `read` gives for a model that has them."""

    template: Any
    extract: Any
    read: Callable[[Any], Any]
    outputs: Outputs

    def with_parameters(self, parameters: Array) -> Any:
        fitted = copy.copy(self.template)
        fitted.coef_, fitted.intercept_ = self._split(parameters)
        return fitted

    def _split(self, parameters: Array) -> tuple[Array, Array]:
        size = self.template.n_features_in_
        return parameters[..., :size], parameters[..., size:].sum(axis=-1)

    def __call__(self, parameters: Array) -> Array:
        failed = np.isnan(parameters.reshape(len(parameters), -1).sum(axis=1))
        values = np.full((len(parameters), len(self.outputs)), np.nan)
        if self.extract in ("coef_", "intercept_"):
            own = self._split(parameters)[self.extract == "intercept_"]
            return np.where(failed[:, np.newaxis], values, own.reshape(values.shape))
        for k in np.flatnonzero(~failed):
            try:
                values[k] = self.outputs.flatten(
                    self.read(self.with_parameters(parameters[k]))
                )
            except Exception:  # left as NaN, for the plain refit to explain
                continue
        return values


def linear_kernel(reader: Reader, sample: Sample) -> Kernel:
    """For a model that `may_have_kernel`. The reader's template, its fit, is edited."""
    model, X = reader.template, as_floats(sample.X, "X", "Refit")
    for name in _STALE:
        vars(model).pop(name, None)
    matrix = partial(DesignMatrix, X, intercept=model.fit_intercept)
    size = len(reader.outputs)
    if type(model) is not LogisticRegression:
        penalty, y = getattr(model, "alpha", 0), as_floats(sample.y, "y", "Refit")
        require(not penalty or X.shape[1] <= _MOST_RIDGE)
        return LeastSquares(
            matrix(sample.sample_weight, penalty=penalty), y, reader, size
        )
    require(model.coef_.size <= _MOST_LOGISTIC)
    classes, codes = Responses(sample.y, sample.y, None).classes
    require(classes == model.classes_.tolist())
    start = np.column_stack([model.coef_, *[model.intercept_] * model.fit_intercept])
    penalty = 1 / model.C, X.shape[1]
    basis = matrix(None, penalty=penalty[0])
    return Logistic(
        basis, codes, sample.sample_weight, penalty, start * 1.0, reader, size
    )
