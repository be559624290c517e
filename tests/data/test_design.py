"""The sampling design's answers, against pandas."""

import numpy as np
import pandas as pd
from helpers import ignore_warnings, rng
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from jabkit.data.checks import make_dataset

pytestmark = ignore_warnings


def table(seed):
    generator, rows = rng(seed), np.arange(40)
    columns = {"a": rows % 8, "b": rows // 8, "by": generator.integers(3, size=40)}
    return pd.DataFrame(columns | {"counts": generator.integers(1, 4, size=40)})


@given(st.integers(0, 2**31), st.sampled_from([["a"], ["a", "b"]]))
def test_units_are_counted_in_each_subgroup(seed, groups):
    t = table(seed)
    design = make_dataset(t, groups=t[groups], by=t["by"], counts=t["counts"]).design
    expected = t.groupby("by")[groups].nunique().T
    assert design.independent == (len(groups) == 1)
    assert_array_equal(design.units_by_subgroup(), expected)
    expanded, rows = design.expanded()
    assert_array_equal(expanded.units_by_subgroup(), expected)
    assert_array_equal(np.bincount(rows), t["counts"])
    assert str(expanded) == str(design)


@given(st.integers(0, 2**31))
def test_blocks_share_out_the_strata(seed):
    t = table(seed)
    shares = pd.crosstab(
        t["by"], make_dataset(t, strata=t["by"]).design.blocks(4, seed)
    )
    assert shares.shape[1] == 4 and np.ptp(shares.to_numpy(), axis=1).max() <= 1
