"""A likelihood ratio can be infinite. It takes counts and a positive class."""

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_warnings
from scipy import stats
from sklearn.metrics import max_error

import jabkit as jk

NAME = "positive_likelihood_ratio"


def cells(*counts):
    return pd.DataFrame({"y": [1, 1, 0, 0], "p": [1, 0, 1, 0], "n": counts})


def fit(table, **design):
    model = jk.Predictions("p")
    return jk.BootstrapSE(model, scoring=NAME, random_state=0).fit(table, "y", **design)


@pytest.mark.slow
@pytest.mark.parametrize("counted", [True, False])
def test_a_resample_without_a_false_positive_is_infinite(counted):
    table = cells(26, 15, 2, 70)
    rows = table if counted else table.loc[table.index.repeat(table.n)]
    with pytest.warns(jk.FailedReplicatesWarning, match="infinite"):
        boot = fit(rows, counts="n" if counted else None)
    assert boot.estimate_ == pytest.approx((26 / 41) / (2 / 72))
    share = stats.binom.pmf(0, 113, 2 / 113)
    assert np.isinf(boot.replicates_).mean() == pytest.approx(share, abs=0.025)
    # Jeffreys' lower limit is 7.1.
    low, high = boot.confidence_interval()
    assert 3 < low < 10 and high == np.inf


def test_an_infinite_ratio_is_refused_and_not_called_1():
    with pytest.raises(ValueError, match=r"is inf.*denominator of 0"):
        fit(cells(26, 15, 0, 70), counts="n")


def test_the_other_class_can_be_the_positive_one():
    table, both = cells(26, 15, 14, 58), [NAME, "neg_negative_likelihood_ratio"]
    boot = jk.BootstrapSE(jk.Predictions("p", pos_label=0), scoring=both, n_resamples=5)
    found = boot.set_params(random_state=0).fit(table, "y", counts="n").estimate_
    assert found == pytest.approx([(58 / 72) / (15 / 41), -(14 / 72) / (26 / 41)])


@ignore_warnings
def test_the_largest_error_takes_counts_and_says_that_no_interval_holds():
    table = cells(26, 15, 14, 58)
    boot = jk.BootstrapSE(max_error, random_state=0).fit(
        table.y, table.p, counts=table.n
    )
    assert "fewer than 3 rows lie beyond" in str(boot.summary())
