"""How often `IrregularWarning` is given: for ordinary statistics, and where it is due.

Run ``python irregular_replicates.py [n_data_sets]``.
"""

import sys
import warnings
from functools import partial

import numpy as np
from common import DESIGNS, exponential, header, normal, repeat, row
from scipy import stats
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA

from jabkit import BootstrapSE, IrregularWarning, Refit


def lognormal(rng, n):
    return (rng.lognormal(sigma=1.5, size=n),)


def two_exponentials(rng, n):
    return tuple(rng.exponential(size=(2, n)))


def five_equal_rates(rng, n):
    return rng.random(n) < 0.3, np.arange(n) % 5


def opposed(rng, n):
    return (rng.multivariate_normal([0, 0], [[1, -0.8], [-0.8, 1]], n),)


def two_clusters(rng, n):
    return (rng.normal(size=(n, 1)) + 5 * rng.integers(2, size=(n, 1)),)


def gap(flags, groups):
    return np.ptp(np.bincount(groups, flags) / np.bincount(groups))


def vectorized(function):
    """As a callable, so that jabkit knows nothing of it."""
    return {"statistic": lambda *data: function(*data, axis=1), "vectorized": True}


def ratio(a, b, axis):
    return a.mean(axis) / b.mean(axis)


ORDINARY = {name: ({"statistic": s}, draw) for name, (s, draw) in DESIGNS.items()} | {
    "callable mean, lognormal": (vectorized(np.mean), lognormal),
    "callable standard deviation": (vectorized(np.std), exponential),
    "callable median": (vectorized(np.median), normal),
    "callable 0.9 quantile": (vectorized(partial(np.quantile, q=0.9)), exponential),
    "callable trimmed mean": (
        vectorized(partial(stats.trim_mean, proportiontocut=0.2)),
        exponential,
    ),
    "callable ratio": (vectorized(ratio), two_exponentials),
}
DUE = {
    "gap between five equal rates": (gap, five_equal_rates),
    "principal component": (Refit(PCA(1), "components_"), opposed),
    "k-means centres": (Refit(KMeans(2, n_init=1), "cluster_centers_"), two_clusters),
}


def warns(rng, options, draw, n):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IrregularWarning)
        BootstrapSE(**options, random_state=rng).fit(*draw(rng, n))
    return any(warning.category is IrregularWarning for warning in caught)


if __name__ == "__main__":
    n_data_sets, sizes = int(sys.argv[1]) if sys.argv[1:] else 500, (20, 50, 300)
    header("% of fits that warn", *(f"n = {n}" for n in sizes))
    for name, (options, draw) in ORDINARY.items():
        rates = [repeat(warns, n_data_sets, options, draw, n).mean() for n in sizes]
        row(name, *np.round(100 * np.array(rates), 1))
    header("% of fits that warn", "n = 200")
    for name, (statistic, draw) in DUE.items():
        options = {"statistic": statistic, "n_resamples": 300}
        row(
            name,
            round(100 * repeat(warns, n_data_sets // 10, options, draw, 200).mean()),
        )
