"""Time jabkit and its peers on the same data, in the same run.

    pip install ".[benchmark]"    # R's boot comes with R
    python examples/benchmark.py [part ...]

The parts are peers, per_row, scaling, memory, tables, default and comparisons.

Every timing runs in a process of its own, with all cores allowed, after a warm-up; it
is the mean over a second or more in each of up to three processes. A peer that is
missing or crashes is reported as such.
"""

import json
import math
import os
import platform
import re
import resource
import subprocess
import sys
import time
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats
from sklearn import metrics
from sklearn.linear_model import LogisticRegression
from studies.common import header, row

import jabkit

N, B = 100_000, 1000
MEAN_WITH_BCA = "mean, BCa"


def plain_mean(x):
    return x.mean()


def five_milliseconds(x):
    end = time.process_time() + 0.005
    while time.process_time() < end:
        pass
    return x.mean()


STATISTICS = {
    "mean": np.mean,
    MEAN_WITH_BCA: np.mean,
    "median": np.median,
    "callable": plain_mean,
    "5 ms callable": five_milliseconds,
    "R^2": metrics.r2_score,
    "RMSE": metrics.root_mean_squared_error,
    "ROC AUC": metrics.roc_auc_score,
    "average precision": metrics.average_precision_score,
    "F1": metrics.f1_score,
}
TABLE_STATISTICS = {
    "subgroups": ["accuracy", "recall"],
    "counts": ["confusion_matrix", "accuracy", "f1"],
    "ratio": "ratio",
}


