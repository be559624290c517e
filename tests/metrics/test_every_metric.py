"""Every scorer that scikit-learn names, and the options in use, against itself."""

from functools import partial

import numpy as np
import pytest
from helpers import ignore_warnings, rng
from hypothesis import given, settings
from hypothesis import strategies as st
from kernels.test_kernels import check, structure
from sklearn import metrics

from jabkit import BootstrapSE
from jabkit._validation import SKLEARN
from jabkit.metrics.scorer_parts import read_scorer

pytestmark = ignore_warnings
several_seeds = given(seed=st.integers(0, 2**31))
RATIOS = metrics.precision_score, metrics.recall_score, metrics.f1_score
UNWEIGHTED = "max_error", "median_absolute_error", "likelihood_ratio"


def compare(metric, data, generator, seed):
    weights, groups = structure(generator, len(data[0]))
    weights = None if any(name in repr(metric) for name in UNWEIGHTED) else weights
    check(metric, metric, data, weights, groups, seed)


def options(functions, **choices):
    found = list(functions)
    for keyword, values in choices.items():
        found = [partial(f, **{keyword: v}) for f in found for v in values]
    return found


ONE_TARGET = [
    metrics.max_error,
    metrics.mean_poisson_deviance,
    metrics.mean_gamma_deviance,
    *options(
        [metrics.mean_tweedie_deviance, metrics.d2_tweedie_score],
        power=[-1, 0, 1, 1.5, 2, 3],
    ),
]
MANY_TARGETS = [
    metrics.mean_squared_log_error,
    metrics.root_mean_squared_log_error,
    metrics.root_mean_squared_error,
    metrics.mean_absolute_percentage_error,
    metrics.median_absolute_error,
    metrics.explained_variance_score,
    metrics.r2_score,
    metrics.d2_absolute_error_score,
    partial(metrics.mean_pinball_loss, alpha=0.9),
    partial(metrics.d2_pinball_score, alpha=0.8 if SKLEARN >= (1, 9) else 0.5),
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "metric",
    ONE_TARGET
    + options(MANY_TARGETS, multioutput=["uniform_average", "raw_values", [1, 3]])
    + options(MANY_TARGETS[5:7], multioutput=["variance_weighted"]),
)
@settings(max_examples=3)
@several_seeds
def test_values(metric, seed):
    generator = rng(seed)
    shape = (15,) if metric in ONE_TARGET else (15, 2)
    y = 1 + generator.exponential(size=shape).round(seed % 3)
    compare(metric, (y, y * generator.lognormal(0, 0.3, shape)), generator, seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "metric",
    [
        metrics.zero_one_loss,
        metrics.hamming_loss,
        partial(metrics.balanced_accuracy_score, adjusted=True),
        *options([metrics.cohen_kappa_score], weights=["linear", "quadratic"]),
        *options(
            [partial(metrics.confusion_matrix, labels=[2, 0, 1])],
            normalize=["true", "pred", "all"],
        ),
        *options(
            RATIOS,
            average=["micro", "macro", "weighted", None],
            labels=[[2, 0, 7]],
            zero_division=[1, np.nan],
        ),
        *options(RATIOS, average=["macro", "weighted"], zero_division=[np.nan]),
    ],
)
@settings(max_examples=3)
@several_seeds
def test_labels(metric, seed):
    generator, y = rng(seed), np.repeat([0, 1, 2], [8, 4, 3])
    if getattr(metric, "keywords", {}).get("average", "") is None:
        metric = partial(metric, zero_division=seed % 2)
    guesses = np.where(generator.random(15) < 0.6, y, generator.integers(3, size=15))
    compare(metric, (y, guesses), generator, seed)


