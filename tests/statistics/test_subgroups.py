"""by= gives what a loop over the subgroups gives, on the same resamples."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import (
    fixed,
    ignore_warnings,
    linear,
    plain,
    rng,
    scored,
    skewed,
    uses_kernel,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats
from sklearn import metrics
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import jabkit as jk

boot = partial(jk.BootstrapSE, n_resamples=30, random_state=0)
CASES = {
    "accuracy": (lambda t, s: (t, s > 0.5), metrics.accuracy_score),
    "roc_auc": (lambda t, s: (t, s), metrics.roc_auc_score),
    "median": (lambda t, s: (s,), np.median),
    "ratio": (lambda t, s: (s, t + 1), lambda x, y: x.sum() / y.sum()),
    stats.skew: (lambda t, s: (s,), stats.skew),
}


def each(function, data, by, rows):
    subsets = (rows[by[rows] == label] for label in np.unique(by))
    return [function(*(part[subset] for part in data)) for subset in subsets]


@pytest.mark.slow
@ignore_warnings
@given(
    st.integers(0, 999),
    st.sampled_from(list(CASES)),
    st.sampled_from([150, 1500]),
    st.sampled_from([None, "groups", "strata"]),
)
def test_it_equals_a_loop(seed, statistic, n, structure):
    prepare, function = CASES[statistic]
    data, by = prepare(*scored(n, seed)), rng(seed + 1).choice(list("abc"), n)
    extra = {structure: np.arange(n) % 30} if structure else {}
    fitted = boot(statistic, n_resamples=8, random_state=seed).fit(
        *data, by=by, **extra
    )
    draws = np.arange(n), *pickle.loads(pickle.dumps(fitted)).resamples()
    expected = [each(function, data, by, rows) for rows in draws]
    assert_allclose([fitted.estimate_, *fitted.replicates_], expected)
    assert uses_kernel(fitted) == isinstance(statistic, str)


@pytest.mark.parametrize("statistic", ["mean", "roc_auc", plain(np.mean)])
@pytest.mark.parametrize("groups", [None, np.arange(60) // 2])
def test_the_jackknife_is_each_subgroups_own(statistic, groups):
    data, by = scored(60), np.arange(60) < 20
    data = data if statistic == "roc_auc" else data[1:]
    found = jk.Jackknife(statistic).fit(*data, by=by, groups=groups)
    for k, rows in enumerate((~by, by)):
        own = jk.Jackknife(statistic).fit(
            *(part[rows] for part in data),
            groups=None if groups is None else groups[rows],
        )
        limits = np.array(found.confidence_interval())[:, k]
        assert limits == approx(own.confidence_interval(), rel=0.01)


def test_a_share_has_the_interval_and_the_error_of_its_own_rows():
    true, score = scored(600)
    by, data = np.arange(600) < 100, (true, score > 0.5)
    jab = jk.DenoisedJAB(["accuracy", "recall"], random_state=0).fit(*data, by=by)
    alone = jk.DenoisedJAB(["accuracy", "recall"], random_state=0)
    alone.fit(*(part[by] for part in data))
    assert_allclose(
        np.array(jab.confidence_interval())[:, 1], alone.confidence_interval()
    )
    assert_allclose(jab.se_[1], alone.se_, rtol=0.07)
    assert_allclose(jab.target_se_[1], alone.target_se_, rtol=0.5)
    assert jab.influence_.shape == (600, 2, 2)


TRUE, SCORE = scored(120)
FRAME = pd.DataFrame(
    {
        "y": np.r_[TRUE[:115], 0, 0, 0, 0, 1],
        "p": 1 / (1 + np.exp(-SCORE)),
        "site": ["north"] * 60 + ["south"] * 55 + ["tiny"] * 4 + ["lone"],
        "sex": ["F", "M"] * 60,
    }
)
SCORING = ["accuracy", "recall", "roc_auc"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "cls", [jk.BootstrapSE, jk.DenoisedJAB, jk.WeightedJAB, jk.Jackknife]
)
def test_a_subgroup_too_small_is_nan_and_named_once(cls, recwarn):
    fitted = cls(jk.Predictions(score="p"), scoring=SCORING, random_state=0)
    fitted.fit(FRAME, "y", by="site")
    (message,) = (str(w.message) for w in recwarn if "are NaN" in str(w.message))
    assert "accuracy in 'lone' (1 row)" in message and "recall in 'tiny'" in message
    assert fitted.subgroups_.tolist() == ["lone", "north", "south", "tiny"]
    lacking = np.array([[1, 1, 1], [0, 0, 0], [0, 0, 0], [0, 1, 1]], bool)
    for result in (fitted.se_, *fitted.confidence_interval(), fitted.p_value(0.5)):
        assert_array_equal(np.isnan(result), lacking)
    assert_array_equal(np.isnan(np.diag(fitted.covariance_)), lacking.ravel())
    table = fitted.summary().to_frame()
    assert table.index.names == ["site", "output"]
    assert table.loc[("south", "roc_auc"), ["n", "estimate"]].tolist() == approx(
        [55, metrics.roc_auc_score(FRAME.y[60:115], FRAME.p[60:115])]
    )
    assert "south" in fitted.summary().to_html() and fitted.plot().ax_.has_data()


def test_a_subgroup_that_most_resamples_spoil_is_nan_too():
    by = np.arange(60) < 2
    with pytest.warns(jk.DegenerateWarning, match="roc_auc in True"):
        fitted = boot("roc_auc", n_resamples=300).fit(
            np.arange(60) % 2, skewed(60), by=by
        )
    assert np.isnan(fitted.estimate_).tolist() == [False, True]
    rows = next(pickle.loads(pickle.dumps(fitted)).resamples())
    rows = rows[rows >= 2]
    assert fitted.replicates_[0, 0] == approx(
        metrics.roc_auc_score(rows % 2, skewed(60)[rows])
    )


def test_several_columns_are_combined():
    fitted = boot(n_resamples=99).fit(
        FRAME[["p", "site", "sex"]][:115], by=["site", "sex"]
    )
    expected = FRAME[:115].groupby(["site", "sex"]).p.mean()
    assert fitted.subgroups_.tolist() == expected.index.tolist()
    assert_allclose(fitted.estimate_[:, 0], expected)
    assert fitted.summary().to_frame().index.names == ["site", "sex", "output"]
    assert "south, F" in fitted.plot(output=("south", "F")).ax_.get_xlabel()


def test_a_class_that_is_never_predicted_is_nan():
    true = np.arange(90) % 3
    with pytest.warns(jk.DegenerateWarning, match=r"precision_per_class\[2\]"):
        fitted = boot("precision_per_class").fit(true, np.arange(90) % 2)
    assert_allclose(fitted.estimate_, [1 / 3, 1 / 3, np.nan])


def test_a_model_is_refitted_in_each_subgroup():
    (X, y), by = linear(80), np.arange(80) % 2
    fitted = boot(jk.Refit(LinearRegression())).fit(X, y, by=by)
    slopes = each(
        lambda X, y: LinearRegression().fit(X, y).coef_,
        (X, y),
        by,
        next(fitted.resamples()),
    )
    assert_allclose(fitted.replicates_[0], slopes)


def test_a_permutation_stays_within_each_subgroup():
    (X, y), by = linear(80), np.arange(80) % 2
    test = boot("pearson", resampler=jk.PermutationResampler()).fit(X[:, 1], y, by=by)
    assert all((by[order] == by).all() for order in test.resamples())


@pytest.mark.parametrize("resampler", [jk.WildResampler(), jk.ParametricResampler()])
def test_one_fit_to_all_the_rows_cannot_serve_subgroups(resampler):
    with pytest.raises(jk.UnsupportedSchemeError, match="with by"):
        boot("pearson", resampler=resampler).fit(*linear(20), by=np.arange(20) % 2)


@pytest.mark.slow
def test_validation_fits_one_model_and_scores_each_subgroup():
    (X, y), by = linear(80), np.arange(80) % 2
    scheme, scoring = fixed(80, 6), "neg_mean_squared_error"
    check = jk.BootstrapValidation(LinearRegression(), scoring, resampler=scheme)
    check.fit(X, y, by=by)
    for rows, found in zip(scheme.indices, check.oob_scores_, strict=True):
        predicted = LinearRegression().fit(X[rows], y[rows]).predict(X)
        held_out = np.setdiff1d(np.arange(80), rows)
        assert_allclose(
            -found, each(metrics.mean_squared_error, (y, predicted), by, held_out)
        )
    assert check.summary()["n"].tolist() == [40, 40] and check.plot().ax_.has_data()


@pytest.mark.slow
def test_categories_that_subgroups_lack_are_named_as_the_cause():
    frame = pd.DataFrame(
        {"kind": [*"abcc" * 20, *"abdd" * 20], "half": np.arange(160) < 80}
    )
    with pytest.raises(ValueError, match=r"every subgroup.*categories="):
        boot(jk.Refit(make_pipeline(OneHotEncoder(), Ridge()))).fit(
            frame, skewed(160), by="half"
        )
    listed = jk.Refit(make_pipeline(OneHotEncoder(categories=[[*"abcd"]]), Ridge()))
    with pytest.warns(jk.DegenerateWarning, match="is the same"):
        assert boot(listed).fit(frame, skewed(160), by="half").se_.shape == (2, 4)


@pytest.mark.parametrize(
    "metric", ["balanced_accuracy", "matthews_corrcoef", "average_precision"]
)
def test_a_metric_of_two_classes_has_no_value_for_one(metric):
    fitted = boot(jk.Predictions(score="p"), scoring=[metric, "specificity"])
    with pytest.warns(jk.DegenerateWarning, match=f"NaN: {metric} in True"):
        fitted.fit(FRAME, "y", by=(FRAME.y == 0) & (FRAME.index < 60))
    assert np.isnan(fitted.estimate_).tolist() == [[False, False], [True, False]]
