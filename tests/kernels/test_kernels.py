"""Each kernel against the plain function, on the same rows."""

import warnings
from functools import partial

import numpy as np
import pytest
from helpers import ignore_warnings, linear, plain, rng, scored, uses_kernel
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import metrics
from sklearn.linear_model import LinearRegression

from jabkit import BayesianResampler, BootstrapSE, Jackknife, Refit
from jabkit.engine import poisson_counts

pytestmark = ignore_warnings
seeds = st.integers(0, 2**31)
LABELS = [[0, 1, 2], [-1, 1, 5], ["no", "yes", "zz"], [0.0, 1.0, 2.0]]


def evaluate(function, data, weights, rows):
    extra = {} if weights is None else {"sample_weight": weights[rows]}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return function(*(part[rows] for part in data), **extra)
    except ValueError:
        return np.nan


def check(statistic, function, data, weights=None, groups=None, seed=0):
    """Resamples and leave-one-out values, failures included, must be the function's."""
    boot = BootstrapSE(statistic, n_resamples=14, random_state=seed)
    structure = {"sample_weight": weights, "groups": groups}
    try:
        boot.fit(*data, **structure)
        jack = Jackknife(statistic).fit(*data, **structure)
    except ValueError as error:
        assert "too many to leave out" in str(error)
        return
    assert np.all(boot.tuned_) and np.all(jack.tuned_)
    units = np.arange(len(data[0])) if groups is None else groups
    samples = [slice(None), *boot.resamples(), *(units != u for u in np.unique(units))]
    expected = [evaluate(function, data, weights, rows) for rows in samples]
    actual = [boot.estimate_, *boot.replicates_, *jack.deleted_]
    expected = [np.broadcast_to(value, np.shape(actual[0])) for value in expected]
    assert_allclose(actual, expected, rtol=1e-9, atol=1e-12)


def structure(generator, n):
    weights = generator.exponential(size=n) if generator.random() < 0.5 else None
    return weights, np.arange(n) % 7 if generator.random() < 0.3 else None


def classes(generator, n_classes):
    """Few rows of a rare class, so that some resamples lose it."""
    codes = np.r_[
        np.repeat(np.arange(n_classes), 2), np.zeros(generator.integers(5, 9), int)
    ]
    names = np.array(LABELS[generator.integers(len(LABELS))][:n_classes])
    return generator.permutation(codes), names


