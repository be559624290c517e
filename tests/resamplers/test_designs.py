import itertools

import numpy as np
import pytest
from helpers import ignore_noise, jackknife_se, rng, skewed
from numpy.testing import assert_allclose, assert_array_equal

from jabkit import (
    BalancedResampler,
    BayesianResampler,
    BootstrapSE,
    CodeResampler,
    DenoisedJAB,
    ExhaustiveResampler,
    IIDResampler,
    JabkitWarning,
    JackknifeAfterBootstrap,
    Resampler,
    UnsupportedSchemeError,
    discrepancy,
    expected_discrepancy,
)


def indices(resampler, n, n_resamples, seed=0, **structure):
    boot = BootstrapSE(resampler=resampler, n_resamples=n_resamples, random_state=seed)
    return np.array(list(boot.fit(np.arange(n), **structure).resamples()))


@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_discrepancy_equals_enumeration(n):
    design = rng().integers(n, size=(7, n))
    grid = np.array(list(itertools.product(range(n), repeat=n)))
    empirical = (design[:, None] <= grid).all(axis=2).mean(axis=0)
    assert_allclose(
        discrepancy(design),
        np.mean((empirical - ((grid + 1) / n).prod(axis=1)) ** 2),
        atol=1e-15,
    )


def test_expected_discrepancy_is_the_mean_over_all_designs():
    grid = list(itertools.product(range(3), repeat=3))
    designs = itertools.product(grid, repeat=2)
    assert_allclose(
        np.mean([discrepancy(d) for d in designs]), expected_discrepancy(3, 2)
    )


@pytest.mark.slow
@pytest.mark.parametrize("resampler", [BalancedResampler(), CodeResampler()])
def test_designs_have_a_lower_discrepancy(resampler):
    values = [discrepancy(indices(resampler, 4, 32, seed)) for seed in range(100)]
    assert np.mean(values) < expected_discrepancy(4, 32)


def test_exhaustive_lists_each_resample_once():
    assert {tuple(rows) for rows in indices(ExhaustiveResampler(), 3, 2)} == set(
        itertools.product(range(3), repeat=3)
    )
    stratified = indices(ExhaustiveResampler(), 5, 2, strata=[0, 1, 0, 1, 1])
    assert len(np.unique(stratified, axis=0)) == len(stratified) == 4 * 27


@pytest.mark.slow
@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize(
    ("resampler", "n"),
    [(BalancedResampler(), 9), (BalancedResampler(), 100_000), (CodeResampler(), 9)],
)
def test_every_row_is_drawn_equally_often(resampler, n, stratified):
    strata = np.arange(n) % 2
    drawn = indices(resampler, n, 51, strata=strata if stratified else None)
    assert_array_equal(np.bincount(drawn.ravel()), 51)
    assert not stratified or (strata[drawn] == strata).all()
    absent = [np.bincount(rows, minlength=n) == 0 for rows in drawn]
    assert_allclose(np.mean(absent), 0.34, atol=0.04)


@pytest.mark.slow
def test_designs_cut_the_monte_carlo_error_and_report_it_honestly():
    x = 3 + rng().normal(size=15)

    def statistic(v):
        return np.log(v.mean(axis=-1))

    ideal = statistic(rng(1).choice(x, (10**6, 15)))
    errors = {}
    for resampler, runs in (
        (IIDResampler(), 200),
        (BalancedResampler(), 200),
        (CodeResampler(), 25),
    ):
        options = {"resampler": resampler, "n_resamples": 256, "vectorized": True}
        fits = [
            BootstrapSE(statistic, random_state=s, **options).fit(x)
            for s in range(runs)
        ]
        se_error = np.sqrt(np.mean([(f.se_ - ideal.std()) ** 2 for f in fits]))
        errors[type(resampler)] = np.std([f.bias_ for f in fits]), se_error
        assert 0.6 < np.sqrt(np.mean([f.mc_se_**2 for f in fits])) / se_error < 1.6
        assert abs(
            np.mean([f.se_ for f in fits]) - ideal.std()
        ) < 4 * se_error / np.sqrt(runs)
    assert errors[IIDResampler][0] > 5 * errors[BalancedResampler][0]
    assert errors[IIDResampler][1] > 2.5 * errors[CodeResampler][1]


