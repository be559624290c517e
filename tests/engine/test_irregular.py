"""Replicates that are not an error bar are noticed; ordinary ones are left alone."""

from functools import partial

import numpy as np
import pytest
from helpers import rng
from scipy import stats
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.neighbors import NearestNeighbors

import jabkit as jk
from jabkit.engine.diagnosis import has_modes

boot = partial(jk.BootstrapSE, n_resamples=200, random_state=0)


@pytest.mark.parametrize("share", [0.01, 0.1, 0.37, 0.5])
def test_a_flipped_share_is_a_mode_and_a_long_tail_is_not(share):
    values = 0.7 + 0.02 * rng().normal(size=2000)
    flipped = np.where(np.arange(2000) < 2000 * share, -values, values)
    assert has_modes(flipped, np.array([0.7]))
    assert not has_modes(rng().lognormal(sigma=1 + share, size=2000), np.ones(1))


@pytest.mark.slow
def test_flipped_components_warn_and_aligned_ones_do_not():
    X = rng().multivariate_normal([0, 0], [[1, -0.8], [-0.8, 1]], 200)
    with pytest.warns(jk.IrregularWarning, match="separate clumps.*sign"):
        boot(jk.Refit(PCA(1), "components_")).fit(X)
    full = PCA(1).fit(X).components_[0]
    aligned = jk.Refit(PCA(1), lambda m: m.components_ * np.sign(m.components_ @ full))
    assert boot(aligned).fit(X).se_.max() < 0.03


def test_swapped_clusters_warn():
    X = rng().normal(size=(90, 1)) + 9 * (np.arange(90) % 3)[:, np.newaxis]
    with pytest.warns(jk.IrregularWarning, match="labels can swap"):
        boot(jk.Refit(KMeans(3, n_init=1), "cluster_centers_"), n_resamples=60).fit(X)


def test_a_gap_between_equal_rates_warns_and_a_permutation_test_serves():
    def gap(flags, groups):
        return np.ptp(np.bincount(groups, flags) / np.bincount(groups))

    data = rng().random(500) < 0.3, np.arange(500) % 5
    with pytest.warns(jk.IrregularWarning, match="'gap' are centred.*Permutation"):
        boot(gap).fit(*data)
    assert boot(gap, resampler=jk.PermutationResampler()).fit(*data).p_value() > 0.05


@pytest.mark.slow
def test_copies_that_upset_a_statistic_warn_and_subsamples_serve():
    def agreement(X, y):
        nearest = NearestNeighbors(n_neighbors=1).fit(X).kneighbors()[1][:, 0]
        return np.mean(y[nearest] == y)

    data = rng().normal(size=(30, 3)), np.arange(30) % 2
    with pytest.warns(jk.IrregularWarning, match="If repeated rows distort"):
        boot(agreement).fit(*data)
    halves = boot(agreement, resampler=jk.IIDResampler(0.5, replace=False)).fit(*data)
    assert abs(halves.replicates_.mean() - 0.5) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("function", [np.mean, np.std, np.median])
def test_ordinary_callables_seldom_warn(function, recwarn):
    for seed in range(150):
        fitted = boot(partial(function, axis=1), vectorized=True, random_state=seed)
        fitted.fit(rng(seed).lognormal(size=20 + seed))
    assert len(recwarn) < 0.02 * 150


def median_survival(times):
    middle = np.sort(times)[29]
    return middle if middle < 9 else np.inf  # follow-up ends at 9


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "bca", "percentile"])
@pytest.mark.parametrize("sign", [1, -1])
def test_infinite_replicates_are_large_and_not_missing(method, sign):
    times = np.minimum(rng().exponential(10, 60), 9)
    with pytest.warns(jk.FailedReplicatesWarning, match="infinite on .* Report the"):
        fitted = boot(lambda t: sign * median_survival(t), n_resamples=999).fit(times)
    expected = [sign * median_survival(times[rows]) for rows in fitted.resamples()]
    assert np.array_equal(fitted.replicates_, expected)
    near, far = fitted.confidence_interval(method=method)[::sign]
    assert 3 < sign * near < 9 and sign * far == np.inf
    assert fitted.p_value(sign * 100, method) > 0.05
    assert "inf" in str(fitted.summary(method=method))
    assert np.isfinite([fitted.se_, *fitted.plot(method=method).ax_.get_xlim()]).all()


def test_a_long_tail_does_not_hide_a_family_that_misfits():
    resampler = jk.ParametricResampler(stats.pareto, {"loc": 0})
    with pytest.warns(jk.IrregularWarning, match="on one side.*model fits"):
        fitted = boot(resampler=resampler).fit(rng().lognormal(sigma=0.5, size=300))
    low, high = fitted.confidence_interval()
    assert high > 1.05 * low
