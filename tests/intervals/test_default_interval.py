"""The default interval, end to end. The long study is examples/studies."""

import pickle
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import ignore_warnings, rng, scored, skewed
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from saved.models import Sign
from scipy import stats
from sklearn import metrics
from sklearn.linear_model import LinearRegression

import jabkit as jk

sys.path.append(str(Path(__file__).parents[2] / "examples/studies"))
import coverage_cells

boot = partial(jk.BootstrapSE, random_state=0)
ignore_constant = pytest.mark.filterwarnings("ignore::jabkit.DegenerateWarning")


def width(fitted, method=None):
    low, high = fitted.confidence_interval(method=method)
    return high - low


def with_errors(n_errors, n):
    true = np.arange(n) % 2
    return true, np.where(np.arange(n) < n_errors, 1 - true, true)


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize(
    ("name", "n"),
    [
        ("recall 0.9, 10 positives", 50),
        ("accuracy 0.95", 30),
        ("AUC 0.92, 10 positives", 100),
        ("mean, equal groups", 6),
        ("mean, strata of 2", 20),
        ("AR(1) 0.7, blocks", 200),
        ("slope, wild, groups", 6),
        ("differences, 2% differ", 200),
    ],
)
def test_coverage_where_bca_falls_short(name, n):
    (cell,) = (c for c in coverage_cells.SETTLED if (c.name, c.n) == (name, n))
    misses = 0
    for seed in range(300):
        fitted = boot(cell.statistic, resampler=cell.resampler, n_resamples=300)
        fitted.set_params(random_state=seed).fit(**cell.draw(rng([seed, n]), n))
        low, high = fitted.confidence_interval()
        misses += not low <= cell.truth <= high
    assert misses <= stats.binom.isf(0.001, 300, 0.05)


@pytest.mark.parametrize("rows_per_group", [1, 5])
def test_few_rows_or_groups_get_students_interval(rows_per_group):
    means = stats.norm.ppf(np.linspace(0.05, 0.95, 8))
    groups = np.repeat(np.arange(8), rows_per_group)
    fitted = boot(n_resamples=20_000).fit(means[groups], groups=groups)
    expected = stats.ttest_1samp(means, 0).confidence_interval()
    assert fitted.confidence_interval() == approx(expected, rel=0.04)


def test_the_wild_bootstrap_of_few_groups_is_near_the_cluster_jackknife_with_t():
    data = coverage_cells.grouped_line()(rng(), 6)
    X, y, groups = sm.add_constant(data["X"]), data["y"], data["groups"]
    slopes = [sm.OLS(y[groups != g], X[groups != g]).fit().params[1] for g in range(6)]
    expected = 2 * stats.t.ppf(0.975, 5) * np.sqrt(5) * np.std(slopes)
    wild = jk.WildResampler(multipliers="webb")
    fitted = boot(jk.Refit(LinearRegression()), resampler=wild).fit(**data)
    assert 0.9 < width(fitted)[0] / expected < 1.6


@pytest.mark.parametrize(
    "metric", [metrics.roc_auc_score, metrics.mean_squared_error, "pearson"]
)
def test_with_many_rows_it_is_as_narrow_as_bca(metric):
    fitted = boot(metric, n_resamples=10_000).fit(*scored(2000))
    assert width(fitted) / width(fitted, "bca") == approx(1, abs=0.05)


@pytest.mark.slow
@ignore_constant
@pytest.mark.parametrize(
    "metric",
    [
        metrics.accuracy_score,
        metrics.f1_score,
        metrics.matthews_corrcoef,
        metrics.roc_auc_score,
        metrics.average_precision_score,
        lambda true, predicted: np.mean(true == predicted),
    ],
)
def test_a_perfect_score_has_an_interval_that_one_error_moves_a_little(metric):
    fits = [boot(metric).fit(*with_errors(k, 60)) for k in range(6)]
    low, high = np.transpose([fit.confidence_interval() for fit in fits])
    assert fits[0].se_ == 0 and 0.85 < low[0] < 0.97 and high[0] == 1
    assert (np.diff(low) < 0).all() and (np.diff(low) > -0.07).all()
    assert (high <= 1).all()


