"""With many subgroups, one kernel of sums serves them all."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, rng
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import metrics

import jabkit as jk
from jabkit.kernels.partitioned import Partitioned
from jabkit.statistics import subgroups

pytestmark = ignore_warnings
N = 1500
# Subgroups of 37 rows or so, and one of a single row, which has no value.
BY = np.append(rng().integers(40, size=N - 1), 17.5)
X, OTHER = rng(1).normal(size=(2, N))
TRUE, PREDICTED = 1 * (X > 0), 1 * (X + OTHER > 0)
TABLE = pd.DataFrame({"a": PREDICTED, "b": 1 * (OTHER > -1), "p": 1 / (1 + np.exp(-X))})


def rate(sums):
    return sums[0] / sums[1]


STATISTICS = {
    "mean": ("mean", np.column_stack([X, OTHER])),
    "several": (["mean", "var", "pearson", "ratio"], X, OTHER + 5),
    "r2": ("r2", X, X + OTHER),
    "labels": (["accuracy", "precision", "confusion_matrix"], TRUE, PREDICTED),
    "sums": (jk.FunctionOfSums(rate), np.column_stack([TRUE, 1 + PREDICTED])),
    "difference": (jk.ScoreDifference("a", "b", ["accuracy", "f1"]), TABLE, TRUE),
    "log loss": (jk.Leaderboard(["p"], "neg_log_loss"), TABLE, PREDICTED),
}
DESIGNS = {
    "rows": {},
    "groups": {"groups": rng(2).integers(300, size=N)},
    "strata": {"strata": TRUE},
    "weights": {"sample_weight": rng(3).random(N)},
    "counts": {"counts": np.append(rng(4).integers(1, 9, size=N - 1), 1)},
}


def fit(statistic, *data, by=BY, **design):
    boot = jk.BootstrapSE(statistic, n_resamples=40, random_state=0)
    return boot.fit(*data, by=by, **design)


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)
@pytest.mark.parametrize("case", STATISTICS.values(), ids=STATISTICS)
def test_a_seed_gives_what_a_kernel_for_each_subgroup_does(case, design, monkeypatch):
    together = fit(*case, **design)
    limits = together.confidence_interval(method="bca")
    monkeypatch.setattr(subgroups, "_MANY", np.inf)
    apart = fit(*case, **design)
    kinds = [type(each._bootstrap.evaluator.kernel) for each in (together, apart)]
    assert kinds[0] is not Partitioned and kinds[1] is Partitioned
    assert_allclose(together.estimate_, apart.estimate_, atol=1e-12)
    assert_allclose(together.replicates_, apart.replicates_, atol=1e-11)
    assert_allclose(limits, apart.confidence_interval(method="bca"), atol=1e-8)


@pytest.mark.slow
@given(st.integers(0, 99), st.integers(32, 60), st.integers(2, 4))
def test_each_replicate_is_the_mean_of_the_rows_drawn(seed, n_subgroups, size):
    x, by = rng(seed).normal(size=n_subgroups * size), np.arange(n_subgroups * size)
    by %= n_subgroups
    boot = fit("mean", x, by=by)
    for found, rows in zip(boot.replicates_[:5], boot.resamples(), strict=False):
        expected = pd.Series(x[rows]).groupby(by[rows]).mean()
        assert_allclose(found, expected.reindex(range(n_subgroups)), atol=1e-12)


def test_a_subgroup_keeps_its_digits_beside_far_larger_ones():
    by = np.arange(N) % 50
    x = np.select([by == 0, by == 1], [0.1, 1e-9 * X], 1e9 + X)
    boot = fit("mean", x, by=by)
    assert boot.estimate_[0] == 0.1 and boot.se_[0] == 0
    assert_allclose(boot.estimate_[1], x[by == 1].mean(), rtol=1e-12)
    assert_allclose(fit("std", x, by=by).estimate_[1], x[by == 1].std(), rtol=1e-12)


def test_a_subgroup_with_other_classes_keeps_a_kernel_of_its_own():
    by, (true, predicted) = np.arange(N) % 33, rng().integers(3, size=(2, N))
    true, predicted = (np.where(by == 0, 2 * (x > 0), x) for x in (true, predicted))
    kappa = partial(metrics.cohen_kappa_score, weights="linear")
    boot = fit(kappa, true, predicted, by=by)
    assert boot.tuned_.all()
    assert_allclose(boot.estimate_[0], kappa(true[by == 0], predicted[by == 0]))


def test_wide_replicates_are_summarised_as_narrow_ones():
    options = {"n_resamples": 2000, "random_state": 0}
    boot = jk.BootstrapSE(**options).fit(X[:900], by=np.arange(900) % 150)
    values = boot.replicates_
    assert_array_equal(boot.n_failed_, np.isnan(values).sum(axis=0))
    assert_allclose(boot.se_, np.nanstd(values, axis=0, ddof=1))
    assert_allclose(boot.bias_, np.nanmean(values, axis=0) - boot.estimate_, atol=1e-14)
