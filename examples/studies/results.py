"""derive(), lifts, the test that all are equal, and the jackknife's comparisons.

Run ``python results.py [n_data_sets] [derived] [lifts] [all_equal] [false_findings]``.
"""

import numpy as np
from common import header, repeat, row, run_parts
from scipy import stats

from jabkit import BootstrapSE, Jackknife


def fit(rng, x, **design):
    return BootstrapSE(n_resamples=1000, random_state=rng).fit(x, **design)


def shares(rng, sizes, truth):
    """Right and wrong answers in subgroups."""
    by = np.repeat(np.arange(len(sizes)), sizes)
    return rng.random(len(by)) < np.take(truth, by), {"by": by}


def amounts(rng, sizes, truth, sigma=1.0):
    """Lognormal values in subgroups, with the means `truth`."""
    by = np.repeat(np.arange(len(sizes)), sizes)
    noise = rng.lognormal(-(sigma**2) / 2, sigma, len(by))
    return noise * np.take(truth, by), {"by": by}


def normals(rng, sizes, truth):
    by = np.repeat(np.arange(len(sizes)), sizes)
    return np.take(truth, by) + rng.normal(size=len(by)), {"by": by}


def models(rng, n, truth, shared=0.8):
    """Right and wrong answers of models that find the same questions hard."""
    luck = np.sqrt(shared) * rng.normal(size=(n, 1))
    luck = luck + np.sqrt(1 - shared) * rng.normal(size=(n, len(truth)))
    return luck < stats.norm.ppf(truth), {}


def losses(rng, n, truth):
    """Squared errors of models that share most of their error."""
    errors = 0.9 * rng.normal(size=(n, 1)) + 0.19**0.5 * rng.normal(
        size=(n, len(truth))
    )
    return errors**2 * truth, {}


def ratio(x):
    return x[1] / x[0]


def lead(x):
    return x[1] - x[0]


SUITE = [15, 40, 400]
DERIVED = {
    "mean of tasks of 15, 40, 400 at .95, .7, .8": (
        np.mean,
        shares,
        SUITE,
        [0.95, 0.7, 0.8],
    ),
    "the same at .6, .95, .8": (np.mean, shares, SUITE, [0.6, 0.95, 0.8]),
    "the same at .5, .7, .95": (np.mean, shares, SUITE, [0.5, 0.7, 0.95]),
    "the same at .88, .97, .9": (np.mean, shares, SUITE, [0.88, 0.97, 0.9]),
    "mean of 20 tasks of 15 at .93": (np.mean, shares, [15] * 20, [0.93] * 20),
    "worst of tasks at .7, .85, .9": (np.min, shares, [40, 40, 400], [0.7, 0.85, 0.9]),
    "ratio of rates of 3% and 5%, 300 rows each": (
        ratio,
        shares,
        [300] * 2,
        [0.03, 0.05],
    ),
    "ratio of rates of 2% and 6%, 200 rows each": (
        ratio,
        shares,
        [200] * 2,
        [0.02, 0.06],
    ),
    "ratio of lognormal means, 50 rows each": (ratio, amounts, [50, 50], [1, 1.2]),
    "difference of normal means, 10 and 30 rows": (lead, normals, [10, 30], [0, 1]),
    "lead of a model, .93 to .96, 100 rows": (lead, models, 100, [0.93, 0.96]),
    "lead of a model, .7 to .75, 500 rows": (lead, models, 500, [0.7, 0.75]),
    "ratio of two models' MSE, 100 rows": (ratio, losses, 100, [1, 1.2]),
}


def one_derived(rng, func, make, sizes, truth):
    x, design = make(rng, sizes, truth)
    try:
        found = fit(rng, x, **design).derive(func)
    except ValueError:  # a denominator of 0
        return np.full(3, np.nan)
    true, (low, high) = func(np.array(truth)), found.confidence_interval()
    plain = found.confidence_interval(method="percentile")
    width = (high - low) / ((plain.high - plain.low) or np.nan)
    return low <= true <= high, plain.low <= true <= plain.high, width


def derived(n_data_sets):
    header("Function", "Covers", "Percentile interval", "Width over that")
    for name, case in DERIVED.items():
        found = repeat(one_derived, n_data_sets, *case)
        covers, plain = np.nanmean(found[:, :2], axis=0)
        row(name, f"{covers:.1%}", f"{plain:.1%}", f"{np.nanmedian(found[:, 2]):.2f}")


