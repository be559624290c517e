"""How close Efron's, the weighted and the denoised JAB come to the truth.

The truth is the standard deviation of the target over fresh data sets. Each cell is
the median (10th-90th percentile) of estimate / truth. Name parts to run only those:

    python examples/studies/denoised_accuracy.py [se targets designs nested ...]
"""

import sys
from itertools import product

import numpy as np
from common import DESIGNS, correlated, exponential, header, normal, repeat, row, spread

from jabkit import (
    BootstrapSE,
    DenoisedJAB,
    JackknifeAfterBootstrap,
    NestedJackknife,
    WeightedJAB,
)

COLUMNS = "n", "B", "Efron", "weighted", "denoised", "resolved"
# Without a kernel, and with more rows than calls to spare.
CALLABLES = {
    "callable variance": (lambda x: x.var(), normal),
    "callable sd, exponential": (lambda x: x.std(), exponential),
    "callable correlation": (lambda x, y: np.corrcoef(x, y)[0, 1], correlated),
    "callable median": (lambda x: np.median(x), normal),
    "callable median less mean": (lambda x: np.median(x) - x.mean(), normal),
}


def clustered(rng, n):
    """Groups of about five rows that share half their variance."""
    groups = rng.integers(n // 5, size=n)
    return rng.normal(size=n // 5)[groups] + rng.normal(size=n), {"groups": groups}


def stratified(rng, n):
    """Three strata that differ in size, level and spread."""
    strata = np.searchsorted([n // 2, 4 * n // 5], np.arange(n), side="right")
    return 3 * strata + (1 + strata) * rng.exponential(size=n), {"strata": strata}


def bootstrap(rng, name, n, n_resamples):
    if name in DESIGNS | CALLABLES:
        statistic, draw = (DESIGNS | CALLABLES)[name]
        data, structure = draw(rng, n), {}
    else:
        statistic = "mean"
        *data, structure = {"clustered": clustered, "stratified": stratified}[name](
            rng, n
        )
    boot = BootstrapSE(statistic, n_resamples=n_resamples, random_state=rng)
    return boot.fit(*data, **structure)


def target_value(rng, target, *design):
    boot = bootstrap(rng, *design)
    if target in ("se", "bias"):
        return np.ravel(getattr(boot, f"{target}_"))[0]
    return np.nanquantile(boot.replicates_, target)


def estimates(rng, target, *design):
    boot = bootstrap(rng, *design)
    efron, weighted, denoised = (
        cls.from_bootstrap(boot, target=target)
        for cls in (JackknifeAfterBootstrap, WeightedJAB, DenoisedJAB)
    )
    return np.ravel(
        [efron.target_se_, weighted.target_se_, denoised.total_se_, denoised.resolved_]
    )


def compare(names, targets, sizes, counts=(50, 200, 2000)):
    header("statistic", "target", *COLUMNS)
    for target, name, n, n_resamples in product(targets, names, sizes, counts):
        design = target, name, n, n_resamples
        truth = repeat(target_value, 2000 if n <= 200 else 600, *design).std(ddof=1)
        *errors, resolved = repeat(estimates, 200 if n <= 1000 else 100, *design).T
        ratios = (spread(error / truth) for error in errors)
        row(name, target, n, n_resamples, *ratios, f"{resolved.mean():.0%}")


def se():
    compare(DESIGNS, ["se"], (30, 200, 1000, 10_000))


def targets():
    compare(
        ["exponential mean", "correlation", "ROC AUC"], [0.95, "bias"], (30, 200, 1000)
    )


def designs():
    compare(["clustered", "stratified"], ["se"], (200, 1000))


def callables():
    compare(CALLABLES, ["se"], (2000,), (200,))


def against_nested(rng, name):
    statistic, draw = DESIGNS[name]
    data = draw(rng, 100)
    exact = NestedJackknife(statistic, n_resamples=20_000, random_state=rng).fit(*data)
    jab = DenoisedJAB(statistic, random_state=rng).fit(*data)
    return np.ravel([jab.target_se_ / exact.target_se_, jab.resolved_])


def nested():
    header("statistic, n = 100", "resolved", "target_se_ / nested, where resolved")
    for name in (
        "exponential mean",
        "variance",
        "correlation",
        "median",
        "F1",
        "ROC AUC",
        "R^2",
    ):
        ratios, resolved = repeat(against_nested, 10, name).T
        row(
            name,
            f"{resolved.mean():.0%}",
            spread(ratios[resolved == 1]) if resolved.any() else "",
        )


def find_outlier(rng, name):
    statistic, draw = DESIGNS[name]
    data, planted = draw(rng, 1000), rng.integers(1000)
    data[0][planted] = 10
    jab = DenoisedJAB(statistic, n_resamples=500, random_state=rng).fit(*data)
    return np.abs(jab.influence_).argmax() == planted


def influence_correlation(rng):
    x = rng.normal(size=1000)
    exact = [np.delete(x, i).std() for i in range(len(x))]
    jab = DenoisedJAB(n_resamples=500, random_state=rng).fit(x)
    return -np.corrcoef(jab.influence_, exact)[0, 1]


def influence():
    header("statistic, n = 1000, B = 500", "a value of 10 sd has the largest influence")
    for name in ("normal mean", "variance", "correlation", "R^2"):
        row(name, f"{repeat(find_outlier, 400, name).mean():.1%}")
    print(
        "\nLeast correlation with exact influence, mean: "
        f"{repeat(influence_correlation, 100).min():.4f}"
    )


def rerun(rng, statistic, data, n_resamples):
    return (
        BootstrapSE(statistic, n_resamples=n_resamples, random_state=rng).fit(*data).se_
    )


def required():
    header(
        "statistic, n = 200",
        "required_resamples(0.02)",
        "relative spread of 500 reruns",
    )
    for name in ("normal mean", "variance", "median", "ROC AUC"):
        statistic, draw = DESIGNS[name]
        data = draw(np.random.default_rng(0), 200)
        needed = (
            DenoisedJAB(statistic, random_state=0).fit(*data).required_resamples(0.02)
        )
        errors = repeat(rerun, 500, statistic, data, needed)
        row(name, needed, f"{errors.std(ddof=1) / errors.mean():.4f}")


if __name__ == "__main__":
    parts = [se, targets, designs, callables, nested, influence, required]
    for part in parts:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
