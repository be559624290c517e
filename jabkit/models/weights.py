"""Fitting a model with weights and groups.

The user's ``sample_weight`` goes where scikit-learn would send it. A resampler's
weights stand for how often each row occurs, so they must reach every fitted step.
"""

import copy
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.metrics import check_scoring, get_scorer
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from jabkit._typing import Array
from jabkit.data import Sample
from jabkit.data.sample import Reweighted
from jabkit.exceptions import warn
from jabkit.metrics import read_scorer, record_of
from jabkit.metrics.catalog import SCORE_METHODS
from jabkit.metrics.scorer_parts import SCORER_TYPE
from jabkit.models.parts import (
    STACKS,
    WEIGHT,
    Part,
    final_step,
    is_plain,
    main_step,
    may_take_weights,
    members,
    parts_of,
    split_off_steps,
    walk,
)
from jabkit.models.splitters import (
    count_group_splitters,
    group_keywords,
    groups_need_routing,
)

# The name under which a resampler's weights travel without the user's.
_DRAWN = "resampling_weight"


def routing_is_on() -> bool:
    return bool(get_config()["enable_metadata_routing"])


def requests_weights(model: Any, method: str = "fit") -> bool:
    # A Pipeline does not report what a selector's own model requests, yet delivers it.
    steps = walk(model) if method == "fit" else [model]
    return any(get_routing_for_object(s).consumes(method, [WEIGHT]) for s in steps)


def fit_weighted(
    model: Any,
    sample: Sample,
    groups: Array | None = None,
    params: Mapping[str, Any] = {},
) -> Any:
    """Fit `model`, which must be a clone: its requests may be changed."""
    if isinstance(sample, Reweighted):
        return _Delivery(model, sample.has_own).fit(sample, groups)
    if sample.sample_weight is not None:
        if (keyword := _keyword(model)) in params:
            raise TypeError(
                f"The weights are given twice, as sample_weight and as "
                f"params[{keyword!r}]. Leave one out."
            )
        params = {**params, keyword: sample.sample_weight}
    if params:
        return model.fit(
            sample.X, sample.y, **{**_group_params(model, groups), **params}
        )
    if groups is None or not (count_group_splitters(model) or _requests_groups(model)):
        return model.fit(sample.X, sample.y)
    # Splitters request groups by default, so routing needs nothing of the user.
    routes = _requests_groups(model) or groups_need_routing(model)
    with config_context(enable_metadata_routing=routes):
        return model.fit(sample.X, sample.y, **_group_params(model, groups))


def _requests_groups(model: Any) -> bool:
    return routing_is_on() and bool(
        get_routing_for_object(model).consumes("fit", ["groups"])
    )


def _group_params(model: Any, groups: Array | None) -> dict[str, Array]:
    if groups is None:
        return {}
    if routing_is_on():
        asks = count_group_splitters(model) or _requests_groups(model)
        return {"groups": groups} if asks else {}
    if groups_need_routing(model):
        raise _groups_need_requests(model)
    return dict.fromkeys(group_keywords(model), groups)


def _groups_need_requests(model: Any) -> TypeError:
    return TypeError(
        f"groups can reach the cv in this {type(model).__name__} only by metadata "
        f"routing, so its weights and params must be routed too. {_how_to_request()} "
        "Or give the model a cv that needs no groups, which is the only option for a "
        "stacking model."
    )


def _how_to_request() -> str:
    switch = "sklearn.set_config(enable_metadata_routing=True), then "
    return (
        f"Call {'' if routing_is_on() else switch}set_fit_request(sample_weight=True) "
        "on the steps that should get the weights, and "
        "set_fit_request(sample_weight=False) on the other steps that accept weights."
    )


@contextmanager
def _routing_set(on: bool, refusal: str) -> Iterator[None]:
    """`refusal` replaces scikit-learn's advice to turn on what this has turned off."""
    try:
        with config_context(enable_metadata_routing=on):
            yield
    except ValueError as error:
        if on or "enable_metadata_routing" not in str(error):
            raise
        raise ValueError(refusal) from error


def routing_to_score(model: Any) -> AbstractContextManager[None]:
    """Off, unless the model ends in a wrapper, such as a search, that asks for weights.

    It goes by the model's requests alone, so that a replay scores as the fit did.
    """
    last = split_off_steps(model)[1]
    asks = False
    if members(last):
        with (
            config_context(enable_metadata_routing=True),
            suppress(NotImplementedError),
        ):
            asks = not is_plain(last) and requests_weights(last, "score")
    refusal = (
        f"{type(last).__name__}.score takes sample_weight only if its scorer requests "
        "it. Pass a metric's name or a make_scorer as scoring, such as scoring='f1'."
    )
    return _routing_set(asks, refusal)


def warn_if_weights_miss(model: Any, has_own: bool) -> None:
    """Name the steps that a resampler's weights will not reach."""
    if missed := _Delivery(clone(model), has_own).missed:
        names = ", ".join(dict.fromkeys(part.name for part in missed))
        warn(
            f"The resampler's weights may not reach {names}. A step that is fitted "
            "without the weights does not vary as it should between resamples, so the "
            "standard error can be too small or too large. Resample rows instead: "
            "resampler=IIDResampler()."
        )


def _keyword(model: Any) -> str:
    """The argument of ``fit`` for the user's weights."""
    keyword, step = main_step(model)
    routes = routing_is_on() and not has_fit_parameter(model, WEIGHT)
    if routes and isinstance(get_routing_for_object(model), MetadataRouter):
        _check_requested(model)
        return WEIGHT
    _check_takes_weights(step)
    return keyword


