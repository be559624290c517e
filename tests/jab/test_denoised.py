import itertools
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers import MOUSE, Counted, iqr, jackknife_se, plain, rng, scored, skewed
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import accuracy_score, f1_score, roc_auc_score

from jabkit import (
    BootstrapSE,
    DenoisedJAB,
    ExhaustiveResampler,
    IIDResampler,
    JackknifeAfterBootstrap,
    MonteCarloWarning,
    NestedJackknife,
)
from jabkit.denoising.formulas import linear_moments


def deleted_ses(x):
    return np.array([np.delete(x, i).std() / np.sqrt(len(x)) for i in range(len(x))])


def test_exact_moments_of_the_linear_part_match_enumeration():
    effects, strata = np.array([-3.0, 1, 2, -1, -4, 5]), np.array([0, 0, 0, 1, 1, 1])
    moments = linear_moments(effects[:, None], strata, np.array([3, 2]), 3)[..., 0]
    for unit in range(6):
        first, second = (
            effects[(strata == s) & (np.arange(6) != unit)] for s in (0, 1)
        )
        sums = np.sum(list(itertools.product(*[first] * 3, *[second] * 2)), axis=1)
        assert_allclose(moments[:, unit], [np.mean(sums**p) for p in (1, 2, 3)])


@pytest.mark.parametrize("statistic", ["mean", plain(np.mean)])
def test_is_exact_for_a_mean_however_few_the_resamples(statistic):
    jab = DenoisedJAB(statistic, n_resamples=20, random_state=0).fit(MOUSE)
    assert_allclose(jab.deleted_, deleted_ses(MOUSE))
    assert_allclose(jab.target_se_, 6.096, atol=5e-4)
    assert_allclose(jab.total_se_, np.hypot(jab.target_se_, jab.mc_se_))
    assert jab.resolved_ is True


@pytest.mark.parametrize("target", ["se", "bias"])
def test_equals_efrons_jab_when_there_is_no_noise(target):
    options = {"target": target, "resampler": ExhaustiveResampler()}
    efron, denoised = (
        c("std", **options).fit(MOUSE[:6])
        for c in (JackknifeAfterBootstrap, DenoisedJAB)
    )
    assert_allclose(denoised.deleted_, efron.deleted_)
    assert_allclose(denoised.target_se_, efron.target_se_)


def draw(name, seed, n=200):
    y, score = scored(n, seed)
    groups = np.arange(n) // 4
    return {
        "mean": ("mean", (skewed(n, seed),), {}),
        "median": ("median", (score,), {}),
        "pearson": ("pearson", (score, score + rng(seed + 10**6).normal(size=n)), {}),
        "f1": (f1_score, (y, score > 0.5), {}),
        "auc": (roc_auc_score, (y, score), {}),
        "clustered": ("mean", (score + score[groups],), {"groups": groups}),
        "stratified": ("mean", (score * (1 + groups % 3),), {"strata": groups % 3}),
    }[name]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target"),
    [
        (name, "se")
        for name in (
            "mean",
            "median",
            "pearson",
            "f1",
            "auc",
            "clustered",
            "stratified",
        )
    ]
    + [("mean", 0.95), ("pearson", 0.95), ("pearson", "bias"), ("mean", iqr)],
)
def test_total_error_is_the_spread_over_fresh_data(name, target):
    results = []
    for seed in range(30 if callable(target) else 150):
        statistic, data, structure = draw(name, seed)
        jab = DenoisedJAB(statistic, target=target, n_resamples=200, random_state=seed)
        results.append((jab.fit(*data, **structure).target_, jab.total_se_))
    targets, errors = np.transpose(results)
    if callable(target):
        targets = [
            target(rng(s).choice(skewed(200, s + 99), (200, 200)).mean(axis=1))
            for s in range(300)
        ]
    assert 0.75 < np.median(errors) / np.std(targets, ddof=1) < 1.33


