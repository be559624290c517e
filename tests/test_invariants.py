"""Properties that hold for any data."""

import numpy as np
import pytest
from helpers import ignore_warnings, plain, rng, scored
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import accuracy_score, roc_auc_score

import jabkit as jk

pytestmark = ignore_warnings
seeds = st.integers(0, 2**31)
sizes = st.integers(8, 40)
targets = st.sampled_from(["se", "bias", 0.8, np.std])
jabs = pytest.mark.parametrize(
    "cls", [jk.JackknifeAfterBootstrap, jk.WeightedJAB, jk.DenoisedJAB]
)
all_jabs = pytest.mark.parametrize("cls", [*jabs.args[1], jk.ParametricJAB])


@pytest.mark.slow
@all_jabs
@given(seeds, sizes, targets, st.floats(-1e3, 1e3), st.integers(-100, 100))
def test_shift_and_scale(cls, seed, n, target, shift, power):
    x, scale = rng(seed).normal(size=n), 10.0**power
    base, moved = (
        cls("std", target=target, n_resamples=50, random_state=seed).fit(v)
        for v in (x, scale * (x + shift))
    )
    for name in ("se_", "mc_se_", "target_se_", "target_mc_se_", "influence_"):
        assert_allclose(
            getattr(moved, name) / scale, getattr(base, name), rtol=1e-6, atol=1e-9
        )
    assert_allclose(
        np.divide(moved.confidence_interval(0.8), scale), base.confidence_interval(0.8)
    )


@pytest.mark.slow
@jabs
@given(seeds, sizes, targets)
def test_order_of_rows_under_replayed_resamples(cls, seed, n, target):
    x, order, indices = (
        rng(seed).normal(size=n),
        rng(seed).permutation(n),
        rng(seed + 1).integers(n, size=(50, n)),
    )
    base = cls("var", target=target, resampler=jk.FixedResampler(indices)).fit(x)
    moved = cls(
        "var", target=target, resampler=jk.FixedResampler(np.argsort(order)[indices])
    ).fit(x[order])
    assert_allclose(moved.deleted_, base.deleted_[order], atol=1e-10)
    assert_allclose(moved.target_se_, base.target_se_)
    assert_allclose(moved.confidence_interval(0.8), base.confidence_interval(0.8))


@pytest.mark.slow
@jabs
@given(
    seeds,
    sizes,
    targets,
    st.sampled_from([np.mean, np.std, np.median]),
    st.sampled_from([None, "groups", "strata"]),
)
def test_kernel_equals_the_general_path(cls, seed, n, target, function, structure):
    x, extra = (
        rng(seed).normal(size=n),
        {structure: np.arange(n) % 4} if structure else {},
    )
    options = {
        "target": target,
        "resampler": jk.IIDResampler(),
        "n_resamples": 40,
        "random_state": seed,
    }
    tuned, general = (
        cls(f, **options).fit(x, **extra) for f in (function, plain(function))
    )
    assert_allclose(tuned.replicates_, general.replicates_, atol=1e-12)
    assert_allclose(tuned.target_se_, general.target_se_, rtol=1e-6, atol=1e-8)
    limits = [fitted.confidence_interval(0.8, "bca") for fitted in (tuned, general)]
    assert_allclose(*limits, atol=1e-10)


@pytest.mark.slow
@all_jabs
@given(seeds, sizes, targets)
def test_from_bootstrap_equals_a_direct_fit(cls, seed, n, target):
    x = rng(seed).normal(size=(n, 2))
    resampler = jk.ParametricResampler() if cls is jk.ParametricJAB else None
    options = {"resampler": resampler, "n_resamples": 30, "random_state": seed}
    direct = cls("median", target=target, **options).fit(x)
    later = cls.from_bootstrap(
        jk.BootstrapSE("median", **options).fit(x), target=target
    )
    assert vars(later).keys() == vars(direct).keys()
    for name in ("target_", "target_se_", "target_mc_se_", "deleted_"):
        assert_array_equal(getattr(later, name), getattr(direct, name))


@pytest.mark.slow
@given(seeds, st.integers(4, 60), targets, st.integers(5, 60), st.integers(0, 2))
def test_denoised_error_is_positive_and_finite(seed, n, target, n_resamples, digits):
    x = rng(seed).standard_cauchy(n).round(digits)
    for statistic in ("median", "var"):
        jab = jk.DenoisedJAB(
            statistic, target=target, n_resamples=n_resamples, random_state=seed
        ).fit(x)
        assert np.isfinite(jab.deleted_).all()
        assert 0 <= jab.target_se_ <= jab.total_se_ < np.inf
        assert jab.target_se_ > 0 or jab.se_ == 0 or target == 0.8


@pytest.mark.slow
@given(
    seeds,
    st.sampled_from([jk.IIDResampler(), jk.BalancedResampler(), jk.BlockResampler(3)]),
)
def test_an_explicit_resampler_gives_every_statistic_the_same_rows(seed, resampler):
    y, score = scored(30)
    options = {"resampler": resampler, "n_resamples": 8, "random_state": seed}
    fits = [
        jk.BootstrapSE("median", **options).fit(score),
        jk.BootstrapSE(accuracy_score, **options).fit(y, score > 0),
        jk.DoubleBootstrap(roc_auc_score, n_outer=2, **options).fit(y, score),
    ]
    assert all(
        np.array_equal(list(f.resamples()), list(fits[0].resamples())) for f in fits
    )


@pytest.mark.parametrize(
    "make", [int, np.random.RandomState, np.random.default_rng, np.random.SeedSequence]
)
def test_every_kind_of_seed_repeats_and_neighbours_are_independent(make):
    first, again, neighbour = (
        jk.BootstrapSE(random_state=make(s)).fit(range(20)).replicates_
        for s in (5, 5, 6)
    )
    assert_array_equal(first, again)
    assert abs(np.corrcoef(first, neighbour)[0, 1]) < 0.1
