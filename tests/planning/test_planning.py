"""``required_samples`` and ``detectable_difference``."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, rng
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from sklearn.metrics import roc_auc_score
from statsmodels.stats.power import NormalIndPower, TTestPower
from statsmodels.stats.proportion import (
    samplesize_confint_proportion,
    samplesize_proportions_2indep_onetail,
)

import jabkit as jk
from jabkit.planning.formulas import upper_variance, within_share

boot = partial(jk.BootstrapSE, random_state=0)
Z = stats.norm.ppf(0.975) + stats.norm.ppf(0.8)


def leads(n_wins, n_losses, n=100):
    return np.repeat([1, -1, 0], [n_wins, n_losses, n - n_wins - n_losses])


@pytest.fixture(scope="module")
def pilot():
    return boot().fit(rng().normal(size=200))


@pytest.mark.parametrize(("power", "level"), [(0.8, 0.95), (0.95, 0.99)])
def test_with_se_taken_as_exact_it_is_statsmodels_z_test(pilot, power, level):
    effect = 0.1 / (pilot.se_ * np.sqrt(200))
    expected = NormalIndPower().solve_power(effect, None, 1 - level, power, ratio=0)
    found = pilot.required_samples(
        difference=0.1, power=power, level=level, assurance=None
    )
    assert type(found) is int and found == approx(expected, abs=1)


def test_at_even_odds_it_is_statsmodels_t_test():
    x = rng().normal(size=200)
    found = (
        boot(n_resamples=20_000).fit(x).required_samples(difference=0.8, assurance=0.5)
    )
    assert found == approx(
        TTestPower().solve_power(0.8 / x.std(ddof=1), None, 0.05, 0.8), abs=1
    )


def test_two_arms_count_together():
    x = rng().normal(size=400)
    lead = boot().fit(x, by=np.arange(400) < 100).derive(np.diff)
    small = NormalIndPower().solve_power(0.1 / x.std(), None, 0.05, 0.8, ratio=3)
    assert lead.required_samples(difference=0.1, assurance=None) == approx(
        4 * small, rel=0.1
    )


def test_a_half_width_of_a_proportion():
    found = (
        boot()
        .fit(np.arange(500) < 400)
        .required_samples(half_width=0.02, assurance=None)
    )
    assert found == approx(samplesize_confint_proportion(0.8, 0.02), rel=0.1)


@pytest.mark.parametrize("assurance", [0.6, 0.9])
def test_the_bounds_are_the_chi_squared_and_the_poisson(assurance):
    found = upper_variance(
        np.array([2.0, 0]), np.full(2, 9), np.array([0, 0.1]), assurance
    )
    assert stats.chi2.sf(9 * 2 / found[0], 9) == approx(assurance)
    assert stats.poisson.sf(0, found[1] / 0.1**2) == approx(assurance)


@pytest.mark.slow
@ignore_warnings
def test_four_pilots_in_five_of_normal_data_ask_for_enough():
    pilots = (
        boot(n_resamples=500, random_state=s).fit(rng(s).normal(size=40))
        for s in range(400)
    )
    sizes = np.array([fit.required_samples(difference=0.2) for fit in pilots])
    ratios = sizes / (Z / 0.2) ** 2
    assert 0.75 <= np.mean(ratios >= 1) <= 0.9 and np.median(ratios) <= 1.6


@ignore_warnings
def test_and_of_two_models_that_disagree_on_a_tenth():
    counts = np.arange(25)
    pilots = (boot().fit(leads(k // 2, k - k // 2)) for k in counts)
    sizes = np.array([fit.required_samples(difference=0.03) for fit in pilots])
    ratios, chances = sizes / (0.1 * (Z / 0.03) ** 2), stats.binom.pmf(counts, 100, 0.1)
    assert 0.75 <= chances @ (ratios >= 1) <= 0.9 and ratios[10] <= 1.6


def test_the_planned_study_has_its_power(pilot):
    n = pilot.required_samples(difference=0.3, assurance=0.5)
    studies = rng(1).normal(0.3, rng().normal(size=200).std(ddof=1), (4000, n))
    assert np.mean(stats.ttest_1samp(studies, 0, axis=1).pvalue < 0.05) == approx(
        0.8, abs=0.04
    )


def test_a_median_is_less_sure_of_its_se_than_a_mean():
    def allowance(statistic):
        plan = partial(
            boot(statistic).fit(rng().normal(size=200)).required_samples,
            half_width=0.01,
        )
        return plan() / plan(assurance=None)

    assert allowance("median") > 1.2 > allowance("mean") > 1


@ignore_warnings
@pytest.mark.parametrize("assurance", [None, 0.8])
def test_a_pilot_without_a_disagreement_asks_for_rows_enough_to_see_some(assurance):
    right = np.arange(100) < 80
    table = pd.DataFrame({"a": right, "b": right})
    for fit in (
        boot().fit(leads(0, 0)),
        boot().fit(table).derive(np.diff),
        boot(jk.ScoreDifference("a", "b", "accuracy")).fit(table, np.ones(100, bool)),
        boot(lambda x: x.mean()).fit(np.ones(100)),
    ):
        n = fit.required_samples(difference=0.05, assurance=assurance)
        # A sign test needs 6 wins to none.
        assert stats.binom.sf(5, n, 0.05) > 0.79 and n < 400


@ignore_warnings
@given(
    st.integers(0, 999),
    st.integers(10, 10**6),
    st.sampled_from([None, 0.5, 0.9]),
    st.booleans(),
)
def test_the_two_methods_are_inverses(seed, n, assurance, counts):
    x = rng(seed).normal(size=30)
    fit = boot(n_resamples=100).fit(x > 1.5 if counts else x)
    size = fit.detectable_difference(n, assurance=assurance)
    assert fit.required_samples(difference=-size, assurance=assurance) == n


def test_n_is_that_of_the_pilot_by_default_and_counts_are_rows():
    counted = boot().fit([1, -1, 0], counts=[60, 40, 900]).detectable_difference()
    assert counted == approx(
        boot().fit(leads(60, 40, 1000)).detectable_difference(1000), rel=0.06
    )


def test_the_share_within_groups_is_that_of_the_analysis_of_variance():
    x = rng().normal(size=(30, 4)) + rng(1).normal(size=(30, 1))
    groups, effects = np.arange(120) // 4, x.reshape(-1, 1)
    found = within_share(effects, groups, groups, np.zeros(30, int))
    assert found == approx(1 / stats.f_oneway(*x).statistic)


@pytest.mark.parametrize("repeats", [1, 3, 12])
def test_more_questions_or_more_repeats(repeats):
    # A question's difficulty cancels. How well it suits each model does not.
    noise = rng().normal(size=(500, 2, 3)) + 0.5 * rng(1).normal(size=(500, 2, 1))
    scores = noise + 3 * rng(2).normal(size=(500, 1, 1))
    question, model, _ = np.indices(scores.shape).reshape(3, -1)
    lead = boot().fit(scores.ravel(), by=model, groups=question).derive(np.diff)
    found = lead.required_samples(
        difference=0.05, rows_per_group=repeats, assurance=None
    )
    assert found == approx(2 * (0.25 + 1 / repeats) * (Z / 0.05) ** 2, rel=0.25)


def test_a_heavy_tail_gets_its_caution():
    with pytest.warns(jk.JabkitWarning, match="Heavy tail in 'mean'"):
        boot().fit(rng().lognormal(0, 2, 200)).required_samples(half_width=1)


def test_of_several_outputs_it_takes_the_neediest_or_the_named():
    fit = boot().fit(
        pd.DataFrame(rng().normal(size=(80, 2)) * [1, 3], columns=["a", "b"])
    )
    plan = partial(fit.required_samples, half_width=0.1)
    assert plan() == plan(output="b") > 4 * plan(output="a")
    with pytest.warns(jk.JabkitWarning, match="not that the outputs differ.*derive"):
        fit.required_samples(difference=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"difference": None}, "exactly one of half_width and difference"),
        ({"half_width": 1}, "exactly one"),
        ({"difference": 0}, "difference must be a finite number other than 0, got 0"),
        ({"difference": None, "half_width": -1}, "half_width must be .* above 0"),
        ({"power": 80}, "power must be .* such as 0.8; got 80"),
        ({"power": 0.01}, "power=0.01 must be above"),
        ({"assurance": 1}, "assurance must be"),
        ({"level": 0}, "level must be"),
        ({"output": "median"}, "output='median' matches none"),
        ({"rows_per_group": 0}, "rows_per_group must be"),
        ({"rows_per_group": 2}, "Fit with groups"),
    ],
)
def test_bad_arguments_are_named(pilot, options, message):
    with pytest.raises(ValueError, match=message):
        pilot.required_samples(**{"difference": 1} | options)


@ignore_warnings
def test_a_pilot_that_cannot_tell_says_why():
    x, rows = rng().normal(size=60), np.arange(60)
    for fit, message in (
        (boot().fit(np.full(20, 2.5)), "does not vary"),
        (boot().fit(x, groups=[rows % 10, rows // 10]), "crossed"),
        (boot(resampler=jk.SignFlipResampler()).fit(x), "cannot be used"),
    ):
        with pytest.raises(ValueError, match=message):
            fit.required_samples(half_width=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("new", [0.06, 0.1])
def test_a_rate_that_must_rise_has_more_variance_than_the_pilots(new):
    fit = boot(n_resamples=10_000).fit(
        np.arange(40_000) % 20 == 0, by=np.arange(40_000) // 20_000
    )
    lead, size = fit.derive(np.diff), new - 0.05
    n = lead.required_samples(difference=size, assurance=0.5)
    assert n == approx(
        2 * samplesize_proportions_2indep_onetail(size, 0.05, 0.8), rel=0.06
    )
    assert lead.detectable_difference(n, assurance=0.5) == approx(size, rel=0.002)


@pytest.mark.parametrize("argument", ["half_width", "difference"])
def test_percentage_points_are_not_taken_for_a_proportion(argument):
    pilot = jk.BootstrapSE(random_state=0).fit([1] * 6 + [-1] * 4 + [0] * 90)
    with pytest.raises(ValueError, match=f"{argument}=2 spans the whole range"):
        pilot.required_samples(**{argument: 2})


@pytest.mark.slow
def test_a_rare_class_is_no_heavy_tail_when_planning_for_roc_auc():
    def sample(generator, n):
        sick = generator.random(n) < 0.1
        old = 1.2 * sick + generator.normal(size=n)
        return sick, old, old + 0.2 * sick + generator.normal(0, 0.5, n)

    draws = (sample(rng(seed), 1000) for seed in range(1, 201))
    gains = [roc_auc_score(y, new) - roc_auc_score(y, old) for y, old, new in draws]
    needed = 1000 * np.var(gains) * (stats.norm.ppf([0.975, 0.8]).sum() / 0.02) ** 2

    sick, old, new = sample(rng(), 1000)
    pilot = jk.BootstrapSE(jk.ScoreDifference("new", "old", "roc_auc"), random_state=0)
    pilot.fit(pd.DataFrame({"old": old, "new": new}), sick)
    assert needed / 2 < pilot.required_samples(difference=0.02) < 2 * needed
