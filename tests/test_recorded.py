"""Seeded results stay the same from one release to the next."""

import pytest
from recorded.cases import CASES, assert_as_recorded, observe


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_seeded_result_is_as_recorded(name):
    assert_as_recorded(observe(name), name)
