"""Input modelling: a queue's mean wait, its standard error, and the error of that.

A gamma distribution is fitted to n = 200 service times. Each simulated shift then
serves m = 80 customers, who arrive at fixed intervals. The standard error says how much
one shift's mean wait varies. Its own error comes from having fitted only n times.
"""

import numpy as np
from scipy import stats

from jabkit import NestedJackknife, ParametricJAB, ParametricResampler

INTERVAL = 5.0  # minutes between arrivals


def mean_wait(service):
    """Lindley's recursion, solved for whole shifts along the last axis."""
    backlog = np.cumsum(service - INTERVAL, axis=-1)
    waits = backlog - np.minimum(np.minimum.accumulate(backlog, axis=-1), 0)
    return waits.mean(axis=-1)


# These stand in for times measured with a stopwatch.
observed = np.random.default_rng(0).gamma(shape=2.5, scale=1.5, size=200)

shifts = ParametricResampler(stats.gamma, fixed={"loc": 0}, size=80)
options = {"resampler": shifts, "vectorized": True, "random_state": 0}
jab = ParametricJAB(mean_wait, n_resamples=50_000, **options).fit(observed)
exact = NestedJackknife(mean_wait, n_resamples=5000, **options).fit(observed)

print(f"fitted shape {jab.params_['a']:.2f}, scale {jab.params_['scale']:.2f}")
print(f"mean wait in a shift     {jab.replicates_.mean():.2f} minutes")
print(f"its standard error       {jab.se_:.2f}")
print(f"the error of that        {jab.target_se_:.2f}")
print(f"  by simulating anew     {exact.target_se_:.2f}")
print(
    f"least effective size     {jab.effective_size_.min():,.0f} of {jab.n_resamples:,}"
)
