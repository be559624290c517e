"""Crossed groups: the standard error beside statsmodels', and the interval's coverage.

Run ``python crossed_groups.py [n_data_sets]``.
"""

import sys

import numpy as np
import statsmodels.api as sm
from common import header, repeat, row, spread
from scipy.special import ndtr

from jabkit import DenoisedJAB

# The standard deviations of the two factors' effects; that of the noise is 1.
EFFECTS = [(0, 0), (1, 0), (0, 0.3), (1, 0.1), (1, 0.3)]
CASES = [(200, 5, kind, sds) for kind in ("mean", "share") for sds in EFFECTS]
CASES += [
    (200, 5, "median", (1, 0.1)),
    (30, 20, "mean", (0, 0)),
    (30, 20, "mean", (1, 1)),
]


def one(rng, n_a, n_b, kind, sds):
    a, b = np.divmod(np.arange(n_a * n_b), n_b)
    effects = sds[0] * rng.normal(size=n_a)[a] + sds[1] * rng.normal(size=n_b)[b]
    x, truth = effects + rng.normal(size=len(a)), 0
    if kind == "share":
        x, truth = x > -1, ndtr(1 / np.sqrt(1 + sds[0] ** 2 + sds[1] ** 2))
    statistic = "median" if kind == "median" else "mean"
    jab = DenoisedJAB(statistic, n_resamples=1000, random_state=rng)
    low, high = jab.fit(x, groups=[a, b]).confidence_interval()
    fit = sm.OLS(x * 1.0, np.ones(len(x))).fit()
    variance = sm.stats.sandwich_covariance.cov_cluster_2groups(fit, a, b)[0].item()
    ratio = jab.se_ / np.sqrt(variance) if variance > 0 else np.nan
    return jab.estimate_, jab.se_, jab.total_se_, ratio, low <= truth <= high


if __name__ == "__main__":
    n_data_sets = int(sys.argv[1]) if sys.argv[1:] else 2000
    header(
        *("Levels", "Statistic", "Effects", "`se_` / statsmodels'", "`se_` / truth"),
        *("`total_se_` / truth", "Coverage"),
    )
    for n_a, n_b, kind, sds in CASES:
        estimates, se, total, ratio, covers = repeat(
            one, n_data_sets, n_a, n_b, kind, sds
        ).T
        row(
            f"{n_a} x {n_b}",
            kind,
            "{}, {}".format(*sds),
            "" if kind == "median" else spread(ratio[~np.isnan(ratio)]),
            f"{np.sqrt(np.mean(se**2)) / estimates.std():.2f}",
            f"{np.median(total) / se.std():.2f}",
            f"{100 * covers.mean():.1f}",
        )
