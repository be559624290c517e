"""compare(): false verdicts, ranks, power, and agreement with DeLong's test and arch.

Run ``python comparisons.py [n_data_sets] [errors] [power] [delong] [winners]``.
"""

from functools import partial

import numpy as np
import pandas as pd
from arch.bootstrap import MCS
from common import header, repeat, row, run_parts, spread
from scipy import stats
from statsmodels.stats.multitest import multipletests

from jabkit import BootstrapSE, Leaderboard


def fit(rng, statistic, *data, **design):
    boot = BootstrapSE(statistic, n_resamples=1000, random_state=rng)
    return boot.fit(*data, **design)


def luck(rng, n, k, shared):
    """Standard normal columns with the correlation `shared`."""
    common, own = rng.normal(size=(n, 1)), rng.normal(size=(n, k))
    return np.sqrt(shared) * common + np.sqrt(1 - shared) * own


def answers(rng, n, truth, shared):
    return luck(rng, n, len(truth), shared) < stats.norm.ppf(truth)


def accuracies(rng, n, truth, shared=0.6):
    return fit(rng, "mean", answers(rng, n, truth, shared))


def passages(rng, n, truth, size=10):
    """Half of each model's luck is the same throughout a passage."""
    groups = np.arange(n) // size
    x = luck(rng, n, len(truth), 0.5) + luck(rng, n, len(truth), 0.5)[groups]
    return fit(rng, "mean", x / np.sqrt(2) < stats.norm.ppf(truth), groups=groups)


def seeds(rng, n, truth):
    """Questions crossed with 5 seeds."""
    k, (question, seed) = len(truth), np.divmod(np.arange(n), 5)
    x = (
        luck(rng, n, k, 0)
        + luck(rng, n, k, 0.7)[question]
        + 0.2 * luck(rng, 5, k, 0)[seed]
    )
    return fit(
        rng, "mean", x / np.sqrt(2.04) < stats.norm.ppf(truth), groups=[question, seed]
    )


def losses(rng, n, truth):
    return fit(rng, "mean", truth * luck(rng, n, len(truth), 0.8) ** 2)


def scores(rng, n, separations, shared):
    y = rng.permutation(n) < 0.3 * n
    x = luck(rng, n, len(separations), shared) + np.outer(y, separations)
    return pd.DataFrame(x).add_prefix("m"), y


def aucs(rng, n, truth):
    table, y = scores(rng, n, np.sqrt(2) * stats.norm.ppf(truth), 0.7)
    return fit(rng, Leaderboard(list(table), "roc_auc"), table, y, strata=y)


def f1s(rng, n, truth):
    """With equal classes and equal error rates, F1 is the accuracy."""
    y = rng.random(n) < 0.5
    table = pd.DataFrame(answers(rng, n, truth, 0.6) == y[:, None]).add_prefix("m")
    return fit(rng, Leaderboard(list(table), "f1"), table, y)


def sizes(n, k):
    """The largest subgroup is 5 times the smallest."""
    shares = np.geomspace(1, 5, k)
    return np.repeat(np.arange(k), np.round(n * shares / shares.sum()).astype(int))


def subgroups(rng, n, truth):
    by = sizes(n, len(truth))
    return fit(rng, "mean", rng.random(len(by)) < truth[by], by=by)


def subgroup_strata(rng, n, truth):
    by = sizes(n, len(truth))
    return fit(rng, "mean", rng.random(len(by)) < truth[by], by=by, strata=by)


def subgroup_losses(rng, n, truth):
    by = sizes(n, len(truth))
    return fit(rng, "mean", truth[by] * rng.normal(size=len(by)) ** 2, by=by)


def subgroup_sites(rng, n, truth):
    """20 sites, each with rows of every subgroup, and an effect on each."""
    by = sizes(n, len(truth))
    site = np.arange(len(by)) % 20
    x = rng.normal(size=len(by)) + 0.5 * luck(rng, 20, len(truth), 0.5)[site, by]
    return fit(
        rng, "mean", x / np.sqrt(1.25) < stats.norm.ppf(truth)[by], by=by, groups=site
    )


DESIGNS = {
    "models, accuracy": accuracies,
    "unrelated models, accuracy": partial(accuracies, shared=0),
    "models, passages of 10": passages,
    "models, questions x 5 seeds": seeds,
    "models, squared error": losses,
    "models, ROC AUC, strata": aucs,
    "models, F1": f1s,
    "subgroups, accuracy": subgroups,
    "subgroups as strata": subgroup_strata,
    "subgroups, squared error": subgroup_losses,
    "subgroups across 20 sites": subgroup_sites,
}
# The design, n, how many things, and the true values, which they take in turn.
CASES = [
    *[
        ("models, accuracy", n, k, [value])
        for n, k in [(50, 2), (50, 20), (300, 5), (2000, 2), (2000, 20)]
        for value in (0.7, 0.97)
    ],
    ("models, accuracy", 500, 8, [0.9, 0.94]),
    ("unrelated models, accuracy", 200, 10, [0.8]),
    ("models, passages of 10", 80, 10, [0.7]),
    ("models, passages of 10", 500, 5, [0.9]),
    ("models, questions x 5 seeds", 500, 5, [0.8]),
    ("models, squared error", 50, 10, [1]),
    ("models, squared error", 300, 6, [1, 1.3]),
    ("models, ROC AUC, strata", 50, 5, [0.97]),
    ("models, ROC AUC, strata", 500, 5, [0.8, 0.85]),
    ("models, F1", 200, 4, [0.8]),
    *[
        ("subgroups, accuracy", n, k, [value])
        for n, k in [(50, 2), (300, 5), (2000, 2), (2000, 20)]
        for value in (0.7, 0.97)
    ],
    ("subgroups, accuracy", 1000, 6, [0.85, 0.97]),
    ("subgroups as strata", 200, 20, [0.7]),
    ("subgroups, squared error", 300, 5, [1]),
    ("subgroups across 20 sites", 1000, 5, [0.8]),
]


