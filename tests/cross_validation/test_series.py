"""Splits that go forward in time, and series that are shuffled."""

import numpy as np
import pandas as pd
import pytest
from helpers import linear, rng
from pytest import approx
from scipy import signal, stats
from sklearn import metrics
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor

import jabkit as jk

MAE = "neg_mean_absolute_error"
ZERO = DummyRegressor(strategy="constant", constant=0)
X, y = linear(60)
DAYS = pd.date_range("2020-01-01", periods=60)


def series(n, seed=0):
    """Positive, so that the losses of `ZERO` are this AR(1) of 0.6 itself."""
    return 20 + signal.lfilter([1], [1, -0.6], rng(seed).normal(size=n))


def validate(model=ZERO, scoring=MAE, cv=None):
    return jk.CrossValidatedScore(model, scoring, cv=cv, n_folds=2, n_repeats=2)


def test_the_error_is_that_of_the_slowest_cosines():
    losses = series(400)
    score = validate(cv=TimeSeriesSplit(3)).fit(np.zeros((400, 1)), losses)
    waves = np.cos(np.pi * np.outer(np.arange(1, 19), np.arange(300) + 0.5) / 300)
    long_run = np.mean((waves @ losses[100:]) ** 2) * 2 / 300
    assert score.se_**2 == approx(long_run / 299 * (1 + 0.3 * 0.75))
    assert "fitted to 100 to 300 earlier rows and scored on later" in " ".join(
        score.summary().notes
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "scoring",
    [
        MAE,
        metrics.make_scorer(lambda a, b: np.abs(a - b).mean()),
        lambda model, X, y: np.abs(y - model.predict(X)).mean(),
    ],
)
def test_each_kind_of_scorer_finds_the_variance_of_an_ar1(scoring):
    score = validate(ZERO, scoring, TimeSeriesSplit(3))
    variances = [
        score.fit(np.zeros((800, 1)), series(800, k)).se_ ** 2 for k in range(12)
    ]
    # Each has a relative error of 0.28. Independent rows would give a quarter of it.
    assert np.mean(variances) == approx(1.225 / 0.4**2 / 600, rel=0.25)


def test_a_date_index_gives_the_order_of_rows_that_are_not_sorted():
    losses, order = series(60), rng().permutation(60)
    place = np.argsort(order)
    cv = [(place[train], place[test]) for train, test in TimeSeriesSplit(4).split(X)]
    in_order = validate(cv=TimeSeriesSplit(4)).fit(X, losses)
    dated = validate(cv=cv).fit(pd.DataFrame(X, DAYS[order]), losses[order])
    assert dated.se_ == approx(in_order.se_)
    for splits in (cv, cv[::-1]):
        undated = validate(cv=splits).fit(X, losses[order])
        least = stats.sem(losses[12:])
        expected = max(stats.sem(undated.scores_), least) * np.sqrt(1 + 0.3 * 0.8)
        assert undated.se_ == approx(expected, rel=0.02)
        assert "on the 4 fold scores alone" in " ".join(undated.summary().notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("index", "cv"),
    [
        (DAYS, None),
        (DAYS.tz_localize("UTC"), KFold(3)),
        (DAYS.to_period(), None),
        (pd.Index(DAYS.date), None),
        (pd.MultiIndex.from_product([list("ab"), DAYS[:30]]), TimeSeriesSplit(3)),
        (DAYS[::-1], TimeSeriesSplit(3)),
    ],
)
def test_dates_are_not_shuffled_in_silence(index, cv):
    for data in [(pd.DataFrame(X, index), y), (X, pd.Series(y, index))]:
        with pytest.warns(jk.JabkitWarning, match="dates as their index.*Sort"):
            score = validate(Ridge(), cv=cv).fit(*data)
        assert "train on the future" in " ".join(str(score.summary()).split())


class Halves:
    """Goes forward in time, or backward, without being a TimeSeriesSplit."""

    def __init__(self, step):
        self.step = step

    def get_n_splits(self, X=None, y=None, groups=None):
        return 2

    def split(self, X, y=None, groups=None):
        first, second, third = np.array_split(np.arange(len(X))[:: self.step], 3)
        return [(first, second), (second, third)]


@pytest.mark.parametrize("cv", [Halves(1), Halves(1).split(range(20))])
def test_any_inner_cv_that_goes_forward_is_noticed(cv):
    search = GridSearchCV(Ridge(), {}, cv=cv)
    with pytest.warns(
        jk.JabkitWarning, match=f"contains a {type(cv).__name__} as its cv"
    ):
        validate(search).fit(X, y)
    assert validate(search.set_params(cv=Halves(-1))).fit(X, y).n_fits_ == 4


def test_r2_is_not_credited_with_a_trend_in_silence():
    time = np.arange(200.0)[:, np.newaxis]
    score = validate(KNeighborsRegressor(1), "r2", TimeSeriesSplit(10))
    with pytest.warns(jk.JabkitWarning, match="mean of the per-split scores, -.*trend"):
        score.fit(time, time[:, 0] + rng().normal(size=200))


def test_dates_do_not_hide_that_other_folds_differ():
    shops = np.arange(60) // 12
    table = pd.DataFrame(X, DAYS[np.arange(60) % 12])
    with pytest.warns(jk.JabkitWarning, match="dates as their index"):
        dated = validate(cv=KFold(5)).fit(table, y + 9 * shops)
    assert dated.se_ == approx(validate(cv=KFold(5)).fit(X, y + 9 * shops).se_)
