import dataclasses
import pickle

import numpy as np
import pytest
from helpers import ignore_warnings, linear
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import parametrize_with_checks

import jabkit as jk

pytestmark = ignore_warnings
X, y = linear(30)
FEW = {"n_resamples": 20}


class Named:
    """A callable whose repr, and so its tests' ids, is the same in every process."""

    def __repr__(self):
        return type(self).__name__


class ShiftResponse(Named):
    def __call__(self, X, y, theta):
        return np.asarray(y, dtype=float) - theta


class MeanResponse(Named):
    def __call__(self, X, z):
        return z.mean()


ESTIMATORS = [
    jk.BootstrapSE(**FEW),
    jk.Jackknife(),
    jk.JackknifeAfterBootstrap(**FEW),
    jk.WeightedJAB(**FEW),
    jk.DenoisedJAB(**FEW),
    jk.ParametricJAB(**FEW),
    jk.NestedJackknife(**FEW),
    jk.DoubleBootstrap(n_outer=3, **FEW),
    jk.BootstrapValidation(Ridge(), "neg_mean_squared_error", n_resamples=4),
    jk.CrossValidatedScore(Ridge(), "neg_mean_squared_error", n_folds=2, n_repeats=2),
    jk.GeneratedLikelihood(
        MeanResponse(),
        ShiftResponse(),
        np.linspace(-3, 3, 5),
        resampler=jk.SignFlipResampler(),
        **FEW,
    ),
    jk.BaggingVariance(RandomForestRegressor(10, random_state=0).fit(X, y)),
]


class WithItsOwnForest(jk.BaggingVariance):
    """The checks bring their own data, which the ensemble must have been fitted on."""

    def fit(self, X, y=None):
        inner = jk.BaggingVariance(clone(self.ensemble).fit(X, y), self.method).fit(X)
        return self._publish({name: vars(inner)[name] for name in inner._result_names})


CALL_TRANSFORM = [
    "dict_unchanged",
    "dtype_object",
    "estimators_dtypes",
    "estimators_nan_inf",
    "estimators_pickle",
    "f_contiguous_array_estimator",
    "fit2d_predict1d",
    "fit_idempotent",
    "methods_sample_order_invariance",
    "methods_subset_invariance",
    "n_features_in_after_fitting",
    "transformer_data_not_an_array",
    "transformer_general",
    "transformers_unfitted",
]
PASS_WEIGHTS = [
    "sample_weight_equivalence_on_dense_data",
    "sample_weights_list",
    "sample_weight_equivalence_on_sparse_data",
    "sample_weights_not_an_array",
    "sample_weights_not_overwritten",
    "sample_weights_pandas_series",
    "sample_weights_shape",
]


def expected_failures(estimator):
    reasons = {}
    of_models = jk.BootstrapValidation | jk.CrossValidatedScore | jk.BaggingVariance
    if not isinstance(estimator, of_models):
        reasons["fit1d"] = "one column of numbers is the commonest input"
    if isinstance(estimator, jk.ParametricJAB):
        reasons |= dict.fromkeys(PASS_WEIGHTS, "simulated rows have no sample_weight")
    if isinstance(estimator, jk.GeneratedLikelihood):
        reasons |= dict.fromkeys(
            CALL_TRANSFORM, "transform is a parameter, not a method"
        )
        reasons["estimators_empty_data_messages"] = "X is for the callables to judge"
    return {f"check_{name}": reason for name, reason in reasons.items()}


CHECKED = [
    *ESTIMATORS[:-1],
    WithItsOwnForest(RandomForestRegressor(30, random_state=0)),
]


@pytest.mark.slow
@parametrize_with_checks(CHECKED, expected_failed_checks=expected_failures)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)
def test_is_a_last_step_that_clones_pickles_and_displays(estimator):
    direct = clone(estimator)
    if "random_state" in direct.get_params():
        direct.set_params(random_state=0)
    pipeline = make_pipeline(FunctionTransformer(), clone(direct)).fit(X, y)
    restored = pickle.loads(pickle.dumps(pipeline))
    assert str(restored[-1].summary()) == str(direct.fit(X, y).summary())
    assert type(estimator).__name__ in estimator_html_repr(restored[-1])


def test_a_fitted_model_survives_clone_as_a_copy():
    model = Ridge().fit(X, y)
    cloned = clone(jk.BootstrapSE(model, **FEW).fit(X, y))
    assert not hasattr(cloned, "se_")
    assert_allclose(
        cloned.set_params(statistic__alpha=9).fit(X, y).estimate_, model.score(X, y)
    )
    assert model.alpha == 1


def test_nested_parameters_reach_the_resampler():
    boot = jk.BootstrapSE(resampler=jk.IIDResampler(), **FEW).set_params(
        resampler__size=5
    )
    assert len(next(boot.fit(X).resamples())) == 5


def test_groups_are_routed_through_a_pipeline():
    groups = np.arange(30) % 5
    with config_context(enable_metadata_routing=True):
        step = jk.Jackknife().set_fit_request(groups=True)
        pipeline = make_pipeline(FunctionTransformer(), step).fit(X, groups=groups)
    assert_array_equal(pipeline[-1].groups_, range(5))


def test_other_libraries_do_not_take_an_estimator_apart():
    assert not any(
        dataclasses.is_dataclass(cls) and issubclass(cls, BaseEstimator)
        for cls in map(vars(jk).get, jk.__all__)
    )

    @dataclasses.dataclass
    class Tagged(jk.BlockResampler):
        tag: str = "a"

    assert Tagged("b").tag == "b"