RATIOS = [
    metrics.precision_score,
    metrics.recall_score,
    metrics.f1_score,
    metrics.jaccard_score,
    partial(metrics.fbeta_score, beta=2),
]
WHOLE = [
    metrics.accuracy_score,
    metrics.balanced_accuracy_score,
    metrics.matthews_corrcoef,
    metrics.cohen_kappa_score,
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "metric",
    WHOLE
    + [
        partial(f, average=a)
        for f in RATIOS
        for a in ("binary", "micro", "macro", "weighted")
    ],
)
@settings(max_examples=6)
@given(seed=seeds)
def test_confusion_metrics(metric, seed):
    generator = rng(seed)
    binary = getattr(metric, "keywords", {}).get("average") == "binary"
    codes, names = classes(generator, 2 if binary else generator.integers(2, 4))
    guesses = np.where(
        generator.random(len(codes)) < 0.6,
        codes,
        generator.integers(len(names), size=len(codes)),
    )
    if binary:
        metric = partial(
            metric,
            pos_label=names.tolist()[seed % 2],
            zero_division=["warn", 0, 1][seed % 3],
        )
    check(
        metric,
        metric,
        (names[codes], names[guesses]),
        *structure(generator, len(codes)),
        seed,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["roc_auc_score", "average_precision_score", "log_loss", "brier_score_loss"]
)
@settings(max_examples=15)
@given(seed=seeds)
def test_binary_scores(name, seed):
    generator, metric = rng(seed), getattr(metrics, name)
    codes, names = classes(generator, 2)
    scores = generator.random(len(codes)).round(generator.choice([0, 1, 9]))
    if name in ("average_precision_score", "brier_score_loss"):
        metric = partial(metric, pos_label=names.tolist()[seed % 2])
    check(
        metric, metric, (names[codes], scores), *structure(generator, len(codes)), seed
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "metric",
    [metrics.log_loss]
    + [
        partial(metrics.roc_auc_score, multi_class=m, average=a)
        for m in ("ovr", "ovo")
        for a in ("macro", "weighted")
    ],
)
@settings(max_examples=4)
@given(seed=seeds)
def test_multiclass_scores(metric, seed):
    generator = rng(seed)
    codes, names = classes(generator, 3)
    scores = generator.integers(1, 4, size=(len(codes), 3))
    weights, groups = structure(generator, len(codes))
    weights = None if "ovo" in repr(metric) else weights
    check(
        metric,
        metric,
        (names[codes], scores / scores.sum(axis=1, keepdims=True)),
        weights,
        groups,
        seed,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "mean_squared_error",
        "root_mean_squared_error",
        "mean_absolute_error",
        "r2_score",
        "median_absolute_error",
    ],
)
@settings(max_examples=12)
@given(seed=seeds, n_targets=st.sampled_from([(), (1,), (2,)]))
def test_regression_metrics(name, seed, n_targets):
    generator, metric = rng(seed), getattr(metrics, name)
    true = (generator.random((8, *n_targets)) < 0.4) * 1.7
    true[:2] = np.reshape([0, 1.7], (2, *np.ones(len(n_targets), int)))
    weights, groups = structure(generator, 8)
    weights = None if "median" in name else weights
    check(
        metric, metric, (true, generator.normal(size=true.shape)), weights, groups, seed
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "function",
    [
        np.mean,
        np.var,
        np.std,
        np.median,
        partial(np.std, ddof=1),
        partial(np.percentile, q=90),
    ]
    + [partial(np.quantile, q=q) for q in (0, 0.3, 1)],
)
@given(seed=seeds, n=st.integers(3, 25), outlier=st.sampled_from([0, 1e9]))
def test_numpy_functions(function, seed, n, outlier):
    x = rng(seed).normal(size=n).round(seed % 3) + 5
    x[0] += outlier
    check(function, function, (x,), seed=seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "function"), [("pearson", stats.pearsonr), ("spearman", stats.spearmanr)]
)
@pytest.mark.parametrize("n_values", [3, 10**6])
@given(seed=seeds)
def test_correlations(name, function, seed, n_values):
    x, y = rng(seed).integers(n_values, size=(2, 7)) / 10
    x[:2] = y[1:3] = 0, 0.1
    check(name, lambda a, b: function(a, b)[0], (x, y), seed=seed)


@pytest.mark.parametrize(
    "name", ["mean", "var", "std", "median", "pearson", "spearman"]
)
def test_whole_weights_equal_repeated_rows(name):
    (X, y), weights = linear(20), rng().integers(4, size=20)
    weighted = BootstrapSE(name, n_resamples=5).fit(
        X.round(1), y, sample_weight=weights
    )
    repeated = BootstrapSE(name, n_resamples=5).fit(
        X.round(1).repeat(weights, axis=0), y.repeat(weights)
    )
    assert_allclose(weighted.estimate_, repeated.estimate_)
    boot = weighted._bootstrap
    assert_allclose(boot.statistic(boot.data.sample, 0), repeated.estimate_)


@pytest.mark.slow
@pytest.mark.parametrize(
    "extract", ["coef_", "intercept_", lambda m: m.predict([[1.0, 2.0]])]
)
@pytest.mark.parametrize("weighted", [False, True])
def test_least_squares(extract, weighted):
    def refit(X, y, sample_weight=None):
        model = LinearRegression().fit(X, y, sample_weight)
        return extract(model) if callable(extract) else getattr(model, extract)

    weights = rng().exponential(size=15) if weighted else None
    check(Refit(LinearRegression(), extract), refit, linear(15), weights)


def test_least_squares_refits_for_what_its_kernel_does_not_update():
    boot = BootstrapSE(Refit(LinearRegression(), "singular_"), n_resamples=5).fit(
        *linear(15)
    )
    assert not uses_kernel(boot)
    assert boot.se_.all()


@pytest.mark.slow
@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize(
    "function",
    [
        np.mean,
        np.median,
        metrics.roc_auc_score,
        metrics.average_precision_score,
        metrics.f1_score,
    ],
)
def test_quick_routes_replay_their_rows(function, stratified):
    y, score = scored(5001)
    data = (score,) if function in (np.mean, np.median) else (y, score)
    data = (y, score > 0) if function is metrics.f1_score else data
    boot = BootstrapSE(function, n_resamples=12, random_state=0)
    boot.fit(*data, strata=y if stratified else None)
    assert boot._bootstrap.route in ("counts", "cells")
    for value, rows in zip(boot.replicates_, boot.resamples(), strict=True):
        assert len(rows) == 5001
        assert not stratified or y[rows].sum() == y.sum()
        assert_allclose(value, evaluate(function, data, None, rows))


