"""A column's name stands for the column."""

import io
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from helpers import rng
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

import jabkit as jk

boot = partial(jk.BootstrapSE, n_resamples=50, random_state=0)
COLUMNS = {
    "a": rng(0).normal(size=48),
    "b": rng(1).normal(size=48),
    "target": rng(2).normal(size=48),
    "site": [f"s{k % 12}" for k in range(48)],
    "arm": ["new", "old"] * 24,
    "weight": rng(3).random(48),
}
FRAME = pd.DataFrame(COLUMNS)
BY_NAME = {"y": "target", "groups": "site", "strata": "arm", "sample_weight": "weight"}
BY_VALUE = {argument: FRAME[name] for argument, name in BY_NAME.items()}
tables = pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
FEATURES = FRAME[["a", "b"]]


def own_scorer(model, X, y, sample_weight):
    return model.score(X, y, sample_weight)


@pytest.mark.slow
@tables
@pytest.mark.parametrize(
    "estimator",
    [
        boot("pearson"),
        boot(jk.Refit(Ridge())),
        jk.Jackknife("pearson"),
        jk.BootstrapValidation(Ridge(), n_resamples=3, random_state=0),
    ],
)
def test_the_named_columns_are_not_features(table, estimator):
    expected = estimator.fit(FEATURES, **BY_VALUE).summary().to_frame()
    found = estimator.fit(table(COLUMNS), **BY_NAME).summary().to_frame()
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.slow
@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("scoring", ["r2", own_scorer])
def test_each_model_gets_the_columns_that_it_was_fitted_on(table, scoring):
    a, b = (Ridge().fit(FRAME[own], FRAME.target) for own in (["b", "a"], ["a"]))
    found = boot(jk.ScoreDifference(a, b, scoring)).fit(table(COLUMNS), **BY_NAME)
    one, other = (
        boot(model, scoring=scoring).fit(FRAME[model.feature_names_in_], **BY_VALUE)
        for model in (a, b)
    )
    assert_allclose(found.replicates_, one.replicates_ - other.replicates_)


def test_a_callable_gets_the_whole_table():
    statistic = boot(lambda d: d.groupby("site").a.mean().mean())
    fitted = statistic.fit(FRAME, groups="site", relabel_groups=True)
    assert_allclose(fitted.se_, boot().fit(FRAME.a, groups=FRAME.site).se_)


@pytest.mark.slow
@pytest.mark.parametrize(
    "strata",
    [
        ["arm", "early"],
        FRAME.assign(early=np.arange(48) < 24)[["arm", "early"]],
        [FRAME.arm, np.arange(48) < 24],
        np.c_[np.arange(48) % 2, np.arange(48) < 24],
    ],
)
def test_several_columns_of_strata_are_combined(strata):
    frame = FRAME.assign(early=np.arange(48) < 24)
    statistic = boot(lambda d: d.a.mean())
    expected = statistic.fit(frame, strata=frame.arm + frame.early.astype(str)).se_
    assert_array_equal(statistic.fit(frame, strata=strata).se_, expected)


@tables
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": "Targt "}, "y='Targt ' is not a column of X. Did you mean 'target'"),
        ({"groups": "zzz"}, r"Its columns are \['a', 'b', 'target'"),
        ({"sample_weight": "arm"}, r"sample_weight \(column 'arm'\) holds text"),
    ],
)
def test_a_wrong_column_is_named(table, arguments, message):
    with pytest.raises(ValueError, match=message):
        boot(jk.Refit(Ridge())).fit(table(COLUMNS), **{"y": "target"} | arguments)


def test_a_name_needs_a_table():
    with pytest.raises(TypeError, match="groups='site' names a column"):
        boot().fit(np.ones((9, 2)), groups="site")


def test_slips_in_a_column_of_labels_are_pointed_out():
    frame = FRAME[["a"]].assign(arm=["new", "old", "old "] * 16)
    with pytest.warns(jk.JabkitWarning, match="'arm'.*both 'old' and 'old '"):
        boot().fit(frame, strata="arm")


