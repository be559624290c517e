"""Diagnostics of the parametric JAB's weights, from Wang's Theorems 4.1 to 4.4."""

from typing import NamedTuple

import numpy as np

from jabkit._typing import Array
from jabkit.data import replicates as rep


class Diagnostics(NamedTuple):
    """The first three have shape (n_rows,), the next two (n_rows, n_outputs)."""

    effective_size: Array
    ratio_mean: Array
    ratio_variance: Array
    variance_gap: Array
    variance_ratio: Array
    n_resamples: int

    def doubtful(self) -> Array:
        """Rows whose weights rest on few samples, or miss part of their mass."""
        chance = 4 * np.sqrt(self.ratio_variance / self.n_resamples)
        lost = np.abs(self.ratio_mean - 1) > np.maximum(chance, 0.05)
        return lost | (self.effective_size < 0.1 * self.n_resamples)


def diagnose(values: Array, sums: Array, deleted_sd: Array) -> Diagnostics:
    """`sums` holds those of R times 1, z and z squared, then the same for R squared."""
    count, mean, sd = rep.n_valid(values), rep.mean(values), rep.std(values, 0)
    r, rz, rzz, rr, rrz, rrzz = sums / count
    # With s = mean + sd z: the means of sR, s^2 R and s^2 R^2.
    first = mean * r + sd * rz
    second = mean**2 * r + 2 * mean * sd * rz + sd**2 * rzz
    second_squared = mean**2 * rr + 2 * mean * sd * rrz + sd**2 * rrzz
    j = count.argmax()
    return Diagnostics(
        effective_size=count[j] * rep.divide(r[:, j] ** 2, rr[:, j], 0.0),
        ratio_mean=r[:, j],
        ratio_variance=np.maximum(rr[:, j] - r[:, j] ** 2, 0),
        variance_gap=second_squared - second,
        variance_ratio=rep.divide(second_squared - first**2, deleted_sd**2),
        n_resamples=int(count[j]),
    )
