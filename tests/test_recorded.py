"""Seeded results stay the same from one release to the next."""

import pytest
from recorded.cases import CASES, observe, recorded

EXPECTED = recorded()


@pytest.mark.parametrize("name", CASES)
def test_a_seeded_result_is_as_recorded(name):
    found, expected = observe(name), EXPECTED[name]
    assert found.keys() == expected.keys()
    for key, value in expected.items():
        if isinstance(value, str):
            assert found[key] == value, key
        else:
            assert found[key] == pytest.approx(value, rel=1e-7, abs=1e-10), key
