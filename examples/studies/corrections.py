"""What the default interval loses without each correction. About half an hour.

Run ``python corrections.py [n_data_sets]``. It takes those cells of the coverage study
whose interval is the widened BCa, and leaves out one step at a time, on the same fits.
"""

import sys
import warnings

import numpy as np
import vectorized as v
from common import header, repeat, row
from coverage_cells import FRESH, SETTLED
from sklearn.exceptions import UndefinedMetricWarning

import jabkit as jk
from jabkit.intervals.corrections import STEPS, widened_limits
from jabkit.intervals.default import describe_default

CELLS = [*FRESH, *SETTLED]


def fit(cell, rng):
    warnings.simplefilter("ignore", UndefinedMetricWarning)
    return jk.BootstrapSE(
        cell.statistic,
        resampler=cell.resampler,
        n_resamples=1000,
        vectorized=isinstance(cell.statistic, v.Opaque),
        random_state=rng,
    ).fit(**cell.draw(rng, cell.n))


def is_widened(rng, index):
    return "widened" in describe_default(fit(CELLS[index], rng)._bootstrap)[0]


def one_data_set(rng, index):
    """Shape (1 + n_steps, 2): the limits with all the steps, then without each."""
    boot = fit(CELLS[index], np.random.default_rng([rng.integers(2**62), index]))
    arguments = boot._bootstrap, boot._settings(), np.arange(1)
    choices = ([step for step in STEPS if step is not out] for out in (None, *STEPS))
    limits = (widened_limits(*arguments, steps) for steps in choices)
    return [np.ravel(each.interval(0.95, "two-sided")) for each in limits]


def measure(index, n_data_sets):
    """The coverage in %, and the median width, for each choice of steps."""
    low, high = repeat(one_data_set, n_data_sets, index).T
    truth = CELLS[index].true_value()
    return 100 * np.mean((low <= truth) & (truth <= high), 1), np.median(high - low, 1)


if __name__ == "__main__":
    n_data_sets = int(sys.argv[1]) if sys.argv[1:] else 2000
    chosen = [k for k in range(len(CELLS)) if repeat(is_widened, 1, k).all()]
    coverage, width = np.transpose([measure(k, n_data_sets) for k in chosen], (1, 2, 0))
    print(f"{len(chosen)} cells, {n_data_sets} data sets each")
    header("Without", "Mean", "Below 93", "Largest loss", "In", "Width")
    for name, own, own_width in zip(
        ["nothing", *(f"`{step.__name__}`" for step in STEPS)],
        coverage,
        width,
        strict=True,
    ):
        loss, ratios = coverage[0] - own, (own_width / width[0])[width[0] > 0]
        cell = CELLS[chosen[loss.argmax()]]
        where = f"{cell.name}, n = {cell.n}" if loss.max() > 0 else ""
        widths = f"{ratios.min():.2f} to {ratios.max():.2f}"
        row(
            name,
            f"{own.mean():.1f}",
            np.sum(own < 93),
            f"{loss.max():.1f}",
            where,
            widths,
        )
