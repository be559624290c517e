"""The splits that a model makes of its own training rows, and the groups they need."""

from typing import Any

from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import (
    GradientBoostingClassifier,
    GradientBoostingRegressor,
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
)
from sklearn.feature_selection import RFECV
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import TimeSeriesSplit
from sklearn.multioutput import ClassifierChain, RegressorChain
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from jabkit.exceptions import warn
from jabkit.models.parts import ANY_SEARCH, passes_keywords_to, walk

_HISTOGRAM_BOOSTERS = (HistGradientBoostingClassifier, HistGradientBoostingRegressor)


def _cv_splits_groups(step: Any) -> bool:
    """Whether its ``cv`` is a splitter such as ``GroupKFold``."""
    splitter = None if isinstance(step, FrozenEstimator) else getattr(step, "cv", None)
    is_splitter = hasattr(splitter, "split") and not isinstance(splitter, str)
    return is_splitter and splits_groups(splitter)


def splits_groups(splitter: Any) -> bool:
    return bool(get_routing_for_object(splitter).consumes("split", ["groups"]))


def count_group_splitters(model: Any) -> int:
    return sum(map(_cv_splits_groups, walk(model)))


def group_keywords(model: Any) -> list[str]:
    """With routing off, an argument of ``fit`` for each such splitter that has one."""
    if isinstance(model, Pipeline):
        steps = model.steps
        return [
            f"{name}__{key}" for name, step in steps for key in group_keywords(step)
        ]
    own = ["groups"] * _cv_splits_groups(model)
    if isinstance(model, ANY_SEARCH):  # it keeps groups, and passes the others on
        return own + [key for key in group_keywords(model.estimator) if key != "groups"]
    if (inner := passes_keywords_to(model)) is not None:
        return group_keywords(inner)
    # scikit-learn's other models take groups only by routing.
    is_foreign = not type(model).__module__.startswith("sklearn.")
    return own if is_foreign or isinstance(model, RFECV) else []


def groups_need_routing(model: Any) -> bool:
    return len(group_keywords(model)) < count_group_splitters(model)


def _splits_a_series(step: Any) -> bool:
    return isinstance(getattr(step, "cv", None), TimeSeriesSplit)


def inner_cvs(model: Any) -> list[Any]:
    return [step.cv for step in walk(model) if getattr(step, "cv", None) is not None]


def warn_if_splits_inside(model: Any, n_rows: int, reads_oob: bool = False) -> None:
    """Copies of a row on both sides of an inner split make that split too kind."""
    for step in walk(model):
        if name := _splitting_setting(step, n_rows, reads_oob):
            value = step.get_params(deep=False)[name]
            remedy = (
                ", or resample without replacement: resampler=IIDResampler(size=0.632, "
                "replace=False)"
            )
            warn(
                f"The model splits its training data itself ({type(step).__name__} "
                f"with {name}={value!r:.40}), and copies of one row in a resample can "
                "fall on both sides of that split, which favours overfitting. Set the "
                "tuned hyperparameters to fixed "
                f"values{'' if _splits_a_series(step) else remedy}."
            )
            return


def _splitting_setting(step: Any, n_rows: int, reads_oob: bool) -> str | None:
    params = step.get_params(deep=False) if hasattr(step, "get_params") else {}
    if "cv" in params and _cross_validates(step, params["cv"]):
        # A splitter of groups keeps the copies of a row together.
        return None if _cv_splits_groups(step) else "cv"
    if reads_oob and params.get("oob_score"):
        return "oob_score"
    if isinstance(step, GradientBoostingClassifier | GradientBoostingRegressor):
        return None if step.n_iter_no_change is None else "n_iter_no_change"
    if isinstance(step, _HISTOGRAM_BOOSTERS) and step.validation_fraction is None:
        return None  # it stops by the training score
    stops = params.get("early_stopping")
    stops = n_rows > 10_000 if stops == "auto" else stops
    return "early_stopping" if stops else None


def _cross_validates(step: Any, cv: Any) -> bool:
    if isinstance(cv, str) and cv == "prefit":
        return False
    if isinstance(step, CalibratedClassifierCV):
        # A frozen model predicts alike whichever fold a row is in.
        return not isinstance(step.estimator, FrozenEstimator)
    # Elsewhere None stands for five folds, or for leaving one out.
    return cv is not None or not isinstance(step, ClassifierChain | RegressorChain)
