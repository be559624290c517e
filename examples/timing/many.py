"""The tasks of many models, and of many subgroups."""

import numpy as np

import jabkit


def answers(rng, n, n_models):
    """Each model's labels, of which 80% are right, and whether each is."""
    import pandas as pd

    true, hits = rng.integers(2, size=(n, 1)), rng.random((n, n_models)) < 0.8
    names = [f"model {k}" for k in range(n_models)]
    table = pd.DataFrame(np.where(hits, true, 1 - true), columns=names)
    return table.assign(true=true), pd.DataFrame(hits, columns=names)


def make_many(work, n):
    rng = np.random.default_rng(0)
    if work.endswith(" models"):
        return answers(rng, n, int(work.split()[0]))
    noise, true = rng.normal(size=n), 1 * (rng.random(n) < 0.3)
    data = (noise,) if work == "mean" else (true, 1 * (true + noise > 0.5))
    subgroups = {
        "none": None,
        "101 equal": np.arange(n) % 101,
        "100 of 8 rows": np.minimum(np.arange(n) // 8, 100),
        "10,000": rng.integers(10_000, size=n),
    }
    return data, subgroups


def run_leaderboard(work, data, n_resamples):
    board = jabkit.Leaderboard(list(data[1]), "accuracy")
    jabkit.BootstrapSE(board, n_resamples=n_resamples).fit(data[0], "true")


def run_hits(work, data, n_resamples):
    jabkit.BootstrapSE("mean", n_resamples=n_resamples).fit(data[1])


def run_subgroups(work, data, n_resamples, by):
    jabkit.BootstrapSE(work, n_resamples=n_resamples).fit(*data[0], by=data[1][by])


MANY = "leaderboard", "hits", "subgroups"
