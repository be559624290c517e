"""Efron and Tibshirani's (1997) estimates of a model's score on new data."""

import numpy as np

from jabkit._typing import Array
from jabkit.data import replicates as rep


def point632(apparent: Array, out_of_bag: Array) -> Array:
    return 0.368 * apparent + 0.632 * out_of_bag


def point632_plus(apparent: Array, out_of_bag: Array, no_information: Array) -> Array:
    """Move .632 towards the out-of-bag score with overfitting. Higher is better."""
    floored = np.maximum(out_of_bag, no_information)
    overfits = apparent > floored
    rate = np.where(
        overfits, rep.divide(apparent - floored, apparent - no_information, 0.0), 0
    )
    extra = (floored - apparent) * 0.368 * 0.632 * rate / (1 - 0.368 * rate)
    return point632(apparent, out_of_bag) + extra