@pytest.mark.slow
@pytest.mark.parametrize("target", ["se", 0.95, iqr])
def test_tracks_the_nested_jackknife(target):
    x = skewed(40)
    exact = NestedJackknife(
        "std", target=target, n_resamples=30_000, random_state=0
    ).fit(x)
    jab = DenoisedJAB("std", target=target, n_resamples=4000, random_state=0).fit(x)
    assert jab.resolved_
    assert_allclose(jab.target_se_, exact.target_se_, rtol=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("statistic", ["mean", "var", plain(np.mean)])
@pytest.mark.parametrize("seed", range(3))
def test_an_outlier_has_the_largest_influence(statistic, seed):
    x = rng(seed).normal(size=1000)
    x[777] = 10
    jab = DenoisedJAB(statistic, n_resamples=500, random_state=seed).fit(x)
    assert jab.influence_.argmax() == 777


@pytest.mark.slow
@pytest.mark.parametrize("strata", [None, np.arange(5000) % 3, np.arange(5000) // 2])
def test_without_a_kernel_it_keeps_to_its_budget(strata):
    x, counted = rng().normal(size=5000), Counted(np.mean)
    x[42] = 40
    boot = BootstrapSE(counted, n_resamples=200, random_state=0).fit(x, strata=strata)
    # Strata of two are too small to stand in for themselves.
    pairs = strata is not None and strata.max() > 2
    with pytest.warns(MonteCarloWarning, match="far off") if pairs else nullcontext():
        jab = DenoisedJAB.from_bootstrap(boot)
    assert counted.calls <= 201 + 5 * 200 + 16
    assert jab.resolved_ is False
    assert np.isfinite(jab.influence_).all()
    assert np.abs(jab.influence_).argmax() in (42, 43)
    if strata is None:
        assert_allclose(jab.target_se_, jackknife_se(deleted_ses(x)), rtol=0.2)


@pytest.mark.parametrize("target", ["se", "bias", 0.95])
def test_for_a_linear_statistic_the_subset_gives_the_same_total(target):
    x = skewed(3000)
    options = {
        "target": target,
        "resampler": IIDResampler(),
        "n_resamples": 200,
        "random_state": 0,
    }
    subset, full = (DenoisedJAB(f, **options).fit(x) for f in (plain(np.mean), np.mean))
    assert_allclose(subset.total_se_, full.total_se_, rtol=0.2)
    assert subset.target_se_ > 0


def side_by_side(statistic, *data, **structure):
    """Within the budget of calls, and with every row left out."""
    boot = BootstrapSE(statistic, n_resamples=200, random_state=0)
    within = DenoisedJAB.from_bootstrap(boot.fit(*data, **structure))
    with mock.patch("jabkit.denoising.deletion.CALLS_PER_RESAMPLE", 100):
        return within, DenoisedJAB.from_bootstrap(boot)


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, 1e9])
def test_a_quantile_past_the_budget_keeps_its_remainder(shift):
    x = rng().normal(size=1500) + shift
    within, full = side_by_side(lambda x: (x.mean(), np.quantile(x, 0.5)), x)
    assert_allclose(within.target_se_, full.target_se_, rtol=0.1)
    assert (within.influence_[:, 1] != 0).all()


@pytest.mark.slow
def test_steps_are_found_in_text_columns_and_strata():
    arm = np.arange(1200) % 2
    frame = pd.DataFrame({"arm": np.array(["a", "b"])[arm], "wait": skewed(1200)})

    def gap(frame):
        wait, first = frame["wait"].to_numpy(), (frame["arm"] == "a").to_numpy()
        return np.median(wait[first]) - np.median(wait[~first])

    for structure in ({}, {"strata": arm}):
        within, full = side_by_side(gap, frame, **structure)
        assert_allclose(within.total_se_, full.total_se_, rtol=0.1)
        assert (within.influence_ != 0).all()


@pytest.mark.slow
def test_a_rough_statistic_past_the_budget_is_not_silent():
    # The middle two nearly tie, so one row hardly moves this median.
    words = [str(value) for value in np.r_[-10_000:0:10, -1, 1, 10:10_001:10]]
    jab = DenoisedJAB(
        lambda rows: np.median(list(map(int, rows))), n_resamples=100, random_state=0
    )
    with pytest.warns(MonteCarloWarning, match="n_resamples of at least 401"):
        jab.fit(words)


def test_a_fair_coin_gets_its_second_order_error_and_not_zero():
    jab = DenoisedJAB(accuracy_score, random_state=0).fit(
        np.arange(100) % 2, np.ones(100)
    )
    p = np.arange(101) / 100
    se, chance = np.sqrt(p * (1 - p) / 100), stats.binom.pmf(np.arange(101), 100, 0.5)
    assert_allclose(jab.target_se_, np.sqrt(chance @ (se - chance @ se) ** 2), rtol=0.1)
    assert not jab.resolved_


def test_m_out_of_n_gives_the_error_of_the_rescaled_se():
    x = skewed(50)
    jab = DenoisedJAB(resampler=IIDResampler(10), n_resamples=50, random_state=0).fit(x)
    assert_allclose(jab.deleted_, deleted_ses(x))


@pytest.mark.slow
def test_required_resamples_is_borne_out():
    x = skewed(30)
    jab = DenoisedJAB(random_state=0).fit(x)
    needed = jab.required_resamples(0.04)
    reruns = [
        BootstrapSE(n_resamples=needed, random_state=s).fit(x).se_ for s in range(300)
    ]
    assert_allclose(np.std(reruns) / np.mean(reruns), 0.04, rtol=0.15)
    assert_allclose(jab.required_resamples(0.02) / needed, 4, rtol=0.01)
    assert jab.required_resamples(0.5, "target_se") < needed


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("share", [1, 0.3])
def test_a_rough_part_among_smooth_ones_always_warns_past_the_budget(seed, share):
    jab = DenoisedJAB(lambda v: share * np.median(v) + v.mean(), n_resamples=100)
    with pytest.warns(MonteCarloWarning, match="far off.*at least 300"):
        jab.set_params(random_state=seed).fit(rng(seed).normal(size=1500))
