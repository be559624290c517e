from functools import cache, partial

import numpy as np
import pytest
from helpers import MOUSE, Counted, fixed, ignore_noise, linear, plain, rng, skewed
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from jabkit import (
    BootstrapSE,
    DegenerateWarning,
    ExhaustiveResampler,
    FixedResampler,
    IIDResampler,
    MonteCarloWarning,
)

METHODS = ["bca", "percentile", "basic", "normal", "bc", "studentized"]


def run_scipy(data, statistic, **options):
    """SciPy's result, and the rows that it drew."""
    drawn = []

    def of_rows(rows):
        drawn.append(rows)
        return statistic(*(part[rows] for part in data))

    rows = np.arange(len(data[0]))
    result = stats.bootstrap(
        (rows,),
        of_rows,
        n_resamples=999,
        vectorized=False,
        random_state=rng(),
        **options,
    )
    return result, FixedResampler(np.array(drawn[:999]))


@cache
def fitted_by_both(statistic):
    result, resampler = run_scipy((skewed(40),), statistic)
    return result, BootstrapSE(statistic, resampler=resampler).fit(skewed(40))


@pytest.mark.slow
@ignore_noise
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("method", ["bca", "percentile", "basic"])
@pytest.mark.parametrize("statistic", [np.mean, np.std, np.median, stats.skew])
def test_agrees_with_scipy_on_the_same_resamples(statistic, method, alternative):
    result, boot = fitted_by_both(statistic)
    options = {"method": method, "alternative": alternative}
    expected = stats.bootstrap(
        (skewed(40),),
        statistic,
        n_resamples=0,
        bootstrap_result=result,
        confidence_level=0.9,
        **options,
    )
    assert_allclose(boot.replicates_, expected.bootstrap_distribution)
    assert_allclose(boot.se_, expected.standard_error)
    assert_allclose(
        boot.confidence_interval(0.9, **options), expected.confidence_interval
    )


def test_paired_statistic_agrees_with_scipy():
    X, y = linear(50)
    expected, resampler = run_scipy((X[:, 0], y), lambda a, b: np.corrcoef(a, b)[0, 1])
    boot = BootstrapSE("pearson", resampler=resampler).fit(X[:, 0], y)
    assert_allclose(boot.confidence_interval(0.95, "bca"), expected.confidence_interval)


def test_agrees_with_r_boot():
    # From boot 1.3-28, on the same Lehmer stream. R interpolates between order
    # statistics in its own way, so a limit may differ by a step between two of them.
    x = np.append(MOUSE, [52, 104, 146, 10, 50, 31, 40, 27, 46])
    stream = [pow(16807, k, 2147483647) % 16 for k in range(1, 999 * 16 + 1)]
    resampler = FixedResampler(np.reshape(stream, (999, 16)))
    boot = BootstrapSE(lambda v: v.std(ddof=1) / v.mean(), resampler=resampler).fit(x)
    assert_allclose([boot.estimate_, boot.se_], [0.7852381329, 0.1111441683])
    ordered = np.sort(boot.replicates_)
    from_r = {
        "percentile": (0.5435328293, 0.9849567617),
        "bca": (0.6118698023, 1.1129161771),
    }
    for method, limits in from_r.items():
        ours = boot.confidence_interval(method=method)
        assert_allclose(
            ordered.searchsorted(ours), ordered.searchsorted(limits), atol=2
        )


def test_exact_se_and_bias_have_closed_forms():
    x = MOUSE[:5]
    mean, variance = (
        BootstrapSE(s, resampler=ExhaustiveResampler()).fit(x) for s in ("mean", "var")
    )
    assert_allclose(mean.se_, x.std() / np.sqrt(5))
    assert_allclose(variance.bias_, -x.var() / 5)
    assert_allclose(variance.bias_corrected_, x.var() * 6 / 5)


@pytest.mark.slow
def test_normal_bc_and_studentized_follow_their_definitions():
    x, resampler = skewed(30), fixed(30, 999)
    boot = BootstrapSE(resampler=resampler).fit(x)
    samples, z = x[resampler.indices], stats.norm.ppf([0.025, 0.975])
    means = samples.mean(axis=1)
    z0 = stats.norm.ppf(np.mean(means < x.mean()))
    t = (means - x.mean()) / stats.sem(samples, axis=1)
    expected = {
        "normal": x.mean() + z * means.std(ddof=1),
        "bc": np.quantile(means, stats.norm.cdf(2 * z0 + z)),
        "studentized": x.mean() - stats.sem(x) * np.quantile(t, [0.975, 0.025]),
    }
    for method, limits in expected.items():
        assert_allclose(boot.confidence_interval(method=method), limits)
    general = BootstrapSE(plain(np.mean), resampler=resampler).fit(x)
    assert_allclose(
        general.confidence_interval(method="studentized"), expected["studentized"]
    )


@pytest.mark.slow
def test_studentizing_by_blocks_stays_close_to_the_exact_jackknife():
    x, resampler = skewed(200), fixed(200, 400)
    exact, blocks = (
        BootstrapSE(f, resampler=resampler).fit(x) for f in (np.mean, plain(np.mean))
    )
    limits = (boot.confidence_interval(0.9, "studentized") for boot in (exact, blocks))
    # A standard error from 50 blocks is good to 10%; allow three times that.
    assert_allclose(*limits, atol=0.3 * 1.645 * exact.se_)


