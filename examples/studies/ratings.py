"""Coverage of Bradley-Terry ratings, of their differences and of their ranks.

python examples/studies/ratings.py [n_data_sets]
"""

import numpy as np
import pandas as pd
from common import header, repeat, row, run_parts

import jabkit as jk


def votes(rng, truth, n, ties=0.0, rare=1.0, prompts=0):
    """The last player is drawn `rare` times as often as another."""
    chances = np.append(np.ones(len(truth) - 1), rare)
    draws = rng.gumbel(np.log(chances), size=(n, len(truth)))
    a, b = np.argsort(-draws, axis=1)[:, :2].T
    p = 1 / (1 + 10 ** ((truth[b] - truth[a]) / 400))
    luck, prompt = rng.random(n), np.arange(n) % (prompts or n)
    if prompts:  # half of the votes follow the prompt's own order of the two
        own = rng.random((prompts, len(truth), len(truth)))
        own = np.where(a < b, own[prompt, a, b], 1 - own[prompt, b, a])
        luck = np.where(rng.random(n) < 0.5, own, luck)
    tied = rng.random(n) < ties * 2 * np.minimum(p, 1 - p)
    half = ties * np.minimum(p, 1 - p)
    share = np.where(tied, 0.5, luck < (p - half) / (1 - 2 * half))
    return pd.DataFrame({"a": a + 2, "b": b + 2, "share": share, "prompt": prompt})


def covers(rng, n_players, span, n, options, groups):
    truth = 1000 + np.linspace(-span, span, n_players) / 2
    table = votes(rng, truth, n, **options)
    statistic = jk.BradleyTerry("a", "b", "share")
    boot = jk.BootstrapSE(statistic, n_resamples=1000, random_state=rng)
    boot.fit(table, groups=groups)
    if len(boot.estimate_) < n_players:
        return [np.nan] * (n_players + 3)
    (low, high), found = boot.confidence_interval(), boot.compare()
    gaps = np.subtract.outer(truth, truth)
    pairs = ((found.low <= gaps) & (gaps <= found.high)).all()
    one_sided = any("never" in note for note in found.notes)
    return [*(low <= truth) & (truth <= high), pairs, one_sided, np.median(high - low)]


CELLS = {
    "6 equal players, 120 votes": (6, 0, 120, {}, None),
    "6 over 300 points, 120 votes": (6, 300, 120, {}, None),
    "the same, with ties": (6, 300, 120, {"ties": 0.4}, None),
    "6 over 800 points, 120 votes": (6, 800, 120, {}, None),
    "6 over 1500 points, 120 votes": (6, 1500, 120, {}, None),
    "6 over 300 points, 600 votes; the best has about 6": (
        6,
        300,
        600,
        {"rare": 0.023},
        None,
    ),
    "20 over 400 points, 2000 votes": (20, 400, 2000, {}, None),
    "6 players, 1200 votes on 13 prompts": (6, 300, 1200, {"prompts": 13}, "prompt"),
    "the same, without `groups`": (6, 300, 1200, {"prompts": 13}, None),
}


def coverage(n_data_sets):
    header("Contests", "Ratings", "Worst player", "All pairs", "One-sided", "Width")
    for name, cell in CELLS.items():
        *each, pairs, one_sided, width = np.nanmean(
            repeat(covers, n_data_sets, *cell), 0
        )
        shares = np.mean(each), min(each), pairs, one_sided
        row(name, *(f"{100 * share:.1f}" for share in shares), f"{width:.0f}")


if __name__ == "__main__":
    run_parts([coverage], 1000)
