"""Writing a fixture, which must not exist yet."""

import pickle
from pathlib import Path


def write_fits(kind, estimators, observe):
    """Each fitted estimator with what `observe` gives, named by the saved format."""
    fits = [(fit, observe(fit)) for fit in estimators]
    version = fits[0][0].__getstate__()["_jabkit_format_version"]
    with Path(__file__).with_name(f"format-{version}-{kind}.pickle").open("xb") as file:
        pickle.dump(fits, file)