def _check_requested(model: Any) -> None:
    if not requests_weights(model):
        raise TypeError(
            f"Metadata routing is on, and nothing in this {type(model).__name__} "
            f"requests sample_weight by that name. {_how_to_request()}"
        )


def _check_takes_weights(step: Any) -> None:
    if not may_take_weights(step):
        raise TypeError(
            f"{type(step).__name__}.fit does not take sample_weight. Use a model that "
            "does, or leave out sample_weight (and any BayesianResampler)."
        )


class _Delivery:
    """How a resampler's weights get to the parts of a model.

    By keywords with routing off; or, where that reaches more, by requests with routing
    on. Where requests cannot safely be set, those that the user has set may serve.
    """

    def __init__(self, model: Any, has_own: bool) -> None:
        self.model, self.has_own = model, has_own
        self.main, step = main_step(model)
        _check_takes_weights(step)
        self.parts = parts_of(model)
        self.own = [has_own and self._gets_own(part) for part in self.parts]
        self.keywords = self._keywords()
        routes = {"keywords": self._missed_by_keywords()}
        must_route = groups_need_routing(model)
        if routes["keywords"] or must_route:
            if self._can_route():
                routes["requests"] = [p for p in self.parts if not _can_request(p)]
            elif routing_is_on() and requests_weights(model):
                routes = {"as set": self._missed_as_set()} | routes
        if must_route:
            del routes["keywords"]
        if not routes:
            raise _groups_need_requests(model)
        self.route, self.missed = min(routes.items(), key=lambda item: len(item[1]))

    def _missed_as_set(self) -> list[Part]:
        return [p for p in self.parts if p.role == "unknown" or not self._gets_own(p)]

    def _gets_own(self, part: Part) -> bool:
        if not routing_is_on():
            return part.keyword == self.main
        if part.role == "score":
            scorer = check_scoring(part.model.estimator, part.model.scoring)
            return requests_weights(scorer, "score")
        return part.model is self.model or requests_weights(part.model)

    def _keywords(self) -> dict[str, bool]:
        """Each keyword, and whether it carries the user's weights too."""
        keywords: dict[str, bool] = {}
        for part, own in zip(self.parts, self.own, strict=True):
            if part.keyword is not None:
                keywords[part.keyword] = own or keywords.get(part.keyword, False)
        # Never fit the main step unweighted: scikit-learn says if it cannot be done.
        return {self.main: self.has_own} | keywords

    def _missed_by_keywords(self) -> list[Part]:
        return [
            part
            for part, own in zip(self.parts, self.own, strict=True)
            if part.keyword is None
            or part.role == "unknown"
            or self.keywords[part.keyword] != own
        ]

    def _can_route(self) -> bool:
        # A stack hands every name on to its final estimator, which knows only one.
        stacks = any(isinstance(model, STACKS) for model in walk(self.model))
        two_names = self.has_own and not all(self.own)
        scorers = all(_can_request(p) for p in self.parts if p.role == "score")
        plain = all(part.routable for part in self.parts)
        return plain and scorers and not (stacks and two_names)

    def fit(self, sample: Reweighted, groups: Array | None) -> Any:
        refusal = (
            f"This {type(self.model).__name__} takes weights only by metadata routing. "
            f"{_how_to_request()} Or resample rows instead: resampler=IIDResampler()."
        )
        with _routing_set(self.route != "keywords", refusal):
            names = self.keywords if self.route == "keywords" else {WEIGHT: True}
            if self.route == "requests":
                names = self._request()
            weights = {
                name: (sample.sample_weight if own else sample.drawn).copy()
                for name, own in names.items()
            }
            params = _group_params(self.model, groups)
            return self.model.fit(sample.X, sample.y, **weights, **params)

    def _request(self) -> dict[str, bool]:
        names = {}
        for part, own in zip(self.parts, self.own, strict=True):
            name = _DRAWN if self.has_own and not own else WEIGHT
            if _can_request(part):
                names[name] = own
                _set_request(part, True if name == WEIGHT else name)
            elif hasattr(part.model, "set_fit_request"):
                _decline(part.model)
        return names


def _can_request(part: Part) -> bool:
    if part.role == "score":
        return _scorer_of(part.model) is not None
    return part.role == "fit"


def _set_request(part: Part, request: bool | str) -> None:
    if part.role == "score":
        scorer = copy.deepcopy(_scorer_of(part.model))
        part.model.scoring = scorer.set_score_request(sample_weight=request)
    else:
        part.model.set_fit_request(sample_weight=request)


def _decline(model: Any) -> None:
    if has_fit_parameter(model, WEIGHT):
        model.set_fit_request(sample_weight=False)


def _scorer_of(search: Any) -> Any:
    """A search's scoring as a single scorer that can request weights, or None."""
    scoring, last = search.scoring, final_step(search.estimator)
    if scoring is None:
        scoring = SCORE_METHODS.get(getattr(type(last), "score", None))
    if isinstance(scoring, str):
        parts = read_scorer(scorer := get_scorer(scoring))
        takes_weights = parts and record_of(scorer).takes_weights(parts.keywords)
        return scorer if takes_weights else None
    # Only its request shows that the metric in a scorer takes weights.
    asks = isinstance(scoring, SCORER_TYPE) and requests_weights(scoring, "score")
    return scoring if asks else None
