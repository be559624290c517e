"""The steps of the default interval, one at a time."""

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings, rng
from numpy.testing import assert_allclose

import jabkit as jk
from jabkit.intervals import corrections as steps

pytestmark = ignore_warnings
SKEWED = rng().exponential(size=25)
RARE = (np.arange(60) < 2) * 1.0


def interval(statistic, x, chosen):
    fit = jk.BootstrapSE(statistic, random_state=0).fit(x)
    limits = steps.widened_limits(fit._bootstrap, fit._settings(), np.arange(1), chosen)
    return fit, np.ravel(limits.interval(0.95, "two-sided"))


@pytest.mark.parametrize(
    ("method", "n_steps"), [("percentile", 0), ("bc", 1), ("bca", 2), ("auto", None)]
)
def test_the_first_steps_give_the_classical_methods(method, n_steps):
    fit, found = interval("mean", SKEWED, steps.STEPS[:n_steps])
    assert_allclose(found, fit.confidence_interval(method=method))


@pytest.mark.slow
@pytest.mark.parametrize("step", steps.STEPS, ids=lambda step: step.__name__)
def test_every_step_changes_some_interval(step):
    others = [each for each in steps.STEPS if each is not step]
    cases = [("mean", SKEWED), ("var", SKEWED), ("mean", SKEWED**4)]
    cases += [(lambda x: np.mean(x), x) for x in (RARE, np.ones(30))]
    unbeaten = pd.DataFrame({"model_a": ["x"] * 9, "model_b": "y", "winner": "x"})
    cases.append((jk.BradleyTerry(), unbeaten))
    assert not all(
        np.array_equal(interval(*case, others)[1], interval(*case, steps.STEPS)[1])
        for case in cases
    )