@pytest.mark.slow
@ignore_noise
@pytest.mark.parametrize(
    ("resampler", "runs"), [(BalancedResampler(), 60), (CodeResampler(), 12)]
)
def test_jab_noise_terms_stay_honest_under_designs(resampler, runs):
    x = rng().normal(size=15)
    ideal = JackknifeAfterBootstrap("std", n_resamples=300_000, random_state=0).fit(x)
    fits = [
        JackknifeAfterBootstrap(
            "std", resampler=resampler, n_resamples=256, random_state=s
        ).fit(x)
        for s in range(runs)
    ]
    real = np.mean([jackknife_se(f.deleted_ - ideal.deleted_) ** 2 for f in fits])
    stated = np.mean([f.noise_share_ * f.target_se_**2 for f in fits])
    assert 0.75 < np.sqrt(stated / real) < 1.33
    denoised = np.median([DenoisedJAB.from_bootstrap(f).target_se_ for f in fits])
    assert 0.75 < denoised / ideal.target_se_ < 1.33


def test_bayesian_se_of_the_mean_has_a_closed_form():
    x = skewed(10)
    boot = BootstrapSE(
        resampler=BayesianResampler(), n_resamples=40_000, random_state=0
    ).fit(x)
    assert_allclose(boot.se_, x.std() / np.sqrt(11), rtol=0.02)


def test_bayesian_weights_respect_groups_and_strata():
    groups = np.arange(12) // 2
    weights = indices(BayesianResampler(), 12, 5, groups=groups, strata=groups < 2)
    assert_array_equal(weights[:, ::2], weights[:, 1::2])
    assert_allclose(weights[:, :4].sum(axis=1), 4)


@pytest.mark.slow
@pytest.mark.parametrize("strata", [None, np.arange(200) < 50])
@pytest.mark.parametrize(
    ("size", "replace"), [(40, True), (0.2, False), (160, False), (400, True)]
)
def test_other_sizes_are_rescaled_to_the_data(size, replace, strata):
    x, resampler = rng().normal(size=200), IIDResampler(size, replace)
    mean, variance = (
        BootstrapSE(s, resampler=resampler, n_resamples=20_000, random_state=0).fit(
            x, strata=strata
        )
        for s in ("mean", "var")
    )
    assert_allclose(mean.se_, x.std() / np.sqrt(200), rtol=0.03)
    assert_allclose(np.diff(mean.confidence_interval()), 3.92 * mean.se_, rtol=0.03)
    assert_allclose(variance.bias_, -x.var() / 200, rtol=0.5)
    rows = next(mean.resamples())
    assert replace or len(set(rows)) == len(rows)


class Own(Resampler):
    def __init__(self, shift=0):
        self.shift = shift

    def draw(self, n, rng):
        return rng.integers(n, size=n) + self.shift


def test_a_subclass_of_a_built_in_scheme_may_override_draw():
    class Neighbours(IIDResampler):
        def draw(self, n, rng):
            return rng.integers(n - 1) + np.arange(2)

    assert_array_equal(np.diff(indices(Neighbours(), 20, 5)), 1)


def test_a_users_scheme_is_one_method():
    class Declared(Own):
        independent = True

    x, strata = skewed(20), np.arange(20) % 2
    assert (strata[indices(Own(), 20, 5, strata=strata)] == strata).all()
    assert_allclose(
        DenoisedJAB(resampler=Declared(), n_resamples=50).fit(x).target_se_,
        DenoisedJAB().fit(x).target_se_,
    )
    with pytest.raises(UnsupportedSchemeError, match="independent = True"):
        DenoisedJAB(resampler=Own()).fit(x)
    with pytest.raises(ValueError, match="integers from 0 to 19"):
        BootstrapSE(resampler=Own(-1)).fit(x)


def test_a_size_that_changes_the_mix_of_the_strata_warns():
    strata = np.arange(50) % 2
    with pytest.warns(JabkitWarning, match="multiple of 2,"):
        BootstrapSE(resampler=IIDResampler(25)).fit(
            skewed(50) + 20 * strata, strata=strata
        )
