"""Names that repeat, or that jabkit uses too, do not mix up the results."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import ignore_noise, rng, scored
from numpy.testing import assert_allclose

import jabkit as jk

pytestmark = ignore_noise
boot = partial(jk.BootstrapSE, n_resamples=100, random_state=0)
X = rng().normal(size=(120, 2))
SITES = np.array(["north", "south"] * 60)


@pytest.mark.parametrize(
    "statistic",
    [
        lambda x: {"a[0]": x.mean(), "a": [x.std()]},
        lambda x: {"a": {0: x.mean(), "0": x.std()}},
    ],
)
def test_two_values_under_one_name_are_refused(statistic):
    with pytest.raises(ValueError, match=r"several values under the name 'a\[0\]'"):
        boot(statistic).fit(X)


def shares(x):
    return x.value_counts(normalize=True, dropna=False).sort_index()


def test_nan_can_label_an_output():
    x = pd.Series([1.0, np.nan, np.nan] * 40)
    fitted = pickle.loads(pickle.dumps(boot(shares, nan_policy="propagate").fit(x)))
    expected = boot(lambda x: x.mean()).fit(x.isna())
    assert_allclose(fitted.replicates_[:, 1], expected.replicates_)
    assert_allclose(
        np.array(fitted.confidence_interval(method="bca"))[:, 1],
        expected.confidence_interval(method="bca"),
    )


def test_columns_of_one_name_are_not_taken_for_each_other():
    table = pd.DataFrame(X, columns=["p", "p"])
    assert_allclose(boot().fit(table).plot(output=1).estimate, X[:, 1].mean())
    with pytest.raises(ValueError, match="Several outputs have the name 'p'"):
        boot().fit(table, by=SITES).compare()


@pytest.mark.parametrize(
    ("name", "shown"),
    [("model", "model (by)"), ("output", "output (by)"), ("n", "n"), ("se", "se")],
)
def test_a_column_of_by_can_have_a_name_that_jabkit_uses(name, shown):
    y, p = scored(120)
    table = pd.DataFrame({"y": y, "p": p, "q": p + X[:, 0], name: SITES})
    fitted = boot(jk.Leaderboard(["p", "q"], "roc_auc")).fit(table, "y", by=name)
    assert f"by roc_auc, for {shown} = north:" in fitted.compare(among="models").title
    assert "by roc_auc, for model = p:" in fitted.compare().title
    frame = fitted.summary().to_frame()
    assert frame.index.names == [shown, "model", "output"]
    assert frame["n"].tolist() == [60] * 4
