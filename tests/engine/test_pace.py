"""The notice of slow work, on a clock that each call moves on."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import skewed
from joblib import parallel_config

import jabkit as jk
from jabkit.engine import pace, parallel


@pytest.fixture
def timed(monkeypatch):
    """Makes a mean whose calls each take so many seconds, and count themselves."""
    clock = SimpleNamespace(now=0.0, calls=0)
    monkeypatch.setattr(pace, "LONG_SECONDS", parallel.LONG_SECONDS)
    monkeypatch.setattr(
        parallel, "time", SimpleNamespace(perf_counter=lambda: clock.now)
    )

    def make(seconds):
        def mean(x):
            clock.now, clock.calls = clock.now + seconds, clock.calls + 1
            return x.mean()

        return mean, clock

    return make


@pytest.mark.parametrize(
    ("seconds", "text"), [(0.02, "40 seconds"), (3, "100 minutes")]
)
def test_it_comes_within_the_first_few_calls_with_the_time(timed, seconds, text):
    mean, clock = timed(seconds)
    with pytest.raises(
        jk.SlowWarning, match=f"about {text}.*FunctionOfSums.*partial.*n_jobs=-1"
    ):
        jk.BootstrapSE(mean).fit(skewed(30))
    assert clock.calls < 30


def test_a_fit_of_several_passes_says_it_once_and_a_later_interval_again(timed):
    x, (mean, _) = skewed(300), timed(1)
    with pytest.warns(jk.SlowWarning) as caught:
        jk.DenoisedJAB(mean, n_resamples=100).fit(x)
        boot = jk.BootstrapSE(mean, n_resamples=100).fit(x)
        boot.summary()
    assert [str(each.message).count("jackknife") for each in caught] == [0, 0, 1]


def test_workers_say_it_too(timed):
    with (
        parallel_config("threading"),
        pytest.warns(jk.SlowWarning, match=r"of that function\.$"),
    ):
        jk.BootstrapSE(timed(1)[0], n_jobs=2).fit(skewed(30))


def test_work_of_20_seconds_passes_in_silence(timed):
    mean, _ = timed(0.01)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.isfinite(jk.BootstrapSE(mean).fit(skewed(30)).se_)
