"""How often the calibration error's interval faults a model, and holds the truth.

python examples/studies/calibration.py [errors] [differences] [others] [n_data_sets]
"""

import numpy as np
import pandas as pd
from common import header, repeat, row, run_parts
from sklearn.linear_model import LogisticRegression

import jabkit as jk


def chance(log_odds):
    return 1 / (1 + np.exp(-log_odds))


def draw(rng, n, spread=1.5, center=0.0, slope=1.0, shift=0.0, size=1):
    """Outcomes, their predicted and their true chances; in groups of `size` copies."""
    true = rng.normal(center, spread, n // size)
    parts = (
        rng.random(len(true)) < chance(true),
        chance(true / slope + shift),
        chance(true),
    )
    return [np.repeat(part * 1, size) for part in parts]


def true_error(predicted, true):
    bins = np.minimum(predicted * 10, 9).astype(int)
    return np.abs(np.bincount(bins, true - predicted)).sum() / len(true)


def fit(statistic, rng, *data, **options):
    boot = jk.BootstrapSE(statistic, n_resamples=500, random_state=rng)
    return boot.fit(*data, **options)


def error_limits(rng, n, model):
    y, p, _ = draw(rng, n, **model)
    groups = np.arange(n) // model["size"] if "size" in model else None
    boot = fit("calibration_error", rng, y, p, groups=groups)
    return *boot.confidence_interval(), *boot.confidence_interval(method="percentile")


CELLS = [
    ("calibrated", 50, {}),
    ("calibrated", 800, {}),
    ("calibrated", 5000, {}),
    ("calibrated, confident", 100, {"spread": 8}),
    ("calibrated, confident", 800, {"spread": 8}),
    ("calibrated, 2% positive", 200, {"spread": 1, "center": -4.4}),
    ("calibrated, in one bin", 800, {"spread": 0.03, "center": 0.2}),
    ("calibrated, 40 groups", 800, {"size": 20}),
    ("calibrated, confident, 40 groups", 800, {"spread": 8, "size": 20}),
    ("slightly overconfident", 800, {"slope": 0.85}),
    ("overconfident", 800, {"slope": 0.5}),
    ("too high", 800, {"shift": 0.573}),
    ("too high", 5000, {"shift": 0.573}),
    ("too sure of a rare mistake", 100, {"spread": 1, "center": 3.5, "shift": 4}),
]


def errors(n_data_sets):
    names = "Flagged", "Covered", "Width", "Percentile covers"
    header("Model", "Rows", "True error", *names)
    for name, n, model in CELLS:
        truth = true_error(*draw(np.random.default_rng(0), 4 * 10**6, **model)[1:])
        low, high, start, end = repeat(error_limits, n_data_sets, n, model).T
        shares = (
            low > 0,
            (low <= truth) & (truth <= high),
            (start <= truth) & (truth <= end),
        )
        faulted, covered, plain = (f"{100 * share.mean():.1f}" for share in shares)
        row(
            name,
            n,
            f"{truth:.3f}",
            faulted,
            covered,
            f"{np.median(high - low):.3f}",
            plain,
        )


def verdict(rng, n):
    """Between two calibrated models, of which one has all its rows in one bin."""
    y, p, _ = draw(rng, n)
    table = pd.DataFrame({"y": y, "sharp": p, "flat": 0.5})
    board = jk.Leaderboard(["sharp", "flat"], "calibration_error")
    return fit(board, rng, table, "y").compare().p_value[0, 1] < 0.05


def differences(n_data_sets):
    header("Two calibrated models, rows", "Told apart")
    for n in (200, 2000):
        row(n, f"{100 * repeat(verdict, n_data_sets, n).mean():.1f}")


def slope_covers(rng, n, slope, spread=1.5):
    y, p, _ = draw(rng, n, spread, slope=slope)
    low, high = fit("calibration_slope", rng, y, p).confidence_interval()
    return low <= slope <= high


def folds_cover(rng, n):
    (y, p, _), (_, new, true) = draw(rng, n), draw(rng, 50_000)
    X, new = (np.log(own / (1 - own))[:, np.newaxis] for own in (p, new))
    model = LogisticRegression()
    score = jk.CrossValidatedScore(
        model, "calibration_error", n_folds=5, n_repeats=3, random_state=rng
    )
    low, high = score.fit(X, y).confidence_interval()
    return low <= true_error(model.fit(X, y).predict_proba(new)[:, 1], true) <= high


def others(n_data_sets):
    header("Interval", "Rows", "Covered")
    for name, function, *arguments in [
        ("slope of 1", slope_covers, 100, 1),
        ("slope of 1, confident", slope_covers, 300, 1, 4),
        ("slope of 0.5", slope_covers, 800, 0.5),
        ("cross-validated error", folds_cover, 400),
    ]:
        covered = repeat(function, n_data_sets, *arguments).mean()
        row(name, arguments[0], f"{100 * covered:.1f}")


if __name__ == "__main__":
    run_parts([errors, differences, others], 1000)
