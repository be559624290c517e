"""`BradleyTerry`, against logistic regression and closed forms."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from helpers import ignore_noise, ignore_warnings, rng
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import jabkit as jk

NAMES = np.array(list("pqrs"))
LOGIT = jk.BradleyTerry(scale="logit")


def votes(n=300, seed=0):
    a, b = np.argsort(rng(seed).random((n, 4)), axis=1)[:, :2].T
    lead = (a - b) / 2 + rng(seed + 1).logistic(size=n)
    share = np.where(np.abs(lead) < 0.3, 0.5, lead > 0)
    return pd.DataFrame({"model_a": NAMES[a], "model_b": NAMES[b], "winner": share})


def contests(*lines):
    """From (winner, loser, how often)."""
    rows = [(a, b, a) for a, b, count in lines for _ in range(count)]
    return pd.DataFrame(rows, columns=["model_a", "model_b", "winner"])


def regression(table, weights=None, **options):
    """The ratings, and their standard errors."""
    a, b = (table[[side]].to_numpy() == NAMES for side in ("model_a", "model_b"))
    centered = (np.eye(4) - 1 / 4)[:, 1:]
    X, y = (1.0 * a - b) @ centered, table["winner"].to_numpy()
    model = sm.GLM(y, X, sm.families.Binomial(), var_weights=weights)
    fit = model.fit(tol=1e-13, **options)
    return centered @ fit.params, np.diag(
        centered @ fit.cov_params() @ centered.T
    ) ** 0.5


def boot(statistic=LOGIT, n_resamples=200, **params):
    return jk.BootstrapSE(statistic, n_resamples=n_resamples, random_state=0, **params)


@pytest.mark.parametrize("design", ["rows", "groups", "weights"])
def test_each_replicate_is_a_logistic_regression(design):
    table, weights = votes(), 1.0 + np.arange(300) % 3 * (design == "weights")
    options = {"groups": {"groups": np.arange(300) // 5}, "rows": {}}
    fitted = boot(n_resamples=8).fit(
        table, **options.get(design, {"sample_weight": weights})
    )
    assert fitted.output_names_ == list(NAMES) and fitted.tuned_.all()
    assert_allclose(fitted.estimate_, regression(table, weights)[0], atol=1e-9)
    each = [regression(table.iloc[r], weights[r])[0] for r in fitted.resamples()]
    assert_allclose(fitted.replicates_, each, atol=1e-9)


def test_the_error_with_groups_is_the_clustered_one():
    table = votes(400)
    table = table.loc[table.index.repeat(3)].reset_index(names="prompt")
    fitted = boot(n_resamples=2000).fit(table, groups="prompt")
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": table["prompt"]}}
    assert_allclose(fitted.se_, regression(table, **clustered)[1], rtol=0.07)


@ignore_warnings
def test_with_few_contests_the_least_error_is_the_regressions():
    a, b = np.triu_indices(4, 1)
    table = pd.DataFrame({"model_a": NAMES[a], "model_b": NAMES[b]})
    table["winner"] = [0.2, 0.5, 0.9, 0.4, 0.7, 0.6]
    infos = boot(resampler=jk.BayesianResampler()).fit(table)._bootstrap.infos
    assert_allclose([info.least_se for info in infos], regression(table)[1])


def test_the_jackknife_leaves_out_each_vote():
    table = votes(60)
    each = [regression(table.drop(k))[0] for k in range(10)]
    assert_allclose(jk.Jackknife(LOGIT).fit(table).deleted_[:10], each, atol=1e-9)


def test_every_way_to_name_the_winner_means_the_same():
    table = votes()
    won, lost = table["winner"] == 1, table["winner"] == 0
    ties = np.resize(["tie", "tie (bothbad)", "both_bad", "Draw"], len(table))
    expected = boot().fit(table).replicates_
    for a, b in ("model_a", "model_b"), (table["model_a"], table["model_b"]):
        named = table.assign(winner=np.where(won, a, np.where(lost, b, ties)))
        for X in named, named.astype("category"), pl.from_pandas(named):
            assert_allclose(boot().fit(X).replicates_, expected)
    decided = table[won | lost].assign(winner=won)
    numbers = decided.replace({name: k for k, name in enumerate(NAMES)})
    numbers["winner"] = numbers["model_a"].where(won, numbers["model_b"])
    assert_allclose(*(boot().fit(X).replicates_ for X in (decided, numbers)))


def test_counts_and_subgroups():
    table = votes(600).assign(topic=np.arange(600) % 2)
    counted = table.value_counts().reset_index()
    fitted = boot(n_resamples=500).fit(counted, counts="count", by="topic")
    for own, (_, rows) in zip(fitted.estimate_, table.groupby("topic"), strict=True):
        assert_allclose(own, regression(rows)[0], atol=1e-9)
    expanded = boot(n_resamples=500).fit(table, by="topic")
    assert_allclose(*(f.confidence_interval() for f in (fitted, expanded)), atol=0.12)


def test_a_subgroup_without_a_player_keeps_the_others_on_the_common_scale():
    table = votes(600)
    lacks = (table[["model_a", "model_b"]] != "s").all(axis=1) & (table.index < 300)
    with pytest.warns(jk.DegenerateWarning, match="s in True"):
        fitted = boot().fit(table, by=lacks)
    assert np.isnan(fitted.estimate_[1, 3]) and not fitted.n_failed_.any()
    assert_allclose(fitted.estimate_[1, :3].mean(), regression(table)[0][:3].mean())


@pytest.mark.filterwarnings("ignore::jabkit.DegenerateWarning")
@pytest.mark.parametrize("n", [5, 20, 200])
def test_an_unbeaten_player_has_firths_rating_and_a_note(n):
    fitted = boot().fit(contests(("x", "y", n)))
    assert_allclose(fitted.estimate_, np.log(2 * n + 1) * np.array([0.5, -0.5]))
    low, high = fitted.confidence_interval()
    assert 2 * low[0] < stats.logistic.ppf(0.025 ** (1 / n)) < 2 * high[0] < np.inf
    derived = fitted.derive(np.diff)
    for text in fitted.summary(), fitted.compare().to_markdown(), derived.summary():
        assert "'x' never lost to the others; 'y' never beat the others" in str(text)


def test_a_one_sided_pair_far_from_the_rest_has_at_least_walds_interval():
    even = [("p", "q", 50), ("q", "p", 50), ("q", "r", 50), ("r", "q", 50)]
    found = boot().fit(contests(*even, ("s", "r", 8), ("t", "s", 8))).compare("s")
    # With the tie, 8.5 wins to 0.5.
    se = np.sqrt(1 / 8.5 + 1 / 0.5)
    assert_allclose(found.difference[4, 3], np.log(17), rtol=0.05)
    assert found.high[4, 3] - found.difference[4, 3] > 1.96 * se


BASE = [("p", "q", 30), ("q", "p", 20), ("q", "r", 30), ("r", "q", 20)]
BASE += [("p", "r", 35), ("r", "p", 15)]


@ignore_warnings
@pytest.mark.parametrize("winner", ["x", "tie"])
def test_one_contest_between_two_leagues_decides_nothing(winner):
    link = contests(("x", "p", 1)).assign(winner=winner)
    table = pd.concat([contests(*BASE, ("x", "y", 25), ("y", "x", 25)), link])
    assert (boot().fit(table).compare().p_value[3:, :3] > 0.5).all()


@pytest.mark.slow
@ignore_warnings
def test_a_newcomer_leaves_the_gaps_between_the_others_alone():
    table = contests(*BASE * 5)
    newcomer = contests(("z", "r", 1)).assign(winner="tie")
    tables = table, pd.concat([table, newcomer])
    before, after = (boot(n_resamples=1000).fit(X).compare() for X in tables)
    assert_allclose(after.low[0, 2], before.low[0, 2], atol=0.06)


def test_methods_that_would_mislead_say_so():
    table = contests(*BASE, ("z", "p", 3))
    with pytest.warns(jk.SmallSampleWarning, match="too small.*Use BootstrapSE"):
        jk.Jackknife(LOGIT).fit(table)
    with pytest.raises(jk.UnsupportedSchemeError, match="no meaning for a rating"):
        boot(resampler=jk.PermutationResampler()).fit(table)


def test_columns_of_winners_and_losers():
    table = contests(*BASE)
    found = boot(jk.BradleyTerry(winner="model_a", scale="logit")).fit(table)
    assert_allclose(found.replicates_, boot().fit(table).replicates_)


@ignore_warnings
def test_only_the_players_who_stand_out_are_named():
    extra = [("top", "p", 1.0)] * 12 + [("last", "q", 0.0)] * 12
    table = pd.concat([votes(), pd.DataFrame(extra, columns=PAIR.columns)])
    for fitted in boot().fit(table), jk.Jackknife(LOGIT).fit(table):
        assert "'top' never lost to the others; 'last' never beat" in str(
            fitted.summary()
        )
    assert "never" not in str(boot().fit(votes()).summary())


def test_a_resample_without_a_rare_player_fails_for_that_player_alone():
    table = pd.concat([votes(), votes(2).assign(model_a="rare", winner=0.5)])
    with pytest.warns(
        jk.FailedReplicatesWarning, match="no contest is left for 'rare'"
    ):
        fitted = boot().fit(table)
    lost = sum(rows.max() < 300 for rows in fitted.resamples())
    assert fitted.n_failed_.tolist() == [0, 0, 0, lost, 0]


@pytest.mark.slow
@ignore_warnings
@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(3, 7), st.sampled_from([1, 10**3, 10**9]))
def test_any_linked_table_gives_finite_ratings_that_flip_with_it(seed, size, most):
    a, b = np.triu_indices(size, 1)
    table = pd.DataFrame({"model_a": a + 2, "model_b": b + 2})
    table = pd.concat([table.assign(winner=1.0), table.assign(winner=0.0)])
    counts = rng(seed).integers(most + 1, size=len(table)) * rng(seed).integers(
        2, size=len(table)
    )
    counts[: len(a)] += 9
    tables = table, table.assign(winner=1 - table["winner"])
    up, down = (boot(n_resamples=20).fit(X, counts=counts).estimate_ for X in tables)
    assert_allclose(up, -down, atol=1e-7)
    assert abs(up.mean()) < 1e-7


@ignore_noise
def test_it_has_all_that_a_statistic_has():
    jab = jk.DenoisedJAB(jk.BradleyTerry(), n_resamples=400, random_state=0)
    jab.fit(votes(1200).assign(voter=np.arange(1200) // 6), groups="voter")
    assert_allclose(jab.estimate_.mean(), 1000)
    assert (jab.total_se_ < jab.se_).all()
    assert jab.compare().best == ["s"] and jab.compare().ranks[0].tolist() == [4, 4]
    assert str(pickle.loads(pickle.dumps(jab)).summary()) == str(jab.summary())
    assert jab.plot().ax_ is not None and jab.compare().plot().ax_ is not None


PAIR = contests(("x", "y", 3), ("y", "x", 3))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (contests(("p", "q", 2), ("r", "s", 2)), "2 leagues.*'p', 'q'; 'r', 's'"),
        (contests(("p", "q", 2), ("r", "r", 2)), "2 leagues.*'p', 'q'; 'r'"),
        (PAIR.assign(winner=["x", "z", "A"] * 2), "holds 'A', 'z', first in a"),
        (contests(("p", "q", 2), ("q", "r", 2)).assign(winner="p"), "of 'q' and 'r'"),
        (PAIR.assign(winner=[0.5, 2] * 3), "holds 2.0, first"),
        (contests(("tie", "y", 3)), "'tie', which is the name of a player"),
        (contests((0, 1, 3), (1, 0, 3)), "which is the name of a player"),
        (PAIR.assign(model_b=1), "both as text"),
        (PAIR.assign(winner=["x", None] * 3), "missing values.*'winner'"),
        (PAIR.rename(columns={"model_a": "left"}), "a='model_a' is not a column"),
        (contests(("x", "x", 3)), "from 2 to 1,000 players"),
        (PAIR.to_numpy(), "Pass a pandas, Polars or Arrow table"),
    ],
)
def test_bad_input_is_named(table, message):
    with pytest.raises((TypeError, ValueError), match=message):
        boot().fit(table)
