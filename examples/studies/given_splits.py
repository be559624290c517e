"""How often CrossValidatedScore covers the truth, with the user's splits or a curve.

Run ``python given_splits.py [n_data_sets] [part ...]``; the parts are splitters,
series, equal and curves. The truth is what the summary says that the interval is for.
"""

from itertools import product

import numpy as np
from common import header, repeat, row, run_parts
from cross_validation import MSE, Classifier, Learner, draw
from scipy import signal, special, stats
from sklearn import model_selection as ms
from sklearn.base import clone
from sklearn.metrics import get_scorer, roc_curve

from jabkit import CrossValidatedScore, Curve

KINDS = ["linear", "tree", "neighbours"]
SCORINGS = [["accuracy", "roc_auc"], [MSE, "r2"]]


def truths(score, X, y, splits, test, scoring):
    """Of the model fitted to all the rows, and the mean of those of the splits."""

    def scores(rows):
        fitted = clone(score.model).fit(X[rows], y[rows])
        return [get_scorer(name)(fitted, *test) for name in scoring]

    whole = scores(np.arange(len(y)))
    if any("model fitted to all these rows" in s for s in score.summary().notes):
        return whole, whole
    return np.mean([scores(train) for train, _ in splits], axis=0), whole


def covers(score, truth):
    low, high = score.confidence_interval()
    return (low <= truth) & (truth <= high)


def folds_t(score, truth):
    """Whether the t interval of the splits' scores covers."""
    scores = score.scores_
    margin = stats.sem(scores, nan_policy="omit") * stats.t.ppf(0.975, len(scores) - 1)
    return np.abs(np.nanmean(scores, axis=0) - truth) <= margin


SPLITTERS = {
    "KFold(3)": (ms.KFold(3), {}),
    "KFold(5)": (ms.KFold(5), {}),
    "ShuffleSplit(10)": (ms.ShuffleSplit(10, random_state=0), {}),
    "one split": (ms.ShuffleSplit(1, test_size=0.3, random_state=0), {}),
    "LeaveOneGroupOut": (ms.LeaveOneGroupOut(), {"group_size": 20}),
    "GroupKFold(5)": (ms.GroupKFold(5), {"group_size": 10}),
    "GroupShuffleSplit": (ms.GroupShuffleSplit(random_state=0), {"group_size": 10}),
    "a list by group, no groups": (ms.LeaveOneGroupOut(), {"group_size": 20}),
}


def one_split(rng, name, kind, n, scoring):
    cv, design = SPLITTERS[name]
    labels = scoring[0] != MSE
    X, y, groups = draw(rng, n, labels, **design)
    splits = list(cv.split(X, y, groups))
    score = CrossValidatedScore((Classifier if labels else Learner)(kind), scoring)
    score.set_params(cv=splits, random_state=rng)
    score.fit(X, y, groups=None if "no groups" in name else groups)
    # New rows are of new groups, so their law is that of rows without groups.
    truth, _ = truths(score, X, y, splits, draw(rng, 5000, labels)[:2], scoring)
    return covers(score, truth), folds_t(score, truth) if splits[1:] else truth * np.nan


