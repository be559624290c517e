"""What the first pass keeps for the JAB gives what drawing again would."""

import numpy as np
import pytest
from helpers import ignore_noise, rng, scored
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jabkit as jk
from jabkit.engine import kept
from jabkit.engine.draws import WeightDraws
from jabkit.engine.routes import CountPlan
from jabkit.kernels import absences, numba_switch

pytestmark = ignore_noise
Y, SCORES = scored(3001)
JABS = jk.DenoisedJAB, jk.JackknifeAfterBootstrap
CASES = {
    "counts": ("roc_auc", (Y, SCORES), {}),
    "cells": ("f1", (Y, 1 * (SCORES > 0.5)), {}),
    "groups": ("var", (SCORES,), {"groups": np.arange(3001) // 3}),
}


def fit(cls, case="counts", **options):
    statistic, data, design = CASES[case]
    estimator = cls(statistic, n_resamples=603, random_state=0, **options)
    return estimator.fit(*data, **design)


@pytest.mark.slow
@pytest.mark.parametrize("n_drawn", [0, numba_switch.FEWEST_DRAWN])
@given(
    st.sampled_from([5, 2500, 9000]),
    st.sampled_from([1, 3, 6, 20]),
    st.lists(st.integers(1, 150), min_size=1, max_size=3),
)
def test_sums_over_the_bits_are_a_matrix_product(n_drawn, n, n_features, batches):
    counts = rng(n).poisson(size=(sum(batches), n)).astype(np.uint8)
    features = rng(1).normal(size=(len(counts), n_features))

    def by_bits():
        bits, start = kept.Kept(range(len(counts)), None, n), 0
        for size in batches:
            part = bits.new_part(span := range(start, start := start + size))
            part.add(span, WeightDraws(counts[span], None))
            bits.merge(part)
        return absences.sums_where_absent(features, bits.absent, range(n))

    found = numba_switch.run_job(n_drawn, by_bits)
    assert_allclose(found, features.T @ (counts == 0), atol=1e-11)


@pytest.mark.parametrize("cls", JABS)
def test_each_resample_is_drawn_once(cls, monkeypatch):
    drawn, draw = [], CountPlan.draw

    def counted(plan, generator, span):
        drawn.extend(span)
        return draw(plan, generator, span)

    monkeypatch.setattr(CountPlan, "draw", counted)
    jab = fit(cls)
    assert len(drawn) == 603 + 2  # and the check of the stream, before and after
    assert jab._bootstrap.kept is None


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("cls", JABS)
def test_every_digit_is_that_of_a_later_analysis_with_any_workers(cls, case):
    later = cls.from_bootstrap(fit(jk.BootstrapSE, case))
    for jab in fit(cls, case), fit(cls, case, n_jobs=2):
        assert_array_equal(jab.replicates_, later.replicates_)
        assert_array_equal(jab.deleted_, later.deleted_)


@pytest.mark.parametrize("cls", JABS)
def test_past_the_budget_the_resamples_are_drawn_a_few_at_a_time(cls, monkeypatch):
    expected, sizes, add_up = fit(cls).deleted_, [], absences._add_by_tables
    monkeypatch.setattr(kept, "MAX_BITS", 100 * len(Y))
    monkeypatch.setattr(
        absences, "_add_by_tables", lambda *a: sizes.append(a[2].size) or add_up(*a)
    )
    assert_allclose(fit(cls).deleted_, expected, rtol=1e-10)
    assert 8 * max(sizes) <= kept.MAX_BITS
