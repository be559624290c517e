"""Opening format 1, which pickled jabkit's inner objects as they were.

Pickle looks each class up where it was then. If one of those moves, give its old
module an entry in `GONE`. The objects are only read here, as bags of attributes.
"""

from typing import Any

from jabkit.estimators.records import KIND


class StandIn:
    """Holds the attributes of the class of that name."""


class Units:
    """The sampling design, as it was pickled: by position."""

    def __init__(self, n_rows: int, groups: Any, strata: Any, *_: Any) -> None:
        self.n_rows, self.groups, self.strata = n_rows, groups, strata


GONE: dict[str, dict[str, Any]] = {
    "jabkit.data.dataset": {"Units": Units},
    "jabkit.statistics.stand_in": {"StandIn": StandIn},
    # The function that called a model's own score, for which None now stands.
    "jabkit.statistics.scorers": {"model_score": None},
}


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """An estimator's state, in format 2."""
    state = dict(state)
    if "_outputs" in state:
        state["_outputs"] = _outputs(state["_outputs"])
    if "_bootstrap" in state:
        learnt = {k: v for k, v in state.items() if k in ("params_", "block_length_")}
        state["_bootstrap"] = _bootstrap(state["_bootstrap"], learnt)
    return state


def _record(kind: str, old: Any, unchanged: str, **new: Any) -> dict[str, Any]:
    return {KIND: kind, **{name: vars(old)[name] for name in unchanged.split()}, **new}


def _outputs(old: Any) -> dict[str, Any]:
    return _record("outputs", old, "shape names labelled")


def _bootstrap(old: Any, learnt: dict[str, Any]) -> dict[str, Any]:
    scheme = vars(old)["scheme"]
    is_route = isinstance(scheme, str)
    return _record(
        "bootstrap",
        old,
        "n_resamples seed tuned estimate replicates probe memo",
        statistic=_statistic(old.statistic),
        data=_dataset(old.data),
        outputs=_outputs(old.outputs),
        resampler=None if is_route else scheme,
        route=scheme if is_route else None,
        learnt=learnt,
        infinities=None,
    )


def _dataset(old: Any) -> dict[str, Any]:
    parts = zip(("X", "y", "sample_weight", "ids"), old.sample, strict=True)
    return _record(
        "dataset",
        old,
        "n_passed labels for_model",
        sample={KIND: "sample", **dict(parts)},
        units=_record("units", old.units, "n_rows groups strata", id_columns=()),
        rounding=(),
    )


def _statistic(old: Any) -> dict[str, Any]:
    name = type(old).__name__
    if name == "Function":
        return _record("function", old, "function")
    if name == "Vectorized":
        return _record("vectorized function", old, "function")
    if name == "Named":
        return _record("named", old, "name columns level ddof", booleans=())
    if name == "Refitted":
        return _record("refit", old, "model extract seed rank", routing=None)
    return _record(
        "scores",
        old,
        "scoring several name smooth reads_X models",
        quantity=vars(old).get("quantity", "estimate"),
        predictions=list(map(_predictions, old.stand_ins)),
    )


def _predictions(old: StandIn) -> dict[str, Any]:
    classes = {"classes": vars(old)["classes_"]} if "classes_" in vars(old) else {}
    return _record("predictions", old, "responses estimator_type ids", **classes)
