"""A model that reads its answers from columns of `X`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import Tags, TargetTags
from sklearn.utils.metaestimators import available_if

from jabkit._typing import Array
from jabkit.data import ColumnReader


def _has_scores(model: "ColumnModel") -> bool:
    return bool(model.scores)


@dataclass(eq=False)
class ColumnModel:
    """`Predictions`, once the classes are known. `X` is a table or a `ColumnReader`.

    Attributes
    ----------
    prediction : column name or None
    scores : list of column names
        One for the class at `positive`, or one for each of `classes_`.
    classes_ : ndarray or None
    positive : int
        The place of the positive class, if there are two.
    threshold : float
    """

    prediction: Any
    scores: list[Any]
    classes_: Array | None
    positive: int
    threshold: float

    def __sklearn_tags__(self) -> Any:
        # Scorers take a regressor's predictions as they are, labels too.
        kind = "classifier" if self.scores else "regressor"
        return Tags(kind, TargetTags(required=True))

    def _table(self, X: Any) -> Array:
        reader = ColumnReader.of(X)
        columns = (reader.plain(name, "score").values for name in self.scores)
        return np.column_stack([column.astype(float) for column in columns])

    def predict(self, X: Any) -> Array:
        if self.prediction is not None:
            return ColumnReader.of(X).plain(self.prediction, "prediction").values
        assert self.classes_ is not None
        table = self._table(X)
        if table.shape[1] > 2:
            return self.classes_[table.argmax(axis=1)]
        flagged = table[:, self.positive % table.shape[1]] >= self.threshold
        return self.classes_[np.where(flagged, self.positive, 1 - self.positive)]

    @available_if(_has_scores)
    def predict_proba(self, X: Any) -> Array:
        table = self._table(X)
        if table.shape[1] > 1:
            sums = table.sum(axis=1, keepdims=True)
            # A file's three decimals do not add up to 1.
            rounded = 1e-5 < np.abs(sums - 1).max() <= 0.005 * table.shape[1]
            return table / sums if rounded else table
        return np.hstack([1 - table, table] if self.positive else [table, 1 - table])

    @available_if(_has_scores)
    def decision_function(self, X: Any) -> Array:
        table = self._table(X)
        if table.shape[1] > 2:
            return table
        # Of two classes, scikit-learn's scores are for the second.
        return table[:, self.positive % table.shape[1]] * (1 if self.positive else -1)
