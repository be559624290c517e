"""Monte Carlo noise, measured by leaving out independent blocks of the resamples."""

import numpy as np

from jabkit._typing import Array
from jabkit.data import jackknife
from jabkit.data import replicates as rep


def block_edges(n_resamples: int, n_blocks: int) -> Array:
    return np.arange(n_blocks + 1) * n_resamples // n_blocks


def without_blocks(values: Array, edges: Array) -> Array:
    """Copies of the columns side by side, each with one block of rows set to NaN."""
    copies = np.repeat(values[:, np.newaxis], len(edges) - 1, axis=1)
    for block in range(len(edges) - 1):
        copies[edges[block] : edges[block + 1], block] = np.nan
    return copies.reshape(len(values), -1)


def block_error(left_out: Array) -> Array:
    """Monte Carlo error from a result recomputed without each block (first axis)."""
    flat = left_out.reshape(len(left_out), -1)
    error = jackknife.standard_error(flat, np.zeros(len(flat), np.intp))
    return error.reshape(left_out.shape[1:])


def with_block_copies(
    values: Array, centers: Array, edges: Array
) -> tuple[Array, Array]:
    """Append `without_blocks` as more outputs, so that one pass serves them all."""
    return np.hstack([values, without_blocks(values, edges)]), np.tile(
        centers, len(edges)
    )


def block_noise(copies: Array, n_outputs: int, strata: Array) -> Array:
    """The error of each deleted value, from the deleted values of those copies."""
    centered = jackknife.center(copies, strata).reshape(len(copies), -1, n_outputs)
    return block_error(centered.swapaxes(0, 1))


def noise_share(deleted: Array, noise: Array, strata: Array) -> Array:
    """The share of the jackknife variance of `deleted` that `noise` accounts for."""
    level = rep.norm(noise * np.sqrt(jackknife.factors(deleted, strata)))
    return (
        np.minimum(rep.divide(level, jackknife.standard_error(deleted, strata), 0.0), 1)
        ** 2
    )