@pytest.mark.parametrize("n", [1024, 20_001])
def test_poisson_route_draws_multinomial_counts(n):
    counts = np.empty((4_000_000 // n, n), np.uint8)
    poisson_counts.uniform_counts(rng(), n, counts)
    assert_array_equal(counts.sum(axis=1), n)
    seen = np.bincount(np.minimum(counts, 7).ravel())
    chances = np.diff(stats.binom.cdf([*range(-1, 7), n], n, 1 / n))
    assert stats.chisquare(seen, chances * seen.sum()).pvalue > 1e-4
    assert stats.chisquare(counts.sum(axis=0)).pvalue > 1e-4
    assert (
        abs(np.corrcoef(counts[:, :-1].ravel(), counts[:, 1:].ravel())[0, 1] + 1 / n)
        < 2e-3
    )


def test_poisson_table_and_its_remainder_add_up_to_the_exact_law():
    table, n_filled, rest, cumulative = poisson_counts._table(5)
    packed = np.r_[table[:n_filled], rest]
    mass = np.r_[np.ones(n_filled), np.diff(cumulative, prepend=0)] / 2**16
    quads, codes = np.unique(packed, return_inverse=True)
    exact = stats.poisson.pmf(
        quads.view(np.uint8).reshape(-1, 4).astype(int), 1 - 2**-5
    ).prod(axis=1)
    assert_allclose(np.bincount(codes, mass), exact, rtol=1e-12, atol=1e-17)
    assert_allclose(exact.sum(), 1, rtol=1e-13)


def test_cell_route_draws_the_exact_law_of_the_median():
    n = 1001
    boot = BootstrapSE("median", n_resamples=20_000, random_state=0).fit(np.arange(n))
    at_most = np.arange(450, 551)
    expected = stats.binom.sf(n // 2, n, (at_most + 1) / n)
    seen = (boot.replicates_[:, None] <= at_most).mean(axis=0)
    assert np.abs(seen - expected).max() < 2 / np.sqrt(20_000)


@pytest.mark.parametrize(
    "metric",
    [
        metrics.roc_auc_score,
        metrics.average_precision_score,
        metrics.r2_score,
        metrics.median_absolute_error,
    ],
)
def test_bayesian_weights_reach_kernels_as_sample_weight(metric):
    y, score = scored(30)
    boot = BootstrapSE(metric, resampler=BayesianResampler(), n_resamples=10).fit(
        y, score
    )
    assert_allclose(
        boot.replicates_, [metric(y, score, sample_weight=w) for w in boot.resamples()]
    )


@pytest.mark.parametrize(
    ("function", "data"),
    [
        (metrics.hinge_loss, scored(30)),
        (
            partial(metrics.f1_score, average="samples", zero_division=np.nan),
            rng().integers(2, size=(2, 30, 3)),
        ),
        (
            partial(metrics.accuracy_score, normalize=False),
            rng().integers(2, size=(2, 30)),
        ),
        (partial(np.quantile, q=0.3, method="lower"), (rng().normal(size=30),)),
        (np.mean, (rng().normal(size=(30, 2)),)),
    ],
)
def test_what_a_kernel_does_not_cover_takes_the_general_path(function, data):
    tuned, general = (
        BootstrapSE(f, n_resamples=5, random_state=0).fit(*data)
        for f in (function, plain(function))
    )
    assert not uses_kernel(tuned)
    assert_array_equal(tuned.replicates_, general.replicates_)


@pytest.mark.parametrize(
    ("metric", "data", "message"),
    [
        (metrics.f1_score, (["a", "b"] * 5, ["a", "b"] * 5), "pos_label"),
        (metrics.accuracy_score, scored(10), "continuous"),
        (metrics.f1_score, ([0, 1, 2] * 3, [0, 1, 1] * 3), "average"),
    ],
)
def test_scikit_learns_own_errors_are_raised_as_they_are(metric, data, message):
    with pytest.raises(ValueError, match=message):
        BootstrapSE(metric).fit(*data)
