"""How often ordinary jobs give a warning, and which. About 2 minutes on two cores.

Run ``python warning_rates.py [n_data_sets]``. A job is a fit and its summary, on a
sample from a real population.
"""

import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from common import header, repeat, row
from populations import held_out
from sklearn import metrics

import jabkit as jk


def cancer(rng, n, share=None):
    """Of which `share` are malignant, on average; None is the data's own 37%."""
    benign, p = held_out("cancer", "logistic")
    chances = (
        None if share is None else np.where(benign, (1 - share) / 357, share / 212)
    )
    rows = rng.choice(len(p), n, p=chances)
    while benign[rows].all():
        rows = rng.choice(len(p), n, p=chances)
    return 1 - benign[rows], 1 - p[rows]


def rare(rng, n):
    return cancer(rng, n, 0.03)


def flagged(rng, n):
    y, p = cancer(rng, n)
    return y, (p > 0.5) * 1


def sample_of(*population, labels=False):
    def draw(rng, n):
        y, predicted = held_out(*population)
        rows = rng.integers(len(y), size=n)
        return y[rows], predicted[rows].argmax(axis=1) if labels else predicted[rows]

    return draw


def two_models(rng, n):
    y, a = held_out("cancer", "logistic")
    table = pd.DataFrame({"y": y, "a": a, "b": held_out("cancer", "Bayes")[1]})
    return table.iloc[rng.integers(len(y), size=n)], "y"


digits = sample_of("digits", "Bayes", labels=True)
diabetes, ames = sample_of("diabetes", "ridge"), sample_of("Ames", "boosting")
JOBS = [
    ("accuracy", "accuracy", flagged, 285),
    ("F1", "f1", flagged, 100),
    ("ROC AUC", "roc_auc", cancer, 285),
    ("ROC AUC, 3% positives", "roc_auc", rare, 300),
    ("log loss, 3% positives", "neg_log_loss", rare, 100),
    ("the same, as a function", metrics.log_loss, rare, 100),
    ("Brier score, 3% positives", "neg_brier_score", rare, 100),
    ("macro F1, 10 classes", "f1_macro", digits, 50),
    ("macro F1, 10 classes", "f1_macro", digits, 100),
    ("balanced accuracy, 10 classes", "balanced_accuracy", digits, 50),
    ("MCC, 10 classes", "matthews_corrcoef", digits, 50),
    ("recall of each class", "recall_per_class", digits, 200),
    ("confusion matrix", "confusion_matrix", digits, 200),
    ("R²", "r2", diabetes, 50),
    ("RMSE, house prices", "neg_root_mean_squared_error", ames, 100),
    ("median absolute error", "neg_median_absolute_error", ames, 100),
    ("ROC curve", jk.Curve("roc"), cancer, 285),
    ("precision-recall curve", jk.Curve("precision_recall"), cancer, 285),
    ("calibration curve", jk.Curve("calibration"), cancer, 285),
    ("two models' ROC AUC", jk.ScoreDifference("a", "b", "roc_auc"), two_models, 285),
    ("two models' accuracy", jk.Leaderboard(["a", "b"], "accuracy"), two_models, 285),
]


def one_data_set(rng, index):
    _, statistic, draw, n = JOBS[index]
    data = draw(rng, n)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        boot = jk.BootstrapSE(statistic, n_resamples=1000, random_state=rng)
        boot.fit(*data).summary()
    return " ".join({w.category.__name__ for w in caught})


if __name__ == "__main__":
    n_data_sets = int(sys.argv[1]) if sys.argv[1:] else 200
    header("Job", "n", "Warns, %", "With")
    for index, (name, _, _, n) in enumerate(JOBS):
        found = repeat(one_data_set, n_data_sets, index)
        kinds = Counter(" ".join(found).split())
        shares = (f"`{k}` {100 * v / n_data_sets:.0f}" for k, v in kinds.most_common())
        row(name, n, f"{100 * np.mean(found != ''):.0f}", ", ".join(shares))
