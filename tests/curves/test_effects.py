"""The first-order effects of rows on a curve, against the variance of many samples."""

import numpy as np
import pytest
from helpers import rng
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from jabkit.curves.effects import row_effects
from jabkit.curves.ranking import Ranking

GRID = np.array([0.2, 0.5, 0.8])
KINDS = ["roc", "precision_recall"]


def ranking(kind, generator, n, weighted=False, digits=9):
    positive = np.r_[0, 1, generator.random(n - 2) < 0.3].astype(int)
    scores = (positive + generator.normal(size=n)).round(digits)
    return Ranking(kind, positive, scores, generator.random(n) if weighted else None)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("weighted", [False, True])
def test_their_squares_add_up_to_the_variance(kind, weighted):
    samples = [ranking(kind, rng(seed), 1000, weighted) for seed in range(800)]
    sd = np.std([own.values(GRID) for own in samples], axis=0)
    squares = [np.sum(row_effects(own, GRID) ** 2, axis=0) for own in samples[:100]]
    assert np.sqrt(np.mean(squares, axis=0)) == approx(sd, rel=0.1)


@given(st.sampled_from(KINDS), st.integers(0, 99), st.booleans(), st.integers(0, 2))
def test_they_add_up_to_nothing(kind, seed, weighted, digits):
    own = ranking(kind, rng(seed), 30, weighted, digits)
    effects = row_effects(own, np.linspace(0, 1, 11))
    assert effects.sum(axis=0) == approx(0, abs=1e-9)
