"""How often a summary says that the blocks are too short for the standard error.

Run ``python short_blocks.py [n_data_sets]``.
"""

import sys
from functools import partial

import numpy as np
from common import header, repeat, row
from scipy.signal import lfilter

from jabkit import BlockResampler, BootstrapSE


def ar1(rng, n, phi):
    """With a variance of 1."""
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=n + 300))[300:]


def one_fit(statistic, n, phi, rng):
    data = [ar1(rng, n, phi)]
    if statistic == "mae":  # uncorrelated errors, whose size changes slowly
        data = [np.exp(data[0] / 2) * rng.normal(size=n), np.zeros(n)]
    boot = BootstrapSE(
        statistic, resampler=BlockResampler(), n_resamples=300, random_state=rng
    )
    flagged = any("looks too small" in s for s in boot.fit(*data).summary().notes)
    return boot.estimate_, boot.se_, flagged


CASES = [
    ("mean", 60, 0.3),
    ("mean", 200, 0.7),
    ("mean", 1000, 0.1),
    ("mean", 1000, 0.9),
    ("mae", 1000, 0.9),
    ("mae", 1000, 0.98),
]

if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 400
    header("Statistic", "n", "AR(1)", "Truth / `se_`", "Flagged, %")
    for case in CASES:
        estimate, se, flagged = np.transpose(repeat(partial(one_fit, *case), count))
        row(
            *case,
            f"{estimate.std() / np.median(se):.1f}",
            f"{100 * flagged.mean():.1f}",
        )
