"""The Monte Carlo error of balanced designs and codes, against iid resamples."""

import time

import numpy as np
from common import header, repeat, row

import jabkit as jk

SCHEMES = {
    "iid": jk.IIDResampler(),
    "balanced": jk.BalancedResampler(),
    "code": jk.CodeResampler(),
}


def three_statistics(v):
    mean = v.mean(axis=1)
    return {
        "log mean": np.log(mean),
        "ratio": (v**2).mean(axis=1) / mean,
        "sd": v.std(axis=1),
    }


def fit(rng, x, resampler, n_resamples):
    options = {"resampler": resampler, "n_resamples": n_resamples, "random_state": rng}
    started = time.perf_counter()
    boot = jk.BootstrapSE(three_statistics, vectorized=True, **options).fit(x)
    return boot.bias_, boot.se_, boot.mc_se_, np.full(3, time.perf_counter() - started)


def relative_discrepancy(rng, resampler, n):
    boot = jk.BootstrapSE(resampler=resampler, n_resamples=64, random_state=rng).fit(
        range(n)
    )
    return jk.discrepancy(list(boot.resamples())) / jk.expected_discrepancy(n, 64)


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


if __name__ == "__main__":
    header(
        "n",
        "Statistic",
        "Design",
        "Bias: times less error",
        "SE: times less error",
        "`mc_se_` / real",
        "Seconds",
    )
    for n in (15, 30):
        x = 3 + np.random.default_rng(0).normal(size=n)
        bias, se, *_ = fit(0, x, None, 4_000_000)
        runs = {
            name: repeat(fit, 100 if name == "code" else 1000, x, r, 256)
            for name, r in SCHEMES.items()
        }
        errors = {
            name: rms(values[:, :2] - [bias, se]) for name, values in runs.items()
        }
        for k, statistic in enumerate(three_statistics(x[None])):
            for name in ("balanced", "code"):
                gains = errors["iid"][:, k] / errors[name][:, k]
                honesty = rms(runs[name][:, 2, k]) / errors[name][1, k]
                row(
                    n,
                    statistic,
                    name,
                    *gains.round(1),
                    f"{honesty:.2f}",
                    f"{runs[name][:, 3, 0].mean():.3f}",
                )
    header("Mean discrepancy / expected, B = 64", *SCHEMES)
    for n in (3, 5, 8):
        row(
            f"n = {n}",
            *(
                f"{repeat(relative_discrepancy, 400, r, n).mean():.2f}"
                for r in SCHEMES.values()
            ),
        )
