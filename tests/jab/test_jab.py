import numpy as np
import pytest
from helpers import (
    MOUSE,
    Counted,
    fixed,
    ignore_noise,
    iqr,
    jackknife_se,
    plain,
    rng,
    scored,
    skewed,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.metrics import f1_score, roc_auc_score

from jabkit import (
    BootstrapSE,
    DegenerateWarning,
    DenoisedJAB,
    ExhaustiveResampler,
    FixedResampler,
    IIDResampler,
    JackknifeAfterBootstrap,
    MonteCarloWarning,
    WeightedJAB,
)
from jabkit.engine import reweighting

TARGETS = {
    "se": lambda s, center: s.std(),
    "bias": lambda s, center: s.mean() - center,
    0.9: lambda s, center: np.quantile(s, 0.9),
    iqr: lambda s, center: np.subtract(*np.quantile(s, [0.75, 0.25])),
}


def by_definition(fitted, target, statistic, x, groups=None):
    groups = np.arange(len(x)) if groups is None else groups
    drawn = [set(groups[rows]) for rows in fitted.resamples()]
    deleted = []
    for unit in np.unique(groups):
        lacking = fitted.replicates_[[unit not in units for units in drawn]]
        deleted.append(TARGETS[target](lacking, statistic(x[groups != unit])))
    return np.array(deleted)


@pytest.mark.slow
@ignore_noise
@pytest.mark.parametrize("groups", [None, np.arange(19) % 6])
@pytest.mark.parametrize("statistic", [np.std, np.median, stats.gmean])
@pytest.mark.parametrize("target", TARGETS)
def test_equals_a_loop_over_the_definition(target, statistic, groups):
    x = np.ceil(5 * skewed(19))
    jab = JackknifeAfterBootstrap(
        statistic, target=target, n_resamples=150, random_state=0
    )
    jab.fit(x, groups=groups)
    expected = by_definition(jab, target, statistic, x, groups)
    assert_allclose(jab.deleted_, expected, atol=1e-12)
    assert_allclose(jab.target_se_, jackknife_se(expected), atol=1e-12)
    assert_allclose(
        jab.influence_, (len(expected) - 1) * (expected.mean() - expected), atol=1e-10
    )


@pytest.mark.slow
@ignore_noise
@pytest.mark.parametrize("target", ["se", 0.9])
@pytest.mark.parametrize("metric", [roc_auc_score, f1_score])
def test_equals_the_definition_on_the_quick_routes(metric, target, monkeypatch):
    monkeypatch.setattr(reweighting, "_MAX_WEIGHT_BYTES", 5000)
    y, score = scored(2100)
    jab = JackknifeAfterBootstrap(metric, target=target, n_resamples=60, random_state=0)
    jab.fit(y, score if metric is roc_auc_score else score > 0.5)
    assert_allclose(jab.deleted_, by_definition(jab, target, len, y))


@ignore_noise
def test_strata_are_jackknifed_apart_and_added():
    x, strata = skewed(20), np.arange(20) < 7
    jab = JackknifeAfterBootstrap(n_resamples=200, random_state=0).fit(x, strata=strata)
    deleted = by_definition(jab, "se", np.mean, x)
    assert_allclose(
        jab.target_se_, np.hypot(jackknife_se(deleted[:7]), jackknife_se(deleted[7:]))
    )


@pytest.mark.slow
def test_mouse_data_approach_their_limits():
    jab = JackknifeAfterBootstrap(n_resamples=200_000, random_state=0).fit(MOUSE)
    assert_allclose([jab.target_, jab.target_se_], [23.364, 6.096], rtol=0.03)
    # The share of resamples that lack a row is near 1 / e, not the 1 / 2 in print.
    assert_allclose(jab.n_absent_ / 200_000, (6 / 7) ** 7, rtol=0.02)


def test_exact_deleted_se_of_the_mean_has_a_closed_form():
    x = MOUSE[:5] + 1e6
    jab = JackknifeAfterBootstrap(resampler=ExhaustiveResampler()).fit(x)
    assert_allclose(
        jab.deleted_, [np.delete(x, i).std() / np.sqrt(5) for i in range(5)]
    )
    assert jab.noise_share_ == jab.target_mc_se_ == 0


@ignore_noise
def test_a_row_in_every_resample_is_left_out_with_one_warning():
    indices = rng().integers(8, size=(60, 8))
    indices[:, 0] = 3
    with pytest.warns(DegenerateWarning, match="1 of 8 rows") as caught:
        jab = JackknifeAfterBootstrap(resampler=FixedResampler(indices)).fit(skewed(8))
    assert sum(w.category is DegenerateWarning for w in caught) == 1
    assert_array_equal(np.isnan(jab.deleted_), np.arange(8) == 3)
    assert_allclose(jab.target_se_, jackknife_se(np.delete(jab.deleted_, 3)))


def test_noise_warning_leads_to_the_denoised_jab():
    with pytest.warns(MonteCarloWarning, match="DenoisedJAB"):
        assert (
            JackknifeAfterBootstrap(random_state=0).fit(skewed(500)).noise_share_ > 0.8
        )


@pytest.mark.slow
@ignore_noise
def test_noise_share_accounts_for_the_excess_over_the_limit():
    x = skewed(30)
    limit = jackknife_se([np.delete(x, i).std() / np.sqrt(30) for i in range(30)])
    fits = [
        JackknifeAfterBootstrap(n_resamples=500, random_state=s).fit(x)
        for s in range(100)
    ]
    signal = np.mean([f.target_se_**2 * (1 - f.noise_share_) for f in fits])
    assert_allclose(np.sqrt(signal), limit, rtol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["bias", 0.9, iqr])
def test_target_mc_se_is_the_spread_over_reruns(target):
    x = skewed(20)
    fits = [
        DenoisedJAB(target=target, n_resamples=300, random_state=s).fit(x)
        for s in range(10)
    ]
    reruns = (rng(s).choice(x, (300, 20)).mean(axis=1) for s in range(1000))
    spread = np.std([TARGETS[target](means, 0) for means in reruns])
    assert_allclose(np.mean([f.target_mc_se_ for f in fits]), spread, rtol=0.25)


@ignore_noise
@pytest.mark.parametrize("target", ["se", "bias", 0.9])
def test_m_out_of_n_targets_are_on_the_scale_of_the_data(target):
    x = skewed(12)
    jab = JackknifeAfterBootstrap(
        "var", target=target, resampler=IIDResampler(3), random_state=0
    ).fit(x)
    absent = np.array([0 not in rows for rows in jab.resamples()])
    s, center = jab.replicates_[absent], x[1:].var()
    expected = {
        "se": s.std() / 2,
        "bias": (s.mean() - center) / 4,
        0.9: (center + np.quantile(s, 0.9)) / 2,
    }
    assert_allclose(jab.deleted_[0], expected[target])


@ignore_noise
@pytest.mark.parametrize("cls", [JackknifeAfterBootstrap, WeightedJAB])
def test_from_bootstrap_evaluates_nothing(cls):
    counted = Counted(np.mean)
    boot = BootstrapSE(counted, n_resamples=100).fit(MOUSE)
    jab = cls.from_bootstrap(boot, target=0.9)
    assert counted.calls == 101
    assert_array_equal(jab.replicates_, boot.replicates_)
    assert jab.get_params()["n_resamples"] == 100
    assert not hasattr(boot, "target_")


def test_from_bootstrap_refuses_what_it_cannot_do():
    with pytest.raises(NotFittedError):
        DenoisedJAB.from_bootstrap(BootstrapSE())
    with pytest.raises(TypeError, match="fitted BootstrapSE"):
        DenoisedJAB.from_bootstrap(MOUSE)
    with pytest.raises(ValueError, match="cannot change n_resamples"):
        DenoisedJAB.from_bootstrap(BootstrapSE().fit(MOUSE), n_resamples=10)


@pytest.mark.parametrize("formula", ["tables", "printed"])
@pytest.mark.parametrize("weights", ["damped", "natural"])
def test_weighted_jab_follows_its_equations(weights, formula):
    x, resampler = skewed(15), fixed(15, 40)
    jab = WeightedJAB(
        plain(np.mean), weights=weights, formula=formula, resampler=resampler
    ).fit(x)
    deleted = by_definition(jab, "se", np.mean, x)
    absent = np.array([(resampler.indices != i).all(axis=1).sum() for i in range(15)])
    w = absent / (absent.mean() + (15 if weights == "damped" else 0))
    tibshirani = np.sqrt((1 + 1 / 40) * jab.replicates_.var(ddof=1))
    if formula == "printed":
        expected = jackknife_se(w * deleted), tibshirani
    else:
        expected = (
            np.sqrt(14 * np.mean((w * (deleted - deleted.mean())) ** 2)),
            tibshirani / 2**0.5,
        )
    assert_allclose(jab.weights_, w)
    assert_allclose([jab.target_se_, jab.tibshirani_se_], expected)


@pytest.mark.slow
@ignore_noise
def test_only_weighted_deviations_give_the_papers_ratio():
    # Table 5 of Wang, Rao and Shao: n = 20, B = 20.
    errors = []
    for seed in range(100):
        jab = JackknifeAfterBootstrap(n_resamples=20, random_state=seed).fit(
            rng(seed).normal(size=20)
        )
        weighted = (
            WeightedJAB.from_bootstrap(jab, formula=f) for f in ("tables", "printed")
        )
        errors.append([jab.target_se_, *(w.target_se_ for w in weighted)])
    efron, tables, printed = np.mean(errors, axis=0)
    assert_allclose(tables / efron, 0.0350 / 0.1461, rtol=0.1)
    assert printed / efron > 1.5 * 0.0350 / 0.1461