def faults(rng, design, n, truth):
    found, true = (
        DESIGNS[design](rng, n, truth).compare(),
        np.subtract.outer(truth, truth),
    )
    false = (found.p_value < 0.05) & (found.difference > 0) & (true <= 0)
    best, worst = (stats.rankdata(-truth, method) for method in ("min", "max"))
    return (
        false.any(),
        ((found.rank_low <= best) & (worst <= found.rank_high)).all(),
        ((found.low <= true) & (true <= found.high)).all(),
        found.gap.low <= true.max() <= found.gap.high,
    )


def errors(n_data_sets):
    header("Design", "n", "k", "Truth", "False verdict", "Ranks", "Intervals", "Gap")
    for design, n, k, values in CASES:
        rates = repeat(faults, n_data_sets, design, n, np.resize(values, k)).mean(
            axis=0
        )
        row(
            design,
            n,
            k,
            ", ".join(map(str, values)),
            *(f"{100 * r:.1f}" for r in rates),
        )


def mcnemar(right):
    wins = right.T * 1.0 @ ~right
    law, fewer = stats.binom(wins + wins.T, 0.5), np.minimum(wins, wins.T)
    return 2 * law.cdf(fewer) - law.pmf(fewer)


def found_beside_holm(rng, n, truth, shared, reference):
    """The single p-values are McNemar's mid-p, as for two models alone."""
    right = answers(rng, n, truth, shared)
    p_value = fit(rng, "mean", right).compare(reference).p_value
    pairs = np.triu(~np.isnan(p_value), 1)
    holm = multipletests(mcnemar(right)[pairs], method="holm")[0]
    return np.sum(p_value[pairs] < 0.05), holm.sum(), pairs.sum()


def power(n_data_sets):
    header("Models", "Correlation", "Reference", "Pairs", "Found", "By Holm", "More")
    for k, shared, reference in (10, 0.5, None), (20, 0.9, None), (10, 0.9, 0):
        truth = np.linspace(0.75, 0.8, k)
        found = repeat(
            found_beside_holm, n_data_sets // 4, 1000, truth, shared, reference
        )
        ours, holm, pairs = found.mean(axis=0)
        figures = f"{ours:.2f}", f"{holm:.2f}", f"{ours / holm - 1:.0%}"
        row(k, shared, "" if reference is None else "the worst", int(pairs), *figures)


def beside_delong(rng, separation, shared):
    table, y = scores(rng, 1000, [separation + 0.08, separation], shared)
    boot = BootstrapSE(Leaderboard(list(table), "roc_auc"), random_state=rng).fit(
        table, y
    )
    a, b = (np.subtract.outer(s[y], s[~y]) > 0 for s in table.to_numpy().T)
    gaps = 1.0 * a - b
    variance = sum(
        p.var(ddof=1) / len(p) for p in (gaps.mean(axis=0), gaps.mean(axis=1))
    )
    return boot.compare().p_equal, 2 * stats.norm.sf(
        abs(gaps.mean()) / np.sqrt(variance)
    )


def delong(n_data_sets):
    header(
        "AUC",
        "Correlation",
        "Largest difference",
        "Ratio, p in 0.01-0.1",
        "Same verdict",
    )
    for separation, shared in (1, 0), (1, 0.7), (2.3, 0.95):
        ours, theirs = repeat(beside_delong, n_data_sets // 5, separation, shared).T
        row(
            f"{stats.norm.cdf(separation / np.sqrt(2)):.2f}",
            shared,
            f"{np.abs(ours - theirs).max():.3f}",
            spread((ours / theirs)[(theirs > 0.01) & (theirs < 0.1)]),
            f"{np.mean((ours < 0.05) == (theirs < 0.05)):.1%}",
        )


def beside_arch(rng, n, truth):
    right = answers(rng, n, truth, 0.6)
    ours = fit(rng, "mean", right).compare().rank_low == 1
    # arch needs every pair to differ somewhere, so ties are broken by a little noise.
    loss = 1e-6 * rng.normal(size=right.shape) - right
    peer = MCS(loss, size=0.05, block_size=1, reps=1000, seed=rng)
    peer.compute()
    theirs, best = np.isin(np.arange(len(truth)), peer.included), truth == truth.max()
    return (
        ours[best].all(),
        theirs[best].all(),
        ours.sum(),
        theirs.sum(),
        all(ours == theirs),
    )


def winners(n_data_sets):
    header("n", "Accuracies", "Holds the best", "arch", "Size", "arch", "Same set")
    for n, top, bottom in (1000, 0.8, 0.72), (100, 0.97, 0.85):
        truth = np.r_[top, top, np.linspace(top, bottom, 8)]
        found = repeat(beside_arch, n_data_sets // 4, n, truth).mean(axis=0)
        formats = "{:.1%} {:.1%} {:.1f} {:.1f} {:.0%}"
        row(n, f"3 of {top}, 7 down to {bottom}", *formats.format(*found).split())


if __name__ == "__main__":
    run_parts([errors, power, delong, winners], n_data_sets=1000)
