import numpy as np
import pandas as pd
import pytest
from helpers import rng
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.linear_model import LinearRegression

from jabkit import BlockResampler, BootstrapSE, BootstrapValidation, JabkitWarning
from jabkit.engine.slow_waves import flat_waves


def ar1(phi, n=600, seed=0):
    return lfilter([1], [1, -phi], rng(seed).normal(size=n))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "peer"),
    [
        ("stationary", "StationaryBootstrap"),
        ("moving", "MovingBlockBootstrap"),
        ("circular", "CircularBlockBootstrap"),
    ],
)
def test_standard_error_agrees_with_arch(kind, peer):
    arch, x = pytest.importorskip("arch.bootstrap"), ar1(0.6)
    expected = getattr(arch, peer)(12, x, seed=0).apply(np.mean, 5000).std()
    boot = BootstrapSE(
        resampler=BlockResampler(12, kind), n_resamples=5000, random_state=0
    )
    assert_allclose(boot.fit(x).se_, expected, rtol=0.05)
    assert boot.se_ > 1.5 * x.std() / np.sqrt(len(x))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("phi", [0.3, 0.6, 0.9])
@pytest.mark.parametrize("kind", ["stationary", "circular"])
def test_automatic_length_agrees_with_arch(kind, phi, seed):
    arch, x = pytest.importorskip("arch.bootstrap"), ar1(phi, seed=seed)
    length = (
        BootstrapSE(resampler=BlockResampler(kind=kind), n_resamples=5)
        .fit(x)
        .block_length_
    )
    expected = arch.optimal_block_length(x)[kind].item()
    assert_allclose(length, expected, rtol=0.02, atol=0.5 if kind == "circular" else 0)


def test_only_moving_blocks_never_wrap():
    for kind, steps in {"moving": {1}, "circular": {1, -19}}.items():
        boot = BootstrapSE(
            resampler=BlockResampler(5, kind), n_resamples=50, random_state=0
        ).fit(ar1(0.5, 20))
        assert (
            set(np.diff(np.reshape(list(boot.resamples()), (-1, 5))).ravel()) == steps
        )


def test_strata_are_separate_series_and_groups_are_time_steps():
    x, strata = ar1(0.5, 40), np.arange(40) % 2
    boot = BootstrapSE(resampler=BlockResampler(4, "moving"), n_resamples=3)
    assert_array_equal(np.diff(next(boot.fit(x, strata=strata).resamples())[:8:2]), 2)
    assert_array_equal(
        np.diff(next(boot.fit(x, groups=np.arange(40) // 2).resamples())[:8]), 1
    )


@pytest.mark.parametrize("kind", ["stationary", "moving", "circular"])
@pytest.mark.parametrize("length", [1, 7, 49])
@pytest.mark.filterwarnings("ignore::jabkit.IrregularWarning")
def test_counts_from_the_runs_ends_are_those_of_their_rows(kind, length):
    x, resampler = np.sin(np.arange(50.0)), BlockResampler(length, kind)
    boot = BootstrapSE(resampler=resampler, n_resamples=300, random_state=0).fit(x)
    assert boot.replicates_ == pytest.approx(
        [x[rows].mean() for rows in boot.resamples()]
    )


def slow_under_noise(generator, n=400):
    """AR(1) 0.95 with 15% of the variance. Its long-run one is 0.85 + 0.15 * 39."""
    slow = lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], generator.normal(size=2 * n))
    return np.sqrt(0.15) * slow[n:] + np.sqrt(0.85) * generator.normal(size=n)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jabkit.SmallSampleWarning")
@pytest.mark.parametrize("length", ["auto", 2])
def test_a_slow_component_under_noise_is_covered(length):
    held = []
    for seed in range(200):
        boot = BootstrapSE(resampler=BlockResampler(length), n_resamples=400)
        boot.set_params(random_state=seed).fit(slow_under_noise(rng(seed)))
        held.append(np.prod(boot.confidence_interval()) < 0)
    assert np.mean(held) >= 0.9


def test_automatic_blocks_hold_most_of_a_slow_components_variance():
    boot = BootstrapSE(resampler=BlockResampler(), n_resamples=300, random_state=0)
    errors = [boot.fit(slow_under_noise(rng(k), 4000)).se_ for k in range(10)]
    assert np.mean(errors) == pytest.approx(np.sqrt(6.7 / 4000), rel=0.2)


def test_noise_seldom_counts_as_slow():
    assert (flat_waves(rng().normal(size=(400, 2000)), 100) < 100).mean() < 0.06


@pytest.mark.parametrize("n", range(190, 210))
def test_rounding_does_not_decide_whether_nine_blocks_are_too_few(n):
    resampler = BlockResampler(block_length=np.nextafter(n / 9, n))
    boot = BootstrapSE(resampler=resampler, n_resamples=200, random_state=0)
    assert "No confidence interval" not in str(boot.fit(rng().normal(size=n)).summary())


def test_the_summary_says_when_the_losses_outlast_the_automatic_blocks():
    # The values are uncorrelated, but their size changes every 100 rows.
    errors = rng().normal(size=2000) * rng(1).choice([1, 4], 20).repeat(100)
    options = {"resampler": BlockResampler(), "n_resamples": 200, "random_state": 0}
    by_metric = BootstrapSE("mae", **options).fit(errors, 0 * errors)
    by_losses = BootstrapSE("mean", **options).fit(np.abs(errors))

    # The spells are independent, so their means give the true standard error.
    truth = np.abs(errors).reshape(20, 100).mean(axis=1).std(ddof=1) / np.sqrt(20)
    assert by_metric.se_ < truth / 2 < by_losses.se_
    assert "se of 'mae' looks too small" in " ".join(by_metric.summary().notes)
    assert "looks too small" not in " ".join(by_losses.summary().notes)


DAYS = pd.date_range("2020", periods=60)


@pytest.mark.parametrize(
    "dates", [DAYS, DAYS.tz_localize("UTC"), DAYS.to_period(), DAYS.date]
)
def test_dates_out_of_order_get_a_warning(dates):
    series = pd.Series(ar1(0.5, 60), dates)
    boot = BootstrapSE(resampler=BlockResampler(3), n_resamples=50, random_state=0)
    with pytest.warns(JabkitWarning, match="dates in the index are not in order"):
        boot.fit(series.sample(frac=1, random_state=0))
    with pytest.warns(JabkitWarning, match="pass their labels as strata"):
        boot.fit(pd.concat([series, series]))

    boot.fit(series).fit(series[::-1])
    boot.fit(pd.concat([series, series]), strata=np.arange(120) // 60)


def test_dates_stay_with_their_rows_when_counts_are_expanded_for_a_refit():
    X = pd.DataFrame({"x": ar1(0.5, 60)}, DAYS)
    y, counts = ar1(0.5, 60, seed=1), np.full(60, 2)
    check = BootstrapValidation(
        LinearRegression(), resampler=BlockResampler(3), n_resamples=5, random_state=0
    )
    expanded = check.fit(X.loc[DAYS.repeat(2)], y.repeat(2)).oob_
    assert check.fit(X, y, counts=counts).oob_ == pytest.approx(expanded)


def test_dates_that_have_no_order_are_not_checked():
    mixed = pd.Series(ar1(0.5, 60), [*DAYS[:30], *DAYS[30:].tz_localize("UTC")])
    boot = BootstrapSE(resampler=BlockResampler(3), n_resamples=50, random_state=0)
    assert boot.fit(mixed).se_ == boot.fit(mixed.to_numpy()).se_
