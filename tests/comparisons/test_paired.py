"""A difference of two models' scores: one computation, as wide as DeLong's."""

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, rng
from numpy.testing import assert_allclose
from scipy import stats

import jabkit as jk
from jabkit.metrics.output_info import rank_disagreement, scaled_ranks

ROWS = np.arange(120)


def two_models(seed=0):
    y, noise = (ROWS % 3 == 0) * 1, rng(seed).normal(size=(2, 120))
    a, b = stats.norm.cdf([[3.0], [1.5]] * (y - 0.5) + noise)
    return pd.DataFrame({"y": y, "a": a, "b": b, "one": 1 + ROWS % 2})


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize(
    "scoring",
    ["roc_auc", "average_precision", "neg_log_loss", "neg_brier_score", "r2", "f1"],
)
@pytest.mark.parametrize(
    ("resampler", "design"),
    [
        (jk.IIDResampler(), {}),
        (jk.IIDResampler(), {"groups": ROWS // 4}),
        (jk.IIDResampler(), {"strata": "y", "sample_weight": "one"}),
        (jk.IIDResampler(), {"by": ROWS < 60}),
        (jk.BlockResampler(3), {}),
        (None, {"groups": [ROWS // 5, ROWS % 5]}),
    ],
)
def test_both_ways_to_compare_two_models_agree(scoring, resampler, design):
    def fit(statistic):
        boot = jk.BootstrapSE(statistic, resampler=resampler, n_resamples=300)
        return boot.set_params(random_state=0).fit(two_models(), "y", **design)

    pair = fit(jk.ScoreDifference("a", "b", scoring))
    board = fit(jk.Leaderboard(["a", "b"], scoring)).compare(among="models")
    assert_allclose(
        [board.low[0, 1], board.high[0, 1], board.p_value[0, 1]],
        [np.ravel(x)[0] for x in (*pair.confidence_interval(), pair.p_value())],
        rtol=1e-5,
    )


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.02, 0.2])
@ignore_warnings
def test_two_like_models_get_about_delongs_width(noise):
    y, found = np.arange(100) < 25, []
    truth = np.diff(stats.norm.cdf(1.4 / np.sqrt([2 + 2 * noise**2, 2])))[0]
    for seed in range(100):
        own, apart = rng(seed).normal(size=(2, 100))
        a, b = 1.4 * y + own, 1.4 * y + own + noise * apart
        fit = jk.BootstrapSE(jk.ScoreDifference("a", "b", "roc_auc"), n_resamples=300)
        fit.set_params(random_state=seed).fit(pd.DataFrame({"a": a, "b": b}), y)
        low, high = fit.confidence_interval()
        wins = 1.0 * (a[y, None] > a[~y]) - (b[y, None] > b[~y])
        variance = wins.mean(1).var(ddof=1) / 25 + wins.mean(0).var(ddof=1) / 75
        found.append([high - low, 3.92 * np.sqrt(variance), low <= truth <= high])
    ours, delong, held = np.mean(found, axis=0)
    assert ours / delong < 1.3 and held >= 0.93


@ignore_warnings
def test_two_perfect_but_unlike_models_are_not_called_equal():
    y = np.arange(60) < 15
    table = pd.DataFrame(y[:, np.newaxis] + rng().random((60, 2)), columns=["a", "b"])
    fit = jk.BootstrapSE(jk.ScoreDifference("a", "b", "roc_auc"), random_state=0)
    # The next positive row could be one that a model ranks in the middle.
    assert fit.fit(table, y).confidence_interval().high > 0.5 / 15


def test_disagreement_is_three_times_the_typical_change_in_rank():
    a = rng().normal(size=50)
    b, counts = a + rng(1).normal(size=50) / 5, rng(2).integers(1, 4, 50)
    ranks = np.array([scaled_ranks(x, counts) for x in (a, b)])
    change = np.diff(stats.rankdata(np.repeat([a, b], counts, axis=1), axis=1), axis=0)
    expected = 3 * np.sqrt(np.mean(change**2)) / counts.sum()
    assert rank_disagreement(ranks)[0, 1] == pytest.approx(expected)
