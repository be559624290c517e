"""Settings shared by the tests and the docstring examples."""

import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from matplotlib import pyplot

from jabkit.engine import pace

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(autouse=True)
def _no_job_is_slow(monkeypatch):
    """No test may depend on speed. Those of `SlowWarning` use a false clock."""
    monkeypatch.setattr(pace, "LONG_SECONDS", float("inf"))