def splitters(n_data_sets):
    header("cv", "Covers: mean", "least", "Folds' sd: mean", "least")
    for name in SPLITTERS:
        found = [
            repeat(one_split, n_data_sets // 3, name, kind, 200, scoring).mean(axis=0)
            for kind, scoring in product(KINDS, SCORINGS)
        ]
        rates = 100 * np.hstack(found)
        row(name, *(f"{f(own):.1f}" for own in rates for f in (np.mean, np.min)))


def draw_series(rng, n, labels, memory):
    """Five features and the noise are each an AR(1) of variance 1."""
    shocks = rng.normal(size=(n + 100, 6)) * np.sqrt(1 - memory**2)
    parts = signal.lfilter([1], [1, -memory], shocks, axis=0)[100:]
    y = 0.8 * parts[:, :4].sum(axis=1) + parts[:, 5]
    return parts[:, :5], (y > 0) * 1 if labels else y


def one_series(rng, kind, memory, scoring):
    labels = scoring[0] != MSE
    X, y = draw_series(rng, 400, labels, memory)
    model, cv = (Classifier if labels else Learner)(kind), ms.TimeSeriesSplit()
    score = CrossValidatedScore(model, scoring, cv=cv, random_state=rng).fit(X, y)
    test = draw_series(rng, 5000, labels, 0)
    truth, whole = truths(score, X, y, cv.split(X), test, scoring)
    return covers(score, truth), covers(score, whole), folds_t(score, truth)


def series(n_data_sets):
    header("AR(1)", "Model", "Score", "Covers", "the last model's", "Folds' sd")
    for memory, kind, scoring in product([0.6, 0.9], KINDS[:2], SCORINGS):
        rates = repeat(one_series, n_data_sets, kind, memory, scoring).mean(axis=0)
        for name, own in zip(scoring, 100 * rates.T, strict=True):
            row(memory, kind, name, *(f"{rate:.1f}" for rate in own))


def differ(rng, kind, cv, scoring, output):
    """Two models, on features that are equally good."""
    X, y = draw_series(rng, 400, scoring != MSE, 0.6 * (cv == "series"))
    learner = Learner if scoring == MSE else Classifier
    models = {"a": learner(kind, [0, 1]), "b": learner(kind, [2, 3])}
    cv = ms.TimeSeriesSplit() if cv == "series" else cv
    score = CrossValidatedScore(models, scoring, cv=cv, random_state=rng).fit(X, y)
    return score.compare(output=output).p_equal < 0.05


def equal(n_data_sets):
    header("Model", "cv", "Score", "Called different")
    scorings = {MSE: None, "accuracy": None, Curve("roc", grid=[0.2]): 0.2}
    for kind, cv, (scoring, output) in product(
        KINDS[:2], [5, "series"], scorings.items()
    ):
        rate = repeat(differ, n_data_sets, kind, cv, scoring, output).mean()
        row(kind, cv, getattr(scoring, "kind", scoring), f"{100 * rate:.1f}")


def true_curve(score, positive, chances):
    """At the score's grid, by scikit-learn and NumPy alone."""
    kind, grid = score.scoring.kind, score.grid_
    if kind == "calibration":
        bins = np.searchsorted(np.linspace(0, 1, 11)[1:-1], chances)
        sizes = np.bincount(bins, minlength=10)
        return np.bincount(bins, positive, 10) / np.where(sizes > 0, sizes, np.nan)
    false, true, _ = roc_curve(positive, chances, drop_intermediate=False)
    if kind == "roc":
        return np.interp(grid, false, true)
    place, share = true.searchsorted(grid - 1e-12), positive.mean()
    return true[place] * share / (true[place] * share + false[place] * (1 - share))


def band_holds(score, positive, chances):
    low, high = score.confidence_interval(simultaneous=True)
    truth = true_curve(score, positive, chances)
    return not ((truth < low - 1e-9) | (truth > high + 1e-9)).any()


class Logistic(Classifier):
    """By Newton's method, with scikit-learn's penalty."""

    def fit(self, X, y):
        X, self.coef_ = np.c_[X, np.ones(len(X))], np.zeros(X.shape[1] + 1)
        penalty = np.diag(np.arange(X.shape[1]) < X.shape[1] - 1) * 1.0
        for _ in range(8):
            p = special.expit(X @ self.coef_)
            slope = X.T @ (y - p) - penalty @ self.coef_
            self.coef_ += np.linalg.solve((X.T * p * (1 - p)) @ X + penalty, slope)
        return self

    def decision_function(self, X):
        return X @ self.coef_[:-1] + self.coef_[-1]

    def predict_proba(self, X):
        return special.expit(np.outer(self.decision_function(X), [-1, 1]))


class Tree(Classifier):
    def predict_proba(self, X):
        return np.abs([1, 0] - self._chance(X)[:, np.newaxis])


def one_curve(rng, model, n, cv, design):
    if isinstance(cv, ms.TimeSeriesSplit):
        (X, y), groups = draw_series(rng, n, True, 0.6), None
        test = draw_series(rng, 100_000, True, 0)
    else:
        X, y, groups = draw(rng, n, True, **design)
        test = draw(rng, 100_000, True, offset=design.get("offset", 0))[:2]
    chances = clone(model).fit(X, y).predict_proba(test[0])[:, 1]
    if isinstance(cv, ms.TimeSeriesSplit):  # the splits' models take turns
        fits = [clone(model).fit(X[rows], y[rows]) for rows, _ in cv.split(X)]
        parts = zip(fits, np.array_split(test[0], len(fits)), strict=True)
        chances = np.concatenate([fit.predict_proba(own)[:, 1] for fit, own in parts])
    scores = (
        CrossValidatedScore(model, Curve(kind), cv=cv, random_state=rng)
        for kind in ("roc", "precision_recall", "calibration")
    )
    return [
        band_holds(own.fit(X, y, groups=groups), test[1], chances) for own in scores
    ]


def curves(n_data_sets):
    header("Model", "n", "cv", "Data", "ROC", "Precision-recall", "Calibration")
    logistic, tree = Logistic(), Tree("tree")
    for name, n, cv, design in [
        ("logistic", 100, None, {}),
        ("logistic", 400, None, {"offset": -4}),
        ("logistic", 400, None, {"group_size": 10}),
        ("logistic", 400, ms.TimeSeriesSplit(), {}),
        ("tree", 400, None, {}),
        ("tree", 400, 5, {}),
    ]:
        model = logistic if name == "logistic" else tree
        rates = repeat(one_curve, n_data_sets // 3, model, n, cv, design).mean(axis=0)
        cv = type(cv).__name__ if hasattr(cv, "split") else cv
        data = ", ".join(f"{key}={value}" for key, value in design.items())
        row(name, n, cv, data, *(f"{100 * rate:.0f}" for rate in rates))


if __name__ == "__main__":
    run_parts([splitters, series, equal, curves], n_data_sets=300)
