"""The record of a metric: everything that jabkit knows of it, in one place."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from jabkit.data import Sample
from jabkit.kernels import Kernel, NoKernel, Responses, require
from jabkit.metrics.classes import ClassAxes
from jabkit.metrics.output_info import OutputInfo, scaled_ranks

# Ranges: of a proportion, a correlation, a loss, and the share of a loss explained.
UNIT, SIGNED, LOSS, EXPLAINED = (0, 1), (-1, 1), (0, np.inf), (-np.inf, 1)
# A failure costs a balanced accuracy its row's full weight. It costs F1 and the like
# from half to all of it, depending on the classes' sizes; this is the middle.
PARTIAL_REACH = 0.75


@dataclass(frozen=True)
class MetricRecord:
    """What is known of ``function(y_true, y_pred, **keywords)``.

    `kernel` and `details` take the `Responses` and those keywords of the function that
    they cover. With any other keyword, or after a failed `require`, they are not used.

    Attributes
    ----------
    function : callable
    kernel : callable or None
        Builds its fast path. Without one, the function is called on each resample.
    reads : {"labels", "values", "scores", "probabilities", "risks"} or None
        What `y_pred` holds. Scores are probabilities or a decision function's values.
        Risks are a survival model's predictions, higher for an earlier event.
    bounds : (float, float) or None
        Its range.
    linked : bool
        As for `OutputInfo`.
    details : callable or None
        Gives an `OutputInfo` for each output, where the default interval needs more
        than `bounds`, or where a keyword can change them.
    names : mapping
        jabkit's names for it, beside scikit-learn's. Each has a function from the
        classes, the positive class and the name to the keywords that it stands for.
        As in scikit-learn, one that starts with "neg_" stands for the negative.
    aliases : tuple of str
        Names that stand for the function as it is.
    greater_is_better : bool or None
        None if neither direction is better.
    response_method : str, tuple of str or None
        The method of a model that gives `y_pred`, if `reads` does not tell.
    smooth : bool
        False for a quantile or an extreme, for which the jackknife is inconsistent.
    axes : callable or None
        From the keywords, `y_true` and `y_pred` to the `ClassAxes` of a result that has
        several values, or None.
    of_ranks : bool
        Whether it depends on the order of the scores alone.
    unbiased_in_folds : bool
        Whether it is unbiased on few rows, so that its mean over folds will do.
    refuses_weights : mapping or None
        The keywords with which `sample_weight` can raise; ``{}`` for any.
    """

    function: Any
    kernel: Callable[..., Kernel] | None = None
    reads: str | None = None
    bounds: tuple[float, float] | None = None
    details: Callable[..., list[OutputInfo]] | None = None
    names: Mapping[str, Callable[..., dict[str, Any]]] = field(default_factory=dict)
    aliases: tuple[str, ...] = ()
    greater_is_better: bool | None = True
    response_method: Any = None
    smooth: bool = True
    linked: bool = True
    axes: Callable[..., ClassAxes | None] | None = None
    of_ranks: bool = False
    unbiased_in_folds: bool = False
    refuses_weights: Mapping[str, Any] | None = None

    @property
    def direction(self) -> int:
        """As for `OutputInfo`."""
        return {True: 1, False: -1, None: 0}[self.greater_is_better]

    def build_kernel(self, data: Responses, keywords: Mapping[str, Any]) -> Kernel:
        """The kernel, or raise `NoKernel`."""
        return _call(self.kernel, data, keywords)

    def describe(
        self, sample: Sample, keywords: Mapping[str, Any], n_outputs: int
    ) -> list[OutputInfo]:
        """What is known of each output, with `y_true` as `X` and `y_pred` as `y`."""
        least = OutputInfo(direction=self.direction)
        if self.details is None:
            return [replace(least, bounds=self.bounds, linked=self.linked)] * n_outputs
        with suppress(NoKernel):
            infos = _call(self.details, Responses(*sample[:3]), keywords)
            require(len(infos) == n_outputs)
            ranks = partial(scaled_ranks, *sample[1:3]) if self.of_ranks else None
            known = partial(replace, ranks=ranks, direction=self.direction)
            return [known(each, bounds=each.bounds or self.bounds) for each in infos]
        return [least] * n_outputs

    def class_axes(self, keywords: Any, true: Any, predicted: Any) -> ClassAxes | None:
        return None if self.axes is None else self.axes(keywords, true, predicted)

    def takes_weights(self, keywords: Mapping[str, Any]) -> bool:
        refused = self.refuses_weights
        return refused is None or not refused.items() <= keywords.items()


# Only of the records' own builders, which live as long as the process does.
_signature = cache(inspect.signature)


def _call(function: Any, data: Responses, keywords: Mapping[str, Any]) -> Any:
    try:
        _signature(function).bind(data, **keywords)
    except TypeError:  # there is no function, or it does not cover a keyword
        raise NoKernel from None
    return function(data, **keywords)
