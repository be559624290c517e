"""How often CrossValidatedScore covers the true score of the model fitted to all rows.

Run ``python cross_validation.py [n_data_sets] [part ...]``; the parts are corrected,
conservative, equal and other.
"""

from itertools import product

import numpy as np
from common import header, repeat, row, run_parts
from scipy import special, stats
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, clone
from sklearn.metrics import get_scorer
from sklearn.tree import DecisionTreeRegressor

from jabkit import CrossValidatedScore

MSE = "neg_mean_squared_error"


class Learner(RegressorMixin, BaseEstimator):
    """Ridge, a tree or nearest neighbours on some columns, without any checks of input.

    On so few rows scikit-learn's checks would take most of the study's time.
    """

    def __init__(self, kind="linear", columns=slice(None)):
        self.kind, self.columns = kind, columns

    def fit(self, X, y):
        X = X[:, self.columns]
        if self.kind == "tree":
            tree = DecisionTreeRegressor(max_depth=4, random_state=0)
            self.fit_ = tree.fit(X.astype("f4"), y, check_input=False).tree_
        elif self.kind == "linear":
            centred = X - X.mean(axis=0)
            slopes = np.linalg.solve(
                centred.T @ centred + np.eye(X.shape[1]), y @ centred
            )
            self.fit_ = slopes, y.mean() - X.mean(axis=0) @ slopes
        else:
            self.fit_ = X, y
        return self

    def predict(self, X):
        X = X[:, self.columns]
        if self.kind == "tree":
            return self.fit_.predict(X.astype("f4")).ravel()
        if self.kind == "linear":
            return X @ self.fit_[0] + self.fit_[1]
        seen, y = self.fit_
        distances = (seen**2).sum(axis=1) - 2 * X @ seen.T
        return y[distances.argpartition(5, axis=1)[:, :5]].mean(axis=1)


class Classifier(ClassifierMixin, BaseEstimator):
    """The same, fitted to labels of 0 and 1."""

    classes_ = np.arange(2)
    __init__, fit, _chance = Learner.__init__, Learner.fit, Learner.predict

    def decision_function(self, X):
        return self._chance(X) - 0.5

    def predict(self, X):
        return (self.decision_function(X) > 0) * 1


def draw(rng, n, labels, n_features=10, offset=0, group_size=1):
    """Four of the features matter. Rows of a group share half their variance."""
    groups = np.arange(n) // group_size
    X, noise = rng.normal(size=(n, n_features)), rng.normal(size=n)
    if group_size > 1:
        X = (X + rng.normal(size=X.shape)[groups]) / np.sqrt(2)
        noise = (noise + rng.normal(size=n)[groups]) / np.sqrt(2)
    signal = 0.8 * X[:, :4].sum(axis=1)
    y = (
        (stats.norm.cdf(noise) < special.expit(1.5 * signal + offset)) * 1
        if labels
        else signal + noise
    )
    return X, y, groups if group_size > 1 else None


def validate(rng, model, scoring, X, y, groups, method="corrected"):
    with config_context(assume_finite=True, skip_parameter_validation=True):
        score = CrossValidatedScore(model, scoring, method=method, random_state=rng)
        return score.fit(X, y, groups=groups)


def one(rng, kind, n, scoring, method, design):
    """For each score, the limits of three intervals, less the truth."""
    labels = scoring[0] not in (MSE, "r2")
    X, y, groups = draw(rng, n, labels, **design)
    model = (Classifier if labels else Learner)(kind)
    score = validate(rng, model, scoring, X, y, groups, method)
    fitted, test = clone(model).fit(X, y), draw(rng, 10_000, labels, **design)[:2]
    truth = np.array([get_scorer(name)(fitted, *test) for name in scoring])
    scores, first = score.scores_, score.scores_[:10]
    naive = np.nanstd(first, axis=0, ddof=1) / np.sqrt(10) * stats.t.ppf(0.975, 9)
    nadeau = (
        np.nanstd(scores, axis=0, ddof=1)
        * np.sqrt(0.01 + 1 / 9)
        * stats.t.ppf(0.975, 99)
    )
    sides = np.array([[-1], [1]])
    others = (
        np.nanmean(scores, 0) + sides * nadeau,
        np.nanmean(first, 0) + sides * naive,
    )
    return np.array([score.confidence_interval(), *others]) - truth


def table(cases, method, n_data_sets):
    header(
        *("Model", "n", "Score", "Data", f"{method}: covers", "width"),
        *("corrected t: covers", "width", "folds' sd: covers", "width"),
    )
    rates = []
    for kind, n, scoring, design in cases:
        found = repeat(one, n_data_sets, kind, n, scoring, method, design)
        low, high = np.moveaxis(found, 2, 0)
        covers, widths = (
            ((low <= 0) & (high >= 0)).mean(0),
            np.median(high - low, axis=0),
        )
        for name, own, width in zip(scoring, covers.T, widths.T, strict=True):
            pairs = (
                (f"{100 * c:.1f}", f"{w:.3f}") for c, w in zip(own, width, strict=True)
            )
            data = ", ".join(f"{key}={value}" for key, value in design.items())
            row(kind, n, name, data, *sum(pairs, ()))
        rates += list(covers.T)
    row(
        "mean",
        "",
        "",
        "",
        *(x for r in np.mean(rates, 0) for x in (f"{100 * r:.1f}", "")),
    )


def grid(sizes):
    kinds, scorings = ["linear", "tree", "neighbours"], [["accuracy", "roc_auc"], [MSE]]
    return product(kinds, sizes, scorings, [{}])


def corrected(n_data_sets):
    table(grid([60, 200, 1000]), "corrected", n_data_sets)


def conservative(n_data_sets):
    table(grid([60, 1000]), "conservative", n_data_sets // 3)


def other(n_data_sets):
    cases = [
        ("linear", 60, [MSE, "r2"], {"n_features": 20}),
        ("linear", 60, [MSE], {"n_features": 40}),
        (
            "linear",
            150,
            ["accuracy", "roc_auc", "f1", "average_precision"],
            {"offset": -4},
        ),
        ("linear", 200, [MSE], {"group_size": 10}),
    ]
    table(cases, "corrected", n_data_sets)


def differ(rng, kind, n, scoring, columns):
    labels = scoring[0] != MSE
    models = {
        k: (Classifier if labels else Learner)(kind, own)
        for k, own in enumerate(columns)
    }
    score = validate(rng, models, scoring, *draw(rng, n, labels))
    return [score.compare(output=name).p_equal < 0.05 for name in scoring]


def equal(n_data_sets):
    header("Model", "n", "They differ in", "Score", "Called different")
    designs = {
        "features that matter": ([0, 1, 4], [2, 3, 5]),
        "features that do not": ([0, 1, 2, 3, 4, 5, 6], [0, 1, 2, 3, 7, 8, 9]),
    }
    cases = [("linear", 60, name) for name in designs]
    others = [("tree", 200), ("neighbours", 60), ("neighbours", 200)]
    others += [(kind, 1000) for kind in ("neighbours", "tree", "linear")]
    cases += [(kind, n, "features that matter") for kind, n in others]
    for (kind, n, name), scoring in product(cases, [["accuracy", "roc_auc"], [MSE]]):
        rates = repeat(differ, n_data_sets, kind, n, scoring, designs[name]).mean(0)
        for score, rate in zip(scoring, rates, strict=True):
            row(kind, n, name, score, f"{100 * rate:.1f}")


if __name__ == "__main__":
    run_parts([corrected, conservative, equal, other], n_data_sets=300)
