"""Fixtures of fits to lazy tables.

Run ``python -m saved.make_lazy`` in ``tests``, as for `make`.
"""

import numpy as np
import polars as pl
from saved.writing import write_fits

import jabkit as jk


def observe(fit):
    later = jk.DenoisedJAB.from_bootstrap(fit)
    found = *fit.confidence_interval(), later.total_se_, fit.reduced_table_["count"]
    return np.concatenate(found, axis=None)


def fitted_estimators():
    rng = np.random.default_rng(0)
    y, user = rng.random(400) < 0.4, rng.integers(20, size=400)
    log = pl.LazyFrame({"y": y, "p": (y / 2 + rng.random(400)).round(1), "user": user})
    options = {"n_resamples": 50, "random_state": 0}
    yield jk.BootstrapSE(**options).fit(log, values=["y", "p"], groups="user")
    for groups in None, "user":
        auc = jk.BootstrapSE(jk.Predictions(score="p"), scoring="roc_auc", **options)
        yield auc.fit(log, "y", groups=groups)


if __name__ == "__main__":
    write_fits("lazy", fitted_estimators(), observe)
