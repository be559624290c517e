"""Every record of a metric, against the function and scikit-learn's own scorers."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, rng
from numpy.testing import assert_allclose
from sklearn import metrics

import jabkit as jk
from jabkit.metrics.catalog import RECORDS, record_of, scorer_parts, what_it_reads

pytestmark = ignore_warnings
CLUSTERING = "mutual_info", "rand_score", "completeness", "homogen", "v_meas", "fowlkes"
NEEDED = {"fbeta_score": {"beta": 2}, "top_k_accuracy_score": {"k": 1}}
N = 60
CROSSED = [np.arange(N) % 10, np.arange(N) // 10]


def true_and_predicted(reads, noise, seed=0):
    errors = noise * rng(seed).normal(size=N)
    if reads == "values":
        true = 1 + rng(1).exponential(size=N)
        return true, true * np.exp(errors / 4)
    if reads == "risks":
        time = rng(1).exponential(size=N)
        return np.column_stack([time, np.arange(N) % 3 > 0]), errors - np.log(time)
    true = (np.arange(N) % 3 == 0) * 1
    chances = 1 / (1 + np.exp(1 - 2 * true - errors))
    return true, (chances > 0.5) * 1 if reads == "labels" else chances


def assert_within(bounds, *values):
    assert bounds[0] <= np.min(values) and np.max(values) <= bounds[1]


@pytest.mark.slow
@pytest.mark.parametrize("record", RECORDS, ids=lambda each: each.function.__name__)
def test_a_record_is_true_of_its_function(record):
    keywords = NEEDED.get(record.function.__name__, {})
    function = partial(record.function, **keywords)
    scorer_names = metrics.get_scorer_names()
    names = [*record.names, *record.aliases]
    names += [*(n for n in scorer_names if record_of(n) is record)]
    for way in (record.function, function, metrics.make_scorer(function), *names):
        assert record_of(way) is record
    for name, parts in zip(names, map(scorer_parts, names), strict=True):
        assert (parts.sign < 0) == name.startswith("neg_")
        assert parts.sign > 0 or not record.greater_is_better
        assert what_it_reads(parts) in (record.reads, "probabilities")

    data = true_and_predicted(record.reads, 1)
    good, bad = (
        np.ravel(function(*true_and_predicted(record.reads, s))) for s in (1, 6)
    )
    assert record.greater_is_better in (good[0] > bad[0], None)
    assert_within(record.bounds, good, bad)
    if record.of_ranks:
        assert function(data[0], data[1] ** 3) == function(*data)
    if record.takes_weights(keywords):
        assert_within(record.bounds, function(*data, sample_weight=1 + np.arange(N)))

    boot = jk.BootstrapSE(function, n_resamples=40, random_state=0).fit(*data)
    plain = [function(*(part[rows] for part in data)) for rows in boot.resamples()]
    assert np.all(boot.tuned_) == (record.kernel is not None)
    assert_allclose(boot.replicates_, plain, atol=1e-12)
    assert_within(record.bounds, *boot.confidence_interval(0.9999))


@pytest.mark.parametrize("name", metrics.get_scorer_names())
def test_every_scorer_of_classes_or_values_has_a_kernel(name):
    assert (record_of(name).kernel is None) == any(part in name for part in CLUSTERING)


@pytest.mark.slow
@pytest.mark.parametrize("record", [r for r in RECORDS if r.reads == "values"])
def test_every_way_to_name_a_metric_gives_one_error(record):
    true, predicted = true_and_predicted("values", 1)
    scorings = [n for n in metrics.get_scorer_names() if record_of(n) is record]
    fit = partial(jk.BootstrapSE, n_resamples=50, random_state=0)
    expected = fit(record.function).fit(true, predicted, groups=CROSSED).se_
    for name in scorings:
        assert_allclose(fit(name).fit(true, predicted, groups=CROSSED).se_, expected)
    table = pd.DataFrame({"predicted": predicted})
    for scoring in (*scorings, metrics.make_scorer(record.function)):
        scored = fit(jk.Predictions("predicted"), scoring=scoring)
        assert_allclose(scored.fit(table, true, groups=CROSSED).se_, expected)


@pytest.mark.parametrize(
    ("general", "special"),
    [
        (
            partial(metrics.mean_tweedie_deviance, power=1),
            metrics.mean_poisson_deviance,
        ),
        (metrics.d2_tweedie_score, metrics.r2_score),
        (metrics.d2_pinball_score, metrics.d2_absolute_error_score),
    ],
)
def test_a_special_case_has_the_interval_of_the_general_metric(general, special):
    data = true_and_predicted("values", 1)
    fits = (jk.BootstrapSE(f, random_state=0).fit(*data) for f in (general, special))
    assert_allclose(*(fit.confidence_interval() for fit in fits))
