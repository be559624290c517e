"""How often each simultaneous band holds the whole true curve, and its area.

Run ``python curve_bands.py [n_data_sets] [ranked] [binned] [area] [denoised]``. The
areas are set beside those of rocci, from the ``benchmark`` extra.
"""

from itertools import product

import numpy as np
from common import header, repeat, row, run_parts
from scipy import special, stats
from sklearn.metrics import precision_recall_curve, roc_curve

from jabkit import BootstrapSE, Curve, DenoisedJAB

# The scores of the negatives are standard normal; these are the positives'.
POSITIVES = {
    "AUC 0.76": stats.norm(1),
    "AUC 0.96": stats.norm(2.5),
    "wide": stats.norm(2, 2.5),
    "5 ratings": stats.norm(1.5),
}
RATINGS = np.array([-0.5, 0.5, 1.25, 2])
# Rows, the share of positives, their scores, and the size of a group.
CASES = [
    (n, share, law, 1)
    for n in (100, 1000, 10_000)
    for share, law in [
        (0.05, "AUC 0.76"),
        (0.05, "wide"),
        (0.2, "AUC 0.96"),
        (0.2, "5 ratings"),
        (0.5, "AUC 0.76"),
    ]
]
GROUPED = [(600, 0.3, "AUC 0.76", 20)]
BINNED = [(*case, 1) for case in product([100, 1000, 10_000], [0.05, 0.5], [0.6])]
BINNED += [(1000, 0.2, 1, 1), (1000, 0.3, 1, 25)]


def draw(rng, n, share, law, group_size):
    """Rows of a group share their class, and half the variance of their scores."""
    groups = np.arange(n) // group_size
    y = np.zeros(n, int)
    while not 1 < y.sum() < n - 1:
        y = (rng.random(n) < share)[groups] * 1
    noise = (rng.normal(size=n)[groups] + rng.normal(size=n)) / np.sqrt(2)
    scores = np.where(y, POSITIVES[law].mean() + POSITIVES[law].std() * noise, noise)
    if law == "5 ratings":
        scores = RATINGS.searchsorted(scores) * 1.0
    return y, scores, groups if group_size > 1 else None


def population(law, share):
    """Fine cells of the scores, each with its weight in the two classes."""
    cuts = RATINGS if law == "5 ratings" else np.linspace(-14, 18, 64_001)
    laws = stats.norm, POSITIVES[law]
    masses = [-np.diff(np.r_[1, each.sf(cuts), 0]) for each in laws]
    y, scores = np.repeat([0, 1], len(cuts) + 1), np.tile(np.arange(len(cuts) + 1), 2)
    return y, scores, np.r_[(1 - share) * masses[0], share * masses[1]]


def true_curve(kind, law, share):
    grid = np.arange(kind != "roc", 101) / 100
    y, scores, weights = population(law, share)
    if kind == "roc":
        rates = roc_curve(y, scores, sample_weight=weights)[:2]
        return np.where(grid > 0, np.interp(grid, *rates), 0)
    precision, recall, _ = precision_recall_curve(y, scores, sample_weight=weights)
    found = precision[::-1][recall[::-1].searchsorted(grid)]
    return np.where(grid < 1, found, share)


def judge(kind, truth, rng, y, scores, groups):
    """Whether the band holds, the share of single intervals that do, and its area."""
    boot = BootstrapSE(Curve(kind), n_resamples=1000, random_state=rng)
    boot.fit(y, scores, groups=groups)
    band, each = (
        np.array(boot.confidence_interval(simultaneous=s)) for s in (True, False)
    )
    # An empty bin has no band, and claims nothing.
    known = ~np.isnan(boot.estimate_)
    whole, single = (
        ((low - 1e-6 <= truth) & (truth <= high + 1e-6))[known]
        for low, high in (band, each)
    )
    return whole.all(), single.mean(), np.nanmean(band[1] - band[0])


def ranking(rng, kind, truth, *case):
    return judge(kind, truth, rng, *draw(rng, *case))


def calibration(rng, n, share, slope, group_size):
    """The true log odds are `slope` times the predicted ones, about their centre."""
    groups, centre = np.arange(n) // group_size, 1.15 * np.log(share / (1 - share))
    spread, fine = (
        1.5 * rng.normal(size=n),
        1.5 * stats.norm.ppf(np.arange(1, 20_000) / 20_000),
    )
    luck = stats.norm.cdf(
        (rng.normal(size=n)[groups] + rng.normal(size=n)) / np.sqrt(2)
    )
    y, bins = (
        luck < special.expit(centre + slope * spread),
        (10 * special.expit(centre + fine)).astype(int),
    )
    sums, sizes = (
        np.bincount(bins, w, 10) for w in (special.expit(centre + slope * fine), None)
    )
    groups = groups if group_size > 1 else None
    return judge(
        "calibration",
        sums / sizes.clip(1),
        rng,
        y,
        special.expit(centre + spread),
        groups,
    )


def report(kind, case, found):
    whole, single, area = found.mean(axis=0)
    row(kind, *case, f"{100 * whole:.1f}", f"{100 * single:.1f}", f"{area:.3f}")


def ranked(n_data_sets):
    header("Curve", "n", "Positives", "Scores", "Group", "Band", "Points", "Area")
    for kind, case in product(["roc", "precision_recall"], CASES + GROUPED):
        truth = true_curve(kind, case[2], case[1])
        report(kind, case, repeat(ranking, n_data_sets, kind, truth, *case))


def binned(n_data_sets):
    header("Curve", "n", "Positives", "Slope", "Group", "Band", "Points", "Area")
    for case in BINNED:
        report("calibration", case, repeat(calibration, n_data_sets, *case))


def areas(rng, *case):
    import rocci

    y, scores, _ = draw(rng, *case)
    boot = BootstrapSE(Curve("roc"), random_state=rng).fit(y, scores)
    low, high = boot.confidence_interval(simultaneous=True)
    theirs = (
        rocci.roc_band(y, scores, grid_size=size, n_threads=1, random_state=0).band_area
        for size in (None, len(low))
    )
    return np.mean(high - low), *theirs


def area(n_data_sets):
    header("n", "Positives", "Scores", "Area / rocci's", "With rocci on our grid")
    for case in CASES:
        ours, *theirs = repeat(areas, n_data_sets // 20, *case).mean(axis=0)
        row(*case[:3], *(f"{ours / each:.2f}" for each in theirs))


def errors(rng, kind, n):
    jab = DenoisedJAB(Curve(kind, grid=[0.1, 0.3, 0.6]), random_state=rng)
    jab.fit(*draw(rng, n, 0.5, "AUC 0.76", 1)[:2])
    return jab.se_, jab.total_se_, jab.resolved_


def denoised(n_data_sets):
    header("Curve", "n", "Median `total_se_` / truth, at 0.1, 0.3, 0.6", "Resolved")
    for case in product(["roc", "precision_recall"], [400, 3000]):
        se, total, resolved = repeat(errors, n_data_sets // 4, *case).swapaxes(0, 1)
        ratios = np.median(total, axis=0) / se.std(axis=0)
        row(*case, ", ".join(f"{r:.2f}" for r in ratios), f"{resolved.mean():.0%}")


if __name__ == "__main__":
    run_parts([ranked, binned, area, denoised], n_data_sets=400)
