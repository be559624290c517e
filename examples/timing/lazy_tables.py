"""The tasks of tables larger than memory, and each engine's own GROUP BY."""

import tempfile
from pathlib import Path

import numpy as np

import jabkit

N_SITES, N_USERS, ROWS_PER_FILE = 10, 100_000, 1_000_000
# For each: the estimator's arguments, those of fit, and the keys and sums of the peer.
LAZY = {
    "ROC AUC by site": (
        {"statistic": jabkit.Predictions(score="score"), "scoring": "roc_auc"},
        {"y": "y", "by": "site"},
        ["site", "score", "y"],
        [],
    ),
    "ratio by user": (
        {"statistic": "ratio"},
        {"values": "clicks", "y": "views", "groups": "user"},
        ["user"],
        ["clicks", "views"],
    ),
}


def write_log(folder, n):
    """Parquet files of n rows in all, in no order. Scores have three decimals."""
    import polars as pl

    rng, sites = np.random.default_rng(0), pl.Series(list("ABCDEFGHIJ")[:N_SITES])
    for start in range(0, n, ROWS_PER_FILE):
        size = min(ROWS_PER_FILE, n - start)
        y, views = rng.random(size) < 0.3, 1 + rng.poisson(4, size)
        columns = {
            "y": y,
            "score": (1 / (1 + np.exp(1 - 2 * y - rng.normal(size=size)))).round(3),
            "site": sites.gather(rng.integers(N_SITES, size=size)),
            "user": rng.integers(N_USERS, size=size),
            "views": views,
            "clicks": rng.binomial(views, 0.1),
        }
        pl.DataFrame(columns).write_parquet(Path(folder) / f"{start}.parquet")


def temporary_log(n):
    folder = tempfile.TemporaryDirectory()
    write_log(folder.name, n)
    return folder


def scan(engine, folder):
    files = str(Path(folder) / "*.parquet")
    if engine == "Polars":
        import polars as pl

        return pl.scan_parquet(files)
    if engine == "DuckDB":
        import duckdb

        return duckdb.read_parquet(files)
    import dask.dataframe as dd

    return dd.read_parquet(files)


def run_lazy(work, data, n_resamples, engine, folder):
    options, arguments, *_ = LAZY[work]
    boot = jabkit.BootstrapSE(**options, n_resamples=n_resamples, n_jobs=-1)
    boot.fit(scan(engine, folder), **arguments).summary()


def run_group_by(work, data, n_resamples, engine, folder):
    (*_, keys, summed), table = LAZY[work], scan(engine, folder)
    if engine == "Polars":
        import polars as pl

        grouped = table.group_by(keys).agg(pl.len(), *map(pl.sum, summed))
        grouped.collect(engine="streaming")
    elif engine == "DuckDB":
        sums = [f"sum({name})" for name in summed]
        table.aggregate(", ".join([*keys, "count(*)", *sums]), ", ".join(keys)).df()
    else:
        groups = table[keys + summed].groupby(keys)
        (groups.sum() if summed else groups.size()).compute()
