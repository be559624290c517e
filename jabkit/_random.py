"""Seeds: one integer per fit, and any number of independent streams under it."""

from enum import IntEnum

import numpy as np

from jabkit._typing import RandomStateLike
from jabkit._validation import is_integer

# In place of the number of a resample: the original data.
ORIGINAL = -1


class Stream(IntEnum):
    """What a stream is for. Saved estimators depend on these numbers."""

    DRAWS = 0
    WITHIN_CELLS = 1
    DESIGN = 2
    MODELS = 3
    SUBSET = 4
    OUTER = 5
    INNER = 6
    SHUFFLES = 7
    FOLDS = 8
    GAPS = 9


def make_seed(random_state: RandomStateLike) -> int:
    """Reduce any ``random_state`` to one integer, without NumPy's global state."""
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(16), "little")
    if isinstance(random_state, np.random.SeedSequence):
        return _to_integer(random_state)
    if random_state is None or (is_integer(random_state) and random_state >= 0):
        return _to_integer(np.random.SeedSequence(random_state))
    raise ValueError(
        "random_state must be None, a non-negative integer, a RandomState, a "
        f"Generator or a SeedSequence; got {random_state!r}."
    )


def child_seed(seed: int, *key: int) -> int:
    return _to_integer(np.random.SeedSequence(seed, spawn_key=key))


def generator(seed: int, *key: int) -> np.random.Generator:
    # Named, not default_rng: NumPy is free to change its default.
    sequence = np.random.SeedSequence(seed, spawn_key=key)
    return np.random.Generator(np.random.SFC64(sequence))


def _to_integer(sequence: np.random.SeedSequence) -> int:
    low, high = sequence.generate_state(2, np.uint64)
    return int(high) << 64 | int(low)
