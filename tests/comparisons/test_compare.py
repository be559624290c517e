"""compare(), against the classical tests that it should agree with."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import Counted, ignore_warnings, rng
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats
from sklearn.metrics import zero_one_loss
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.proportion import confint_proportions_2indep

import jabkit as jk


def boot(statistic="mean", **options):
    return jk.BootstrapSE(statistic, **{"random_state": 0} | options)


def predictions(n, strengths, shared=1.0, seed=0):
    generator = rng(seed)
    y, common = generator.random(n) < 0.3, shared * generator.normal(size=n)
    logits = {
        k: m * y + common + generator.normal(size=n) for k, m in strengths.items()
    }
    table = 1 / (1 + np.exp(1 - pd.DataFrame(logits)))
    return table.assign(y=y, site=np.resize(list("nsw"), n), patient=np.arange(n) // 4)


def mcnemar_mid_p(a, b):
    wins, losses = np.sum(a & ~b), np.sum(b & ~a)
    law, fewer = stats.binom(wins + losses, 0.5), min(wins, losses)
    return 2 * law.cdf(fewer) - law.pmf(fewer)


def delong_z(y, a, b):
    wins = [np.sign(np.subtract.outer(s[y], s[~y])) / 2 for s in (a, b)]
    gaps = wins[0] - wins[1]
    parts = gaps.mean(axis=0), gaps.mean(axis=1)
    return abs(gaps.mean()) / np.sqrt(sum(p.var(ddof=1) / len(p) for p in parts))


@pytest.mark.parametrize(("wins", "losses"), [(3, 0), (12, 3), (40, 61), (0, 0)])
def test_two_columns_of_right_and_wrong_get_mcnemars_mid_p(wins, losses):
    a = np.repeat([True, False, True, False], [wins, losses, 150, 20])
    b = np.repeat([False, True, True, False], [wins, losses, 150, 20])
    found = boot().fit(np.column_stack([a, b])).compare()
    assert found.p_value[0, 1] == found.p_equal == approx(mcnemar_mid_p(a, b))


@pytest.mark.slow
@pytest.mark.parametrize(
    "scoring", ["accuracy", "f1", "precision", "balanced_accuracy"]
)
@pytest.mark.parametrize("design", [{}, {"groups": "patient"}, {"strata": "y"}])
def test_two_models_get_the_interval_of_their_score_difference(scoring, design):
    table, same = predictions(300, {"a": 2.5, "b": 2}), {"resampler": jk.IIDResampler()}
    board = boot(jk.Leaderboard(["a", "b"], scoring), **same).fit(table, "y", **design)
    gap = boot(jk.ScoreDifference("a", "b", scoring), **same).fit(table, "y", **design)
    found = board.compare()
    assert (found.low[0, 1], found.high[0, 1]) == approx(gap.confidence_interval())
    assert found.p_value[0, 1] == approx(gap.p_value())


@pytest.mark.slow
@pytest.mark.parametrize("shared", [0, 1, 4])
def test_two_aucs_agree_with_delong(shared):
    # A lead near the edge of significance: far beyond it, t parts from the normal.
    table = predictions(1000, {"a": 2.1, "b": 2}, shared)
    board = boot(jk.Leaderboard(["a", "b"], "roc_auc"), n_resamples=10_000)
    p_value = board.fit(table, "y").compare().p_equal
    expected = delong_z(*(table[name].to_numpy() for name in "yab"))
    assert stats.norm.isf(p_value / 2) == approx(expected, rel=0.03)


def test_columns_of_scores_get_the_paired_t_test():
    x = 5 * rng().normal(size=(200, 1)) + rng(1).normal(size=(200, 2)) + [0.2, 0]
    found, test = boot(n_resamples=10_000).fit(x).compare(), stats.ttest_rel(*x.T)
    assert stats.t.isf(found.p_equal / 2, 199) == approx(abs(test.statistic), rel=0.03)


@pytest.mark.slow
def test_normal_subgroups_get_tukeys_intervals_and_dunnetts():
    x = (
        stats.zscore(rng().normal(size=(5, 400)), axis=1)
        + np.linspace(0, 0.2, 5)[:, None]
    )
    fitted = boot(n_resamples=20_000).fit(x.ravel(), by=np.repeat(range(5), 400))
    found, tukey = fitted.compare(), stats.tukey_hsd(*x).confidence_interval()
    apart = ~np.eye(5, dtype=bool)
    assert_allclose(found.low[apart], tukey.low[apart], atol=0.008)
    dunnett = stats.dunnett(*x[1:], control=x[0], random_state=0).confidence_interval()
    assert_allclose(fitted.compare(0).high[1:, 0], dunnett.high, atol=0.008)


@ignore_warnings
def test_a_perfect_subgroup_keeps_its_doubt():
    right = np.r_[np.ones(12), np.arange(500) < 450].astype(bool)
    found = boot().fit(right, by=np.arange(512) >= 12).compare()
    newcombe = confint_proportions_2indep(12, 12, 450, 500, "newcomb")
    assert (found.low[0, 1], found.high[0, 1]) == approx(newcombe, abs=0.025)
    assert found.gap.low == 0


def test_correlated_models_cost_less_than_holm_asks():
    generator = rng()
    ease = generator.normal(size=(2000, 1)) + 0.1 * generator.normal(size=(2000, 9))
    right = np.c_[ease, ease[:, 0] + generator.normal(size=2000) - 0.08] > 0
    single = [mcnemar_mid_p(column, right[:, 9]) for column in right.T[:9]]
    found = boot().fit(right).compare(9).p_value[:9, 9]
    assert (single <= found * 1.000001).all()
    assert found.min() < multipletests(single, method="holm")[1].min() / 2


def test_crossed_groups_give_the_difference_its_own_two_way_variance():
    question, seed = np.divmod(np.arange(3600), 60)
    shared, own = rng().normal(size=(2, 60)), rng(1).normal(size=(2, 60, 2))
    x = 9 * (shared[0, question] + shared[1, seed])[:, None] + rng(2).normal(
        size=(3600, 2)
    )
    x += own[0, question] + own[1, seed]
    found = boot().fit(x, groups=[question, seed]).compare()
    fit = sm.OLS(x[:, 0] - x[:, 1], np.ones(3600)).fit()
    variance = sm.stats.sandwich_covariance.cov_cluster_2groups(fit, question, seed)[0]
    half = (found.high - found.low)[0, 1] / 2
    assert half == approx(stats.t.ppf(0.975, 59) * np.sqrt(variance.item()), rel=0.01)


def test_a_long_table_by_model_equals_the_wide_one():
    x = 3 * rng().normal(size=(80, 1)) + rng(1).normal(size=(80, 3))
    question, model = np.divmod(np.arange(240), 3)
    wide = boot().fit(x, groups=range(80)).compare()
    long = boot().fit(x.ravel(), groups=question, by=model).compare()
    assert_allclose([long.low, long.p_value], [wide.low, wide.p_value], rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "resampler",
    [jk.BayesianResampler(), jk.BlockResampler(3), jk.IIDResampler(0.5, replace=False)],
)
def test_other_schemes_agree_on_independent_rows(resampler):
    x = rng().normal(size=(1500, 1)) + rng(1).normal(size=(1500, 3))
    plain, other = (boot(resampler=r).fit(x).compare() for r in (None, resampler))
    assert_allclose(other.high - other.low, plain.high - plain.low, rtol=0.15)


def test_counted_rows_equal_the_rows_written_out():
    rows, counts = np.array([[1, 1], [1, 0], [0, 1], [0, 0]]), [900, 30, 12, 58]
    counted = boot().fit(rows, counts=counts).compare()
    assert_allclose(counted.low, boot().fit(rows.repeat(counts, 0)).compare().low)


def test_a_score_and_its_complement_are_no_contest():
    table = predictions(400, {"a": 0.5})
    metrics = {"right": "accuracy", "wrong": zero_one_loss}
    fitted = boot(metrics).fit(table["y"], table["a"] > 0.5)
    found = fitted.compare()
    assert (found.high - found.low)[0, 1] == approx(7.84 * fitted.se_[0], rel=0.05)


@pytest.mark.slow
@ignore_warnings
@given(
    st.integers(0, 999), st.integers(2, 7), st.sampled_from([None, 0]), st.booleans()
)
def test_the_parts_of_a_comparison_agree(seed, k, reference, counts):
    x = rng(seed).normal(size=(40, k)) + 2 * rng(seed + 1).random(k)
    found = boot(n_resamples=300).fit(x > 0 if counts else x).compare(reference)
    assert_array_equal(found.low, -found.high.T)
    assert_array_equal(found.p_value, found.p_value.T)
    assert not (found.low > found.difference).any()
    assert (found.p_value[found.low > 0] <= 0.05).all()
    assert (found.rank_low <= stats.rankdata(-found.estimate, "min")).all()
    assert (found.rank_high >= stats.rankdata(-found.estimate, "max")).all()
    assert found.gap.low <= np.ptp(found.estimate) <= found.gap.high
    assert (found.gap.low > 0) == (np.nanmin(found.p_value) < 0.05)
    assert found.p_equal <= 4 * np.nanmin(found.p_value)
    assert np.isnan(found.low).sum() == (0 if reference is None else (k - 1) * (k - 2))


def test_copies_of_a_model_tie_and_a_constant_lead_is_certain():
    x = rng().normal(size=(50, 1)) + np.array([0, 0, 1e-3])
    found = boot().fit(x).compare()
    assert found.p_value[0, 1] == 1 and found.highest == ["mean[2]"]


def test_it_calls_the_statistic_no_more_than_an_interval_does():
    statistic = Counted(lambda x: x.mean(axis=0))
    fitted = boot(statistic, n_resamples=200).fit(rng().normal(size=(30, 3)))
    fitted.confidence_interval()
    calls = statistic.calls
    assert fitted.compare().labels == fitted.output_names_ and statistic.calls == calls


@pytest.fixture(scope="module")
def board():
    table = predictions(900, {"new": 2.5, "twin": 2.5, "old": 1})
    board = jk.Leaderboard(["old", "new", "twin"], ["roc_auc", "f1"])
    return boot(board, n_resamples=500).fit(table, "y", by="site")


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({}, np.s_[:, 0, 0]),
        ({"output": "f1"}, np.s_[:, 0, 1]),
        ({"output": ("twin", "f1")}, np.s_[:, 2, 1]),
        ({"among": "models", "output": "w"}, np.s_[2, :, 0]),
        ({"among": "models", "output": 1}, np.s_[0, :, 1]),
        ({"among": "outputs", "output": ("s", "new")}, np.s_[1, 1]),
    ],
)
def test_among_and_output_pick_what_is_compared(board, options, place):
    assert_array_equal(board.compare(**options).estimate, board.estimate_[place])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "old"}, "reference must be one of 'n', 's', 'w'.*among="),
        ({"output": "auc"}, "output must be one of"),
        ({"among": "rows"}, "among must be one of"),
        ({"level": 95}, "level must be"),
    ],
)
def test_bad_arguments_are_named(board, options, message):
    with pytest.raises(ValueError, match=message):
        board.compare(**options)


def test_what_cannot_be_compared_says_why():
    x = rng().normal(size=(30, 2))
    with pytest.raises(ValueError, match="two or more outputs"):
        boot().fit(x[:, 0]).compare()
    with pytest.raises(ValueError, match="Pass a Leaderboard"):
        boot().fit(x).compare(among="models")
    with pytest.raises(jk.UnsupportedSchemeError):
        boot(resampler=jk.SignFlipResampler()).fit(x).compare()


def test_a_subgroup_without_a_value_is_left_out_aloud():
    table = predictions(300, {"a": 2})
    table.loc[table["site"] == "n", "y"] = False
    with pytest.warns(jk.DegenerateWarning):
        fitted = boot("roc_auc").fit(table["y"], table["a"], by=table["site"])
    with pytest.warns(jk.DegenerateWarning, match=r"Left out.*'n'"):
        assert fitted.compare().labels == ["s", "w"]


def test_the_table_and_the_plot_read_in_the_users_names(board):
    found = board.compare(among="models")
    text, frame = str(found), found.to_frame()
    assert found.lowest == ["old"] and "all are equal" not in str(board.compare("n"))
    assert (
        "by roc_auc, for site = n: 300 of 900 rows" in text
        and "old is clearly the lowest" in text
    )
    assert frame["verdict"].tolist()[:2] == ["tied: may be highest"] * 2
    assert frame.loc["old", "verdict"].startswith("clearly below")
    assert found.to_frame(pairs=True).loc[("new", "old"), "low"] == found.low[1, 0]
    assert "<td" in found._repr_html_()
    display = board.compare("old", among="models").plot()
    assert [t.get_text() for t in display.ax_.get_yticklabels()] == frame.index.tolist()
    assert display.clear.tolist() == [True, True, False]


def test_curves_are_compared_only_at_a_point_that_is_named():
    curves = boot(jk.Curve("roc", "a"), n_resamples=50)
    curves.fit(predictions(300, {"a": 1}), "y", by="site")
    for output in (None, 10, 0.105):
        with pytest.raises(ValueError, match="compared at one point"):
            curves.compare(output=output)
    assert "by true positive rate, for fpr = 0.1" in curves.compare(output=0.1).title


@ignore_warnings
def test_tied_medians_are_not_passed_off_as_certain():
    text = str(boot("median").fit([1, 2, 2, 2, 3] * 60, by=[0, 1] * 150).compare())
    assert "not mean certainty" in text and "-0" not in text
