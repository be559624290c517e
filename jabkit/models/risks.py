"""Telling a survival model that predicts times from one that predicts risks."""

from contextlib import suppress
from typing import Any

import numpy as np

from jabkit._warnings import silenced
from jabkit.data import Sample
from jabkit.exceptions import warn
from jabkit.metrics import record_of
from jabkit.metrics.of_survival import concordance, read_outcome

# So many events, and as many censored rows, are enough to tell the direction.
_N_ROWS = 100


def reads_risks(scorer: Any) -> bool:
    """Whether it scores a survival model, which is no classifier or regressor."""
    return record_of(scorer).reads == "risks"


def warn_if_times(model: Any, sample: Sample) -> None:
    """Some of scikit-survival's models predict a time; only their score shows it."""
    is_reversed = False
    with suppress(Exception), silenced():
        event = read_outcome(sample.y)[1]
        rows = np.r_[np.flatnonzero(event)[:_N_ROWS], np.flatnonzero(~event)[:_N_ROWS]]
        X, y, *_ = sample.take(rows)
        own = model.score(sample.take(rows).X, y)  # a copy, which a Pipeline may edit
        ours = concordance(y, model.predict(X))
        is_reversed = abs(own + ours - 1) < 1e-3 < abs(own - ours)
    if is_reversed:
        warn(
            "'concordance' treats predictions as risks, but this "
            f"{type(model).__name__} predicts times, so the result is 1 - C. Leave "
            "scoring out, or save -model.predict(X) in a column and pass Predictions."
        )
