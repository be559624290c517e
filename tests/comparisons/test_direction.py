"""Who is best when lower is better, and how a comparison reads."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, linear, plain, rng
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import metrics
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression

import jabkit as jk

boot = partial(jk.BootstrapSE, n_resamples=300, random_state=0)
Y = rng().normal(size=200)
NOISE = {"fair": 1, "good": 0.5, "poor": 2}
TABLE = pd.DataFrame({k: Y + s * rng(1).uniform(-1, 1, 200) for k, s in NOISE.items()})


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [boot, jk.Jackknife])
@pytest.mark.parametrize(
    "scoring",
    [
        "rmse",
        "neg_mean_absolute_error",
        "r2",
        metrics.mean_squared_error,
        metrics.make_scorer(metrics.mean_squared_error),
        metrics.make_scorer(plain(metrics.mean_squared_error), greater_is_better=False),
    ],
)
def test_the_best_model_comes_first_by_any_metric(estimator, scoring):
    fit = estimator(jk.Leaderboard(list(TABLE), scoring)).fit(TABLE, Y)
    found = fit.compare()
    assert found.best == ["good"] and found.ranks.tolist() == [[2, 2], [1, 1], [3, 3]]
    lines = str(found).splitlines()
    assert lines[0].startswith("good is clearly the ")
    assert [line.split()[0] for line in lines[3:6]] == ["good", "fair", "poor"]
    assert found.plot().names == ["good", "fair", "poor"]


def test_the_released_results_still_go_by_height():
    found = boot(jk.Leaderboard(list(TABLE), "rmse")).fit(TABLE, Y).compare()
    assert (found.highest, found.lowest) == (["poor"], ["good"])
    assert found.rank_low.tolist() == found.rank_high.tolist() == [2, 3, 1]
    frame = found.to_frame()
    assert list(frame.index) == ["poor", "fair", "good"]
    assert_allclose(frame["difference"], frame["estimate"] - frame["estimate"].max())
    assert frame["verdict"].iloc[0] == "clearly the highest"
    assert frame["best_rank"].tolist() == [3, 2, 1]


def test_cross_validation_follows_the_metric():
    models = {"mean": DummyRegressor(), "line": LinearRegression()}
    fit = jk.CrossValidatedScore(models, ["mae", "r2"], n_repeats=2).fit(*linear(100))
    assert fit.compare().best == fit.compare(output="r2").best == ["line"]
    assert fit.compare(greater_is_better=True).best == ["mean"]


def test_subgroups_follow_the_metric():
    said, by = np.arange(400) % 20 < np.repeat([1, 9], 200), np.repeat(["a", "b"], 200)
    fit = boot(["fpr", "specificity", "selection_rate"]).fit(
        np.arange(400) % 3 == 0, said, by=by
    )
    assert [fit.compare(output=k).best for k in range(3)] == [["a"], ["a"], ["b"]]
    assert fit.compare(among="outputs").greater_is_better is None


def test_an_unknown_direction_is_not_called_better_unless_it_is_given():
    fit = boot().fit(TABLE.sub(Y, axis=0).abs())
    assert str(fit.compare()).startswith("poor is clearly the highest.\n")
    told = fit.compare("fair", greater_is_better=False)
    assert str(told).startswith(
        "good is clearly better than fair, and poor is clearly worse than fair.\n"
    )
    with pytest.raises(ValueError, match="greater_is_better must be True or False"):
        fit.compare(greater_is_better="lower")


@pytest.mark.slow
@ignore_warnings
@given(st.integers(0, 999), st.integers(2, 6), st.sampled_from([None, 0]))
def test_a_loss_ranks_as_its_negative_and_no_bar_contradicts_a_verdict(
    seed, k, reference
):
    x = rng(seed).normal(size=(40, k)) + rng(seed + 1).random(k)
    loss = boot().fit(x).compare(reference, greater_is_better=False)
    score = boot().fit(-x).compare(reference)
    assert loss.best == score.best
    assert_array_equal(loss.ranks, score.ranks)
    display = loss.plot()
    assert_array_equal((display.low > 0) | (display.high < 0), display.clear)


@ignore_warnings
def test_a_tiny_subgroup_is_not_the_reference_by_default():
    right = np.r_[np.arange(6) < 5, np.arange(900) < 720, np.arange(900) < 650]
    found = boot().fit(right, by=np.repeat(list("abc"), [6, 900, 900])).compare()
    display = found.plot()
    assert display.base == "b" and display.clear.tolist() == [False, False, True]
    assert "minus the estimate for b" in str(found)
    assert "clearly below b (p 0.0" in found.to_frame().loc["c", "verdict"]


def test_a_bar_that_holds_0_says_which_other_beats_it():
    noise = rng().normal(size=(50, 2)) * [10, 0.1]
    noise -= noise.mean(axis=0)
    table = pd.DataFrame(
        {"a": 2 + noise[:, 0], "b": 1 + noise[:, 1], "c": -noise[:, 1]}
    )
    display = boot().fit(table).compare().plot()
    assert display.ranks[-1].endswith("(below b)")
    assert "another" in display.ax_.get_legend().texts[-1].get_text()


@pytest.mark.slow
def test_the_plot_names_49_models_without_overlap():
    display = boot().fit(rng().normal(size=(30, 49))).compare().plot()
    display.figure_.draw_without_rendering()
    boxes = [label.get_window_extent() for label in display.ax_.get_yticklabels()]
    assert len(boxes) == 49 and not any(map(type(boxes[0]).overlaps, boxes, boxes[1:]))


def test_a_precise_estimate_keeps_its_digits_beside_rough_ones():
    x = rng().normal(size=(50, 3)) * [0.01, 500, 500] + [0.324, 0, 900]
    assert " 0.32" in str(boot().fit(x).compare())
