"""Coverage of Harrell's C: of given risks, and of a cross-validated model.

python examples/studies/concordance.py [given] [folds] [n_data_sets]
"""

import numpy as np
from common import header, repeat, row, run_parts
from sklearn.base import BaseEstimator

import jabkit as jk
from jabkit.metrics.of_survival import concordance


def patients(rng, n, effect, follow_up):
    """Of three features, the first sets the hazard; censoring is independent."""
    X = rng.normal(size=(n, 3))
    time = rng.exponential(np.exp(-effect * X[:, 0]))
    end = rng.exponential(follow_up, n)
    return X, np.column_stack([np.minimum(time, end), time < end])


class Hazards(BaseEstimator):
    """One scoring step of an exponential regression."""

    def fit(self, X, y):
        time, event = y.T
        self.coef_ = (event - time * event.sum() / time.sum()) @ X
        return self

    def predict(self, X):
        return X @ self.coef_


def given_limits(rng, n, *model):
    X, y = patients(rng, n, *model)
    boot = jk.BootstrapSE("concordance", n_resamples=500, random_state=rng)
    return *boot.fit(y, X[:, 0]).confidence_interval(), y[:, 1].sum()


def given(n_data_sets):
    header("Rows", "Events", "True C", "Covered")
    for n, *model in (50, 1, 2), (50, 4, 2), (200, 1, 0.05), (500, 1, 1):
        X, y = patients(np.random.default_rng(0), 10**6, *model)
        truth = concordance(y, X[:, 0])
        low, high, events = repeat(given_limits, n_data_sets, n, *model).T
        covered = np.mean((low <= truth) & (truth <= high))
        row(n, f"{events.mean():.0f}", f"{truth:.2f}", f"{100 * covered:.1f}")


def folds_cover(rng, n, *model):
    (X, y), (new, outcome) = (patients(rng, size, *model) for size in (n, 20_000))
    score = jk.CrossValidatedScore(
        Hazards(), "concordance", n_repeats=5, random_state=rng
    )
    low, high = score.fit(X, y).confidence_interval()
    truth = concordance(outcome, Hazards().fit(X, y).predict(new))
    return low <= truth <= high, y[:, 1].sum()


def folds(n_data_sets):
    header("Rows, cross-validated", "Events", "Covered")
    for n, *model in (200, 1, 1), (200, 1, 0.04):
        covered, events = repeat(folds_cover, n_data_sets, n, *model).mean(axis=0)
        row(n, f"{events:.0f}", f"{100 * covered:.1f}")


if __name__ == "__main__":
    run_parts([given, folds], 400)
