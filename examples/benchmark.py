"""Time jabkit and its peers on the same data, in the same run.

    pip install ".[benchmark]"    # R's boot comes with R
    python examples/benchmark.py [part ...]

The parts are listed at the end. All cores are allowed to all. A ratio is the median of
up to 9 rounds, with its range; a peer that is missing or crashes is reported as such.
"""

import os
import platform
import sys
from functools import partial
from itertools import product

import numpy as np
from studies.common import header, row
from timing.race import race, ratio, task

N, B = 100_000, 1000
ours = partial(task, "jabkit")


def against(peer, work, n, timed=B, **options):
    """The peer is timed on fewer resamples if it is slow, and its time scaled."""
    theirs, *mine = race(
        task(peer, work, n, timed),
        *(ours(work, n, fast=fast, **options) for fast in (False, True)),
    )
    scaled = theirs.seconds * B / timed
    name = peer + f" (B = {timed}, scaled)" * (timed != B)
    row(
        work,
        f"{n:,}",
        name,
        mine[0],
        *(theirs.failure or ratio(scaled, m) for m in mine),
    )


def peers():
    header("Work", "n", "Peer", "jabkit, s", "Times faster", "With `fast`")
    against("foostrap", "mean", N)
    against("foostrap", "median", N, 250)
    against("rapidstats", "R^2", N)
    against("rapidstats", "ROC AUC", N, 200)
    against("rapidstats", "average precision", N, 100)
    against("rapidstats", "F1", 10 * N, 100)
    against("scipy", "ROC AUC", N, 50)
    against("scipy", "callable", 100)
    against("scipy", "callable", N)
    against("scipy", "mean, BCa", 10**4)
    against("loop", "LogisticRegression", 1000, 200)
    against("R", "mean", 2000, estimator="JackknifeAfterBootstrap")


KERNELS = [
    "ROC AUC with max_fpr",
    "recall of 10 classes",
    "confusion matrix of 10 classes",
    "top-k accuracy of 10 classes",
    "squared log error and explained variance",
    "pinball loss",
    "D^2 of absolute error",
    "mean, by blocks",
    "Spearman",
    "LinearRegression",
    "Ridge",
]


def kernels():
    header("Work", "Time over a ROC AUC's")
    both = task("model", "ROC AUC", N, scoring=["roc_auc", "d2_log_loss_score"])
    tasks = {"a model's ROC AUC and D^2 of log loss": both}
    tasks |= {work: ours(work, N) for work in KERNELS}
    for label, each in tasks.items():
        row(label, ratio(*race(each, ours("ROC AUC", N))))


