"""Write fixtures of leaderboards and curves.

Run ``python -m saved.make_comparisons`` in ``tests``, on the oldest dependencies.
Never overwrite one.
"""

from functools import partial

import numpy as np
import pandas as pd
from saved.make_tables import write

import jabkit as jk


def fitted_estimators():
    y, rows = np.arange(60) % 2, np.arange(60)
    a, b = (y + np.random.default_rng(0).random((2, 60)) * 3) / 4
    table = pd.DataFrame({"a": a, "b": b})
    jab = partial(jk.DenoisedJAB, n_resamples=60, random_state=0)
    board = jk.Leaderboard(["a", "b"], ["roc_auc", "f1"])
    return [
        jab(board).fit(table, y, by=rows < 30),
        jab(jk.Curve("roc", ["a", "b"], grid=5)).fit(table, y, groups=rows // 3),
        jab(jk.Curve("precision_recall", grid=4)).fit(y, a),
        jab(jk.Curve("calibration", grid=3)).fit(y, a),
    ]


if __name__ == "__main__":
    write(fitted_estimators, "comparisons")
