"""The inputs that people really bring, for every estimator that they apply to."""

import pickle
from functools import cache, partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import (
    MOUSE,
    fixed,
    ignore_noise,
    ignore_warnings,
    linear,
    plain,
    rng,
    scored,
    skewed,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge, RidgeCV
from sklearn.metrics import (
    accuracy_score,
    f1_score,
    precision_score,
    r2_score,
    roc_auc_score,
)
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

import jabkit as jk

pytestmark = ignore_noise
SECOND_LEVEL = {
    "efron": jk.JackknifeAfterBootstrap,
    "weighted": jk.WeightedJAB,
    "denoised": jk.DenoisedJAB,
    "nested": jk.NestedJackknife,
    "double": partial(jk.DoubleBootstrap, n_outer=8),
}
BOOTSTRAPS = {
    name: partial(cls, n_resamples=60, random_state=0)
    for name, cls in {"bootstrap": jk.BootstrapSE, **SECOND_LEVEL}.items()
}
ROWS = BOOTSTRAPS | {"jackknife": jk.Jackknife}
ALL = ROWS | {"parametric": partial(jk.ParametricJAB, n_resamples=60, random_state=0)}
METHODS = ["bca", "percentile", "basic", "normal", "bc", "studentized"]


def each(estimators):
    return pytest.mark.parametrize("make", estimators.values(), ids=estimators.keys())


def errors(fitted):
    return np.array([fitted.se_, getattr(fitted, "target_se_", fitted.se_)])


@pytest.mark.slow
@each(BOOTSTRAPS)
def test_auc_with_two_positives(make):
    y, score = np.arange(30) < 2, rng().normal(size=30)
    with pytest.warns(jk.JabkitWarning) as caught:
        fitted = make(roc_auc_score).fit(y, score)
    (failed,) = (w for w in caught if w.category is jk.FailedReplicatesWarning)
    assert "strata=y" in str(failed.message)
    assert fitted.n_failed_ == sum(not y[rows].any() for rows in fitted.resamples()) > 0
    assert np.isfinite(errors(fitted)).all()
    assert make(roc_auc_score).fit(y, score, strata=y).n_failed_ == 0


@pytest.mark.slow
@ignore_warnings
@each(BOOTSTRAPS)
@pytest.mark.parametrize("convert", [dict, pd.Series])
def test_a_missing_key_is_nan_for_that_replicate(make, convert):
    frame = pd.DataFrame({"group": list("aaaaabbbbcc"), "hit": rng().random(11)})

    def rates(data):
        groups, hits = data["group"].to_numpy(), data["hit"].to_numpy()
        return convert({g: hits[groups == g].mean() for g in dict.fromkeys(groups)})

    fitted = make(rates, n_resamples=25).fit(frame)
    expected = pd.DataFrame([rates(frame.iloc[rows]) for rows in fitted.resamples()])
    assert fitted.output_names_ == ["a", "b", "c"]
    assert_allclose(fitted.replicates_, expected[["a", "b", "c"]])
    assert fitted.n_failed_[2] > 0


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize(
    "failure", [lambda: np.nan, lambda: np.inf, lambda: 1 / 0, lambda: [1, 2]]
)
def test_all_results_use_the_same_remaining_replicates(failure):
    x, resampler = skewed(15), fixed(15, 300)
    cut = np.quantile(x[resampler.indices].mean(axis=1), 0.98)
    kept = jk.FixedResampler(
        resampler.indices[x[resampler.indices].mean(axis=1) <= cut]
    )

    def statistic(v):
        return failure() if v.mean() > cut else v.mean()

    for cls in (jk.JackknifeAfterBootstrap, jk.WeightedJAB, jk.DenoisedJAB):
        for target in ("se", 0.9):
            dropped, clean = (
                cls(statistic, target=target, resampler=r).fit(x)
                for r in (resampler, kept)
            )
            assert_allclose(errors(dropped), errors(clean))
    assert dropped.n_failed_ == 6
    # An infinite replicate keeps its rank.
    ranked = np.isinf(dropped.replicates_).any()
    for method in ["normal"] if ranked else METHODS[:-1]:
        assert_allclose(
            dropped.confidence_interval(0.9, method),
            clean.confidence_interval(0.9, method),
        )


@each(ALL)
def test_the_failure_policy(make):
    x = skewed(12)

    def only_original(v):
        return 1.0 if np.array_equal(v, x) else {}["no"]

    with pytest.raises(KeyError):
        make(only_original, on_failure="raise").fit(x)
    with pytest.raises(ValueError, match=r"too many to leave out.*KeyError"):
        make(only_original).fit(x)
    with pytest.raises(KeyError):
        make(only_original).fit(x + 1)
    with pytest.raises(ValueError, match="nan on the original data"):
        make(lambda v: np.nan).fit(x)


@pytest.mark.parametrize("scoring", ["r2", ["r2", "neg_mean_squared_error"]])
def test_raise_stops_at_a_scorer_that_fails(scoring):
    X, y = linear(4)
    check = jk.BootstrapValidation(Ridge(), scoring, on_failure="raise", random_state=0)
    with pytest.raises(ValueError, match="failed on resample"):
        check.fit(X, y)


def test_a_statistics_own_warning_is_passed_on_once():
    with pytest.warns(UserWarning, match="On some resamples: Precision") as caught:
        jk.BootstrapSE(precision_score, n_resamples=40, random_state=0).fit(
            [1, 0] * 5, [1] + [0] * 9
        )
    assert len(caught) == 1


@pytest.mark.slow
@each(ROWS)
@pytest.mark.parametrize(
    ("statistic", "data"),
    [
        ("mean", [np.full(35, 0.1)]),
        (plain(np.mean), [np.full(35, 0.1)]),
        ("std", [np.full(35, 0.1)]),
        (f1_score, [np.arange(35) % 2] * 2),
    ],
)
def test_no_variation_gives_zero_with_a_warning(make, statistic, data):
    with pytest.warns(jk.DegenerateWarning, match="not mean certainty"):
        fitted = make(statistic).fit(*data)
    assert fitted.se_ == 0
    assert_allclose(errors(fitted), 0, atol=1e-16)
    low, high = fitted.confidence_interval()
    allows_for_errors = statistic is f1_score and isinstance(fitted, jk.BootstrapSE)
    assert high == fitted.estimate_ and (low < high) == allows_for_errors
    assert fitted.p_value(fitted.estimate_) == 1
    assert "0" in str(fitted.summary())


def test_bca_counts_ties_half():
    x = np.array([1, 2, 3, 3, 3, 4, 9])
    boot = jk.BootstrapSE("median", random_state=0).fit(x)
    s = boot.replicates_
    z0 = stats.norm.ppf(np.mean(s < 3) + np.mean(s == 3) / 2)
    assert_allclose(
        boot.confidence_interval(method="bca"),
        np.quantile(s, stats.norm.cdf(2 * z0 + stats.norm.ppf([0.025, 0.975]))),
    )


@pytest.mark.slow
@each(ROWS)
@pytest.mark.parametrize("statistic", ["mean", plain(np.mean)])
def test_groups_of_identical_rows_act_as_single_rows(make, statistic):
    values, groups = skewed(20), rng().permutation(np.repeat(np.arange(20), 10))
    labels = [f"group {g:02}" for g in groups]
    grouped, single = (
        make(statistic).fit(values[groups], groups=labels),
        make(statistic).fit(values),
    )
    assert_allclose(errors(grouped), errors(single))
    assert len(getattr(grouped, "deleted_", values)) == 20


@pytest.mark.slow
@each(ROWS)
@pytest.mark.parametrize("small_first", [True, False])
def test_two_samples_as_strata(make, small_first):
    x, side = skewed(40), (np.arange(40) < 12) if small_first else (np.arange(40) >= 28)
    fitted = make(lambda x, s: x[s].mean() - x[~s].mean()).fit(x, side, strata=side)
    low, high = fitted.confidence_interval(0.8)
    assert_allclose(
        fitted.se_, np.hypot(stats.sem(x[side]), stats.sem(x[~side])), rtol=0.3
    )
    assert low < fitted.estimate_ < high
    assert np.isfinite(errors(fitted)).all()


@pytest.mark.slow
@each(ROWS)
@pytest.mark.parametrize("statistic", ["mean", plain(np.mean)])
def test_a_stratum_of_one_row_adds_nothing(make, statistic):
    strata, results = np.arange(15) == 4, []
    for value in (0, 1000):
        with pytest.warns(jk.DegenerateWarning, match="single row") as caught:
            results.append(
                errors(
                    make(statistic).fit(
                        np.where(strata, value, skewed(15)), strata=strata
                    )
                )
            )
        assert sum(w.category is not jk.MonteCarloWarning for w in caught) == 1
    assert_allclose(*results)


@pytest.mark.slow
@ignore_warnings
@each(ROWS)
@pytest.mark.parametrize("scoring", ["roc_auc", "neg_log_loss", "f1"])
def test_a_model_minus_itself_is_exactly_zero(make, scoring):
    y, score = scored(20)
    model = LogisticRegression().fit(score[:, None], y)
    fitted = make(jk.ScoreDifference(model, model, scoring)).fit(
        score[:, None], y, strata=y
    )
    assert not np.any(getattr(fitted, "replicates_", fitted.se_))
    assert fitted.p_value() == 1


@pytest.mark.slow
@each(ROWS)
def test_a_frame_keeps_its_dtypes_and_is_matched_by_position(make):
    x, y = rng().normal(size=(2, 8))
    columns = {
        "x": x,
        "text": list("abcdefgh"),
        "kind": pd.Categorical(list("aabbccdd")),
        "count": pd.array(range(8), dtype="Int64"),
        "day": pd.date_range("2020-01-01", periods=8),
    }
    frame = pd.DataFrame(columns, index=[3, 3, 1, 0, 9, 9, 2, 7])

    def statistic(X, y):
        assert X.dtypes.equals(frame.dtypes)
        return (X["x"] - y).mean()

    fitted = make(statistic, on_failure="raise").fit(
        frame, pd.Series(y, index=range(8, 0, -1))
    )
    assert_allclose(errors(fitted), errors(make().fit(x - y)))


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


@pytest.mark.slow
@each(ALL)
@pytest.mark.parametrize(
    "statistic", ["mean", np.mean, lambda v: v.mean()], ids=["name", "numpy", "own"]
)
def test_containers_give_the_same_result(make, statistic, tmp_path):
    np.save(tmp_path / "x.npy", MOUSE)
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    expected = errors(make().fit(MOUSE))
    for data in (
        list(MOUSE),
        tuple(MOUSE),
        pd.Series(MOUSE),
        pl.Series(MOUSE),
        read_only(MOUSE),
        mapped,
        np.ma.array(MOUSE),
    ):
        assert_allclose(errors(make(statistic, on_failure="raise").fit(data)), expected)


@pytest.mark.slow
@each(ROWS)
@pytest.mark.parametrize(
    "convert",
    [
        sparse.csr_matrix,
        sparse.coo_array,
        sparse.csc_array,
        pd.DataFrame,
        lambda X: pl.DataFrame(X, orient="row"),
    ],
)
def test_tables_reach_the_statistic_as_they_came(make, convert):
    X, _ = linear(8)
    data = convert(X)

    def statistic(rows):
        assert type(rows) is type(data)
        return np.asarray(rows.toarray() if sparse.issparse(rows) else rows).mean(
            axis=0
        )

    expected = errors(make().fit(X))
    assert_allclose(errors(make(statistic, on_failure="raise").fit(data)), expected)
    assert_allclose(errors(make().fit(data)), expected)


@pytest.mark.slow
@pytest.mark.parametrize("convert", [list, tuple, np.array, pd.Series, pl.Series])
def test_a_text_corpus_goes_into_a_pipeline(convert):
    y = np.arange(24) % 2
    texts = [
        f"{'good' if (label + (k % 5 == 0)) % 2 else 'poor'} film"
        for k, label in enumerate(y)
    ]
    model, options = (
        make_pipeline(CountVectorizer(), MultinomialNB()).fit(texts, y),
        {"n_resamples": 6, "random_state": 0},
    )
    expected = jk.BootstrapSE(accuracy_score, **options).fit(y, model.predict(texts))
    assert_allclose(
        jk.BootstrapSE(model, **options).fit(convert(texts), y).replicates_,
        expected.replicates_,
    )
    assert (
        0.5 < jk.BootstrapValidation(model, **options).fit(convert(texts), y).oob_ < 1
    )
    refit = jk.BootstrapSE(jk.Refit(model, "class_log_prior_"), **options).fit(
        convert(texts), y
    )
    assert_allclose(
        np.exp(refit.replicates_[:, 1]), [y[rows].mean() for rows in refit.resamples()]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "encode",
    [
        lambda y: np.where(y, "yes", "no"),
        lambda y: np.where(y, "yes", "no").tolist(),
        lambda y: y.astype(bool),
        lambda y: 2 * y - 1,
        lambda y: pd.Series(np.where(y, "yes", "no"), dtype="category"),
        lambda y: pl.Series(np.where(y, "yes", "no")),
        lambda y: y[:, None],
    ],
)
def test_labels_in_any_form_give_scikit_learns_metric(encode):
    y, score = scored(40)
    positive = np.ravel(encode(np.array([1]))).tolist()[0]
    for metric, second in (
        (partial(f1_score, pos_label=positive), encode((score > 0.5) * 1)),
        (roc_auc_score, score),
    ):
        boot = jk.BootstrapSE(metric, n_resamples=4, random_state=0).fit(
            encode(y), second
        )
        reference = (
            roc_auc_score
            if metric is roc_auc_score
            else lambda y, s: f1_score(y, s > 0.5)
        )
        assert boot._bootstrap.tuned
        assert_allclose(
            boot.replicates_, [reference(y[r], score[r]) for r in boot.resamples()]
        )


@each(ROWS)
def test_multi_output_targets(make):
    X, y = linear(15)
    Y = pd.DataFrame({"a": y, "b": y**2})
    model = Ridge().fit(X, Y)
    fitted, expected = (
        make(model).fit(X, Y),
        make(r2_score).fit(Y.to_numpy(), model.predict(X)),
    )
    assert_allclose(errors(fitted), errors(expected))
    assert_allclose(fitted.estimate_, model.score(X, Y))


@pytest.mark.slow
@each(ALL)
def test_tuples_and_scipy_results(make):
    x = skewed(12)
    pair = make(lambda v: (v.mean(), v.std())).fit(x)
    assert_allclose(errors(pair)[:, 1], errors(make("std").fit(x)))
    result = type(stats.normaltest(skewed(20)))
    named = make(lambda v: result(v.mean(), v.std())).fit(x)
    assert named.output_names_ == ["statistic", "pvalue"]
    assert_array_equal(errors(named), errors(pair))


@pytest.mark.parametrize("method", METHODS)
def test_a_scipy_result_works_with_every_interval(method):
    X, y = linear(10)
    named, bare = (
        jk.BootstrapSE(s, n_resamples=20, random_state=0).fit(X[:, 0], y)
        for s in (stats.pearsonr, "pearson")
    )
    assert_allclose(
        np.array(named.confidence_interval(0.5, method))[:, 0],
        bare.confidence_interval(0.5, method),
    )


def test_a_statistic_may_reuse_its_output_array():
    out = np.empty(1)
    reused = jk.BootstrapSE(
        lambda v: np.mean(v, keepdims=True, out=out), random_state=0
    ).fit(MOUSE)
    assert_allclose(reused.se_, jk.BootstrapSE(random_state=0).fit(MOUSE).se_)


def test_validation_warns_of_an_inner_split():
    with pytest.warns(jk.JabkitWarning, match="both sides"):
        jk.BootstrapValidation(
            make_pipeline(RidgeCV()), n_resamples=3, random_state=0
        ).fit(*linear(30))


@pytest.mark.parametrize("wrap", [lambda m: m, make_pipeline])
def test_a_frozen_model_is_never_refitted_in_silence(wrap):
    X, y = linear(20)
    frozen = wrap(FrozenEstimator(Ridge().fit(X, y)))
    wild = jk.BootstrapSE(jk.Refit(Ridge()), resampler=jk.WildResampler(frozen))
    for estimator in (
        jk.BootstrapSE(jk.Refit(frozen)),
        jk.Jackknife(jk.Refit(frozen)),
        jk.BootstrapValidation(frozen),
        wild,
    ):
        with pytest.raises(ValueError, match="frozen"):
            estimator.fit(X, y)


@pytest.mark.slow
@pytest.mark.processes
def test_a_randomised_model_touches_no_global_state():
    (X, y), model = linear(20), RandomForestRegressor(2)
    before = pickle.dumps((np.random.get_state(), model, X, y))  # noqa: NPY002
    statistic = jk.Refit(model, "feature_importances_")
    fits = [
        jk.BootstrapSE(statistic, n_resamples=6, n_jobs=j, random_state=0).fit(X, y)
        for j in (1, 2)
    ]
    jk.BootstrapValidation(model, n_resamples=3).fit(X, y)
    jk.ParametricJAB().fit(y)
    assert_array_equal(fits[0].replicates_, fits[1].replicates_)
    assert pickle.dumps((np.random.get_state(), model, X, y)) == before  # noqa: NPY002


GAPS = np.arange(100) % 5 == 0
WITH_GAPS = {
    "nan": lambda x: np.where(GAPS, np.nan, x),
    "None": lambda x: [None if gap else v for gap, v in zip(GAPS, x, strict=True)],
    "NA": lambda x: pd.Series(x, dtype="Float64").mask(GAPS),
    "mask": lambda x: np.ma.array(x, mask=GAPS),
    "null": lambda x: pl.Series(x).scatter(np.flatnonzero(GAPS), None),
}


@cache
def without_the_gaps(make):
    return make("pearson").fit(*rng().normal(size=(2, 100))[:, ~GAPS])


@pytest.mark.slow
@each(
    ALL
    | {
        "likelihood": lambda s, **kw: jk.GeneratedLikelihood(
            grid=np.linspace(-1, 1, 25), random_state=0, **kw
        )
    }
)
@pytest.mark.parametrize("spoil", WITH_GAPS.values(), ids=WITH_GAPS.keys())
def test_missing_values_are_named_or_omitted(make, spoil):
    x, y = rng().normal(size=(2, 100))
    with pytest.raises(
        ValueError, match=r"y has missing values .* 20 of 100 rows.*'omit'"
    ):
        make("pearson").fit(x, spoil(y))
    omitted = make("pearson", nan_policy="omit").fit(spoil(x), y)
    complete = without_the_gaps(make)
    for name in ("likelihood_", "se_", "target_se_"):
        assert_array_equal(getattr(omitted, name, 0), getattr(complete, name, 0))
    if hasattr(omitted, "deleted_"):
        assert_array_equal(omitted.deleted_[~GAPS], complete.deleted_)
        assert np.isnan(omitted.deleted_[GAPS]).all()


def test_missing_values_elsewhere():
    X, y = linear(100)
    frame = pd.DataFrame({"age": X[:, 0], "dose": WITH_GAPS["nan"](X[:, 1])})
    with pytest.raises(ValueError, match="column 'dose'"):
        jk.BootstrapSE().fit(frame)
    assert not GAPS[
        np.concatenate(list(jk.BootstrapSE(nan_policy="omit").fit(frame).resamples()))
    ].any()
    passed = jk.BootstrapSE(np.nanmean, nan_policy="propagate").fit(
        WITH_GAPS["mask"](y)
    )
    assert_allclose(passed.estimate_, y[~GAPS].mean())
    model = HistGradientBoostingRegressor(max_iter=3).fit(frame, y)
    boot = jk.BootstrapSE(model, nan_policy="omit", n_resamples=3).fit(
        frame, np.roll(WITH_GAPS["nan"](np.roll(y, -1)), 1)
    )
    rows = next(boot.resamples())
    assert_allclose(boot.replicates_[0], model.score(frame.iloc[rows], y[rows]))


@each({k: v for k, v in BOOTSTRAPS.items() if k != "bootstrap"})
@pytest.mark.parametrize("target", ["se", 0.975])
def test_zero_one_data_are_tracked_by_position(make, target):
    x = (np.arange(20) < 6) * 1.0
    tied, jittered = (
        make(target=target).fit(x + e * rng().normal(size=20)) for e in (0, 1e-9)
    )
    assert_allclose(errors(tied), errors(jittered), rtol=1e-6)
    assert tied.target_se_ > 0


@pytest.mark.slow
@each(ALL)
@pytest.mark.parametrize("statistic", ["mean", "std", plain(np.std)])
def test_errors_follow_shift_scale_and_dtype(make, statistic):
    x = np.round(rng().normal(size=20) * 30) + 20
    expected = errors(make(statistic).fit(x))
    assert_allclose(errors(make(statistic).fit(x + 1e9)), expected, rtol=1e-5)
    assert_allclose(errors(make(statistic).fit(x * 1e-12)), expected * 1e-12, rtol=1e-8)
    for dtype in (np.float32, np.int8):
        assert_allclose(
            errors(make(statistic).fit(x.astype(dtype))), expected, rtol=1e-4
        )
    assert_allclose(
        errors(make(statistic).fit(x > 20)), errors(make(statistic).fit((x > 20) * 1.0))
    )


@pytest.mark.slow
@each(ALL)
@pytest.mark.parametrize("convert", [np.array, pd.Series])
def test_a_statistic_that_edits_its_argument_harms_nothing(make, convert):
    def destructive(v):
        value = v.mean()
        v[:] = 0
        return value

    data = convert(MOUSE.copy())
    fitted, expected = make(destructive).fit(data), make().fit(MOUSE)
    assert_allclose(errors(fitted), errors(expected))
    assert_allclose(fitted.confidence_interval(0.5), expected.confidence_interval(0.5))
    assert_array_equal(data, MOUSE)


@pytest.mark.parametrize(
    "resampler",
    [
        jk.WildResampler(),
        jk.PermutationResampler(),
        jk.SignFlipResampler(),
        jk.BayesianResampler(),
    ],
)
@pytest.mark.parametrize("convert", [np.array, pd.Series, pl.Series])
def test_schemes_that_keep_the_rows_also_hand_out_copies(resampler, convert):
    X, y = linear(12)

    def statistic(X, z, sample_weight=None):
        assert type(z) is type(convert(y))
        value = np.average(X[:, 0] * np.asarray(z), weights=sample_weight)
        X[:] = 0
        return value

    options = {
        "resampler": resampler,
        "n_resamples": 20,
        "random_state": 0,
        "on_failure": "raise",
    }
    expected = jk.BootstrapSE(
        lambda X, z, sample_weight=None: np.average(X[:, 0] * z, weights=sample_weight),
        **options,
    )
    assert_allclose(
        jk.BootstrapSE(statistic, **options).fit(X, convert(y)).replicates_,
        expected.fit(X, y).replicates_,
    )


@pytest.mark.slow
@each(ALL)
@pytest.mark.parametrize(
    ("params", "data", "message"),
    [
        ({}, {"X": []}, "0 sample.*at least 2"),
        ({}, {"X": [1.0]}, "1 sample.*at least 2"),
        ({}, {"X": 3.0}, "X must have one entry per row"),
        ({}, {"X": ["1", "2"]}, "X holds text.*astype"),
        ({}, {"X": pd.DataFrame({"a": [1, 2], "b": ["1", "2"]})}, "Column 'b'"),
        ({}, {"X": [1, np.inf]}, "infinity"),
        ({}, {"groups": [1] * 7}, "single group"),
        ({}, {"groups": [1, 2]}, "7 rows but groups has 2"),
        ({}, {"strata": range(7)}, "single row"),
        (
            {},
            {"groups": [0, 0, 0, 1, 1, 2, 2], "strata": [0, 1, 1, 1, 1, 0, 0]},
            "Group 0 has rows in more",
        ),
        ({}, {"sample_weight": -MOUSE}, "non-negative"),
        ({"statistic": "pearson"}, {"y": [1, 2]}, "7 rows but y has 2"),
        ({"statistic": "pearson"}, {}, "requires y"),
        ({"statistic": "mode"}, {}, "one of 'mean'.*'mode'"),
        ({"statistic": 3}, {}, "statistic must be a callable"),
        ({"statistic": lambda v: "high"}, {}, "must return real numbers"),
        ({"statistic": lambda v: None}, {}, "must return"),
        ({"statistic": lambda v: v.mean(), "vectorized": True}, {}, "axis=1"),
        ({"statistic": LinearRegression()}, {"y": MOUSE}, "not fitted"),
        ({"statistic": LinearRegression}, {"y": MOUSE}, "such as LinearRegression"),
        (
            {"statistic": Ridge().fit(MOUSE[:, None], MOUSE), "scoring": "rmsd"},
            {"y": MOUSE},
            "'rmsd' is not a scorer",
        ),
        ({"statistic": Ridge().fit(MOUSE[:, None], MOUSE)}, {}, "y is None"),
        ({"scoring": "r2"}, {}, "applies to a fitted model"),
        ({"nan_policy": "drop"}, {}, "nan_policy must be one of"),
        ({"on_failure": "skip"}, {}, "on_failure must be one of"),
        ({"n_jobs": 0}, {}, "n_jobs must be"),
        ({"random_state": "seed"}, {}, "random_state must be"),
    ],
)
def test_bad_input_gets_a_clear_error(make, params, data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(**params).fit(**{"X": MOUSE} | data)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: jk.BootstrapSE(n_resamples=0).fit(MOUSE),
            "n_resamples must be an integer of at least 2, got 0",
        ),
        (lambda: jk.BootstrapSE(n_resamples=True).fit(MOUSE), "got True"),
        (lambda: jk.BootstrapSE(resampler="block").fit(MOUSE), "resampler must be"),
        (
            lambda: jk.BootstrapSE().fit(MOUSE).confidence_interval(95),
            "such as 0.95; got 95",
        ),
        (
            lambda: jk.Jackknife().fit(MOUSE).confidence_interval(95),
            "such as 0.95; got 95",
        ),
        (
            lambda: (
                jk.BootstrapSE().fit(MOUSE).confidence_interval(method="calibrated")
            ),
            "method must be one of",
        ),
        (lambda: jk.BootstrapSE().fit(MOUSE).p_value([1, 2]), "null must be"),
        (lambda: jk.BootstrapSE().confidence_interval(), "not fitted"),
        (lambda: jk.DenoisedJAB(target=95).fit(MOUSE), "target must be"),
        (lambda: jk.DenoisedJAB(target=np.sort).fit(MOUSE), "one number"),
        (lambda: jk.WeightedJAB(weights="flat").fit(MOUSE), "weights must be"),
        (
            lambda: jk.BootstrapSE(stats.gmean).fit(MOUSE, sample_weight=MOUSE),
            "sample_weight",
        ),
        (
            lambda: jk.BootstrapSE(resampler=jk.FixedResampler([[1, 2], [2, 1]])).fit(
                [1, 2]
            ),
            "Subtract 1",
        ),
        (
            lambda: jk.BootstrapSE(resampler=jk.IIDResampler(replace=False)).fit(MOUSE),
            "size below",
        ),
        (
            lambda: jk.BootstrapSE(resampler=jk.BlockResampler(7)).fit(MOUSE),
            "block_length must be",
        ),
        (lambda: jk.BootstrapSE(resampler=jk.WildResampler()).fit(MOUSE), "needs y"),
        (lambda: jk.GeneratedLikelihood(grid=[3, 2, 1]).fit(MOUSE), "increasing"),
        (lambda: jk.GeneratedLikelihood().fit(np.ones(7), MOUSE), "X is constant"),
        (
            lambda: (
                jk.GeneratedLikelihood().fit(MOUSE).posterior_interval(lambda t: -t)
            ),
            "prior must",
        ),
        (lambda: jk.BootstrapValidation(Ridge()).fit(MOUSE), "requires y"),
        (lambda: jk.discrepancy([[0, 2]]), "from 0 to n - 1"),
    ],
)
def test_bad_arguments_get_a_clear_error(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.slow
@each(ROWS)
@pytest.mark.parametrize(
    "index", [list("aabbccab"), pd.date_range("2020-01-01", periods=8, freq="10D")]
)
def test_an_index_that_the_statistic_reads_travels_with_its_rows(make, index):
    x = skewed(8)
    keys = np.array(index if isinstance(index, list) else index.month)

    def by_index(X, y):
        return (X - y).groupby(getattr(X.index, "month", X.index)).mean().max()

    fitted = make(by_index, on_failure="raise").fit(pd.Series(x, index), pd.Series(-x))
    expected = make(
        lambda x, keys: max(2 * x[keys == k].mean() for k in set(keys))
    ).fit(x, keys)
    assert_allclose(
        [fitted.estimate_, *errors(fitted)], [expected.estimate_, *errors(expected)]
    )


def test_an_index_that_is_not_read_is_reset_so_that_joins_work():
    frame = pd.DataFrame({"x": skewed(8)}, index=list("hgfedcba"))
    boot = jk.BootstrapSE(lambda X, y: len(X.join(y)) + y.mean(), n_resamples=20)
    assert (boot.fit(frame, frame["x"].rename("y") / 100).replicates_ < 9).all()


def test_a_model_keeps_its_index_when_rows_are_omitted():
    frame = pd.DataFrame({"x": skewed(30)}, index=np.arange(30) + 2000)
    y = np.arange(30.0) + rng().normal(size=30)
    model = make_pipeline(
        FunctionTransformer(lambda X: X.index.to_frame()), Ridge()
    ).fit(frame, y)
    boot = jk.BootstrapSE(model, nan_policy="omit").fit(frame, np.r_[np.nan, y[1:]])
    assert_allclose(boot.estimate_, model.score(frame[1:], y[1:]))


@pytest.mark.parametrize("resampler", [jk.PermutationResampler(), jk.WildResampler()])
def test_a_new_response_lines_up_with_an_index_that_is_read(resampler):
    x, y = rng().normal(size=(2, 12))
    options = {"resampler": resampler, "n_resamples": 30, "random_state": 0}
    indexed = jk.BootstrapSE(lambda X, y: (X * y * X.index).mean(), **options)
    indexed.fit(pd.Series(x, np.arange(12) + 5), pd.Series(y))
    bare = jk.BootstrapSE(lambda X, y: (X * y * (np.arange(12) + 5)).mean(), **options)
    assert_allclose(indexed.replicates_, bare.fit(x, y).replicates_)


def test_ordered_categories_set_the_order_of_the_groups():
    months = pd.Categorical(
        ["Feb", "Jan", "Apr"] * 2, ["Jan", "Feb", "Mar", "Apr"], ordered=True
    )
    jack = jk.Jackknife().fit(MOUSE[:6], groups=pd.Series(months))
    assert list(jack.groups_) == ["Jan", "Feb", "Apr"]
    assert_allclose(jack.deleted_[0], MOUSE[[0, 2, 3, 5]].mean())


def test_none_is_propagated_as_nan():
    assert (
        jk.BootstrapSE(np.nanmean, nan_policy="propagate")
        .fit([1, None, 2, 3, 4, 5, 6, 7])
        .estimate_
        == 4
    )


def test_results_and_models_that_would_be_misread_are_refused():
    frame = pl.DataFrame({"key": np.arange(9) % 3, "value": skewed(9)})
    with pytest.raises(TypeError, match="no fixed order"):
        jk.BootstrapSE(lambda rows: rows.group_by("key").mean()).fit(frame)
    with pytest.raises(ValueError, match="precomputed"):
        jk.BootstrapValidation(SVC(kernel="precomputed")).fit(
            np.eye(8), np.arange(8) % 2
        )
    with pytest.raises(ValueError, match="independent samples"):
        jk.BootstrapSE("mean").fit(MOUSE, [1, 2])


def test_replicates_far_from_the_estimate_warn():
    with pytest.warns(jk.JabkitWarning, match="standard errors from the estimate"):
        jk.BootstrapSE(lambda v: len(set(v)), n_resamples=50).fit(range(100))
