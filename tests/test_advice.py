"""A message names what it is about, and its advice works when followed."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import rng, skewed
from sklearn.metrics import roc_auc_score

import jabkit as jk


def test_a_gap_in_a_column_that_is_not_read_need_not_cost_rows():
    frame = pd.DataFrame({"x": skewed(30), "note": [None] * 20 + ["a"] * 10})
    boot = jk.BootstrapSE(lambda d: d.x.mean(), n_resamples=20)
    with pytest.raises(
        ValueError, match=r"'note'.*pass only the columns that it reads"
    ):
        boot.fit(frame)
    assert boot.fit(frame[["x"]]).estimate_ == frame.x.mean()


def test_a_request_for_more_resamples_names_its_output_and_suffices():
    X = pd.DataFrame({"even": rng().normal(size=40), "long": skewed(40) ** 4})
    boot = jk.BootstrapSE(n_resamples=100, random_state=0).fit(X)
    with pytest.warns(jk.MonteCarloWarning, match="interval of 'long'") as caught:
        boot.confidence_interval(method="bca")
    needed = re.search(r"at least ([\d,]+)", str(caught[0].message))[1]
    boot.set_params(n_resamples=10 * int(needed.replace(",", ""))).fit(X)
    assert np.isfinite(boot.confidence_interval(method="bca")).all()


def test_required_resamples_can_be_asked_of_each_output():
    X = pd.DataFrame({"flat": rng().random(20), "long": skewed(20) ** 6})
    jab = jk.DenoisedJAB(random_state=0).fit(X)
    each = [jab.required_resamples(output=name) for name in X]
    expected = 2000 * (jab.target_mc_se_ / (0.01 * jab.se_)) ** 2
    assert each == np.ceil(expected).tolist() and max(each) == jab.required_resamples()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
def test_strata_are_the_true_labels_whichever_argument_those_are():
    y_true, score = np.arange(40) < 2, rng().random(40)
    boot = jk.BootstrapSE(roc_auc_score, n_resamples=100, random_state=0)
    with pytest.warns(jk.FailedReplicatesWarning, match="strata=y_true"):
        boot.fit(y_true, score)
    assert boot.fit(y_true, score, strata=y_true).n_failed_ == 0


def test_crossed_groups_are_not_to_be_combined():
    factors = np.transpose(np.unravel_index(np.arange(24), (2, 3, 4)))
    with pytest.raises(ValueError, match="Do not combine crossed"):
        jk.BootstrapSE().fit(skewed(24), groups=factors)
