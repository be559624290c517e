"""How often a summary says that the blocks are too short for the standard error.

Run ``python short_blocks.py [n_data_sets]``.
"""

import numpy as np
from common import header, repeat, row, run_parts
from scipy.signal import lfilter

from jabkit import BlockResampler, BootstrapSE


def ar1(rng, n, phi):
    """With a variance of 1."""
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=n + 300))[300:]


def one_fit(rng, statistic, n, phi):
    data = [ar1(rng, n, phi)]
    if statistic == "mae":  # uncorrelated errors, whose size changes slowly
        data = [np.exp(data[0] / 2) * rng.normal(size=n), np.zeros(n)]
    boot = BootstrapSE(
        statistic, resampler=BlockResampler(), n_resamples=300, random_state=rng
    )
    is_flagged = any("looks too small" in s for s in boot.fit(*data).summary().notes)
    return boot.estimate_, boot.se_, is_flagged


CASES = [
    ("mean", 60, 0.3),
    ("mean", 200, 0.7),
    ("mean", 1000, 0.1),
    ("mean", 1000, 0.9),
    ("mae", 1000, 0.9),
    ("mae", 1000, 0.98),
]


def flagged(n_data_sets):
    header("Statistic", "n", "AR(1)", "Truth / `se_`", "Flagged, %")
    for case in CASES:
        estimate, se, is_flagged = repeat(one_fit, n_data_sets, *case).T
        shortfall = estimate.std() / np.median(se)
        row(*case, f"{shortfall:.1f}", f"{100 * is_flagged.mean():.1f}")


if __name__ == "__main__":
    run_parts([flagged], 400)
