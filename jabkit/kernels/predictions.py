"""True and predicted values in the forms that kernels need, each worked out once."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data.arrays import is_text
from jabkit.data.structure import unique
from jabkit.kernels import confusion
from jabkit.kernels.base import compress
from jabkit.kernels.sums import Table

_ALL_WITNESSES = 2500


class NoKernel(Exception):
    """The input is outside what a kernel covers, so the plain function will run."""


def require(condition: Any) -> None:
    if not condition:
        raise NoKernel


class Truth:
    """True values, which the `Responses` of several models can share."""

    def __init__(self, values: Any) -> None:
        self.values = np.asarray(values)

    @cached_property
    def classes(self) -> tuple[list[Any], Array]:
        return _encode(self.values)


class Responses:
    """A metric's input: `true` and `predicted` of n_rows rows each, and any `weights`.

    A form that they cannot take, such as text as `scores`, raises `NoKernel`.
    """

    def __init__(self, true: Any, predicted: Any, weights: Array | None) -> None:
        self._truth = true if isinstance(true, Truth) else Truth(true)
        self.true, self.predicted = self._truth.values, np.asarray(predicted)
        self.weights = weights
        require(self.true.ndim and self.true.shape[:1] == self.predicted.shape[:1])

    def take(self, rows: Array) -> Responses:
        weights = None if self.weights is None else self.weights[rows]
        return Responses(self.true[rows], self.predicted[rows], weights)

    @cached_property
    def classes(self) -> tuple[list[Any], Array]:
        """The sorted true labels, and each row's place among them."""
        return self._truth.classes

    @cached_property
    def predicted_classes(self) -> tuple[list[Any], Array]:
        return _encode(self.predicted)

    @cached_property
    def coded(self) -> tuple[list[Any], Array, Array]:
        """The sorted labels, true or predicted, and each row's two places in them."""
        sides = self.classes, self.predicted_classes
        require(len({isinstance(names[0], str) for names, _ in sides}) == 1)
        labels = sorted({*sides[0][0], *sides[1][0]})
        true, predicted = (
            codes if names == labels else np.searchsorted(labels, names)[codes]
            for names, codes in sides
        )
        return labels, true, predicted

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        """The pairs of places that occur, in shape (2, n_cells); each row's cell."""
        labels, true, predicted = self.coded
        present, codes = compress(true * len(labels) + predicted)
        return np.array(np.divmod(present, len(labels))), codes

    @cached_property
    def confusion(self) -> tuple[list[Any], Table]:
        """The sorted labels, true or predicted, and the confusion table."""
        labels = self.coded[0]
        return labels, confusion.make_table(*self.cells, len(labels), self.weights)

    @property
    def is_multilabel(self) -> bool:
        return self.true.ndim == 2 and self.true.shape[1] > 1

    @cached_property
    def true_marks(self) -> Array:
        """For many labels to a row: booleans of shape (n_rows, n_labels)."""
        return _marks(self.true)

    @cached_property
    def marks(self) -> tuple[Array, Array]:
        require(self.true.shape == self.predicted.shape)
        return self.true_marks, _marks(self.predicted)

    @cached_property
    def scores(self) -> Array:
        """Predicted numbers, of shape (n_rows, n_columns)."""
        return _numbers(self.predicted)

    @cached_property
    def targets(self) -> Array:
        targets = _numbers(self.true)
        require(targets.shape == self.scores.shape)
        return targets

    def witnesses(self) -> Array | None:
        """The rows on which to try a kernel against its metric; None for all.

        scikit-learn's check of many labels would cost more than the whole bootstrap.
        There, a few rows stand for all: some evenly spaced, every label seen, and each
        class's extreme scores, where any clipping shows.
        """
        n, known = len(self.true), vars(self)
        if n <= _ALL_WITNESSES or "classes" not in known:
            return None
        codes = self.cells[1] if "cells" in known else self.classes[1]
        rows = [np.arange(0, n, n // 100), _one_of_each(codes)]
        if "scores" in known:
            own = self.scores[:, 0]
            if self.scores.shape[1] == len(self.classes[0]):
                own = self.scores[np.arange(n), self.classes[1]]
            for side in (self.classes[1] == 0, self.classes[1] > 0):
                members = np.flatnonzero(side)
                if len(values := own[members]):
                    rows.append(members[[values.argmin(), values.argmax()]])
        return np.unique(np.concatenate(rows))


def _one_of_each(codes: Any) -> Array:
    rows = np.empty(codes.max() + 1, np.intp)
    rows[codes] = np.arange(len(codes))
    return rows


def _marks(values: Array) -> Array:
    require(values.dtype.kind in "biuf" and ((values == 0) | (values == 1)).all())
    return values.astype(bool)


def _numbers(values: Array) -> Array:
    require(values.dtype.kind in "biuf" and values.ndim <= 2)
    numbers = values.astype(float, copy=False).reshape(len(values), -1)
    require(numbers.size and np.isfinite(numbers).all())
    return numbers


def _encode(labels: Array) -> tuple[list[Any], Array]:
    require(labels.size == len(labels))
    labels = labels.ravel()
    if labels.dtype.kind in "OU":
        require(is_text(labels))
        names, codes = unique(labels)
        return names.tolist(), codes
    require(labels.dtype.kind in "biuf")
    low, high = labels.min().item(), labels.max().item()
    require(-(2**53) < low <= high < 2**53)
    whole = labels.astype(np.intp, copy=False)
    require(labels.dtype.kind != "f" or np.array_equal(whole, labels))
    present, codes = compress(whole - int(low) if low else whole)
    return (present + int(low)).tolist(), codes
