"""Draw the table of standard errors that denoised_accuracy.py prints.

python denoised_accuracy.py se | python denoised_figure.py denoised.png
"""

import sys

import numpy as np
from matplotlib import pyplot

METHODS = "Efron's JAB", "weighted JAB", "denoised JAB"

cells = {}
for line in sys.stdin:
    parts = [part.strip() for part in line.split("|")[1:-1]]
    if len(parts) == 7 and parts[1].isdigit():
        medians = [float(part.split()[0]) for part in parts[3:6]]
        cells.setdefault((int(parts[1]), int(parts[2])), []).append(medians)

figure, ax = pyplot.subplots(figsize=(8, 4), layout="constrained")
for k, method in enumerate(METHODS):
    x = np.concatenate([np.full(len(own), j) for j, own in enumerate(cells.values())])
    y = np.vstack(list(cells.values()))[:, k]
    ax.plot(x + 0.2 * (k - 1), y, "o", markersize=4, alpha=0.6, label=method)
ax.axhline(1, color="black", linewidth=0.8)
ax.set_xticks(range(len(cells)), [f"{n}\n{count}" for n, count in cells])
ax.set_xlabel("rows, and below them resamples")
ax.set(yscale="log", ylabel="error of the se: median estimate / truth")
ticks = [0.5, 1, 2, 5, 10, 20, 50, 100, 200]
ax.set_yticks(ticks, map(str, ticks))
ax.spines[["top", "right"]].set_visible(False)
ax.legend(frameon=False)
figure.savefig(sys.argv[1], dpi=100)
