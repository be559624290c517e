"""Data and plain reference computations for the tests."""

import numpy as np
import pytest

from jabkit import FixedResampler

MOUSE = np.array([94.0, 197, 16, 38, 99, 141, 23])

ignore_noise = pytest.mark.filterwarnings("ignore::jabkit.MonteCarloWarning")
ignore_warnings = pytest.mark.filterwarnings("ignore")


def rng(seed=0):
    return np.random.default_rng(seed)


def skewed(n, seed=0):
    return rng(seed).exponential(size=n)


def linear(n, seed=0, n_features=2):
    """A regression whose errors grow with the first column."""
    generator = rng(seed)
    X = generator.normal(size=(n, n_features))
    noise = generator.normal(size=n) * (0.5 + np.abs(X[:, 0]))
    return X, 1 + X @ np.arange(1.0, n_features + 1) + noise


def scored(n, seed=0):
    generator = rng(seed)
    y = generator.integers(2, size=n)
    return y, y + generator.normal(size=n)


def fixed(n, n_resamples, seed=1):
    return FixedResampler(rng(seed).integers(n, size=(n_resamples, n)))


def lacking_thirds(n):
    """Only six resamples, of which at least two lack each row."""
    pools = [np.flatnonzero(np.arange(n) % 3 != k % 3) for k in range(6)]
    return FixedResampler([rng(k).choice(pool, n) for k, pool in enumerate(pools)])


def jackknife_se(deleted):
    deleted = np.asarray(deleted)
    return np.sqrt(len(deleted) - 1) * deleted.std(axis=0)


def iqr(values):
    """`scipy.stats.iqr`, without the checks that take most of its time."""
    places = (len(values) - 1) * np.array([0.25, 0.75])
    low, high = np.interp(places, np.arange(len(values)), np.sort(values))
    return high - low


def plain(function):
    """The same function, hidden from the kernels."""
    return lambda *args, **kwargs: function(*args, **kwargs)


class Counted:
    def __init__(self, function):
        self.function, self.calls = function, 0

    def __call__(self, *args):
        self.calls += 1
        return self.function(*args)


def uses_kernel(fitted):
    return fitted._bootstrap.tuned