@pytest.mark.parametrize("method", METHODS)
def test_p_value_inverts_the_interval(method):
    boot = BootstrapSE(n_resamples=500, random_state=0).fit(skewed(30))
    for limit in boot.confidence_interval(0.9, method):
        assert_allclose(boot.p_value(limit, method), 0.1)
    low = boot.confidence_interval(0.9, method, "greater").low
    high = boot.confidence_interval(0.8, method, "less").high
    assert_allclose(boot.p_value(low, method, "greater"), 0.1)
    assert_allclose(boot.p_value(high, method, "less"), 0.2)


@pytest.mark.parametrize("null", [-100, 100])
@pytest.mark.parametrize("method", ["bca", "percentile"])
def test_p_value_is_no_smaller_than_the_resamples_can_show(method, null):
    boot = BootstrapSE(n_resamples=199).fit(skewed(30))
    assert_allclose(boot.p_value(null, method), 2 / 200)


def test_vector_statistic_keeps_its_shape():
    X, resampler = rng().normal(size=(30, 2)), fixed(30, 300)
    boot = BootstrapSE(partial(np.cov, rowvar=False), resampler=resampler).fit(X)
    expected = np.array([np.cov(X[rows].T) for rows in resampler.indices])
    assert_allclose(boot.replicates_, expected)
    assert_allclose(boot.covariance_, np.cov(expected.reshape(300, 4).T))
    assert boot.se_.shape == boot.confidence_interval(0.8).low.shape == (2, 2)
    assert boot.output_names_ == ["cov[0, 0]", "cov[0, 1]", "cov[1, 0]", "cov[1, 1]"]
    assert type(BootstrapSE().fit(MOUSE).se_) is float


@pytest.mark.parametrize(
    "pack", [tuple, lambda v: dict(zip("ab", v, strict=True)), np.column_stack]
)
@pytest.mark.parametrize("groups", [None, np.arange(30) % 7])
def test_vectorized_statistic_gets_a_leading_axis(pack, groups):
    X, y = linear(30)
    options = {"resampler": IIDResampler(), "n_resamples": 300, "random_state": 0}
    batched = BootstrapSE(
        lambda X, y: pack([X[..., 0].mean(axis=1), y.max(axis=1)]),
        vectorized=True,
        **options,
    ).fit(X, y, groups=groups)
    looped = BootstrapSE(lambda X, y: (X[:, 0].mean(), y.max()), **options).fit(
        X, y, groups=groups
    )
    assert_allclose(batched.replicates_, looped.replicates_)


def test_a_vectorized_dict_is_matched_by_key():
    def extremes(x):
        pairs = [("low", x.min(axis=1)), ("high", x.max(axis=1))]
        return dict(pairs if len(x) == 1 else reversed(pairs))

    low, high = BootstrapSE(extremes, vectorized=True).fit(MOUSE).replicates_.T
    assert (low <= high).all()


@pytest.mark.slow
def test_mc_se_is_the_spread_over_reruns():
    x = skewed(12)
    fits = [
        BootstrapSE("var", n_resamples=400, random_state=s).fit(x) for s in range(200)
    ]
    # 200 reruns give their spread to 5%.
    assert_allclose(
        np.mean([f.mc_se_ for f in fits]), np.std([f.se_ for f in fits]), rtol=0.15
    )


@ignore_noise
def test_bca_makes_few_calls_and_misses_no_outlier_at_large_n():
    x = rng().normal(size=20_000)
    x[123] = 200
    counted = Counted(np.mean)
    options = {"resampler": IIDResampler(), "n_resamples": 300, "random_state": 0}
    blocks, exact = (BootstrapSE(f, **options).fit(x) for f in (counted, "mean"))
    assert_allclose(
        blocks.confidence_interval(0.8, "bca"),
        exact.confidence_interval(0.8, "bca"),
        atol=0.05 * exact.se_,
    )
    widths = [np.ptp(boot.confidence_interval(0.8)) for boot in (blocks, exact)]
    assert_allclose(*widths, rtol=0.05)
    assert counted.calls <= 601


def test_too_few_resamples_for_a_tail_says_how_many_are_needed():
    boot = BootstrapSE(n_resamples=50, random_state=0).fit(MOUSE)
    with pytest.warns(MonteCarloWarning, match="at least 199"):
        boot.confidence_interval(0.99, "percentile")


def test_infinite_studentized_limit_warns():
    boot = BootstrapSE(n_resamples=200, random_state=0).fit([0, 0, 0, 0, 1])
    with pytest.warns(DegenerateWarning, match="infinite"):
        assert boot.confidence_interval(method="studentized").high == np.inf


def test_strata_keep_their_size_and_position():
    strata = np.array(list("abbabaab"))
    for rows in (
        BootstrapSE(n_resamples=20).fit(np.arange(8), strata=strata).resamples()
    ):
        assert_array_equal(strata[rows], strata)


def test_weights_travel_with_their_rows():
    x, weights, resampler = skewed(20), skewed(20, 1), fixed(20, 30)
    expected = [np.average(x[r], weights=weights[r]) for r in resampler.indices]
    for statistic in (
        "mean",
        np.mean,
        lambda v, sample_weight: v @ sample_weight / sample_weight.sum(),
    ):
        boot = BootstrapSE(statistic, resampler=resampler).fit(x, sample_weight=weights)
        assert_allclose(boot.replicates_, expected)


def test_editing_a_result_does_not_change_later_ones():
    boot = BootstrapSE(random_state=0).fit(MOUSE)
    before = boot.confidence_interval()
    boot.replicates_[:] = 0
    assert boot.confidence_interval() == before
