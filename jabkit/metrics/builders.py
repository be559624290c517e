"""Which of scikit-learn's metrics have a kernel.

A builder takes the `Responses` and those keywords of the metric that it covers. Any
other keyword, or a failed `require`, leaves the metric to the plain function.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from jabkit.kernels.base import Kernel
from jabkit.kernels.predictions import Responses, require
from jabkit.metrics import of_labels, of_scores, of_values

BUILDERS: dict[Any, Callable[..., Kernel]] = (
    of_labels.BUILDERS | of_scores.BUILDERS | of_values.BUILDERS
)
BUILDERS.pop(None, None)  # the metrics that this release of scikit-learn lacks


def has_builder(metric: Any) -> bool:
    return any(metric is known for known in BUILDERS)


def metric_kernel(metric: Any, data: Responses, keywords: Mapping[str, Any]) -> Kernel:
    """Build the kernel of `metric`, or raise `NoKernel`."""
    require(takes_keywords(BUILDERS[metric], keywords))
    return BUILDERS[metric](data, **keywords)


def takes_keywords(function: Callable[..., Any], keywords: Mapping[str, Any]) -> bool:
    """Whether `function` can be called with the data and these keywords."""
    try:
        inspect.signature(function).bind(None, **keywords)
    except TypeError:
        return False
    return True
