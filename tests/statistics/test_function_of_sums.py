"""`FunctionOfSums`, against plain callables and closed forms."""

import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import Counted, ignore_noise, ignore_warnings, rng
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jabkit as jk


def table(n, seed=0):
    words = 1 + rng(seed).poisson(10, n)
    return pd.DataFrame({"errors": rng(seed + 1).binomial(words, 0.2), "words": words})


def rates(sums):
    """Neither is unchanged if the totals are doubled."""
    smoothed = (sums["errors"] + 1) / (sums["words"] + 2)
    return {"smoothed": smoothed, "right": sums["words"] - sums["errors"]}


def of_rows(rows, sample_weight=None):
    return rates(rows.mul(1 if sample_weight is None else sample_weight, axis=0).sum())


def boot(statistic, **params):
    return jk.BootstrapSE(statistic, n_resamples=60, random_state=0, **params)


N = 48
DESIGNS = {
    "rows": {},
    "groups": {"groups": np.sqrt(4 * np.arange(N)).astype(int)},
    "strata": {"strata": np.arange(N) % 2},
    "by": {"by": np.arange(N) % 2},
    "weights": {"sample_weight": 1 + np.arange(N) % 3},
}


@pytest.mark.slow
@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("design", DESIGNS)
def test_replicates_are_those_of_the_plain_function(design, vectorized):
    statistic = jk.FunctionOfSums(rates, vectorized=vectorized)
    fast, slow = (
        boot(s).fit(table(N), **DESIGNS[design]) for s in (statistic, of_rows)
    )
    assert np.all(fast.tuned_) and fast.output_names_ == slow.output_names_
    assert_allclose(fast.estimate_, slow.estimate_)
    assert_allclose(fast.replicates_, slow.replicates_)


def test_totals_come_as_the_container_suggests():
    data, seen = table(20), []

    def keep(sums):
        seen.append(sums)
        return np.sum(list(sums.values()) if isinstance(sums, dict) else sums)

    totals = data.sum()
    for X, options, expected in [
        (data.assign(site="a"), {"strata": "site"}, totals.to_dict()),
        (pl.from_pandas(data), {"values": ["words"]}, {"words": totals["words"]}),
        (data.to_numpy(), {}, totals.to_numpy()),
        (data, {"values": "words"}, totals["words"]),
    ]:
        seen.clear()
        boot(jk.FunctionOfSums(keep)).fit(X, **options)
        np.testing.assert_equal(seen[0], expected)


@pytest.mark.slow
def test_counts_give_what_the_expanded_rows_do():
    data, counts = table(12), 1 + np.arange(12) * 9
    fit = jk.BootstrapSE(jk.FunctionOfSums(rates), n_resamples=4000, random_state=0).fit
    counted = fit(data, counts=counts).summary().to_frame()
    expanded = fit(data.loc[data.index.repeat(counts)]).summary().to_frame()
    assert_allclose(counted["estimate"], expanded["estimate"])
    assert_allclose(counted["se"], expanded["se"], rtol=0.05)


