"""What the Displays share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._validation import import_extra
from jabkit.statistics import label_text

_MAX_LABELS = 200
_NO_WIDTH = "\N{ZERO WIDTH SPACE}"


class Display:
    """Base class. ``plot`` sets ``figure_``, ``axes_``, and ``ax_``, their first."""

    ax_: Any
    axes_: list[Any]
    figure_: Any

    def plot(self, ax: Any = None) -> Any:
        """Draw the plot, and set `ax_`, `axes_` and `figure_`.

        This requires Matplotlib.

        Parameters
        ----------
        ax : matplotlib Axes or list of Axes, default=None
            The Axes to draw on. If None, a new figure is created. For a plot with
            several panels, pass a list with one Axes for each panel. An
            `IntervalsDisplay` can also draw all its panels on a single Axes.

        Returns
        -------
        self : object
            The display.
        """
        if ax is None:
            pyplot = import_extra("matplotlib.pyplot", "plot()")
            _, ax = pyplot.subplots(
                figsize=self._size(), layout="constrained", **self._grid()
            )
        self.axes_ = list(np.ravel(ax))
        self.ax_, self.figure_ = self.axes_[0], self.axes_[0].figure
        for each in self.axes_:
            each.spines[["top", "right"]].set_visible(False)
        self._draw(self.ax_)
        return self

    def _grid(self) -> dict[str, Any]:
        """How a new figure is divided, as for ``pyplot.subplots``."""
        return {}

    def _size(self) -> tuple[float, float]:
        return 6.8, 4.0

    def _draw(self, ax: Any) -> None:
        raise NotImplementedError


def plain(label: Any) -> str:
    """A user's label, which Matplotlib must not read as mathematics."""
    return label_text(label).replace("$", r"\$")


def legend_entry(label: Any) -> str:
    """Matplotlib leaves a label that starts with an underscore out of legends."""
    text = plain(label)
    return _NO_WIDTH * text.startswith("_") + text


def legend_inside(ax: Any, corner: str) -> None:
    if ax.get_legend_handles_labels()[0]:
        for text in ax.legend(loc=corner, frameon=False).get_texts():
            text.set_text(text.get_text().removeprefix(_NO_WIDTH))  # some fonts lack it


def legend_below(ax: Any, n_columns: int) -> None:
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=n_columns, frameon=False
    )


def lines_size(n_lines: int) -> tuple[float, float]:
    """In inches. Lines beyond the first 20 get only the height of their text."""
    return 6.8, 1.2 + 0.18 * min(n_lines, _MAX_LABELS) + 0.12 * min(n_lines, 20)


def within_view(points: Array) -> Array:
    """The limits among values, lows and highs; infinite ones go beyond all else."""
    finite = np.append(
        points[np.isfinite(points)], [0] * (not np.isfinite(points).any())
    )
    reach = np.ptp(finite) / 2 or 1
    return np.clip(points[1:], finite.min() - reach, finite.max() + reach)


def label_lines(ax: Any, names: Sequence[Any]) -> range:
    """Name the lines of a plot from the top down; returns those that had room."""
    shown = range(0, len(names), -(-len(names) // _MAX_LABELS))
    ax.set_yticks(shown, [plain(names[line]) for line in shown])
    _fit_labels(ax, ax, len(shown))
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(axis="x", alpha=0.3)
    return shown


def label_beside(ax: Any, lines: Sequence[int], texts: Sequence[str]) -> None:
    """Write a figure to the right of each of these lines."""
    beside = ax.secondary_yaxis("right")
    beside.set_yticks(lines, texts)
    beside.tick_params(length=0)
    _fit_labels(ax, beside, len(lines))
    beside.spines["right"].set_visible(False)


def _fit_labels(ax: Any, labelled: Any, count: int) -> None:
    """Shrink many labels, if the user's Axes has too little height for them."""
    points_each = 72 * ax.bbox.height / ax.figure.dpi / count
    if count > 20 and points_each < 9:
        labelled.tick_params(axis="y", labelsize=points_each)
