"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
RandomStateLike: TypeAlias = (
    int | np.random.RandomState | np.random.Generator | np.random.SeedSequence | None
)
# A float for a scalar statistic, otherwise an array of the statistic's shape.
Result: TypeAlias = Any
