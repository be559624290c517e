"""Tables 1 to 9 of Wang, Rao and Shao (1997), on standard normal means.

The paper averages 30 data sets; this takes 400. Its true jackknife runs 10,000
resamples per deleted row. For a mean that has a closed form as the resamples grow,
which is used here after being checked against `NestedJackknife`.
"""

import numpy as np
from common import header, repeat, row

from jabkit import NestedJackknife, WeightedJAB

SIZES = (10, 20, 30, 40, 50, 60, 80)
NATURAL, DAMPED = (10, 20, 40, 60, 100, 500, 1000), (10, 20, 30, 50, 100, 500, 1000)
# For each table: its weights, its (n, B) and the paper's JAB and WJAB, times 10,000.
TABLES = {
    1: ("natural", [(20, b) for b in NATURAL],
        "2202 1538 982 887 645 415 328",
        "1938 1344 952 866 638 413 327"),
    2: ("natural", [(50, b) for b in NATURAL],
        "2553 1487 1074 806 646 309 251",
        "2198 1345 1024 787 635 307 251"),
    3: ("natural", [(n, 10) for n in SIZES],
        "2072 2202 2297 2399 2338 2303 2561",
        "1952 1938 1970 2125 2035 1972 2504"),
    4: ("natural", [(n, 20) for n in SIZES],
        "1422 1538 1475 1467 1487 1518 1507",
        "1321 1344 1311 1342 1342 1362 1374"),
    5: ("damped", [(20, b) for b in DAMPED],
        "2238 1461 1107 850 761 476 318",
        "304 350 374 390 489 432 300"),
    6: ("damped", [(50, b) for b in DAMPED],
        "2470 1534 1116 842 702 324 240",
        "143 176 191 218 292 253 211"),
    7: ("damped", [(n, 10) for n in SIZES],
        "2096 2238 2543 2405 2470 2470 2382",
        "484 304 238 173 143 121 90"),
    8: ("damped", [(n, 20) for n in SIZES],
        "1585 1461 1430 1395 1534 1507 1554",
        "628 350 250 194 176 147 119"),
    9: ("damped", [(n, 30) for n in SIZES],
        "1228 1107 1212 1177 1116 1127 1184",
        "621 374 306 237 191 164 133"),
}  # fmt: skip


def jackknife_of(deleted):
    deleted = np.asarray(deleted)
    return np.sqrt(np.sum(~np.isnan(deleted)) - 1) * np.nanstd(deleted)


def true_jackknife(x):
    return jackknife_of(
        [np.delete(x, i).std() / np.sqrt(len(x) - 1) for i in range(len(x))]
    )


def check_closed_form(rng):
    x = rng.normal(size=20)
    return NestedJackknife(n_resamples=10_000, random_state=rng).fit(
        x
    ).target_se_ / true_jackknife(x)


def one_data_set(rng, n, n_resamples, weights):
    x = rng.normal(size=n)
    jab = WeightedJAB(weights=weights, n_resamples=n_resamples, random_state=rng).fit(x)
    printed = WeightedJAB.from_bootstrap(jab, weights=weights, formula="printed")
    return (
        jackknife_of(jab.deleted_),
        jab.tibshirani_se_,
        jab.target_se_,
        true_jackknife(x),
        printed.target_se_,
    )


if __name__ == "__main__":
    print(f"NestedJackknife / closed form: {repeat(check_closed_form, 30).mean():.3f}")
    gaps, levels = [], []
    for number, (weights, designs, *paper) in TABLES.items():
        print(f"\nTable {number}, {weights} weights")
        header(
            "n",
            "B",
            "JAB",
            "Tibshirani",
            "WJAB",
            "true",
            "R",
            "WJAB / JAB",
            "paper's",
            "as printed",
            "paper's JAB",
        )
        paper_jab, paper_wjab = (np.array(text.split(), float) / 1e4 for text in paper)
        for k, (n, n_resamples) in enumerate(designs):
            runs = repeat(one_data_set, 400, n, n_resamples, weights)
            jab, _, wjab, true, printed = runs.T
            R = np.sum((jab - true) ** 2) / np.sum((wjab - true) ** 2)
            ratios = (
                wjab.mean() / jab.mean(),
                paper_wjab[k] / paper_jab[k],
                printed.mean() / jab.mean(),
            )
            means = (f"{value:.4f}" for value in runs.mean(axis=0)[:4])
            row(
                n,
                n_resamples,
                *means,
                f"{R:.2f}",
                *(f"{r:.3f}" for r in ratios),
                paper_jab[k],
            )
            if n_resamples >= 20:
                gaps.append(abs(ratios[0] / ratios[1] - 1))
                levels.append(paper_jab[k] / jab.mean())
    print(f"\nFor B >= 20, WJAB / JAB is within {max(gaps):.1%} of the paper's.")
    print(
        "The paper's JAB over ours: least, median, most:",
        np.percentile(levels, [0, 50, 100]).round(2),
    )