def make_table(work, n):
    """The arguments of fit."""
    rng = np.random.default_rng(0)
    if work == "counts":
        counts = np.array([0.9, 0.04, 0.01, 0.05]) * n
        return {"X": [0, 0, 1, 1], "y": [0, 1, 0, 1], "counts": counts.round()}
    if work == "ratio":
        views = rng.poisson(5, n)
        groups = rng.integers(n // 10, size=n)
        return {"X": rng.binomial(views, 0.1), "y": views, "groups": groups}
    true, predicted = make_data("F1", n)
    return {"X": true, "y": predicted, "by": rng.choice(list("ABCDE"), n)}


def make_data(work, n):
    if work in TABLE_STATISTICS:
        return make_table(work, n)
    rng = np.random.default_rng(0)
    if work in ("200 right or wrong", "200 scores"):
        scores = rng.normal(size=(n, 1)) + rng.normal(
            np.linspace(0, 0.3, 200), size=(n, 200)
        )
        return (scores if work == "200 scores" else scores > -1,)
    noise, labels = rng.normal(size=n), (rng.random(n) < 0.3).astype(int)
    if work in ("R^2", "RMSE"):
        return noise, noise + rng.normal(size=n)
    if work in ("ROC AUC", "average precision"):
        return labels, labels + noise
    return (labels, (labels + noise > 0.5).astype(int)) if work == "F1" else (noise,)


def run_jabkit(work, data, n_resamples, estimator="BootstrapSE", n_jobs=-1):
    fitted = getattr(jabkit, estimator)(
        STATISTICS[work], n_resamples=n_resamples, n_jobs=n_jobs
    )
    fitted.fit(*data).confidence_interval(
        method="bca" if work == MEAN_WITH_BCA else "percentile"
    )


def run_interval(work, data, n_resamples, method):
    fitted = jabkit.BootstrapSE(STATISTICS[work], n_resamples=n_resamples).fit(*data)
    if method is not None:
        fitted.confidence_interval(method=method)


def run_table(work, data, n_resamples):
    statistic = TABLE_STATISTICS[work]
    fitted = jabkit.BootstrapSE(statistic, n_resamples=n_resamples, n_jobs=-1)
    fitted.fit(**data).confidence_interval()


def run_band(work, data, n_resamples):
    boot = jabkit.BootstrapSE(jabkit.Curve("roc"), n_resamples=n_resamples, n_jobs=-1)
    boot.fit(*data).confidence_interval(simultaneous=True)


def run_rocci(work, data, n_resamples, grid_size=None):
    from rocci import roc_band

    roc_band(*data, n_boot=n_resamples, grid_size=grid_size)


def run_columns(work, data, n_resamples, compares):
    boot = jabkit.BootstrapSE(n_resamples=n_resamples, n_jobs=-1).fit(*data)
    return compares and boot.compare()


def run_fairlearn(work, data, n_resamples):
    from fairlearn.metrics import MetricFrame

    frame = MetricFrame(
        metrics={"accuracy": metrics.accuracy_score, "recall": metrics.recall_score},
        y_true=data["X"],
        y_pred=data["y"],
        sensitive_features=data["by"],
        n_boot=n_resamples,
        ci_quantiles=[0.025, 0.975],
    )
    return frame.by_group_ci


def run_scipy(work, data, n_resamples):
    stats.bootstrap(
        data,
        STATISTICS[work],
        n_resamples=n_resamples,
        paired=len(data) > 1,
        vectorized=work == MEAN_WITH_BCA,
        method="BCa" if work == MEAN_WITH_BCA else "percentile",
        # Batches that fit in cache are SciPy's fastest setting.
        batch=max(400_000 // len(data[0]), 1),
    )


def run_foostrap(work, data, n_resamples):
    from foostrap import foostrap

    name = "quantile" if work == "median" else work
    foostrap(*data, statistic=name, boot_samples=n_resamples, ci_method="percentile")


def run_rapidstats(work, data, n_resamples):
    from rapidstats import Bootstrap

    method = {
        "R^2": "r2",
        "RMSE": "root_mean_squared_error",
        "ROC AUC": "roc_auc",
        "average precision": "average_precision",
        "F1": "confusion_matrix",
    }[work]
    getattr(Bootstrap(n_resamples, method="percentile"), method)(*data)


def run_model(work, data, n_resamples, scoring):
    model, X, y = data
    jabkit.BootstrapSE(model, scoring=scoring, n_resamples=n_resamples, n_jobs=-1).fit(
        X, y
    )


def run_bits(work, data, n_resamples):
    """The least that indices need: log2(n) random bits for each row drawn."""
    n = len(data[0])
    source = np.random.SFC64(0)
    for _ in range(n_resamples):
        source.random_raw(int(n * np.log2(n) / 64))


def run_integers(work, data, n_resamples):
    rng, n = np.random.default_rng(0), len(data[0])
    for _ in range(n_resamples):
        rng.integers(n, size=n)


R_SCRIPT = """
library(boot); pdf(NULL); x <- scan(file("stdin"), quiet = TRUE)
run <- function() jack.after.boot(boot(x, function(d, i) mean(d[i]), R = %d,
                                       parallel = "multicore", ncpus = %d))
invisible(run()); cat(mean(replicate(3, system.time(run())[["elapsed"]])))
"""


def time_r(work, n, n_resamples):
    numbers = "\n".join(map(str, make_data(work, n)[0]))
    command = ["Rscript", "-e", R_SCRIPT % (n_resamples, os.cpu_count())]
    return float(subprocess.check_output(command, input=numbers, text=True))


def time_here(who, work, n, n_resamples, options):
    if who == "R":
        return time_r(work, n, n_resamples)
    data = make_data(work, n)
    if who == "model":
        X = np.column_stack([data[1], np.random.default_rng(1).normal(size=(n, 9))])
        data = LogisticRegression().fit(X, data[0]), X, data[0]
    run = partial(globals()[f"run_{who}"], work, data, n_resamples, **options)
    run()
    # Not the best run: on a shared machine, that favours whichever task is shortest.
    count, started = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - started) < 1:
        run()
        count += 1
    return elapsed / count


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    failure: str = ""


def task(who, work, n, n_resamples=B, **options):
    return json.dumps([who, work, n, n_resamples, options])


jabkit_task = partial(task, "jabkit")


def measure(task):
    """Seconds and peak megabytes, from a new process; or why there are none."""
    command = [sys.executable, "-W", "ignore", __file__, "--child", task]
    child = subprocess.run(command, capture_output=True, text=True)
    if child.returncode == 0:
        return Timing(*json.loads(child.stdout.splitlines()[-1]))
    missing = re.search(r"(?:ModuleNotFound|FileNotFound)Error.*'(.+)'", child.stderr)
    why = f"{missing[1]} is missing" if missing else f"crashed ({child.returncode})"
    return Timing(math.inf, math.inf, why)


def race(*tasks):
    """Each task's mean timing. They take turns, so that a slow spell hits all alike."""
    rounds, started = [], time.perf_counter()
    while len(rounds) < 3 and time.perf_counter() - started < 12 * len(tasks):
        rounds.append([measure(task) for task in tasks])
    return [_averaged(timings) for timings in zip(*rounds, strict=True)]


def _averaged(timings):
    times, sizes, failures = zip(*timings, strict=True)
    return Timing(np.mean(times), max(sizes), max(failures))


def seconds(*tasks):
    timings = race(*tasks)
    if failures := [timing.failure for timing in timings if timing.failure]:
        raise RuntimeError(f"{failures[0]}, in one of {tasks}")
    return np.array([timing.seconds for timing in timings])


# Work, rows, peer, and the resamples that the peer is timed on.
PEERS = [
    ("mean", 10**5, "foostrap", B),
    ("median", 10**5, "foostrap", B),
    ("R^2", 10**5, "rapidstats", B),
    ("RMSE", 10**5, "rapidstats", B),
    ("ROC AUC", 10**5, "rapidstats", 200),
    ("average precision", 10**5, "rapidstats", 100),
    ("ROC AUC", 10**5, "scipy", 50),
    ("F1", 10**6, "rapidstats", 100),
    ("F1", 10**6, "scipy", 20),
    ("callable", 100, "scipy", B),
    ("callable", 10**5, "scipy", B),
    (MEAN_WITH_BCA, 10**4, "scipy", B),
]


def compare(label, n, peer, theirs, ours, scale=1):
    theirs, ours = race(theirs, ours)
    failure, their_time = theirs.failure or ours.failure, theirs.seconds * scale
    row(
        label,
        f"{n:,}",
        peer + (f" (B = {B / scale:.0f}, scaled)" if scale > 1 else ""),
        theirs.failure or f"{their_time:.3g}",
        ours.failure or f"{ours.seconds:.3g}",
        "" if failure else round(their_time / ours.seconds, 1),
        f"{ours.megabytes:.0f}",
    )


def peers():
    header("Work", "n", "Peer", "Peer, s", "jabkit, s", "Times faster", "jabkit, MB")
    for work, n, peer, timed in PEERS:
        theirs = task(peer, work, n, timed)
        compare(work, n, peer, theirs, jabkit_task(work, n), B / timed)
    theirs = task("R", "mean", 2000, 2000)
    ours = jabkit_task("mean", 2000, 2000, estimator="JackknifeAfterBootstrap")
    compare("mean and its JAB, B = 2000", 2000, "R boot", theirs, ours)


def per_row():
    header("One core, n = 100,000", "ns per drawn row")
    works = "mean", "median", "R^2", "ROC AUC", "average precision", "F1", "callable"
    tasks = {
        "random bits for an index": task("bits", "mean", N),
        "`Generator.integers`": task("integers", "mean", N),
    } | {f"jabkit, {work}": jabkit_task(work, N, n_jobs=1) for work in works}
    for label, elapsed in zip(tasks, seconds(*tasks.values()), strict=True):
        row(label, f"{elapsed * 1e9 / (N * B):.2f}")


def scaling():
    header("Ratio of times (n = 100,000, B = 1000 unless stated)", "Measured")
    for names in (
        ["accuracy", "balanced_accuracy", "precision", "recall", "f1"],
        ["accuracy", "f1", "neg_log_loss", "roc_auc", "average_precision"],
    ):
        together, *alone = seconds(
            *(task("model", "ROC AUC", N, scoring=s) for s in (names, *names))
        )
        label = f"{', '.join(names)} / the slowest alone"
        row(label, f"{together / max(alone):.2f}")

    works = "mean", "median", "R^2", "ROC AUC", "average precision", "F1"
    mean, *denoised = seconds(
        jabkit_task("mean", N),
        *(jabkit_task(work, N, estimator="DenoisedJAB") for work in works),
    )
    for work, elapsed in zip(works, denoised, strict=True):
        label = f"`DenoisedJAB`, {work} / bootstrap of the mean"
        row(label, f"{elapsed / mean:.2f}")

    one, two = seconds(*(jabkit_task("5 ms callable", 100, n_jobs=j) for j in (1, 2)))
    row("one job / two, 5 ms statistic", f"{one / two:.2f}")
    for work in ("mean", "callable"):
        one, every = seconds(*(jabkit_task(work, 100, n_jobs=j) for j in (1, -1)))
        row(f"`n_jobs=-1` / one job, {work}, n = 100", f"{every / one:.2f}")

    for work in ("mean", "ROC AUC", "callable"):
        sizes = (N, 200), (10 * N, 200), (N, 2000)
        base, rows, resamples = seconds(
            *(jabkit_task(work, *size, n_jobs=1) for size in sizes)
        )
        row(
            f"ten times n; ten times B (from 200), {work}",
            f"{rows / base:.1f}; {resamples / base:.1f}",
        )


def memory():
    header("`DenoisedJAB` with BCa, mean, n = 1,000,000", "Seconds", "Peak MB")
    for n_resamples in (B, 3 * B):
        elapsed, megabytes, failure = measure(
            jabkit_task(MEAN_WITH_BCA, 10**6, n_resamples, estimator="DenoisedJAB")
        )
        row(f"B = {n_resamples}", failure or f"{elapsed:.1f}", f"{megabytes:.0f}")


def tables():
    header("With the default interval", "Seconds", "Against", "Its seconds", "Ratio")
    for n in (10**4, 5 * 10**4):
        ours, theirs = race(
            task("table", "subgroups", n), task("fairlearn", "subgroups", n, B // 20)
        )
        scaled = 20 * theirs.seconds
        row(
            f"accuracy and recall in 5 subgroups, {n:,} rows",
            f"{ours.seconds:.3f}",
            "fairlearn",
            theirs.failure or f"{scaled:.1f}",
            f"{scaled / ours.seconds:.0f} times faster",
        )
    (counted,) = seconds(task("table", "counts", 10**9))
    row(
        "confusion matrix, accuracy and F1, 10⁹ counted rows",
        f"{counted:.3f}",
        "",
        "",
        "",
    )
    ratio, mean = seconds(task("table", "ratio", 10**6), jabkit_task("mean", 10**6))
    row(
        "ratio of sums, 10⁶ rows in 10⁵ groups",
        f"{ratio:.2f}",
        "our mean of 10⁶ rows",
        f"{mean:.2f}",
        f"{ratio / mean:.1f} times the cost",
    )


def default():
    header(
        "Fit and default interval, one core", "n", "Over fit alone", "Over fit and BCa"
    )
    for work, n in ("mean", 1000), ("mean", N), ("ROC AUC", N), ("F1", 10 * N):
        tasks = (task("interval", work, n, method=m) for m in ("auto", None, "bca"))
        auto, *others = seconds(*tasks)
        row(work, f"{n:,}", *(f"{auto / other:.2f}" for other in others))


def comparisons():
    header("B = 2000", "Seconds", "Against", "Its seconds", "Ratio", "Peak MB")
    for grid_size in (None, 101):
        ours, theirs = race(
            task("band", "ROC AUC", N, 2000),
            task("rocci", "ROC AUC", N, 2000, grid_size=grid_size),
        )
        row(
            f"ROC band, {N:,} rows",
            f"{ours.seconds:.2f}",
            "rocci" + " on our grid" * bool(grid_size),
            theirs.failure or f"{theirs.seconds:.2f}",
            f"{theirs.seconds / ours.seconds:.1f} times faster",
            f"{ours.megabytes:.0f}",
        )
    for work in ("200 right or wrong", "200 scores"):
        fit, both = race(
            *(task("columns", work, 10**4, 2000, compares=c) for c in (0, 1))
        )
        extra = both.seconds - fit.seconds
        row(
            f"`compare()`, 10,000 questions, {work}",
            f"{extra:.2f}",
            "the fit",
            f"{fit.seconds:.2f}",
            f"{extra / fit.seconds:.1f} times the cost",
            f"{both.megabytes:.0f}",
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        elapsed = time_here(*json.loads(sys.argv[2]))
        per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
        print(
            json.dumps(
                [
                    elapsed,
                    resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte,
                ]
            )
        )
    else:
        print(f"{os.cpu_count()} cores, {platform.machine()}, NumPy {np.__version__}")
        for part in (peers, per_row, scaling, memory, tables, default, comparisons):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part()
