"""Arguments of a model's fit: cut to its rows, and routed as in scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from jabkit.data import make_dataset
from jabkit.models import fit_clone
from jabkit.models.params import FitParams

X, y = np.arange(5.0)[:, None], np.array([0, np.nan, 1, 5, 2])
DATA = make_dataset(X, y, for_model=True, nan_policy="omit")


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series, pd.DataFrame])
def test_what_has_an_entry_for_each_row_is_cut_and_the_rest_is_whole(kind):
    whole = {"text": "fives", "short": [1, 2], "number": np.float64(5), "none": None}
    table = sparse.csr_array(X)
    params = FitParams.of({"rows": kind(range(5)), "table": table} | whole, DATA)
    found = params.take(np.array([3, 1, 1]))
    assert_array_equal(np.ravel(found.pop("rows")), [4, 2, 2])
    assert_array_equal(found.pop("table").toarray().ravel(), [4, 2, 2])
    assert found == whole


@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline])
def test_routing_follows_an_alias_and_refuses_what_nothing_requests(wrap):
    params = FitParams.of({"trust": np.arange(1.0, 6)}, DATA)
    with config_context(enable_metadata_routing=True):
        model = wrap(Ridge().set_fit_request(sample_weight="trust"))
        params.check_requested([model])
        own = params.routed_to(model).take(np.arange(4))
        fitted = fit_clone(model, DATA.sample, 0, params=own)
        with pytest.raises(TypeError, match=r"requests params\['trust'\]"):
            params.check_requested([wrap(Ridge())])
    expected = Ridge().fit(*DATA.sample[:2], sample_weight=[1, 3, 4, 5])
    assert_array_equal(fitted.predict(X), expected.predict(X))


def test_bad_params_are_named():
    with pytest.raises(TypeError, match="params must be a dict"):
        FitParams.of([1, 2], DATA)
    weighted = DATA.sample._replace(sample_weight=np.ones(4))
    with pytest.raises(TypeError, match="given twice"):
        fit_clone(Ridge(), weighted, 0, params={"sample_weight": np.ones(4)})
