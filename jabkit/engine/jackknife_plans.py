"""The jackknife's samples as a plan, so that they run on the bootstrap's engine."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data.design import SamplingDesign
from jabkit.data.sample import Sample
from jabkit.engine.draws import Draws, IndexDraws, RowDraws
from jabkit.engine.plan import Plan


@dataclass(frozen=True, eq=False)
class _Omissions(RowDraws):
    """``values`` holds the label to omit; ``labels`` that of each unit."""

    labels: Array

    def counts(self) -> Array:
        return (self.labels != self.values[:, np.newaxis]).view(np.uint8)

    def drawn(self) -> Iterator[Array]:
        return (np.flatnonzero(self.labels != label) for label in self.values)

    def stacked(self, sample: Sample) -> Sample | None:
        drawn = list(self.drawn())
        if len(set(map(len, drawn))) > 1:
            return None
        return IndexDraws(np.array(drawn), self.design).stacked(sample)


class OmissionPlan(Plan):
    """Leave out, in turn, the units that carry each label.

    By default each unit has a label of its own, and all the labels are `omitted`.
    """

    def __init__(
        self, design: SamplingDesign, labels: Any = None, omitted: Any = None
    ) -> None:
        self.labels = np.arange(design.n_units) if labels is None else labels
        self.omitted = np.arange(self.labels.max() + 1) if omitted is None else omitted
        super().__init__("the jackknife", design, len(self.omitted), 0)

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        return _Omissions(
            self.omitted[span.start : span.stop], self.design, self.labels
        )


class ReplacementPlan(Plan):
    """Replace, in turn, the units that carry each label by their `successors`."""

    def __init__(
        self, design: SamplingDesign, labels: Array, successors: Array
    ) -> None:
        super().__init__("the jackknife", design, int(labels.max()) + 1, 0)
        self.labels, self.successors = labels, successors

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        replaced = self.labels == np.array(span)[:, np.newaxis]
        kept = np.arange(self.design.n_units)
        return IndexDraws(np.where(replaced, self.successors, kept), self.design)
