"""Every resampler with every estimator, against the table in the docs."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import ignore_warnings, rng
from sklearn.linear_model import LinearRegression

import jabkit as jk

PAGE = Path(__file__).parents[1] / "docs/reference/compatibility.md"
RESAMPLERS = {
    "IIDResampler()": lambda n: jk.IIDResampler(),
    "IIDResampler(size)": lambda n: jk.IIDResampler(10),
    "IIDResampler(size, replace=False)": lambda n: jk.IIDResampler(10, False),
    "FixedResampler": lambda n: jk.FixedResampler(rng().integers(n, size=(200, n))),
    "ExhaustiveResampler": lambda n: jk.ExhaustiveResampler(),
    "BalancedResampler": lambda n: jk.BalancedResampler(),
    "CodeResampler": lambda n: jk.CodeResampler(),
    "BayesianResampler": lambda n: jk.BayesianResampler(),
    "BlockResampler": lambda n: jk.BlockResampler(2),
    "ParametricResampler": lambda n: jk.ParametricResampler(),
    "ResidualResampler": lambda n: jk.ResidualResampler(),
    "WildResampler": lambda n: jk.WildResampler(),
    "PermutationResampler": lambda n: jk.PermutationResampler(),
    "SignFlipResampler": lambda n: jk.SignFlipResampler(),
}
ESTIMATORS = [
    "BootstrapSE",
    "JackknifeAfterBootstrap",
    "WeightedJAB",
    "DenoisedJAB",
    "ParametricJAB",
    "NestedJackknife",
    "DoubleBootstrap",
    "GeneratedLikelihood",
    "BootstrapValidation",
    "BootstrapSplit",
]


def documented(resampler, estimator):
    table = PAGE.read_text().split("## Estimators")[1].split("\n## ")[0]
    header, _, *rows = (
        line.split("|")[1:-1] for line in table.splitlines() if line.startswith("|")
    )
    column = next(
        k for k, cell in enumerate(header) if re.search(rf"\b{estimator}\b", cell)
    )
    return next(row[column].strip() for row in rows if row[0].strip(" `") == resampler)


def mean_response(X, y, sample_weight=None):
    return np.average(y, weights=sample_weight)


def slope(X, y, sample_weight=None):
    x = X[:, 0] - np.average(X[:, 0], weights=sample_weight)
    return np.average(x * y, weights=sample_weight) / np.average(
        x * x, weights=sample_weight
    )


def run(estimator, resampler):
    """Fit, and check the result against ordinary least squares."""
    exhaustive = resampler == "ExhaustiveResampler"
    n = 4 if exhaustive else 24
    X = np.linspace(-1, 1, n)[rng().permutation(n), None]
    y = 0.5 * X[:, 0] + rng(1).normal(size=n)
    options = {"resampler": RESAMPLERS[resampler](n), "random_state": 0}
    if estimator == "BootstrapSplit":
        for train, test in jk.BootstrapSplit(50, **options).split(X, y):
            assert set(test) == set(range(n)) - set(train) != set()
    elif estimator == "BootstrapValidation":
        check = jk.BootstrapValidation(
            LinearRegression(), "neg_mean_squared_error", n_resamples=48, **options
        )
        assert check.fit(X, y).oob_ < check.point632_ < check.apparent_
    elif estimator == "GeneratedLikelihood":
        data = (y,) if resampler == "SignFlipResampler" else (X, y)
        model = jk.GeneratedLikelihood(n_resamples=200, **options).fit(*data)
        low, high = model.confidence_interval(0.6)
        assert low < (y.mean() if len(data) == 1 else slope(X, y)) < high
    else:
        options |= {"n_outer": 10} if estimator == "DoubleBootstrap" else {}
        statistic = mean_response if exhaustive else slope
        fitted = getattr(jk, estimator)(statistic, n_resamples=200, **options).fit(X, y)
        expected = y.std() / np.sqrt(n) / (1 if exhaustive else X.std())
        assert 0.5 < fitted.se_ / expected < 2
        assert 0 < getattr(fitted, "target_se_", fitted.se_) < 2 * expected
        assert 0 < fitted.p_value() <= 1
        assert "se" in str(fitted.summary())
        assert len(list(fitted.resamples())) == len(fitted.replicates_)


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("resampler", RESAMPLERS)
def test_each_pair_works_or_is_refused_as_documented(resampler, estimator):
    if documented(resampler, estimator) == "yes":
        run(estimator, resampler)
    else:
        with pytest.raises(
            jk.UnsupportedSchemeError, match=r"cannot be used .*: .*Use "
        ):
            run(estimator, resampler)


def test_the_table_covers_every_resampler():
    built_in = {
        cls.__name__
        for cls in jk.Resampler.__subclasses__()
        if cls.__module__.startswith("jabkit")
    }
    assert built_in == {name.partition("(")[0] for name in RESAMPLERS}


@pytest.mark.parametrize(
    ("resampler", "named"),
    [
        (jk.IIDResampler(10), "basic"),
        (jk.BayesianResampler(), "percentile"),
        (jk.BlockResampler(2), "percentile"),
        (jk.ParametricResampler(), "percentile"),
        (jk.WildResampler(), "bc"),
    ],
)
def test_where_bca_has_no_meaning_there_is_still_a_default(resampler, named):
    boot = jk.BootstrapSE(slope, resampler=resampler, n_resamples=200, random_state=0)
    boot.fit(rng().normal(size=(20, 1)), rng(1).normal(size=20))
    default, classical = (boot.confidence_interval(method=m) for m in (None, named))
    assert np.ptp(classical) < np.ptp(default) < np.inf
    with pytest.raises(jk.UnsupportedSchemeError, match="bca"):
        boot.confidence_interval(method="bca")
