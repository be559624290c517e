"""The extra arguments of a model's ``fit``, as ``cross_validate`` takes them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
)

from jabkit._typing import Array
from jabkit.data import Dataset, take
from jabkit.data.containers import as_rows
from jabkit.models.scorers import as_callable
from jabkit.models.weights import routing_is_on


@dataclass(frozen=True)
class FitParams:
    """Arguments by name. Those in `by_row` have an entry for each row that is kept."""

    values: dict[str, Any]
    by_row: frozenset[str] = frozenset()

    @classmethod
    def of(cls, params: Any, data: Dataset) -> "FitParams":
        params = check_params(params)
        by_row = {name for name in params if _length(params[name]) == data.n_passed}
        kept = {name: take(as_rows(params[name]), data.sample.ids) for name in by_row}
        return cls(params | kept, frozenset(by_row))

    def take(self, rows: Array) -> dict[str, Any]:
        return {
            name: take(value, rows) if name in self.by_row else value
            for name, value in self.values.items()
        }

    def routed_to(self, consumer: Any, method: str = "fit") -> "FitParams":
        """With metadata routing on, what `consumer` requests, by the names it wants."""
        if not (self.values and routing_is_on()):
            return self
        mapping = MethodMapping().add(caller="fit", callee=method)
        router = MetadataRouter("params").add(method_mapping=mapping, own=consumer)
        names = {name: name for name in self.values}
        routed = router.route_params(caller="fit", params=names)["own"][method]
        return replace(
            self,
            values={key: self.values[name] for key, name in routed.items()},
            by_row=frozenset(k for k, name in routed.items() if name in self.by_row),
        )

    def requested_by(self, consumer: Any, method: str = "fit") -> set[str]:
        if not (self.values and routing_is_on()):
            return set()
        return set(get_routing_for_object(consumer).consumes(method, self.values))

    def check_requested(self, models: list[Any], others: Any = ()) -> None:
        """Refuse what routing would drop. The names in `others` have another use."""
        if not routing_is_on():
            return
        unused = set(self.values).difference(others, *map(self.requested_by, models))
        if unused:
            name = min(unused)
            raise TypeError(
                "Metadata routing is on, and nothing in the model requests "
                f"params[{name!r}]. Call "
                f"set_fit_request({name.rpartition('__')[2]}=True) on the step that "
                "takes it, and use that same name as the key in params."
            )


@dataclass(frozen=True)
class RequestingScorer:
    """A scorer with the `params` that it requests. None is the model's ``score``."""

    scorer: Any
    params: FitParams

    def on(self, rows: Array) -> Any:
        return partial(as_callable(self.scorer, None), **self.params.take(rows))


def route_params(
    params: FitParams, models: list[Any], scoring: dict[Any, Any], by_default: bool
) -> dict[Any, Any]:
    """`scoring`, with a `RequestingScorer` for each that requests some of `params`.

    If `by_default`, it stands for the models' own ``score``.
    """
    routed, used = dict(scoring), set()
    for label, scorer in scoring.items():
        consumer, scorer = (models[0], None) if by_default else (scorer, scorer)
        if names := params.requested_by(consumer, "score"):
            own = params.routed_to(consumer, "score")
            routed[label] = RequestingScorer(scorer, own)
            used |= names
    params.check_requested(models, used)
    return routed


def check_params(params: Any) -> dict[str, Any]:
    if params is None:
        return {}
    if not (isinstance(params, Mapping) and all(isinstance(k, str) for k in params)):
        raise TypeError(
            f"params must be a dict of arguments for the model's fit, such as "
            f"{{'sample_weight': weights}}; got {params!r:.60}."
        )
    return dict(params)


def _length(value: Any) -> int | None:
    if isinstance(value, str | bytes | Mapping | set | frozenset):
        return None
    if hasattr(value, "shape"):
        return value.shape[0] if value.shape else None
    if hasattr(value, "__len__"):
        return len(value)
    return _length(np.asarray(value)) if hasattr(value, "__array__") else None
