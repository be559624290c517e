"""Coverage of 95% intervals, for model metrics and for the generated likelihood."""

import numpy as np
from common import DESIGNS, header, repeat, row

from jabkit import BootstrapSE, GeneratedLikelihood, IIDResampler

METHODS = ("bca", "percentile", "basic", "normal")


def metric_covered(rng, name, n, truth):
    metric, draw = DESIGNS[name]
    boot = BootstrapSE(metric, random_state=rng).fit(*draw(rng, n))
    return [
        low <= truth <= high
        for low, high in (boot.confidence_interval(0.95, m) for m in METHODS)
    ]


def likelihood_covered(rng, problem, resampler):
    if problem == "location":
        data = (1 + rng.standard_t(3, size=20),)
    else:
        x = np.arange(20) % 2 if problem == "two-sample shift" else rng.normal(size=20)
        data = x, x + rng.exponential(size=20)
    model = GeneratedLikelihood(
        resampler=resampler, n_resamples=999, random_state=rng
    ).fit(*data)
    return [
        low <= 1 <= high
        for low, high in (model.confidence_interval(), model.posterior_interval())
    ]


if __name__ == "__main__":
    header("Metric", "n", *METHODS)
    for name in ("accuracy", "F1", "ROC AUC", "R^2"):
        metric, draw = DESIGNS[name]
        truth = metric(*draw(np.random.default_rng(10**6), 10**7))
        for n in (100, 1000):
            row(
                name,
                n,
                *(
                    100 * repeat(metric_covered, 2000, name, n, truth).mean(axis=0)
                ).round(1),
            )
    header("Problem, n = 20", "Reference set", "Test inversion", "Flat-prior posterior")
    for problem, label, resampler in (
        ("location", "sign flips", None),
        ("two-sample shift", "permutations", None),
        ("slope", "permutations", None),
        ("slope", "bootstrap", IIDResampler()),
    ):
        row(
            problem,
            label,
            *(
                100 * repeat(likelihood_covered, 1000, problem, resampler).mean(axis=0)
            ).round(1),
        )