@ignore_constant
@pytest.mark.parametrize("n_found", [0, 1, 6, 10])
def test_f1_has_the_limits_of_the_share_that_it_is_a_function_of(n_found):
    data = np.arange(200) < 10, np.arange(200) < n_found
    f1, jaccard = (
        boot(m).fit(*data) for m in (metrics.f1_score, metrics.jaccard_score)
    )
    shares = np.array(jaccard.confidence_interval())
    assert f1.confidence_interval() == approx(2 * shares / (1 + shares))
    assert f1.p_value(0.4) == approx(jaccard.p_value(0.25))


@ignore_constant
@pytest.mark.parametrize("adjusted", [False, True])
def test_a_classifier_that_finds_no_positive_may_find_a_quarter_of_them(adjusted):
    true = np.arange(200) < 10
    metric = partial(metrics.balanced_accuracy_score, adjusted=adjusted)
    high = boot(metric).fit(true, 0 * true, strata=true).confidence_interval().high
    recall = high if adjusted else 2 * high - 1
    assert recall > 1 - 0.05 ** (1 / 10)


def test_two_perfect_rankers_do_not_differ_by_rounding():
    true = np.arange(30) < 20
    X = true[:, np.newaxis] + rng().random((30, 2))
    models = (Sign(column).fit(X, true) for column in (0, 1))
    with pytest.warns(jk.DegenerateWarning):
        fitted = boot(jk.ScoreDifference(*models, "average_precision")).fit(X, true)
    assert fitted.se_ == 0 and width(fitted) > 0.1


def test_a_few_events_cannot_set_a_block_length():
    spell = np.abs(np.arange(200) - 50) < 2
    with pytest.warns(jk.JabkitWarning, match="only 2 times.*Set block_length"):
        boot(resampler=jk.BlockResampler()).fit(spell)
    assert width(boot(resampler=jk.BlockResampler(15)).fit(spell)) > 0.05


@ignore_constant
def test_a_perfect_score_in_groups_counts_groups():
    groups = np.arange(200) // 10
    fitted = boot(metrics.accuracy_score).fit(*with_errors(0, 200), groups=groups)
    assert fitted.confidence_interval().low == approx(0.05 ** (1 / 20))


def test_three_wins_and_no_loss_prove_nothing():
    true, worse = with_errors(3, 300)
    X = np.column_stack([true, worse]) - 0.5
    versus = jk.ScoreDifference(Sign(0).fit(X, true), Sign(1).fit(X, true), "accuracy")
    paired, column = boot(versus).fit(X, true), boot().fit((true != worse) * 1)
    assert paired.summary()["p_value"] == approx(0.125)
    assert [paired.p_value(), column.p_value()] == approx([0.125, 0.125])
    assert paired.confidence_interval().low < 0 == column.confidence_interval().low


@pytest.mark.slow
@ignore_warnings
@given(st.integers(0, 1000), st.integers(6, 40), st.floats(0.5, 0.99))
def test_limits_stay_in_range_and_p_values_invert_them(seed, n, level):
    x = skewed(n, seed)
    y = x + 0.3 * skewed(n, seed + 1)
    for statistic, (least, most) in [
        ("pearson", (-1, 1)),
        (metrics.r2_score, (-np.inf, 1)),
        (metrics.mean_squared_error, (0, np.inf)),
    ]:
        fitted = boot(statistic).fit(x, y)
        low, high = fitted.confidence_interval(level)
        assert least <= low < high <= most
        step = 1e-6 * (high - low)
        assert fitted.p_value(low - step) < 1 - level + 1e-6
        assert fitted.p_value(low + step) > 1 - level - 1e-6


