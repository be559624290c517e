"""The tasks of functions of sums, ratings and concordance, with their peers."""

import math

import numpy as np
from numpy.testing import assert_allclose

import jabkit


def bleu(sums):
    logs = [math.log(sums[f"matches {k}"] / sums[f"n-grams {k}"]) for k in range(4)]
    return 100 * math.exp(min(0, 1 - sums["wanted"] / sums["length"]) + sum(logs) / 4)


def sentences(rng, n):
    length = 4 + rng.poisson(20, n)
    columns = {"length": length, "wanted": length + rng.integers(-2, 4, n)}
    for k in range(4):
        columns[f"n-grams {k}"] = length - k
        columns[f"matches {k}"] = rng.binomial(length - k, 0.6 / (k + 1))
    return (_table(columns),)


def votes(rng, n):
    skill, a = rng.normal(0, 0.7, 50), rng.integers(50, size=n)
    b, names = (a + rng.integers(1, 50, n)) % 50, np.char.mod("m%02d", np.arange(50))
    lead = skill[a] - skill[b] + rng.logistic(size=n)
    winner = np.select([lead > 0.4, lead < -0.4], ["model_a", "model_b"], "tie")
    return (_table({"model_a": names[a], "model_b": names[b], "winner": winner}),)


def patients(rng, n):
    """Times are in whole days, and so are tied."""
    risk = rng.normal(size=n)
    time, end = rng.exponential(365 * np.exp(-risk)), rng.exponential(730, n)
    return np.column_stack([np.ceil(np.minimum(time, end)), time < end]), risk


def events(rng, n):
    outcome, risk = patients(rng, n)
    return outcome[:, 1], risk


def _table(columns):
    import pandas as pd

    return pd.DataFrame(columns)


EVALUATIONS = {
    "BLEU": (jabkit.FunctionOfSums(bleu), sentences),
    "ten means": ("mean", sentences),
    "ratings": (jabkit.BradleyTerry(), votes),
    "concordance": ("concordance", patients),
    "AUC of events": ("roc_auc", events),
}


def run_summary(work, data, n_resamples):
    jabkit.BootstrapSE(EVALUATIONS[work][0], n_resamples=n_resamples).fit(
        *data
    ).summary()


def evalica_ratings(table):
    from evalica import Winner, bradley_terry

    sides = {"model_a": Winner.X, "model_b": Winner.Y, "tie": Winner.Draw}
    columns = table["model_a"], table["model_b"], table["winner"].map(sides)
    points = 400 * np.log10(bradley_terry(*columns).scores.sort_index())
    return 1000 + points - points.mean()


def lifelines_concordance(outcome, risk):
    from lifelines.utils import concordance_index

    return concordance_index(outcome[:, 0], -risk, outcome[:, 1])


def survival_concordance(outcome, risk):
    from sksurv.metrics import concordance_index_censored

    return concordance_index_censored(outcome[:, 1] == 1, outcome[:, 0], risk)[0]


PEERS = {
    "ratings": [evalica_ratings],
    "concordance": [lifelines_concordance, survival_concordance],
}


def check_peers(work, data):
    """evalica stops within about 1e-6 of the maximum."""
    ours = jabkit.BootstrapSE(EVALUATIONS[work][0], n_resamples=9).fit(*data).estimate_
    for peer in PEERS[work]:
        assert_allclose(ours, peer(*data), rtol=1e-6)


def run_calls(work, data, n_resamples):
    rng, n = np.random.default_rng(0), len(data[0])
    for rows in rng.integers(n, size=(n_resamples, n)):
        PEERS[work][0](*(part.take(rows, axis=0) for part in data))
