import numpy as np
import pytest
from helpers import ignore_noise, ignore_warnings, jackknife_se, plain, rng, skewed
from numpy.testing import assert_allclose
from scipy import stats

from jabkit import (
    BootstrapSE,
    MonteCarloWarning,
    NestedJackknife,
    ParametricJAB,
    ParametricResampler,
)

AT_ZERO = {"loc": 0}
FAMILIES = {
    "norm": (stats.norm, None, stats.norm(5, 2)),
    "expon": (stats.expon, AT_ZERO, stats.expon(0, 2)),
    "poisson": (stats.poisson, None, stats.poisson(4)),
    "gamma": (stats.gamma, AT_ZERO, stats.gamma(3)),
    "lognorm": (stats.lognorm, AT_ZERO, stats.lognorm(0.4)),
    "rayleigh": (stats.rayleigh, AT_ZERO, stats.rayleigh()),
    "geom": (stats.geom, None, stats.geom(0.3)),
}


def setup_family(name, n, size=None):
    family, fixed, law = FAMILIES[name]
    return ParametricResampler(family, fixed, size), law.rvs(n, random_state=rng())


def fit_by_scipy(name, x):
    family, fixed, _ = FAMILIES[name]
    if name in ("poisson", "geom"):
        return family(x.mean() if name == "poisson" else 1 / x.mean())
    return family(*family.fit(x, **({"floc": 0} if fixed else {})))


