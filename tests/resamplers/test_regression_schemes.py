import numpy as np
import pytest
import statsmodels.api as sm
from helpers import linear, skewed
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from jabkit import BootstrapSE, Jackknife, Refit, ResidualResampler, WildResampler

X, y = linear(40)
OLS = sm.OLS(y, sm.add_constant(X)).fit()
SLOPES = Refit(LinearRegression())


@pytest.mark.parametrize("weights", [None, skewed(40)])
@pytest.mark.parametrize("model", [None, LinearRegression()])
def test_hadamard_equals_hc2(model, weights):
    boot = BootstrapSE(SLOPES, resampler=WildResampler(model, "hadamard"))
    boot.fit(X + 1e3, y, sample_weight=weights)
    expected = sm.WLS(y, sm.add_constant(X), 1 if weights is None else weights).fit()
    assert_allclose(boot.covariance_, expected.cov_HC2[1:, 1:], rtol=1e-9)
    assert_allclose([boot.bias_, boot.mc_se_], 0, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "multipliers", ["rademacher", "webb", "mammen", "normal", "residuals"]
)
def test_other_multipliers_converge_to_hc2(multipliers):
    resampler = WildResampler(multipliers=multipliers)
    boot = BootstrapSE(
        SLOPES, resampler=resampler, n_resamples=50_000, random_state=0
    ).fit(X, y)
    assert_allclose(boot.se_, OLS.HC2_se[1:], rtol=0.015)


def multipliers_of(kind, **structure):
    boot = BootstrapSE(
        SLOPES, resampler=WildResampler(multipliers=kind), random_state=0
    )
    errors = np.array(list(boot.fit(X, y, **structure).resamples())) - OLS.fittedvalues
    return errors / OLS.resid * np.sqrt(1 - OLS.get_influence().hat_matrix_diag)


def test_mammen_has_skewness_one():
    assert_allclose(stats.skew(multipliers_of("mammen").ravel()), 1, atol=0.03)


def test_webb_has_six_equally_likely_points():
    drawn = multipliers_of("webb")
    squares, counts = np.unique((drawn * abs(drawn)).round(6), return_counts=True)
    assert_allclose(squares, [-1.5, -1, -0.5, 0.5, 1, 1.5])
    assert stats.chisquare(counts).pvalue > 0.001


def test_a_group_shares_one_multiplier():
    drawn = multipliers_of("normal", groups=np.arange(40) % 20)
    assert_allclose(drawn[:, :20], drawn[:, 20:], atol=1e-9)


def test_residual_bootstrap_tends_to_the_classical_covariance():
    boot = BootstrapSE(
        SLOPES, resampler=ResidualResampler(), n_resamples=50_000, random_state=0
    )
    variance = np.var(OLS.resid / np.sqrt(1 - OLS.get_influence().hat_matrix_diag))
    assert_allclose(
        boot.fit(X, y).se_, OLS.bse[1:] * np.sqrt(variance / OLS.scale), rtol=0.015
    )


@pytest.mark.parametrize("resampler", [ResidualResampler(Ridge()), WildResampler()])
@pytest.mark.parametrize("model", [LinearRegression(), Ridge()])
def test_replicates_are_refits_to_the_new_response(resampler, model):
    boot = BootstrapSE(Refit(model), resampler=resampler, n_resamples=5).fit(X, y)
    assert_allclose(
        boot.replicates_, [model.fit(X, new).coef_ for new in boot.resamples()]
    )


def test_least_squares_is_fitted_once(monkeypatch):
    fits, fit = [], LinearRegression.fit
    monkeypatch.setattr(
        LinearRegression, "fit", lambda *a, **k: fits.append(1) or fit(*a, **k)
    )
    for resampler in (None, WildResampler()):
        BootstrapSE(SLOPES, resampler=resampler, random_state=0).fit(
            X, y
        ).confidence_interval()
    assert len(fits) <= 4


@pytest.mark.parametrize(
    "estimator",
    [
        BootstrapSE(SLOPES, resampler=WildResampler()),
        BootstrapSE(SLOPES, resampler=ResidualResampler()),
        Jackknife(SLOPES, leverage_weighted=True),
    ],
)
def test_leverage_one_and_deficient_rank_are_explained(estimator):
    with pytest.raises(ValueError, match="Row 7 has leverage 1"):
        estimator.fit(np.column_stack([X, np.arange(40) == 7]), y)
    with pytest.raises(ValueError, match="rank-deficient"):
        estimator.fit(np.column_stack([X, X.sum(axis=1)]), y)


@pytest.mark.slow
def test_a_pipelines_leverage_is_that_of_its_last_step():
    model = make_pipeline(PolynomialFeatures(2), LinearRegression())
    expected = sm.OLS(y, PolynomialFeatures(2).fit_transform(X)).fit().HC2_se[1:]
    statistic = Refit(model, lambda fitted: fitted[-1].coef_[1:])
    wild = BootstrapSE(
        statistic, resampler=WildResampler(model, "hadamard"), n_resamples=2
    )
    assert_allclose(wild.fit(X, y).se_, expected)
    assert_allclose(
        Jackknife(statistic, leverage_weighted=True).fit(X, y).se_, expected
    )