LIFTS = {
    "conversions of 5% and 6%, 2000 rows each": (shares, [2000] * 2, [0.05, 0.06]),
    "conversions of 2% and 4%, 300 rows each": (shares, [300] * 2, [0.02, 0.04]),
    "lognormal revenue, 100 rows each": (amounts, [100] * 2, [1, 1.5]),
    "normal means 2 standard errors from 0": (normals, [100] * 2, [0.2, 0.3]),
    "negative normal means": (normals, [30] * 2, [-2, -1]),
    "normal means of opposite signs": (normals, [30] * 2, [1, -0.3]),
    "two models' accuracy, 200 rows": (models, 200, [0.9, 0.93]),
    "two models' MSE, 100 rows": (losses, 100, [1, 1.5]),
}


def one_lift(rng, make, sizes, truth):
    x, design = make(rng, sizes, truth)
    found = fit(rng, x, **design).compare(relative=True)
    low, high = found.low[1, 0], found.high[1, 0]
    return low <= truth[1] / truth[0] - 1 <= high, np.isinf(high)


def lifts(n_data_sets):
    header("Lift", "Covers", "Unbounded")
    for name, case in LIFTS.items():
        row(name, *(f"{x:.1%}" for x in repeat(one_lift, n_data_sets, *case).mean(0)))


UNEVEN = np.geomspace(10, 500, 30).astype(int)
EQUAL = {
    "30 subgroups of 100 at .8": (shares, [100] * 30, 0.8, 0.036),
    "30 subgroups of 30 at .9": (shares, [30] * 30, 0.9, 0.05),
    "30 subgroups of 10 to 500 at .7": (shares, UNEVEN, 0.7, 0.036),
    "30 normal subgroups of 10": (normals, [10] * 30, 0, 0.3),
    "30 lognormal subgroups of 30": (amounts, [30] * 30, 1, 0.2),
    "20 models on 200 questions": (models, 200, 0.8, 0.016),
}


def one_test(rng, make, sizes, truth):
    x, design = make(rng, sizes, truth)
    found, peer = fit(rng, x, **design).compare(), np.nan
    if design and x.dtype == bool:
        table = stats.contingency.crosstab(design["by"], x).count
        peer = stats.chi2_contingency(table).pvalue
    elif design:
        peer = stats.f_oneway(*(x[design["by"] == k] for k in range(len(sizes)))).pvalue
    else:  # Cochran's Q
        k, rows = x.shape[1], x.sum(axis=1)
        q = k * k * (k - 1) * x.sum(axis=0).var() / (rows * (k - rows)).sum()
        peer = stats.chi2.sf(q, k - 1)
    return np.array([found.p_equal, peer, found.p_value.min()]) < 0.05


def all_equal(n_data_sets):
    """The peer is the chi-squared test, the F test or Cochran's Q."""
    header("Design", "Equal: p_equal", "peer", "Differ: p_equal", "peer", "any pair")
    for name, (make, sizes, middle, step) in EQUAL.items():
        signs = (-1.0) ** np.arange(20 if make is models else 30)
        same, apart = (
            repeat(one_test, n_data_sets, make, sizes, middle + gap * signs).mean(
                axis=0
            )
            for gap in (0, step)
        )
        row(name, *(f"{x:.1%}" for x in (*same[:2], *apart)))


def passages(rng, n, truth):
    """Scores of models on `n` passages of 5 questions."""
    groups = np.arange(n).repeat(5)
    suited = rng.normal(size=(n, len(truth)))[groups]
    return truth + suited + rng.normal(size=suited.shape), {"groups": groups}


HARD = {
    "5 normal subgroups of 10": (normals, [10] * 5, [0] * 5),
    "10 subgroups of 10 to 330 at .9": (shares, UNEVEN[::3], [0.9] * 10),
    "lognormal subgroups of 10, 30, 300": (amounts, [10, 30, 300], [1] * 3),
    "3 models at .95 on 50 questions": (models, 50, [0.95] * 3),
    "5 models on 6 passages": (passages, 6, [0] * 5),
    "5 models' MSE, 100 rows": (losses, 100, [1] * 5),
}


def one_null(rng, make, sizes, truth):
    x, design = make(rng, sizes, truth)
    boot, jack = fit(rng, x, **design).compare(), Jackknife().fit(x, **design).compare()
    return (
        np.array([boot.p_equal, boot.p_value.min(), jack.p_equal, jack.p_value.min()])
        < 0.05
    )


def false_findings(n_data_sets):
    header("All equal", "p_equal", "Any verdict", "Jackknife: p_equal", "Any verdict")
    for name, case in HARD.items():
        row(name, *(f"{x:.1%}" for x in repeat(one_null, n_data_sets, *case).mean(0)))


if __name__ == "__main__":
    run_parts([derived, lifts, all_equal, false_findings], n_data_sets=1000)
