"""How many of a series' slowest cosines show its long-run variance.

A slow component under noise has small correlations that last long. Each is too small to
notice, but together they raise the slowest cosines far above the rest. The constants
were set on the slow-component cells of ``examples/studies/coverage_cells.py``.
"""

import numpy as np

from jabkit._typing import Array
from jabkit.data import replicates as rep

# The fit reads so many times the cosines that were thought to be flat.
_SPAN = 6
# The gain in twice the log-likelihood that shows a rise; noise has it 1 time in 20.
_EVIDENCE = 3.0
# The further gain by which a narrow rise must beat a wide one.
_PREFERENCE = 2.0
# Of the cosines up to where the rise has halved, this share is nearly flat.
_FLAT_SHARE = 0.5
# Fewer would leave no interval; a cut by less than this factor changes little.
_FEWEST, _LEAST_CUT = 3, 1.5
_RISES = np.array([1, 3, 10, 30, 100, 300]).reshape(-1, 1, 1)


def flat_waves(waves: Array, assumed: float) -> Array:
    """Shape (n_series,): `assumed`, or fewer where the spectrum rises within them.

    `waves`, of shape (n - 1, n_series), are the cosine transform without its constant.
    Whittle's likelihood fits them the spectrum of noise plus a slow AR(1), which for
    cosine j is proportional to ``1 + rise / (1 + (j / corner) ** 2)``.
    """
    count = min(len(waves), int(_SPAN * assumed))
    # In bins, so that the cost does not grow with the series.
    starts = np.unique(np.geomspace(1, count, 100).astype(np.intp)) - 1
    sizes = np.diff(starts, append=count)
    unit = rep.divide(waves[:count], rep.norm(waves[:count]), 0.0)
    squares = np.add.reduceat(unit**2, starts)

    corners = 2 ** np.arange(1, np.log2(count) + 1.1, 0.5)
    shapes = 1 + _RISES / (1 + ((starts + (sizes + 1) / 2) / corners[:, None]) ** 2)
    shapes = shapes.reshape(-1, len(starts))
    fitted = np.where(squares.any(axis=0), (1 / shapes) @ squares, 1)
    gains = -count * np.log(fitted) - (np.log(shapes) @ sizes)[:, np.newaxis]

    gains = gains.reshape(len(_RISES), len(corners), -1).max(axis=0)
    flat = np.maximum(_FLAT_SHARE * corners, _FEWEST)
    # A rise so wide that the blocks hold it already is preferred, as is none at all.
    cuts = flat * _LEAST_CUT < assumed
    to_beat = np.max(gains[~cuts] + _PREFERENCE, axis=0, initial=_EVIDENCE)
    return np.where(gains.max(axis=0) > to_beat, flat[gains.argmax(axis=0)], assumed)
