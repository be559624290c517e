"""Fixtures of derived estimators, and of fits whose metrics have a direction.

Run ``python -m saved.make_derived`` in ``tests``, as for `make`.
"""

import numpy as np
import pandas as pd
from saved.writing import write_fits
from sklearn.metrics import mean_absolute_error

import jabkit as jk


def observe(fit):
    found = fit.compare()
    parts = *fit.confidence_interval(0.9), found.p_value, found.ranks
    return np.concatenate(parts, axis=None)


def fitted_estimators():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(90, 2)) * [1, 2], columns=["a", "b"])
    y, by = rng.normal(size=90), np.arange(90) % 3
    board = jk.Leaderboard(["a", "b"], mean_absolute_error)
    boot = jk.BootstrapSE(board, n_resamples=200, random_state=0).fit(table, y, by=by)
    derived = boot.derive(np.log).derive(np.diff, names=["x", "y", "z"])
    jack = jk.Jackknife(board).fit(table, y)
    return [boot, derived, jk.DenoisedJAB.from_bootstrap(derived), jack]


if __name__ == "__main__":
    write_fits("derived", fitted_estimators(), observe)