def test_a_saved_index_is_not_averaged_in_silence():
    table = pd.read_csv(io.StringIO(pd.DataFrame({"a": [1.0, 2, 4]}).to_csv()))
    with pytest.warns(jk.JabkitWarning, match="index_col=0"):
        jk.BootstrapSE().fit(table)


@pytest.mark.parametrize("library", ["pandas", "polars", "arrow", "arrow's column"])
def test_large_ids_stay_apart_beside_a_null(library):
    ids = [None, *(2**60 + k % 10 for k in range(40))]
    table = pa.table({"x": np.arange(41.0), "id": ids})
    X, groups = table, "id"
    if library == "pandas":
        X = table.to_pandas(types_mapper=pd.ArrowDtype)
    elif library == "polars":
        X = pl.from_arrow(table)
    elif library == "arrow's column":
        X, groups = table["x"], table["id"]
    boot = jk.BootstrapSE(nan_policy="omit", random_state=0).fit(X, groups=groups)
    assert boot.groups_.tolist() == sorted(set(ids[1:]))


def test_repeated_names_do_not_matter_unless_one_is_asked_for():
    table = pa.table([np.arange(20.0), np.arange(20.0) ** 2], names=["x", "x"])
    assert jk.BootstrapSE(random_state=0).fit(table).estimate_.tolist() == [9.5, 123.5]


def test_arrows_text_views_and_dictionaries_keep_their_nulls():
    labels = [None, *"abcde" * 8]
    views = pa.table(pl.DataFrame({"id": labels}))["id"]
    runs = pc.run_end_encode(pa.array(labels))
    for column in (views, runs, pa.array(labels).dictionary_encode()):
        table = pa.table({"x": np.arange(41.0), "id": column})
        boot = jk.BootstrapSE(nan_policy="omit").fit(table, groups="id")
        assert boot.estimate_ == 20.5 and boot.groups_.tolist() == list("abcde")


def test_new_values_come_in_the_kind_of_table_that_was_passed():
    kinds, batch = set(), pa.record_batch([np.arange(9.0)] * 2, names=["x", "x"])

    def total(table):
        kinds.add(type(table))
        return np.sum(table.column(0).to_numpy())

    jk.BootstrapSE(total, resampler=jk.SignFlipResampler(), n_resamples=20).fit(batch)
    assert kinds - {np.ndarray} == {pa.RecordBatch}


def with_names(library, names, columns):
    if library == "arrow":
        return pa.table(columns, names=names)
    if library == "polars":
        return pl.DataFrame(list(map(pl.Series, names, columns)))
    return pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("library", "names"),
    [
        ("pandas", ["p", "q", "p"]),
        ("arrow", ["p", "q", "p"]),
        ("pandas", [True, False, True]),
        ("pandas", [None, np.nan, 0]),
        ("pandas", [2, ("a", "b"), ""]),
        ("polars", ["^a.*$", "ab", "*"]),
    ],
)
def test_the_other_columns_come_once_each_whatever_their_names(library, names):
    X, y = rng().normal(size=(48, 3)), COLUMNS["target"]
    table = with_names(library, [*names, "y"], [*X.T, y])
    expected = [np.corrcoef(x, y)[0, 1] for x in X.T]
    assert_allclose(boot("pearson").fit(table, "y").estimate_, expected)

    def first_row(model, rows, y):
        return np.asarray(rows)[0] @ [1, 10, 100]

    fitted = boot(Ridge().fit(X, y), scoring=first_row).fit(table, "y")
    assert_allclose(fitted.estimate_, X[0] @ [1, 10, 100])


@pytest.mark.parametrize(
    ("names", "axes"), [([0, 1], [0, 1]), (["a", "a"], ["by[0]", "by[1]"])]
)
def test_a_table_of_labels_can_have_any_names(names, axes):
    rows = np.arange(80)
    by = with_names("pandas", names, [rows % 2, rows // 40])
    fitted = boot().fit(rows, by=by)
    assert fitted.estimate_.tolist() == [19, 59, 20, 60]
    assert fitted.summary().axes == [*axes, "output"]