def ratios(name, x, samples):
    def log_density(data):
        law = fit_by_scipy(name, data)
        return getattr(law, "logpmf" if name in ("poisson", "geom") else "logpdf")(
            samples
        ).sum(axis=1)

    return np.exp(
        [log_density(np.delete(x, i)) - log_density(x) for i in range(len(x))]
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_se_of_the_mean_is_that_of_the_fitted_law(name):
    resampler, x = setup_family(name, 40, size=10)
    boot = BootstrapSE(resampler=resampler, n_resamples=20_000, random_state=0).fit(x)
    assert_allclose(boot.se_, fit_by_scipy(name, x).std() / np.sqrt(10), rtol=0.03)
    assert_allclose(np.mean(list(boot.resamples()), axis=1), boot.replicates_)


@pytest.mark.slow
@ignore_noise
@pytest.mark.parametrize("name", FAMILIES)
def test_weights_and_diagnostics_follow_their_definitions(name):
    resampler, x = setup_family(name, 15, size=12)
    jab = ParametricJAB(resampler=resampler, n_resamples=200, random_state=0).fit(x)
    R, s = ratios(name, x, np.array(list(jab.resamples()))), jab.replicates_
    variance = np.array([np.cov(s, aweights=w, ddof=0) for w in R])
    expected = {
        "deleted_": np.sqrt(variance),
        "effective_size_": R.sum(axis=1) ** 2 / (R**2).sum(axis=1),
        "ratio_mean_": R.mean(axis=1),
        "ratio_variance_": R.var(axis=1),
        "variance_gap_": (s**2 * R * (R - 1)).mean(axis=1),
        "variance_ratio_": (s * R).var(axis=1) / variance,
    }
    for attribute, value in expected.items():
        assert_allclose(getattr(jab, attribute), value, rtol=1e-4, err_msg=attribute)
    printed = ParametricJAB.from_bootstrap(jab, formula="printed")
    assert_allclose(printed.deleted_, (s * R).std(axis=1, ddof=1), rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("n", [30, 100])
@pytest.mark.parametrize("name", ["norm", "expon", "poisson", "gamma"])
def test_is_close_to_the_exact_parametric_jackknife(name, n):
    resampler, x = setup_family(name, n)
    exact = jackknife_se(
        [fit_by_scipy(name, np.delete(x, i)).std() / np.sqrt(n) for i in range(n)]
    )
    jab = ParametricJAB(resampler=resampler, n_resamples=100_000, random_state=0).fit(x)
    nested = NestedJackknife(resampler=resampler, n_resamples=2000, random_state=0)
    assert_allclose(jab.target_se_, exact, rtol=0.2)
    if n == 30:
        assert_allclose(nested.fit(x).target_se_, exact, rtol=0.2)


def test_warns_when_noise_is_most_of_the_answer():
    with pytest.warns(MonteCarloWarning, match="100 times"):
        jab = ParametricJAB(n_resamples=100, random_state=0).fit(
            rng().normal(size=5000)
        )
    assert jab.noise_share_ > 0.5


def test_only_the_printed_formula_changes_with_a_shift():
    x = rng().normal(size=30)
    errors = {
        formula: [
            ParametricJAB(formula=formula, random_state=0).fit(x + c).target_se_
            for c in (0, 100)
        ]
        for formula in ("normalized", "printed")
    }
    assert_allclose(*errors["normalized"])
    assert errors["printed"][1] > 100 * errors["printed"][0]


@pytest.mark.slow
@pytest.mark.parametrize("target", [0.9, lambda s: np.quantile(s, 0.9), "bias"])
def test_other_targets_match_the_normal_closed_forms(target):
    x = rng().normal(size=30)
    rests = np.array([np.delete(x, i) for i in range(30)])
    if target == "bias":
        statistic, expected = "var", -rests.var(axis=1) / 30
    else:
        statistic, expected = (
            "mean",
            stats.norm.ppf(0.9, rests.mean(axis=1), rests.std(axis=1) / 30**0.5),
        )
    jab = ParametricJAB(
        statistic, target=target, n_resamples=50_000, random_state=0
    ).fit(x)
    assert_allclose(jab.deleted_, expected, atol=5 * jab.target_mc_se_)


@pytest.mark.slow
@ignore_noise
def test_multivariate_normal_models_x_and_y_together():
    x, noise = rng().normal(size=(2, 200))
    y = 1e6 * (x + noise)
    jab = ParametricJAB("pearson", n_resamples=1000, random_state=0).fit(x, y)
    assert_allclose(jab.params_["cov"], np.cov(x, y, ddof=0))
    assert_allclose(jab.se_, (1 - jab.estimate_**2) / np.sqrt(200), rtol=0.1)
    assert_allclose(jab.ratio_mean_, 1, atol=0.05)


class Rate:
    def fit(self, x):
        return 1 / x.mean()

    def sample(self, params, size, rng):
        return rng.exponential(1 / params, size)

    def logpdf(self, params, x):
        return np.log(params) - params * x


def test_a_users_family_agrees_with_the_built_in_one():
    own, built_in = (
        ParametricJAB(
            plain(np.mean), resampler=resampler, n_resamples=500, random_state=0
        ).fit(skewed(30))
        for resampler in (
            ParametricResampler(Rate()),
            ParametricResampler(stats.expon, AT_ZERO),
        )
    )
    assert_allclose(own.deleted_, built_in.deleted_)
    assert_allclose(own.params_, 1 / built_in.params_["scale"])


@pytest.mark.parametrize(
    ("family", "fixed", "free", "value"),
    [
        (stats.norm, {"loc": 1}, "scale", np.sqrt(3.5)),
        (stats.norm, {"scale": 2}, "loc", 2.5),
        (stats.binom, {"n": 10}, "p", 0.25),
        (stats.gamma, {"a": 2, "loc": 0}, "scale", 1.25),
    ],
)
@pytest.mark.filterwarnings("ignore::jabkit.IrregularWarning")
def test_pinned_parameters_stay_and_the_rest_are_fitted(family, fixed, free, value):
    params = (
        BootstrapSE(resampler=ParametricResampler(family, fixed))
        .fit([1, 2, 3, 4])
        .params_
    )
    assert params.items() >= fixed.items()
    assert_allclose(params[free], value, rtol=1e-6)


@pytest.mark.parametrize(
    "resampler", [ParametricResampler(size=3000), ParametricResampler(stats.expon)]
)
def test_warns_when_the_weights_cannot_be_trusted(resampler):
    with pytest.warns(MonteCarloWarning, match="cannot be trusted"):
        ParametricJAB(resampler=resampler, n_resamples=500, random_state=0).fit(
            1 + np.arange(20.0)
        )


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize(
    ("resampler", "x", "message"),
    [
        (ParametricResampler(stats.expon, AT_ZERO), [-1, 2, 3], "support"),
        (ParametricResampler(stats.gamma, AT_ZERO), [-1, 2, 3], "support"),
        (ParametricResampler(stats.lognorm, AT_ZERO), [0, 2, 3], "support"),
        (ParametricResampler(stats.weibull_min, AT_ZERO), [-1, 2, 3], "support"),
        (ParametricResampler(stats.poisson), [0.5, 2, 3], "support"),
        (ParametricResampler(stats.binom), [1, 2, 3], "must be in fixed"),
        (ParametricResampler(stats.binom), [0, 1, 2, 1], "must be in fixed"),
        (
            ParametricResampler(stats.weibull_min),
            rng().weibull(0.8, 30),
            "without bound",
        ),
        (ParametricResampler(), [2, 2, 2], "fit failed"),
        (ParametricResampler(fixed={"mu": 0}), [1, 2, 3], "parameters of norm"),
        (ParametricResampler(stats.norm(0, 1)), [1, 2, 3], "not frozen"),
        (ParametricResampler(stats.gamma), np.eye(3), "one column"),
        (ParametricResampler(size=0), [1, 2, 3], "size must be"),
    ],
)
def test_bad_family_or_data_is_refused(resampler, x, message):
    with pytest.raises((ValueError, TypeError), match=message):
        BootstrapSE(resampler=resampler).fit(x)


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize(
    "family", [stats.t, stats.logistic, stats.uniform, stats.expon]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_general_fit_follows_the_location_and_scale_of_the_data(family, seed):
    x = rng(seed).standard_t(3, 40)
    boot = BootstrapSE("median", resampler=ParametricResampler(family), random_state=0)
    assert_allclose(boot.fit(1e6 + 1e3 * x).se_, 1e3 * boot.fit(x).se_, rtol=1e-3)
