"""Many kernels combined, against sums and cells worked out directly."""

import numpy as np
import pytest
from helpers import rng
from numpy.testing import assert_allclose, assert_array_equal

from jabkit.kernels import SumKernel, Table, combine


def of_marks(marks):
    """For each column of 0 and 1, a kernel of its total."""
    features = np.array([[0.0], [1.0]])
    return combine([SumKernel(Table(features, None, c), np.asarray) for c in marks.T])


@pytest.mark.parametrize("largest", [5, 2**24, 2**40])
def test_whole_counts_are_added_up_exactly(largest):
    generator = rng()
    marks = generator.integers(2, size=(900, 6))
    counts = generator.integers(largest, size=(300, 900))
    assert_array_equal(of_marks(marks)(counts), counts @ marks)


def test_drawn_weights_keep_double_precision():
    generator = rng()
    marks, weights = generator.integers(2, size=(900, 6)), generator.random((3, 900))
    assert_allclose(of_marks(marks)(weights), weights @ marks, rtol=1e-13)


@pytest.mark.parametrize("n_parts", [2, 40, 200])
@pytest.mark.parametrize("copies", [1, 3])
def test_cells_are_numbered_in_the_order_of_the_parts_codes(n_parts, copies):
    marks = np.tile(rng().integers(2, size=(100, n_parts)), (copies, 1))
    expected = np.unique(marks, axis=0, return_inverse=True)[1].ravel()
    assert_array_equal(of_marks(marks).cells(), expected)
