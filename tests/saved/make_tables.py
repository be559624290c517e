"""Write fixtures of named metrics, saved predictions, subgroups, crossings and counts.

Run ``python -m saved.make_tables`` in ``tests``, with the oldest dependencies allowed.
Never overwrite one.
"""

import pickle
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from saved.make import observe

import jabkit as jk
from jabkit.estimators.records import FORMAT_VERSION


def fitted_estimators():
    rng = np.random.default_rng(0)
    y, counts = np.arange(60) % 2, rng.integers(1, 9, 60)
    a, b = (y + rng.random((2, 60)) * 3) / 4
    question, seed = np.divmod(np.arange(60), 5)
    table, tiny = pd.DataFrame({"a": a, "b": b}), np.minimum(np.arange(60), 30) // 30
    tiny[0] = 2
    jab = partial(jk.DenoisedJAB, n_resamples=60, random_state=0)
    scoring = ["sensitivity", "confusion_matrix", "roc_auc"]
    return [
        jab(["f1", "recall_per_class", "ratio"]).fit(y, a > 0.5, counts=counts),
        jab(jk.Predictions(score="a"), scoring=scoring).fit(table, y, by=tiny),
        jab(jk.ScoreDifference("a", "b", "roc_auc")).fit(
            table, y, groups=[question, seed]
        ),
        jk.Jackknife("r2").fit(a, b, by=tiny),
    ]


def write(make, name):
    warnings.simplefilter("ignore")
    estimators = make()
    untouched = pickle.loads(pickle.dumps(estimators))
    contents = list(zip(untouched, map(observe, estimators), strict=True))
    path = Path(__file__).with_name(f"format-{FORMAT_VERSION}-{name}.pickle")
    with path.open("xb") as file:
        pickle.dump(contents, file, protocol=4)


if __name__ == "__main__":
    write(fitted_estimators, "tables")
