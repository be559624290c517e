"""Owen's pigeonhole bootstrap, for two crossed factors."""

from collections.abc import Iterator

import numpy as np

from jabkit._typing import Array
from jabkit.data.design import CrossedDesign
from jabkit.engine.draws import Draws, RowDraws, count_units
from jabkit.engine.plan import Plan, Traits


class _PairDraws(RowDraws):
    """``values`` of shape (n_resamples, n_units): how often each pair is held."""

    def counts(self) -> Array:
        return self.values

    def drawn(self) -> Iterator[Array]:
        return (np.repeat(np.arange(len(counts)), counts) for counts in self.values)


class CrossedPlan(Plan):
    """Draws each factor's levels; a pair is held as often as both its levels are."""

    traits = Traits(
        dict.fromkeys(
            ("deletion", "nesting", "iteration", "splitting", "bca", "studentized"),
            "that needs units that are independent",
        ),
        "factors",
        corrects_bias=False,
        remedy="Use BootstrapSE or DenoisedJAB, with the default interval.",
    )

    def __init__(self, design: CrossedDesign, n_resamples: int, seed: int) -> None:
        super().__init__("The bootstrap of crossed groups", design, n_resamples, seed)
        self.factors = design.factors

    @property
    def dof(self) -> float:
        return self.design.fewest_levels - 1

    def draw(self, rng: np.random.Generator, span: range) -> Draws:
        counts = np.ones((len(span), self.design.n_units), np.intp)
        for levels in self.factors:
            n = levels.max() + 1
            counts *= count_units(rng.integers(n, size=(len(span), n)), n)[:, levels]
        return _PairDraws(counts, self.design)
