"""A model that is fitted anew on each resample, as the statistic."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LinearRegression, LogisticRegression

from jabkit._parameters import with_init
from jabkit._random import ORIGINAL
from jabkit._typing import Array
from jabkit._warnings import silenced
from jabkit.data import Dataset, Sample, column_names, take
from jabkit.kernels import Kernel, NoKernel, require
from jabkit.kernels.logistic import Logistic
from jabkit.metrics import OutputInfo
from jabkit.metrics.checked import confirm
from jabkit.models.fitting import features_of_last_step, fit_clone
from jabkit.models.linear_refits import Reader, linear_kernel, may_have_kernel
from jabkit.models.parts import final_step
from jabkit.models.splitters import count_group_splitters, warn_if_splits_inside
from jabkit.models.weights import routing_is_on, warn_if_weights_miss
from jabkit.statistics import Outputs, Statistic


@with_init
class Refit(BaseEstimator):
    """The coefficients, or another result, of a model refitted on each resample.

    Pass it as the `statistic` of an estimator such as `BootstrapSE`.

    With their usual options, ``LinearRegression``, ``Ridge`` and ``LogisticRegression``
    have a fast path, which solves many resamples at once; the estimator's `tuned_` says
    whether it was used. For ``LogisticRegression``, the fast path finds the exact
    optimum, as a very small ``tol`` would.

    Parameters
    ----------
    model : estimator or Pipeline
        The model, of which a clone is fitted to each resample. Any `random_state` in
        the model that is None gets a different seed for each resample, derived from the
        `random_state` of the jabkit estimator.
    extract : str or callable, default ``"coef_"``
        The result to read from each fitted clone. A str names an attribute of the
        clone, or of the last step of a Pipeline. A callable receives the fitted clone
        and returns the result.

    See Also
    --------
    CrossValidatedScore : Refits a model to estimate its score on new data.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import LinearRegression
    >>> from jabkit import BootstrapSE, Refit
    >>> X, y = load_diabetes(return_X_y=True)
    >>> boot = BootstrapSE(Refit(LinearRegression(), "intercept_")).fit(X, y)
    >>> round(boot.estimate_, 1)
    152.1
    """

    model: Any
    extract: str | Callable[[Any], Any] = "coef_"


@dataclass
class Refitted(Statistic):
    model: Any
    extract: Any
    seed: int
    # As it was at fit: later refits must send the weights to the same steps.
    routing: bool | None = None
    # What a Pipeline hands to LinearRegression may have redundant columns by design.
    rank: int = 0
    # The features that reach a Pipeline's last step, if it names them.
    features: list[str] | None = None
    # Each row's group by its id, if the model splits by groups. No field: not saved.
    groups = cast(Array | None, None)

    @classmethod
    def of(cls, refit: Refit, data: Dataset, seed: int) -> "Refitted":
        self = cls(clone(refit.model), refit.extract, seed, routing_is_on()).for_data(
            data
        )
        last = final_step(self.model)
        if last is self.model or not (
            self._per_feature or type(last) is LinearRegression
        ):
            return self
        fitted = fit_clone(
            self.model, data.sample.copy(), seed, groups=data.design.groups
        )
        features = features_of_last_step(fitted) if self._per_feature else None
        self.rank, self.features = getattr(final_step(fitted), "rank_", 0), features
        return self

    def for_data(self, data: Dataset) -> "Refitted":
        if data.design.groups is None or not count_group_splitters(self.model):
            return self
        own = copy.copy(self)
        own.groups = np.full(data.n_passed, -1)
        own.groups[data.sample.ids] = data.design.groups
        return own

    def parts_read(self, sample: Sample) -> Sample:
        return super().parts_read(sample) if self.groups is None else sample

    @property
    def _per_feature(self) -> bool:
        return self.extract in ("coef_", "feature_importances_")

    @property
    def name(self) -> str:  # type: ignore[override]
        name = getattr(self.extract, "__name__", self.extract)
        return name if isinstance(name, str) and name.isidentifier() else "statistic"

    def _fit(self, sample: Sample, number: int) -> Any:
        groups = take(self.groups, sample.ids)
        fitted = fit_clone(self.model, sample, self.seed, number, self.routing, groups)
        last = final_step(fitted)
        if type(last) is LinearRegression and hasattr(last, "rank_"):
            needed = last.n_features_in_ if last is fitted else self.rank
            if last.rank_ < needed:
                raise ValueError(
                    f"X is rank-deficient: its {last.n_features_in_} columns have rank "
                    f"{last.rank_}, so the coefficients are arbitrary. Remove "
                    "constant or collinear columns, rescale extreme ones, or use "
                    "Ridge."
                )
        return fitted

    def _read(self, fitted: Any) -> Any:
        if callable(self.extract):
            return self.extract(fitted)
        for owner in (fitted, final_step(fitted)):
            if hasattr(owner, self.extract):
                return getattr(owner, self.extract)
        raise ValueError(
            f"extract={self.extract!r} is not an attribute of a fitted "
            f"{type(final_step(fitted)).__name__}. Name an attribute that it has, or "
            "pass a function of the fitted model."
        )

    def __call__(self, sample: Sample, number: int) -> Any:
        fitted = self._fit(sample, number)
        return self._lined_up(self._read(fitted), fitted)

    def _lined_up(self, values: Any, fitted: Any) -> Any:
        """By name, since a step that selects features may choose others each time."""
        if self.features is None:
            return values
        own = features_of_last_step(fitted) or self.features
        if own == self.features or np.shape(values)[-1:] != (len(own),):
            return values
        if len(own) != len(self.features):
            # Without a category, the other coefficients may mean something else.
            raise ValueError(
                f"the Pipeline made {len(own)} features from these rows, but "
                f"{len(self.features)} from all the data; list the categories in "
                "OneHotEncoder(categories=...)"
            )
        places = np.array([own.index(f) if f in own else -1 for f in self.features])
        return np.where(places < 0, np.nan, np.asarray(values)[..., places])

    def output_names(self, sample: Sample) -> list[Any] | None:
        names = column_names(sample.X)
        if not (self._per_feature and names):
            return None
        return names if final_step(self.model) is self.model else self.features

    def describe(self, sample: Sample, outputs: Outputs) -> list[OutputInfo]:
        is_coefficient = self.extract in ("coef_", "intercept_")
        return [OutputInfo((-np.inf, np.inf) if is_coefficient else None)] * len(
            outputs
        )

    def check_scheme(self, sample: Sample, *, weighted: bool, repeats: bool) -> None:
        if repeats:
            reads_oob = callable(self.extract) or self.extract.startswith("oob_")
            warn_if_splits_inside(self.model, len(sample.ids), reads_oob)

    def check_drawn_weights(self, sample: Sample) -> None:
        warn_if_weights_miss(self.model, has_own=sample.sample_weight is not None)

    def kernel(self, sample: Sample, verify: bool) -> Kernel:
        require(may_have_kernel(self.model, sample))
        try:
            with silenced():  # the fit for the estimate will warn
                fitted = self._fit(self.parts_read(sample).copy(), ORIGINAL)
        except (TypeError, ValueError):
            raise NoKernel from None
        result = self._read(fitted)
        reader = Reader(fitted, self.extract, self._read, Outputs.of(result, self.name))
        try:
            kernel = linear_kernel(reader, sample)
        except (TypeError, ValueError):
            raise NoKernel from None
        if verify and not isinstance(kernel, Logistic):  # which checks the fit itself
            confirm(
                kernel.estimate(len(sample.y)), partial(reader.outputs.flatten, result)
            )
        return kernel

    def original(self, sample: Sample, value: Array | None) -> Any:
        result = super().original(sample, None)
        if value is None or not isinstance(self.model, LogisticRegression):
            return result
        # Its own solver stops short, which the jackknife would magnify n times.
        outputs = Outputs.of(result, self.name)
        shaped = outputs.shaped(value)
        return (
            dict(zip(outputs.names, value, strict=True)) if outputs.labelled else shaped
        )
