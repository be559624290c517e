"""Weber's hard case: coverage of 95% intervals for the vertex of a quadratic.

The model is y = 4x + b x^2 + a standard normal error, at twelve points from 1 to 10.
The vertex, -4 / (2b), is a ratio, and its estimate grows skewed as b nears 0.
"""

import numpy as np
from common import header, repeat, row
from sklearn.linear_model import LinearRegression

from jabkit import BootstrapSE, Jackknife, Refit, ResidualResampler, WildResampler

x = np.array([1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 10])
X = np.column_stack([x, x**2])
N_RUNS = 1000


def vertex(model):
    return -model.coef_[0] / (2 * model.coef_[1])


def intervals(rng, curvature):
    y = X @ [4, curvature] + rng.normal(size=len(x))
    statistic = Refit(LinearRegression(), vertex)
    found = [
        Jackknife(statistic, leverage_weighted=True).fit(X, y).confidence_interval()
    ]
    for resampler, adjusted in (
        (ResidualResampler(), "bc"),
        (WildResampler(), "bc"),
        (None, "bca"),
    ):
        boot = BootstrapSE(
            statistic, resampler=resampler, n_resamples=999, random_state=rng
        ).fit(X, y)
        found += [boot.confidence_interval(method=m) for m in ("percentile", adjusted)]
    return found


if __name__ == "__main__":
    print("Each cell: % covered (% of intervals too low, too high)")
    header(
        "b",
        "jackknife t",
        "residual percentile",
        "residual BC",
        "wild percentile",
        "wild BC",
        "pairs percentile",
        "pairs BCa",
    )
    for curvature in (-0.5, -0.25, -0.1):
        low, high = repeat(intervals, N_RUNS, curvature).transpose(2, 1, 0)
        under, over = (
            100 * (high < -2 / curvature).mean(axis=1),
            100 * (low > -2 / curvature).mean(axis=1),
        )
        row(
            curvature,
            *(
                f"{100 - u - o:.0f} ({u:.0f}, {o:.0f})"
                for u, o in zip(under, over, strict=True)
            ),
        )
