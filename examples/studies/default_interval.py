"""Coverage of the default 95% interval, beside SciPy's BCa. About an hour on two cores.

Run ``python default_interval.py [fresh|settled] [n_data_sets] [pattern]``; a pattern
keeps the cells whose names match it. The manual's coverage page explains the columns.
"""

import re
import sys
import warnings

import numpy as np
import vectorized as v
from common import header, repeat, row
from coverage_cells import FRESH, RECALL, SETTLED, SPECIFICITY, columns
from scipy import stats
from sklearn.exceptions import UndefinedMetricWarning

import jabkit as jk

N_RESAMPLES = 1000
CELLS = {"fresh": FRESH, "settled": SETTLED}


def ours(cell, data, rng):
    """The default's limits, whether it warned, its p-value for 0, and BCa's limits."""
    boot = jk.BootstrapSE(
        cell.statistic,
        resampler=cell.resampler,
        n_resamples=N_RESAMPLES,
        vectorized=isinstance(cell.statistic, v.Opaque),
        random_state=rng,
    ).fit(**data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jk.SmallSampleWarning)
        limits = boot.confidence_interval()
        warned = len(caught) > 0
        p_value = boot.p_value() if cell.truth == 0 else np.nan
    named = boot.confidence_interval(0.95, "percentile" if cell.resampler else "bca")
    return np.hstack([*limits, warned, p_value, *named])


def rows_of_units(cell, data):
    """Shape (n_units, rows in each), or None for a design that SciPy cannot draw."""
    sizes = np.bincount(data.get("groups", np.arange(len(data["X"]))))
    if cell.resampler or np.ptp(sizes) or np.max(data.get("strata", 0)) > 1:
        return None
    return np.arange(sizes.sum()).reshape(len(sizes), -1)


def scipy_covers(cell, data, truth, rng):
    if (rows := rows_of_units(cell, data)) is None:
        return np.nan
    arrays = [column[rows] for column in columns(data)]

    def statistic(units, axis):
        return cell.plain(*(a[units].reshape(*units.shape[:-1], -1) for a in arrays))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        low, high = stats.bootstrap(
            (np.arange(len(rows)),), statistic, n_resamples=N_RESAMPLES, rng=rng
        ).confidence_interval
    return low <= truth <= high


def wilson_width(cell, data):
    """For a share of independent trials; else NaN."""
    if data.keys() - {"X", "y", "strata"} or cell.resampler:
        return np.nan
    if cell.plain is v.mean and data["X"].dtype == bool:
        successes = data["X"]
    elif cell.plain is v.accuracy:
        successes = data["X"] == data["y"]
    elif cell.plain in (RECALL[1], SPECIFICITY[1]):
        successes = (data["X"] == data["y"])[data["X"] == (cell.plain is v.recall)]
    else:
        return np.nan
    n, p, z = len(successes), successes.mean(), stats.norm.ppf(0.975)
    return 2 * z * np.sqrt(n * p * (1 - p) + z**2 / 4) / (n + z**2)


def one_data_set(rng, kind, index, truth):
    cell = CELLS[kind][index]
    # Each cell has data of its own, so that their chance errors are independent.
    rng = np.random.default_rng([rng.integers(2**62), index, kind == "fresh"])
    data = cell.draw(rng, cell.n)
    warnings.simplefilter("ignore", UndefinedMetricWarning)
    peers = scipy_covers(cell, data, truth, rng), wilson_width(cell, data)
    return np.hstack([ours(cell, data, rng), *peers])


def shown(value, digits=1):
    return "" if np.isnan(value) else f"{value:.{digits}f}"


def report(kind, index, n_data_sets):
    """Print the cell's row, and return its coverage and SciPy's."""
    cell = CELLS[kind][index]
    truth = cell.true_value()
    results = repeat(one_data_set, n_data_sets, kind, index, truth)
    low, high, warned, p_value, named_low, named_high, scipy, wilson = results.T
    below, above = 100 * np.mean(high < truth), 100 * np.mean(low > truth)
    coverage = 100 * np.mean((low <= truth) & (truth <= high))
    width = np.mean(high - low)
    row(
        cell.name,
        cell.n,
        shown(coverage),
        f"{below:.1f}, {above:.1f}",
        shown(100 * scipy.mean()),
        shown(100 * np.mean((named_low <= truth) & (truth <= named_high))),
        shown(width / np.mean(named_high - named_low), 2),
        shown(width / wilson.mean(), 2),
        shown(100 * np.mean(p_value <= 0.05)) if cell.truth == 0 else "",
        shown(100 * warned.mean(), 0) if warned.mean() >= 0.005 else "",
    )
    return coverage, 100 * scipy.mean()


if __name__ == "__main__":
    n_data_sets = int(sys.argv[2]) if sys.argv[2:] else 2000
    for kind in sys.argv[1:2] or CELLS:
        header(
            *("Case", "n", "Default", "Low, high", "SciPy", "BCa", "Width"),
            *("Wilson", "Rejects", "Warns"),
        )
        pattern = sys.argv[3] if sys.argv[3:] else ""
        kept = [k for k, c in enumerate(CELLS[kind]) if re.search(pattern, c.name)]
        found = np.array([report(kind, k, n_data_sets) for k in kept])
        for name, values in zip(("Default", "SciPy"), found.T, strict=True):
            values = values[~np.isnan(values)]
            print(
                f"\n{name}, {len(values)} {kind} cells: worst {values.min():.1f}, "
                f"median {np.median(values):.1f}, {np.sum(values >= 93)} at 93 or more."
            )