def scaling():
    header("From n = 100,000, B = 100", "10 times n", "10 times B", "MB at 10^6 rows")
    for work in ("mean", "ROC AUC", *KERNELS, "LogisticRegression", "callable"):
        sizes = (N, 100), (10 * N, 100), (N, 1000)
        if work == "LogisticRegression":
            sizes = [(n, count // 10) for n, count in sizes]
        base, rows, resamples = race(*(ours(work, *size, n_jobs=1) for size in sizes))
        row(work, ratio(rows, base), ratio(resamples, base), f"{rows.megabytes:.0f}")


def denoised():
    header("`DenoisedJAB` over its own bootstrap", "NumPy", "With `fast`")
    for work in ("mean", "median", "R^2", "ROC AUC"):
        kinds = "DenoisedJAB", "BootstrapSE"
        times = race(
            *(ours(work, N, estimator=k, fast=f) for f in (False, True) for k in kinds)
        )
        row(work, ratio(*times[:2]), ratio(*times[2:]))
    header("`DenoisedJAB` with BCa, mean, n = 1,000,000", "Seconds", "Peak MB")
    for count in (B, 3 * B):
        (timing,) = race(ours("mean, BCa", 10**6, count, estimator="DenoisedJAB"))
        row(f"B = {count}", timing, f"{timing.megabytes:.0f}")


def sharing():
    header("Ratio of times", "Measured")
    for names in (
        ["accuracy", "balanced_accuracy", "precision", "recall", "f1"],
        ["accuracy", "f1", "neg_log_loss", "roc_auc", "average_precision"],
    ):
        times = race(
            *(task("model", "ROC AUC", N, scoring=s) for s in (names, names[-1]))
        )
        row(f"{', '.join(names)} / the last alone", ratio(*times))
    times = race(*(ours("5 ms callable", 100, 400, n_jobs=j) for j in (1, 2)))
    row("one job / two, 5 ms statistic", ratio(*times))
    for work in ("mean", "callable"):
        times = race(*(ours(work, 100, n_jobs=j) for j in (-1, 1)))
        row(f"`n_jobs=-1` / one job, {work}, n = 100", ratio(*times))


def default():
    header("Fit and default interval, one core", "n", "Over fit", "Over fit and BCa")
    for work, n in ("mean", 1000), ("mean", N), ("ROC AUC", N), ("F1", 10 * N):
        auto, *others = race(
            *(task("interval", work, n, method=m) for m in ("auto", None, "bca"))
        )
        row(work, f"{n:,}", *(ratio(auto, other) for other in others))


def many():
    header("Ratio of times, one core", "NumPy", "With `fast`")

    def both(label, *tasks):
        times = race(*(t._replace(fast=fast) for fast in (False, True) for t in tasks))
        row(label, ratio(*times[:2]), ratio(*times[2:]))

    for size in (300, 1000, 5000):
        both(
            f"`Leaderboard` of {size} columns by accuracy / the means of their hits",
            *(task(who, f"{size} models", 5000) for who in ("leaderboard", "hits")),
        )
    both(
        "precision in 100 subgroups of 8 rows and one large one / in 101 equal ones",
        *(
            task("subgroups", "precision", 20_000, by=by)
            for by in ("100 of 8 rows", "101 equal")
        ),
    )
    for work in ("mean", "accuracy"):
        both(
            f"{work} in 10,000 subgroups / without `by`",
            *(task("subgroups", work, 200_000, by=by) for by in ("10,000", "none")),
        )
    for n in (100, 2000, N):
        both(
            f"a callable's `summary()` / its fit, n = {n:,}",
            task("fitted", "callable", n, 2000),
            task("interval", "callable", n, 2000, method=None),
        )


def lazy():
    from timing.lazy_tables import LAZY, temporary_log

    header("Work", "Engine", "Seconds", "Over its GROUP BY", "Peak MB", "Its own")
    with temporary_log(10**8) as folder:
        for work, engine in product(LAZY, ("Polars", "DuckDB", "Dask")):
            options = {"engine": engine, "folder": folder}
            mine, own = race(
                *(task(w, work, 0, **options) for w in ("lazy", "group_by"))
            )
            peaks = (f"{each.megabytes:.0f}" for each in (mine, own))
            row(work, engine, mine, ratio(mine, own), *peaks)


def pair(label, mine, name, theirs, scale=1, faster=True):
    mine, theirs = race(mine, theirs)
    words = ratio(theirs.seconds * scale, mine) + " times faster"
    words = words if faster else ratio(mine, theirs) + " times the cost"
    row(label, mine, f"{mine.megabytes:.0f}", name, theirs.failure or words)


def alone(label, each):
    (timing,) = race(each)
    row(label, timing, f"{timing.megabytes:.0f}", "", "")


PAIRED = "Work", "Seconds", "Peak MB", "Against", "Ratio"


def tables():
    header(*PAIRED)
    mine, theirs = (
        task("table", "subgroups", 10**4),
        task("fairlearn", "subgroups", 10**4, 20),
    )
    pair(
        "accuracy and recall in 5 subgroups, 10,000 rows",
        mine,
        "fairlearn (B = 20, scaled)",
        theirs,
        50,
    )
    alone(
        "confusion matrix, accuracy and F1, 10⁹ counted rows",
        task("table", "counts", 10**9),
    )
    mine, mean = task("table", "ratio", 10**6), ours("mean", 10**6)
    pair(
        "ratio of sums, 10⁶ rows in 10⁵ groups",
        mine,
        "our mean of 10⁶ rows",
        mean,
        faster=False,
    )


def comparisons():
    header(*PAIRED)
    for size, fast in (None, False), (101, False), (None, True):
        label = "ROC band, 100,000 rows, B = 2000" + ", with `fast`" * fast
        mine = task("band", "ROC AUC", N, 2000, fast=fast)
        theirs = task("rocci", "ROC AUC", N, 2000, grid_size=size)
        pair(label, mine, f"rocci, on {size or 512} points", theirs)
    for work in ("200 right or wrong", "200 scores"):
        fit, both = race(
            *(task("columns", work, 10**4, 2000, compares=c) for c in (0, 1))
        )
        extra = both._replace(seconds=both.seconds - fit.seconds)
        words = f"{ratio(extra, fit)} times the cost"
        label = f"`compare()`, 10,000 questions, {work}"
        row(label, extra, f"{both.megabytes:.0f}", "the fit, B = 2000", words)


def evaluations():
    header(*PAIRED)
    mine = partial(task, "summary")
    label = "BLEU of 100,000 rows of 10 counts"
    pair(label, mine("BLEU", N), "their means", mine("ten means", N), faster=False)
    loop = task("calls", "ratings", N, 10)
    label = "ratings of 50 players, 100,000 votes"
    pair(label, mine("ratings", N), "a loop over evalica (B = 10, scaled)", loop, 100)
    label, n = "concordance, 30,000 rows", 30_000
    loop = task("calls", "concordance", n, 4)
    peer = "a loop over lifelines (B = 4, scaled)"
    pair(label, mine("concordance", n), peer, loop, 250)
    own, auc = (mine(work, n, fast=True) for work in ("concordance", "AUC of events"))
    pair("the same, with `fast`", own, "our ROC AUC", auc, faster=False)


def predictions():
    header(*PAIRED)
    for work in ("linear", "trees"):
        tasks = (task(who, work, 10**4, 50) for who in ("plus", "mapie"))
        label = f"jackknife+, {work}, 10,000 by 10,000 rows"
        pair(label, next(tasks), "MAPIE", next(tasks))
    for work in ("linear", "trees"):
        label = f"jackknife+, {work}, 200,000 by 200,000 rows"
        alone(label, task("plus", work, 200_000, 50))


if __name__ == "__main__":
    print(f"{os.cpu_count()} cores, {platform.machine()}, NumPy {np.__version__}")
    parts = (
        peers,
        kernels,
        scaling,
        denoised,
        sharing,
        default,
        tables,
        comparisons,
        evaluations,
        predictions,
        many,
        lazy,
    )
    for part in parts:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
