"""A forest's stated standard errors, against its spread over fresh training sets."""

from common import header, repeat, row, spread
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

from jabkit import BaggingVariance

POINTS, _ = make_friedman1(50, 5, random_state=10**6)
METHODS = ("jab", "infinitesimal")


def one_forest(rng, task, n_trees):
    seeds = rng.integers(2**31, size=2)
    X, y = make_friedman1(200, 5, noise=1, random_state=seeds[0])
    cls = RandomForestRegressor if task == "regression" else RandomForestClassifier
    forest = cls(n_trees, min_samples_leaf=3, random_state=seeds[1])
    forest.fit(X, y if task == "regression" else y > 14)
    predict = forest.predict if task == "regression" else forest.predict_proba
    results = [
        predict(POINTS),
        *(BaggingVariance(forest, m).fit(X).predict_se(POINTS) for m in METHODS),
    ]
    return [result.reshape(len(POINTS), -1)[:, -1] for result in results]


if __name__ == "__main__":
    header("Task, n = 200", "Trees", *METHODS)
    for task in ("regression", "probability"):
        for n_trees in (50, 200, 1000):
            predictions, *errors = repeat(one_forest, 80, task, n_trees).swapaxes(0, 1)
            truth = predictions.std(axis=0, ddof=1)
            row(task, n_trees, *(spread(error / truth) for error in errors))