@pytest.mark.slow
@ignore_warnings
@pytest.mark.processes
def test_it_depends_on_the_seed_alone():
    x = skewed(1500)
    one, two = (
        boot(stats.skew, n_resamples=200, n_jobs=n_jobs).fit(x) for n_jobs in (1, 2)
    )
    opened = pickle.loads(pickle.dumps(one))
    expected = one.confidence_interval()
    assert two.confidence_interval(method="auto") == expected
    assert opened.confidence_interval() == expected
    assert (
        jk.JackknifeAfterBootstrap.from_bootstrap(one).confidence_interval() == expected
    )


def test_the_summary_and_the_plot_follow_it():
    true, score = scored(80)
    X = (score - 0.5)[:, np.newaxis]
    scoring = ["accuracy", "neg_mean_squared_error"]
    fitted = boot(Sign(0).fit(X, true), scoring=scoring).fit(X, true)
    (low, high), summary = fitted.confidence_interval(), fitted.summary()
    assert summary["low"] == approx(low) and summary["high"] == approx(high)
    assert "accuracy: mid-p" in str(summary)
    assert "neg_mean_squared_error: BCa, widened" in str(summary)
    assert fitted.plot("intervals").low == approx(low)


@pytest.mark.parametrize(
    "statistic, groups, method, named",
    [
        ("accuracy", None, None, "mid-p binomial"),
        ("accuracy", np.arange(80) // 2, None, "mid-p, with an effective sample size"),
        ("roc_auc", None, None, "mid-p, with an effective sample size"),
        ("r2", None, None, "BCa, widened for the uncertainty of se"),
        ("accuracy", None, "percentile", "percentile"),
    ],
)
def test_the_footnote_names_the_method(statistic, groups, method, named):
    true, score = scored(80)
    predicted = 1 * (score > 0.5) if statistic == "accuracy" else score
    table = boot(statistic).fit(true, predicted, groups=groups).summary(method=method)
    assert table.notes[0] == f"low, high: 95% confidence interval ({named})."


def test_a_low_of_zero_is_explained_where_the_values_may_be_differences():
    few, many = (str(boot().fit(1 * (np.arange(80) < k)).summary()) for k in (2, 30))
    assert "low = 0 means 0 or below" in few and "low = 0" not in many


TWO_POSITIVES = np.arange(50) < 2


@pytest.mark.parametrize(
    ("estimator", "data", "message"),
    [
        (boot(), {"X": skewed(30), "groups": np.arange(30) % 3}, "3 groups.*Collect"),
        (
            boot(metrics.roc_auc_score),
            {"X": TWO_POSITIVES, "y": skewed(50), "strata": TWO_POSITIVES},
            "only 2 row.*Collect",
        ),
        (boot(partial(np.quantile, q=0.99)), {"X": skewed(100)}, "300 rows"),
        (boot(resampler=jk.BlockResampler(20)), {"X": skewed(60)}, "3.0 blocks"),
    ],
)
def test_where_no_method_can_hold_the_level_it_says_so(estimator, data, message):
    estimator.fit(**data).confidence_interval(method="percentile")
    for ask in (estimator.confidence_interval, estimator.p_value, estimator.summary):
        with pytest.warns(jk.SmallSampleWarning, match=message):
            answer = ask()
    assert "No confidence interval is reliable" in str(answer)


@ignore_warnings
def test_an_odds_ratio_with_a_cell_of_one_keeps_a_useful_lower_limit():
    def odds_ratio(a, b):
        return (a & b).sum() * (~a & ~b).sum() / ((a & ~b).sum() * (~a & b).sum())

    a, b = np.repeat([[1, 1, 0, 0], [1, 0, 1, 0]], [35, 1, 110, 154], axis=1) > 0
    exact = stats.contingency.odds_ratio([[35, 1], [110, 154]]).confidence_interval()
    fitted = boot(odds_ratio).fit(a, b)
    assert 1 < fitted.confidence_interval().low < 2 * exact.low
