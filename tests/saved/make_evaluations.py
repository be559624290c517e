"""Fixtures of functions of sums, ratings, concordance and calibration.

Run ``python -m saved.make_evaluations`` in ``tests``, as for `make`.
"""

import numpy as np
import pandas as pd
from saved.writing import write_fits

import jabkit as jk


def rate(sums):
    return sums["hit"] / sums["time"]


def observe(fit):
    """The JAB draws the resamples again, and so calls the saved statistic."""
    jab = jk.DenoisedJAB.from_bootstrap(fit)
    return np.concatenate([*fit.confidence_interval(0.9), jab.total_se_], axis=None)


def fitted_estimators():
    rng = np.random.default_rng(0)
    p, players = rng.random(200), np.argsort(rng.random((200, 3)))[:, :2]
    table = pd.DataFrame({"p": p, "hit": rng.random(200) < p, "time": rng.random(200)})
    table[["a", "b"]] = np.array(list("xyz"))[players]
    hit = table["hit"]
    for statistic, data in [
        (jk.FunctionOfSums(rate), [table[["hit", "time"]]]),
        (jk.BradleyTerry("a", "b", "hit"), [table]),
        ("concordance", [table[["time", "hit"]], p]),
        (["calibration_error", "calibration_slope"], [hit, p]),
        (jk.Curve("calibration", grid="quantile"), [hit, p]),
    ]:
        yield jk.BootstrapSE(statistic, n_resamples=200, random_state=0).fit(*data)


if __name__ == "__main__":
    from saved import make_evaluations as module  # so that pickle can find `rate`

    write_fits("evaluations", module.fitted_estimators(), observe)
