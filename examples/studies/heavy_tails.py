"""The default interval on real losses. About 5 minutes on two cores.

Run ``python heavy_tails.py [coverage] [subgroups] [error] [n_data_sets]``. The
constants of ``jabkit/intervals/tails.py`` were set on the cells marked as settled.
"""

import numpy as np
from common import header, repeat, row, run_parts
from populations import population
from sklearn import metrics

import jabkit as jk

METRICS = {
    "RMSE": metrics.root_mean_squared_error,
    "R²": metrics.r2_score,
    "MAE": metrics.mean_absolute_error,
    "log loss": metrics.log_loss,
    "Brier": metrics.brier_score_loss,
    "ROC AUC": metrics.roc_auc_score,
}
SETTLED = [
    *(
        (data, "ridge", metric, n)
        for data in ("Ames", "wages")
        for metric in ("RMSE", "R²")
        for n in (100, 1000)
    ),
    ("Ames", "boosting", "RMSE", 100),
    ("cancer", "logistic", "log loss", 50),
    ("cancer", "logistic", "Brier", 50),
    ("diabetes", "ridge", "RMSE", 200),
    ("diabetes", "ridge", "R²", 200),
    ("normal", "", "RMSE", 200),
    ("normal", "", "RMSE", 50),
]
FRESH = [
    ("Ames", "ridge", "RMSE", 30),
    ("Ames", "ridge", "RMSE", 200),
    ("wages", "boosting", "RMSE", 200),
    ("wages", "boosting", "MAE", 200),
    ("visits", "boosting", "R²", 300),
    ("diamonds", "boosting", "RMSE", 200),
    ("cancer", "Bayes", "log loss", 100),
    ("diabetes", "boosting", "RMSE", 200),
]


def fit(rng, cell, estimator=jk.BootstrapSE, **design):
    data, model, metric, n = cell
    y, predicted = population(data, model)
    rows = rng.integers(len(y), size=n)
    boot = estimator(METRICS[metric], n_resamples=1000, random_state=rng)
    return boot.fit(y[rows], predicted[rows], **design)


def name(cell):
    data, model, metric, n = cell
    return ", ".join(filter(None, [data, model])), metric, n


def percent(marks):
    return f"{100 * np.mean(marks):.0f}"


def one_interval(rng, cell):
    boot = fit(rng, cell)
    table = boot.summary()
    told = "Heavy tail" in str(table)
    return *table["low"], *table["high"], told, *boot.confidence_interval(method="bca")


def coverage(n_data_sets):
    header("Data", "Metric", "n", "Default", "Flagged", "Silent miss", "BCa", "Width")
    for cell in SETTLED + FRESH:
        truth = METRICS[cell[2]](*population(*cell[:2]))
        low, high, told, bca_low, bca_high = repeat(one_interval, n_data_sets, cell).T
        held = (low <= truth) & (truth <= high)
        bca = (bca_low <= truth) & (truth <= bca_high)
        width = np.median((high - low) / (bca_high - bca_low))
        data, metric, n = name(cell)
        shares = map(percent, [held, told, ~held & (told == 0), bca])
        row(data + " (held out)" * (cell in FRESH), metric, n, *shares, f"{width:.2f}")


def one_comparison(rng, cell, k):
    comparison = fit(rng, cell, by=np.arange(cell[3]) % k).compare()
    return comparison.p_equal < 0.05, "Heavy tail" in str(comparison)


def subgroups(n_data_sets):
    header("Data", "Metric", "n", "Equal subgroups", "Any false verdict", "Flagged")
    for cell, k in [
        (("Ames", "ridge", "RMSE", 200), 2),
        (("Ames", "ridge", "RMSE", 500), 5),
        (("wages", "ridge", "RMSE", 1000), 5),
        (("wages", "ridge", "R²", 400), 4),
        (("cancer", "logistic", "log loss", 200), 4),
    ]:
        false, told = repeat(one_comparison, n_data_sets, cell, k).T
        row(*name(cell), k, f"{100 * false.mean():.1f}", percent(told))


def one_error(rng, cell):
    jab = fit(rng, cell, jk.DenoisedJAB)
    return jab.se_, jab.total_se_, jab.heavy_tail_


def error(n_data_sets):
    header("Data", "Metric", "n", "Median", "Root mean square", "`heavy_tail_`")
    for cell in [
        ("Ames", "ridge", "RMSE", 100),
        ("wages", "ridge", "RMSE", 1000),
        ("cancer", "logistic", "ROC AUC", 285),
        ("diabetes", "ridge", "RMSE", 200),
    ]:
        se, total, heavy = repeat(one_error, n_data_sets, cell).T
        ratios = np.median(total) / se.std(), np.sqrt(np.mean(total**2)) / se.std()
        row(*name(cell), *(f"{ratio:.2f}" for ratio in ratios), percent(heavy))


if __name__ == "__main__":
    run_parts([coverage, subgroups, error], 500)