@pytest.mark.parametrize(
    "name", ["positive_likelihood_ratio", "neg_negative_likelihood_ratio"]
)
def test_likelihood_ratios(name):
    metric, y = read_scorer(metrics.get_scorer(name)).metric, np.arange(16) % 2
    compare(metric, (y, y ^ (np.arange(16) < 6)), rng(), 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "metric",
    [
        metrics.accuracy_score,
        metrics.hamming_loss,
        *options(
            [*RATIOS, metrics.jaccard_score],
            average=["micro", "macro", "weighted", "samples", None],
            zero_division=[1],
        ),
        *options(RATIOS[2:], average=["macro", "samples"], labels=[[2, 0]]),
        *options(
            [metrics.roc_auc_score, metrics.average_precision_score],
            average=["micro", "macro", "weighted", None],
        ),
        partial(metrics.roc_auc_score, max_fpr=0.3),
    ],
)
@settings(max_examples=2)
@several_seeds
def test_many_labels_to_a_row(metric, seed):
    generator = rng(seed)
    y = generator.permuted(np.tile(np.arange(18)[:, None] < 8, 3), axis=0) * 1
    scores = (y + generator.normal(size=y.shape)).round(seed % 2)
    of_scores = "roc_auc" in repr(metric) or "average_precision" in repr(metric)
    compare(metric, (y, scores if of_scores else (scores > 0.5) * 1), generator, seed)


OF_PROBABILITIES = [metrics.log_loss, metrics.d2_log_loss_score]
if SKLEARN >= (1, 9):
    OF_PROBABILITIES += [metrics.brier_score_loss, metrics.d2_brier_score]


@pytest.mark.slow
@pytest.mark.parametrize(
    "metric",
    [
        *options(
            [*OF_PROBABILITIES, *options([metrics.top_k_accuracy_score], k=[1, 2])],
            labels=[None, [0, 1, 2]],
        ),
        metrics.average_precision_score,
        partial(
            metrics.roc_auc_score, multi_class="ovr", average=None, labels=[0, 1, 2]
        ),
    ],
)
@settings(max_examples=4)
@several_seeds
def test_scores_of_many_classes(metric, seed):
    if SKLEARN < (1, 9) and "d2_log_loss" in repr(metric):
        # With labels, 1.6 raises where a class is missing; the kernel does not.
        metric = metrics.d2_log_loss_score
    generator, y = rng(seed), np.repeat([0, 1, 2], [8, 4, 3])
    scores = generator.integers(1, 4, size=(15, 3))
    compare(metric, (y, scores / scores.sum(axis=1, keepdims=True)), generator, seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "metric",
    [
        *OF_PROBABILITIES[1:],
        *options([metrics.top_k_accuracy_score], k=[1, 2]),
        *options([metrics.roc_auc_score], max_fpr=[0.05, 0.5, 1]),
    ],
)
@settings(max_examples=6)
@several_seeds
def test_scores_of_two_classes(metric, seed):
    generator, y = rng(seed), np.arange(16) % 3 // 2
    compare(metric, (y, generator.random(16).round(1 + seed % 2 * 5)), generator, seed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "metric",
    [
        partial(metrics.roc_auc_score, max_fpr=0.1),
        metrics.d2_absolute_error_score,
        metrics.max_error,
    ],
)
@pytest.mark.parametrize("digits", [0, 1, 9])
def test_the_shortcuts_for_many_rows(metric, digits):
    y, scores = np.arange(4000) % 2, rng().normal(size=4000)
    data = y, (y + scores).round(digits)
    data = data if "roc_auc" in repr(metric) else data[::-1]
    boot = BootstrapSE(metric, n_resamples=20, random_state=0).fit(*data)
    expected = [metric(*(part[rows] for part in data)) for rows in boot.resamples()]
    assert boot.tuned_ and boot.replicates_ == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "metric",
    [
        metrics.accuracy_score,
        metrics.balanced_accuracy_score,
        metrics.matthews_corrcoef,
        partial(metrics.cohen_kappa_score, weights="linear"),
        partial(metrics.confusion_matrix, labels=[0, 1, 2]),
        *options(RATIOS, average=["macro", "weighted"]),
    ],
)
@settings(max_examples=3)
@several_seeds
def test_weights_of_zero(metric, seed):
    y, weights = np.repeat([0, 1, 2], [8, 6, 3]), np.r_[0, np.ones(14), 0, 0]
    guesses = np.where(rng(seed).random(17) < 0.7, y, rng(seed).integers(2, size=17))
    check(metric, metric, (y, guesses), weights, seed=seed)
