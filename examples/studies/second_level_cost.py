"""What the second-level methods cost at equal B, in calls and in time."""

import time
import warnings

import numpy as np
from common import header, row

import jabkit as jk


class TrimmedMean:
    calls = 0

    def __call__(self, x):
        TrimmedMean.calls += 1
        return np.sort(x)[10:-10].mean()


def best_time(estimator, x, runs):
    times = []
    for _ in range(runs):
        TrimmedMean.calls, started = 0, time.perf_counter()
        estimator.fit(x)
        times.append(time.perf_counter() - started)
    return min(times)


if __name__ == "__main__":
    warnings.simplefilter("ignore", jk.MonteCarloWarning)
    x = np.random.default_rng(0).normal(size=1000)
    header("n = 100, B = 2000", "Calls", "Seconds", "Times the JAB's")
    base = None
    for cls in (
        jk.JackknifeAfterBootstrap,
        jk.BootstrapSE,
        jk.DenoisedJAB,
        jk.NestedJackknife,
        jk.DoubleBootstrap,
    ):
        seconds = best_time(cls(TrimmedMean(), random_state=0), x[:100], 3)
        base = base or seconds
        row(
            f"`{cls.__name__}`",
            f"{TrimmedMean.calls:,}",
            f"{seconds:.3f}",
            f"{seconds / base:.1f}",
        )
    boot = best_time(jk.BootstrapSE(resampler=jk.ParametricResampler()), x, 9)
    print(
        "\nParametricJAB / its bootstrap, n = 1000: "
        f"{best_time(jk.ParametricJAB(), x, 9) / boot:.2f}"
    )
