"""What the simulation studies share: data designs, a parallel loop and tables."""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.special import expit
from sklearn import metrics
from sklearn.linear_model import LinearRegression

from jabkit import JabkitWarning, Refit


def normal(rng, n):
    return (rng.normal(size=n),)


def exponential(rng, n):
    return (rng.exponential(size=n),)


def correlated(rng, n):
    """Two normal variables with correlation 0.6."""
    x = rng.normal(size=n)
    return x, 0.6 * x + 0.8 * rng.normal(size=n)


def regression(rng, n):
    x, y = correlated(rng, n)
    return x[:, np.newaxis], y


def forecasts(rng, n):
    """True and predicted values, with R^2 = 0.64."""
    predicted = 0.8 * rng.normal(size=n)
    return predicted + 0.6 * rng.normal(size=n), predicted


def probabilities(rng, n):
    """Labels and their calibrated probabilities, with an AUC near 0.82."""
    chance = expit(1.5 * rng.normal(size=n) - 0.3)
    return (rng.random(n) < chance).astype(int), chance


def labels(rng, n):
    true, chance = probabilities(rng, n)
    return true, (chance > 0.5).astype(int)


DESIGNS = {
    "normal mean": ("mean", normal),
    "exponential mean": ("mean", exponential),
    "variance": ("var", normal),
    "correlation": ("pearson", correlated),
    "median": ("median", normal),
    "slope": (Refit(LinearRegression()), regression),
    "accuracy": (metrics.accuracy_score, labels),
    "F1": (metrics.f1_score, labels),
    "ROC AUC": (metrics.roc_auc_score, probabilities),
    "log loss": (metrics.log_loss, probabilities),
    "R^2": (metrics.r2_score, forecasts),
}


def repeat(function, n_runs, *args):
    """Stack ``function(rng, *args)`` over independent, seeded runs, on all cores."""
    chunks = np.array_split(np.arange(n_runs), min(n_runs, 8))
    tasks = (delayed(_run)(function, seeds, args) for seeds in chunks)
    return np.array([row for part in Parallel(n_jobs=-1)(tasks) for row in part])


def _run(function, seeds, args):
    with warnings.catch_warnings():
        # The studies measure the very things that these warn of.
        warnings.simplefilter("ignore", JabkitWarning)
        return [function(np.random.default_rng(seed), *args) for seed in seeds]


def run_parts(parts, n_data_sets):
    """Run the parts that the command line names, or all; it may give their size too."""
    names = [word for word in sys.argv[1:] if not word.isdigit()]
    sizes = [int(word) for word in sys.argv[1:] if word.isdigit()]
    for part in parts:
        if part.__name__ in names or not names:
            part(*sizes or [n_data_sets])


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def spread(ratios):
    """The median, with the 10th and 90th percentiles."""
    low, middle, high = np.percentile(ratios, [10, 50, 90])
    digits = 2 if middle < 3 else 1
    return f"{middle:.{digits}f} ({low:.{digits}f}-{high:.{digits}f})"
