"""`ParametricJAB` against the exact parametric jackknife, for the SE of a mean."""

import numpy as np
from common import header, repeat, row, spread
from scipy import stats

from jabkit import NestedJackknife, ParametricJAB, ParametricResampler

AT_ZERO = {"loc": 0}
# The law of the data, its resampler, and the sd of the law that is fitted to x.
FAMILIES = {
    "normal": (stats.norm(), ParametricResampler(), np.std),
    "exponential": (stats.expon(), ParametricResampler(stats.expon, AT_ZERO), np.mean),
    "Poisson": (
        stats.poisson(4),
        ParametricResampler(stats.poisson),
        lambda x: x.mean() ** 0.5,
    ),
    "gamma": (
        stats.gamma(3),
        ParametricResampler(stats.gamma, AT_ZERO),
        lambda x: stats.gamma.std(*stats.gamma.fit(x, floc=0)),
    ),
}


def exact(x, fitted_sd):
    n = len(x)
    return np.std([fitted_sd(np.delete(x, i)) for i in range(n)]) * np.sqrt((n - 1) / n)


def ratios(rng, name, n):
    law, resampler, fitted_sd = FAMILIES[name]
    x = law.rvs(n, random_state=rng)
    fits = [
        ParametricJAB(n_resamples=2000),
        ParametricJAB(n_resamples=100_000),
        NestedJackknife(),
    ]
    errors = [
        f.set_params(resampler=resampler, random_state=rng).fit(x).target_se_
        for f in fits
    ]
    return np.divide(errors, exact(x, fitted_sd))


def formulas(rng, shift):
    x = shift + rng.normal(size=30)
    jab = ParametricJAB(random_state=rng).fit(x)
    return (
        exact(x, np.std),
        jab.target_se_,
        ParametricJAB.from_bootstrap(jab, formula="printed").target_se_,
    )


def effective_share(rng, size):
    jab = ParametricJAB(resampler=ParametricResampler(size=size), random_state=rng)
    return jab.fit(rng.normal(size=30)).effective_size_.min() / jab.n_resamples


if __name__ == "__main__":
    header(
        "Family",
        "n",
        "JAB, B = 2000",
        "JAB, B = 100,000",
        "`NestedJackknife`, B = 2000",
    )
    for name in FAMILIES:
        for n in (30, 100):
            row(name, n, *map(spread, repeat(ratios, 40, name, n).T))
    header("Mean of the data", "Exact", '`"normalized"`', '`"printed"`')
    for shift in (0, 100):
        row(
            shift,
            *(
                f"{value:.3g}"
                for value in np.median(repeat(formulas, 200, shift), axis=0)
            ),
        )
    header("m / n", "Least effective size / B")
    for size in (30, 90, 300):
        row(size // 30, f"{np.median(repeat(effective_share, 50, size)):.1%}")