@pytest.mark.parametrize("n", [30, 3000])
def test_the_jackknife_of_a_total_has_the_textbook_error_and_no_bias(n):
    x = 5 + rng().exponential(size=n)
    for groups, sums in [(None, x), (np.arange(n) // 3, x.reshape(-1, 3).sum(axis=1))]:
        jack = jk.Jackknife(jk.FunctionOfSums(float)).fit(x, groups=groups)
        assert_allclose(jack.se_, np.sqrt(len(sums)) * sums.std(ddof=1))
        assert abs(jack.bias_) < 1e-6 * jack.se_


@pytest.mark.parametrize("replace", [True, False])
def test_smaller_resamples_are_scaled_up_in_lists_and_subgroups_too(replace):
    x, by = 5 + rng().normal(size=80), np.arange(80) % 2
    scheme = jk.IIDResampler(size=0.5, replace=replace)
    statistic = {"total": jk.FunctionOfSums(float), "mean": "mean"}
    fitted = boot(statistic, resampler=scheme).fit(x, by=by)
    totals = [2 * np.bincount(by[rows], x[rows]) for rows in fitted.resamples()]
    assert_allclose(fitted.replicates_[..., 0], totals)


def geometric(sums):
    return math.exp(1 - sums[0] / sums[1]) * math.sqrt(sums[2] / sums[1]), sums[0]


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from([1, 1e3, 1e8]))
def test_many_rows_are_left_out_with_few_calls_and_no_loss(seed, outlier):
    n = 10_000
    X = rng(seed).gamma(2, size=(n, 3)) + np.array([0, 1, 0])
    X[0] *= outlier
    func = Counted(geometric)
    jack = jk.Jackknife(jk.FunctionOfSums(func)).fit(X)
    rests = X.sum(axis=0) - X
    rests[0] = X[1:].sum(axis=0)
    exact = np.array(list(map(geometric, rests * n / (n - 1))))
    assert func.calls < 500
    assert_allclose(jack.deleted_, exact, rtol=1e-11)
    bias = (n - 1) * (exact[:, 0] - jack.estimate_[0]).mean()
    assert_allclose(jack.bias_[0], bias, rtol=1e-3, atol=1e-10)


def test_a_kink_at_the_totals_is_not_smoothed_over():
    x = rng().normal(size=3000)
    x -= x.mean()
    jack = jk.Jackknife(jk.FunctionOfSums(abs)).fit(x)
    assert_allclose(jack.deleted_, np.abs(x) * 3000 / 2999, atol=1e-10)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_failure_costs_only_its_resample_and_gives_its_cause(vectorized):
    def rate(sums):
        if np.any(sums["errors"] == 0):
            raise ArithmeticError("no errors")
        return sums["errors"] / sums["words"]

    data = table(30).assign(errors=[1, 2] + [0] * 28)
    with pytest.warns(jk.FailedReplicatesWarning, match="no errors"):
        fitted = boot(jk.FunctionOfSums(rate, vectorized=vectorized)).fit(data)
    assert fitted.n_failed_ == sum(rows.min() > 1 for rows in fitted.resamples())


@ignore_warnings
def test_a_rate_of_0_or_1_follows_the_rule_of_three():
    data = table(100).assign(errors=0)
    rule = -np.log(0.05) / data["words"].sum()
    wrong = jk.FunctionOfSums(lambda s: s["errors"] / s["words"])
    right = jk.FunctionOfSums(lambda s: s["words"] / (s["words"] + s["errors"]))
    assert_allclose(boot(wrong).fit(data).confidence_interval(), [0, rule])
    assert_allclose(boot(right).fit(data).confidence_interval(), [1 - rule, 1], 1e-5)


@ignore_noise
def test_it_has_all_that_a_statistic_has():
    data = table(200).assign(model=["a", "b"] * 100, item=np.arange(200) // 2)
    statistic = jk.FunctionOfSums(rates)
    jab = jk.DenoisedJAB(statistic, n_resamples=300, random_state=0)
    jab.fit(data, by="model", groups="item")
    assert (jab.total_se_ < jab.se_).all()
    assert jab.compare(output="smoothed").labels == ["a", "b"]
    assert str(pickle.loads(pickle.dumps(jab)).summary()) == str(jab.summary())
    assert jab.plot().ax_ is not None


@pytest.mark.parametrize(
    ("func", "arguments", "message"),
    [
        ("bleu", [table(9)], "as func.*got 'bleu'"),
        (rates, [table(9), np.ones(9)], "y was passed"),
        (rates, [table(9)[["words", "words"]]], "several columns named 'words'"),
        (rates, [table(9).assign(text="a")], "Column 'text'"),
        (rates, [table(9)[["words"]]], r"asks for 'errors'.*\['words'\]"),
        (lambda s: s["errors"] / (0 * s["words"]), [table(9)], "denominator of 0"),
    ],
)
def test_bad_input_is_named(func, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        boot(jk.FunctionOfSums(func)).fit(*arguments)
