"""Missing values, in every kind of container."""

from typing import Any

import numpy as np
from scipy import sparse

from jabkit._typing import Array
from jabkit.data.tables import columns_of, is_pandas, is_tabular, is_xarray, null_mask


def missing_mask(data: Any) -> Array | None:
    """Mask of NaN, None, NA, NaT and masked values, or None if there are none."""
    if sparse.issparse(data):
        entries = data.tocoo()
        mask = np.zeros(data.shape[0], dtype=bool)
        mask[entries.row[entries.data != entries.data]] = True
    elif is_pandas(data) or is_xarray(data):
        mask = data.isnull().to_numpy()
    elif is_tabular(data):
        mask = np.column_stack(list(map(null_mask, columns_of(data))))
    elif isinstance(data, np.ndarray):
        mask = np.ma.getmask(data) | array_missing(np.asarray(data))
    else:
        mask = np.array([is_missing(row) for row in data], dtype=bool)
    return mask if mask.any() else None


def array_missing(array: Array) -> Any:
    if array.dtype.kind in "fcmM":
        return np.isnan(array)
    if array.dtype.kind == "O":
        return np.frompyfunc(is_missing, 1, 1)(array).astype(bool)
    return np.False_


def is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")
