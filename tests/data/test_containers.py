"""A resample is what the statistic expects: its container, index and group ids."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import xarray as xr
from helpers import rng
from numpy.testing import assert_allclose
from pytest import approx
from sklearn.linear_model import Ridge

import jabkit as jk

boot = partial(
    jk.BootstrapSE, resampler=jk.IIDResampler(), n_resamples=40, random_state=0
)
V = rng().normal(size=60)
QUERY = np.repeat(np.arange(12) * 7, [2, 8] * 6)


@pytest.mark.parametrize("wrap", [pd.DataFrame, pd.Series, xr.DataArray, np.array])
@pytest.mark.parametrize("statistic", ["mean", lambda v: np.mean(np.asarray(v))])
def test_a_later_edit_changes_nothing(wrap, statistic):
    data = wrap(V.copy())
    kept, edited = boot(statistic).fit(V), boot(statistic).fit(data)
    getattr(data, "iloc", data)[0] = 1e4
    limits = [np.ravel(b.confidence_interval(0.5, "bca")) for b in (kept, edited)]
    assert_allclose(*limits)


@pytest.mark.parametrize(
    ("data", "statistic"),
    [
        (pa.table({"v": V, "site": ["a"] * 60}), lambda t: pc.mean(t["v"])),
        (pa.record_batch({"v": V}), lambda t: t["v"].to_numpy().mean()),
        (pa.table({"v": V}), lambda array: array[:, 0].mean()),
        (pa.table({"v": V}), "mean"),
        (xr.DataArray(V, {"time": np.arange(60)}), lambda a: a.mean("time")),
        (xr.DataArray(V[:, None], dims=["t", "x"]), lambda a: a.isel(x=0).mean("t")),
        (xr.DataArray(V), lambda array: array.reshape(-1).mean()),
    ],
)
def test_arrow_and_xarray_reach_the_statistic(data, statistic):
    found = boot(statistic, on_failure="raise").fit(data)
    assert_allclose(found.replicates_.ravel(), boot().fit(V).replicates_)


def test_arrows_columns_are_named_and_its_nulls_found():
    table = pa.table({"a": [1.0, 2, None, 4, 7], "b": [1.0, 3, 5, np.nan, 2]})
    with pytest.raises(ValueError, match=r"in 2 of 5 rows.*column 'a'"):
        boot().fit(table)
    fitted = boot(nan_policy="omit").fit(table)
    assert (fitted.output_names_, *fitted.estimate_) == (["a", "b"], approx(10 / 3), 2)


def test_a_model_takes_an_arrow_table():
    table, array = pa.table({"v": V}), V[:, np.newaxis]
    found, expected = (boot(jk.Refit(Ridge())).fit(X, V**3) for X in (table, array))
    assert_allclose(found.replicates_, expected.replicates_)


def test_xarrays_rows_are_matched_by_position_and_its_outputs_by_label():
    X, y = (xr.DataArray(V, {"t": np.arange(60) + shift}) for shift in (0, 5))
    assert boot(lambda X, y: (X * y).mean()).fit(X, y).estimate_ == approx(V @ V / 60)
    X = X.assign_coords(side=("t", np.where(V > 0, "up", "down")))
    fitted = boot(lambda X: X.groupby("side").mean()).fit(X)
    assert fitted.output_names_ == ["down", "up"]


def test_a_look_up_by_the_default_index_is_named_and_the_remedy_works():
    series, gaps = pd.Series(V), 0.1 * rng(1).normal(size=60)
    other = series - gaps
    look_up = boot(lambda v: np.mean(v.to_numpy() - other.loc[v.index].to_numpy()))
    for unnamed in (series, series.set_axis(list(range(60)))):
        with pytest.warns(jk.JabkitWarning, match="the pandas index.*rename_axis"):
            look_up.fit(unnamed)
    look_up.fit(series.rename_axis("row"))
    assert_allclose(look_up.replicates_, boot().fit(gaps).replicates_)


def test_a_look_up_that_a_reversal_would_hide_is_seen():
    series = pd.Series(V + np.arange(60) // 20).rename_axis("row")
    thirds = pd.Series(np.arange(60) // 20)
    found = boot(lambda v: v.groupby(thirds).mean().mean()).fit(series)
    expected = boot(mean_of_means).fit(series.to_numpy(), thirds.to_numpy())
    assert_allclose(found.replicates_, expected.replicates_)


def test_code_for_numpy_that_means_something_else_to_xarray_is_pointed_out():
    series = xr.DataArray(V, {"time": np.arange(60)})
    with pytest.warns(jk.JabkitWarning, match=r"aligns.*np\.asarray"):
        jk.Jackknife(lambda t: np.mean(t[1:] * t[:-1])).fit(series)


def test_a_random_or_positional_statistic_raises_no_alarm():
    noise = rng()
    assert boot(lambda v: v.mean() + noise.normal()).fit(pd.Series(V)).se_ > 0.5
    halves = boot(lambda v: v.iloc[:20].mean() - v.iloc[20:].mean())
    assert halves.fit(pd.Series(V), strata=np.arange(60) < 20).se_ > 0


def mean_of_means(values, ids):
    codes = np.unique(np.asarray(ids), return_inverse=True)[1]
    return np.mean(np.bincount(codes, np.asarray(values, float)) / np.bincount(codes))


def by_name(table):
    return mean_of_means(table["v"], table["query"])


TEXT = [f"q{number:02}" for number in QUERY]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statistic", "data", "groups", "name"),
    [
        (by_name, [pd.DataFrame({"v": V, "query": TEXT})], TEXT, r"X\['query'\]"),
        (by_name, [pl.DataFrame({"v": V, "query": TEXT})], TEXT, r"X\['query'\]"),
        (by_name, [pa.table({"v": V, "query": QUERY})], QUERY, r"X\['query'\]"),
        (lambda a: mean_of_means(*a.T), [np.c_[V, QUERY]], QUERY, r"X\[:, 1\]"),
        (mean_of_means, [V, TEXT], TEXT, "y"),
        (
            lambda s: s.groupby("query").mean().mean(),
            [pd.Series(V, [np.arange(60), TEXT]).rename_axis(["row", "query"])],
            TEXT,
            r"X.index.get_level_values\('query'\)",
        ),
        (
            lambda a: mean_of_means(a, a["query"]),
            [xr.DataArray(V, {"query": ("row", TEXT)}, ["row"])],
            TEXT,
            r"X\['query'\]",
        ),
        (
            lambda s: s.groupby(level=0).mean().mean(),
            [pd.Series(V, TEXT)],
            TEXT,
            "X.index",
        ),
    ],
)
def test_copies_of_a_group_merge_unless_relabelled(statistic, data, groups, name):
    with pytest.warns(jk.JabkitWarning, match=f"groups={name}, relabel_groups=True"):
        boot(statistic).fit(*data, groups=groups)
    fitted = boot(statistic).fit(*data, groups=groups, relabel_groups=True)
    expected = boot().fit(pd.Series(V).groupby(QUERY).mean())
    assert_allclose(fitted.replicates_, expected.replicates_)
    assert_allclose(*(b.confidence_interval(0.5, "bca") for b in (fitted, expected)))


def test_a_second_column_of_ids_is_noticed_even_by_a_rough_statistic():
    frame = pd.DataFrame({"v": V, "query": TEXT, "id": QUERY})
    statistic = boot(lambda d: d.groupby("query").v.max().median())
    with pytest.warns(jk.JabkitWarning, match=r"groups=X\['query'\]"):
        statistic.fit(frame, groups=frame.id, relabel_groups=True)


def test_a_covariate_of_the_groups_is_not_an_id():
    frame = pd.DataFrame({"v": V, "area": QUERY * 1.5})
    slope = boot(lambda d: np.polyfit(d.area, d.v, 1)[0])
    assert slope.fit(frame, groups=QUERY).n_failed_ == 0
    with pytest.raises(ValueError, match="Pass that same column as groups"):
        slope.fit(frame, groups=QUERY, relabel_groups=True)
