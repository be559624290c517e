"""ParametricResampler's fits beside SciPy's own, across SciPy's families.

Each family is fitted to 100 of its own draws, at SciPy's example shapes. Name some
families on the command line to run only those.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from common import header, row
from scipy import optimize, stats
from scipy.stats._distr_params import distcont  # The shapes in SciPy's documentation.

from jabkit.resamplers.exponential_families import scipy_family

# Their densities are integrals or long series, and one fit can take minutes.
SLOW = "levy_stable studentized_range kstwo ksone irwinhall dpareto_lognorm ncf nct"
SLOW += " gausshyper genhyperbolic tukeylambda kstwobign vonmises_line"
# The loc and scale of the data, and the parameters pinned.
SETTINGS = {
    "all free": (0, 1, {}),
    "shifted and scaled": (1e4, 50, {}),
    "loc pinned, scaled": (0, 1e-3, {"loc": 0}),
}
# Shapes, whole-number parameters, and the bounds that scipy.stats.fit needs.
DISCRETE = {
    "bernoulli": ((0.3,), {}, {"p": (0, 1)}),
    "betabinom": ((20, 2.3, 0.6), {"n": 20}, {"a": (0, 50), "b": (0, 50)}),
    "binom": ((12, 0.4), {"n": 12}, {"p": (0, 1)}),
    "boltzmann": ((0.4, 19), {"N": 19}, {"lambda_": (0, 10)}),
    "dlaplace": ((0.8,), {}, {"a": (0, 10)}),
    "geom": ((0.001,), {}, {"p": (0, 1)}),
    "logser": ((0.95,), {}, {"p": (0, 1)}),
    "nbinom": ((5, 0.01), {}, {"n": (1, 100), "p": (0, 1)}),
    "planck": ((0.5,), {}, {"lambda_": (0, 10)}),
    "poisson": ((40,), {}, {"mu": (0, 100)}),
    "skellam": ((15, 8), {}, {"mu1": (0, 100), "mu2": (0, 100)}),
    "yulesimon": ((3,), {}, {"alpha": (0, 50)}),
    "zipf": ((2.5,), {}, {"a": (1, 20)}),
    "zipfian": ((1.2, 30), {"n": 30}, {"a": (0, 10)}),
}
OUTCOMES = "better", "equal", "worse", "worse, warned", "refused", "SciPy fails"


def compare(family, fixed, x, theirs):
    """One of OUTCOMES, and the text of any warning or refusal."""
    ours = scipy_family(family, fixed)
    try:
        params = ours.checked_fit(x)
    except ValueError as error:
        return "refused", str(error)
    gain, told = ours.logpdf(params, x).sum() - theirs, ours.caution(params, x) or ""
    if not np.isfinite(theirs):
        return "SciPy fails", told
    if gain < -1e-5:
        return "worse, warned" if told else "worse", f"by {-gain:.3g} {told}"
    return "better" if gain > 1e-5 else "equal", told


def continuous(name, shapes, loc, scale, fixed):
    family = getattr(stats, name)
    x = loc + scale * family.rvs(*shapes, size=100, random_state=0)
    try:
        fit = family.fit(x, **{f"f{key}": value for key, value in fixed.items()})
        theirs = family.logpdf(x, *fit).sum()
    except Exception:
        theirs = -np.inf
    return compare(family, fixed, x, theirs)


def discrete(name, shapes, fixed, bounds):
    family = getattr(stats, name)
    x = family.rvs(*shapes, size=100, random_state=0).astype(float)
    bounds = bounds | {key: (value, value) for key, value in fixed.items()}
    fit = stats.fit(family, x, bounds, optimizer=evolve)
    return compare(family, fixed, x, -fit.nllf())


def evolve(*args, **kwargs):
    return optimize.differential_evolution(*args, seed=0, **kwargs)


def cases():
    for name, shapes in dict(distcont).items():
        if name not in SLOW.split():
            for setting, values in SETTINGS.items():
                yield name, setting, continuous, (shapes, *values)
    for name, values in DISCRETE.items():
        yield name, "discrete", discrete, values


def main(chosen):
    warnings.simplefilter("ignore")
    counts = {setting: Counter() for setting in [*SETTINGS, "discrete"]}
    header("Family", "Setting", "Outcome", "Message")
    for name, setting, run, args in cases():
        if not chosen or name in chosen:
            outcome, told = run(name, *args)
            counts[setting][outcome] += 1
            if told:
                row(name, setting, outcome, told[:130])
    header("Setting", *OUTCOMES)
    for setting, count in counts.items():
        row(setting, *(count[outcome] for outcome in OUTCOMES))


if __name__ == "__main__":
    main(sys.argv[1:])
