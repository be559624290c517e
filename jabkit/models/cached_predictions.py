"""A model that predicts once, and then answers scorers by row number."""

import copy
from typing import Any

import numpy as np
from scipy.special import logit
from sklearn.utils import Tags, TargetTags, get_tags
from sklearn.utils.metaestimators import available_if

from jabkit._typing import Array
from jabkit.data import take

RESPONSE_METHODS = (
    "predict",
    "predict_proba",
    "predict_log_proba",
    "decision_function",
)


class CachedPredictions:
    """Takes the ids of rows where the model would take `X`. It has only `methods`."""

    def __init__(self, model: Any, X: Any, ids: Array, methods: set[str]) -> None:
        self.responses = {
            name: _private(getattr(model, name)(_guard(X))) for name in sorted(methods)
        }
        self.estimator_type = get_tags(model).estimator_type
        # Only omitted rows make an id differ from a position.
        self.ids = None if ids[-1] == len(ids) - 1 else ids
        if getattr(model, "classes_", None) is not None:
            self.classes_ = copy.deepcopy(model.classes_)

    @classmethod
    def pooled(
        cls, parts: list["CachedPredictions"], rows: list[Array], n_rows: int
    ) -> "CachedPredictions":
        """One that answers for `rows[k]` as `parts[k]` did; other rows are filler."""
        self, places = copy.copy(parts[0]), np.zeros(n_rows, np.intp)
        places[np.concatenate(rows)] = np.arange(sum(map(len, rows)))
        self.ids, self.responses = None, {}
        each = _with_decisions([part.responses for part in parts])
        for name in sorted(set.intersection(*map(set, each))):
            own = [responses[name] for responses in each]
            if isinstance(own[0], list) and name != "predict":  # one for each label
                joined: Any = [
                    np.concatenate(x)[places] for x in zip(*own, strict=True)
                ]
            else:
                joined = np.concatenate(own)[places]
            self.responses[name] = joined
        return self

    def __sklearn_tags__(self) -> Any:
        # Made anew, since scikit-learn's own tags change from version to version.
        return Tags(self.estimator_type, TargetTags(required=True))

    def _respond(self, method: str, ids: Array) -> Any:
        rows = ids if self.ids is None else np.searchsorted(self.ids, ids)
        response = self.responses[method]
        if isinstance(response, list) and method != "predict":  # one for each label
            return [take(part, rows) for part in response]
        return take(response, rows)

    @available_if(lambda self: "predict" in self.responses)
    def predict(self, ids: Array) -> Any:
        return self._respond("predict", ids)

    @available_if(lambda self: "predict_proba" in self.responses)
    def predict_proba(self, ids: Array) -> Any:
        return self._respond("predict_proba", ids)

    @available_if(lambda self: "predict_log_proba" in self.responses)
    def predict_log_proba(self, ids: Array) -> Any:
        return self._respond("predict_log_proba", ids)

    @available_if(lambda self: "decision_function" in self.responses)
    def decision_function(self, ids: Array) -> Any:
        return self._respond("decision_function", ids)


def _with_decisions(each: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """If some fits of a search have a decision function, the others' log-odds."""
    name = "decision_function"
    known = next((own[name] for own in each if name in own), None)
    return [
        own
        if known is None or name in own or "predict_proba" not in own
        else own | {name: _log_odds(own["predict_proba"], np.ndim(known))}
        for own in each
    ]


def _log_odds(chances: Any, ndim: int) -> Array:
    if isinstance(chances, list):  # one for each label
        chances = np.column_stack([own[:, -1] for own in chances])
    odds = logit(np.asarray(chances, dtype=float))
    # Finite, but beyond those of any other chance, so that the ranks are kept.
    return np.clip(odds[:, -1] if ndim == 1 else odds, -750, 40)


def _private(response: Any) -> Any:
    """A copy. A deep one would go through an array of text row by row."""
    is_array = isinstance(response, np.ndarray)
    return copy.copy(response) if is_array else copy.deepcopy(response)


def _guard(X: Any) -> Any:
    """A copy of `X` if it can be written to: a Pipeline's step may work in place."""
    if isinstance(X, np.ndarray) and not X.flags.writeable:
        return X
    return X.copy() if hasattr(X, "copy") else X
