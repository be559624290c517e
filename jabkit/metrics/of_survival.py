"""The metric of a survival model's risks: its function, kernel and record."""

from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit.data import as_floats, plain_values
from jabkit.kernels import Kernel, NoKernel, Responses
from jabkit.kernels.concordance import Concordance
from jabkit.metrics.output_info import BinomialTrials, OutputInfo
from jabkit.metrics.record import UNIT, MetricRecord

_USER = "'concordance'"
_FORMS = (
    "Pass two columns, time and then event, or scikit-survival's structured array. The "
    "event is 1 if it was observed, and 0 if the time is censored."
)


def read_outcome(outcome: Any, name: str = "y_true") -> tuple[Array, Array]:
    """Each row's time, and whether it ended in an event."""
    array: Any = np.empty(0) if outcome is None else plain_values(outcome)
    if array.dtype.names is None:
        columns = list(array.T) if array.ndim == 2 else []
    else:  # the event is the field of booleans, which scikit-survival puts first
        columns = [array[field].ravel() for field in array.dtype.names[::-1]]
        columns.sort(key=lambda column: column.dtype == bool)
    if len(columns) != 2:
        raise ValueError(
            f"{_USER} needs a time and an event for each row, but {name} has shape "
            f"{array.shape}. {_FORMS}"
        )
    time = as_floats(columns[0], f"The time in {name}", _USER)
    event = as_floats(columns[1], f"The event in {name}", _USER)
    if (odd := (event != 0) & (event != 1)).any():
        raise ValueError(
            f"{_USER} reads the second column of {name} as the event, but it holds "
            f"{event[odd.argmax()]:g}. {_FORMS}"
        )
    return time, event == 1


def _read(outcome: Any, risk: Any, weights: Any) -> Concordance:
    (time, event), risks = read_outcome(outcome), as_floats(risk, "y_pred", _USER)
    if risks.size != len(time):
        raise ValueError(
            f"{_USER} needs one risk for each of {len(time)} rows, but y_pred has "
            f"shape {risks.shape}. Pass the output of the model's predict, not its "
            "survival curves."
        )
    weights = None if weights is None else np.asarray(weights, float)
    return Concordance(time, event, risks.ravel(), weights)


def concordance(y_true: Any, y_pred: Any, *, sample_weight: Any = None) -> float:
    """Harrell's C of risks `y_pred`. A pair has the product of its rows' weights."""
    kernel = _read(y_true, y_pred, sample_weight)
    if np.isnan(value := kernel.estimate(len(kernel.time))[0]):
        raise ValueError(
            f"{_USER} needs at least one row that survives beyond another row's event, "
            "but these rows have none. If you pass strata, use the event alone, never "
            "the time."
        )
    return float(value)


def _kernel(data: Responses) -> Kernel:
    try:
        return _read(data.true, data.predicted, data.weights)
    except (TypeError, ValueError):  # the function will tell of it
        raise NoKernel from None


def _events(data: Responses) -> list[OutputInfo]:
    """Every pair has an event, so it is the events that limit what is known."""
    events = read_outcome(data.true)[1].astype(np.intp)
    return [OutputInfo(trials=BinomialTrials(events, data.weights))]


RECORDS = [
    MetricRecord(
        concordance,
        _kernel,
        reads="risks",
        bounds=UNIT,
        details=_events,
        aliases=("concordance",),
        of_ranks=True,
        unbiased_in_folds=True,
    )
]
