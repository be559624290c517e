"""Fixtures of fits that have answered questions, and so hold their cached results.

Run ``python -m saved.make_asked`` in ``tests``, as for `make`.
"""

import pickle
import warnings
from pathlib import Path

from recorded.cases import CASES, ask

NAMES = [
    "callable; by, crossed",
    "long series; rows",
    "roc; by, groups",
    "metrics; by, counts",
    "matrices of models",
    "conservative folds of classes",
]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    fits = {name: CASES[name]() for name in NAMES}
    for name, fit in fits.items():
        ask(name, fit)
    version = fits[NAMES[0]].__getstate__()["_jabkit_format_version"]
    with Path(__file__).with_name(f"format-{version}-asked.pickle").open("xb") as file:
        pickle.dump(fits, file)
