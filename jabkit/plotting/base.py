"""What the Displays share."""

from collections.abc import Sequence
from typing import Any

from jabkit._validation import import_extra
from jabkit.statistics.outputs import label_text

_MAX_LABELS = 40


class Display:
    """Base class. ``plot`` sets ``ax_`` and ``figure_``."""

    ax_: Any
    figure_: Any

    def plot(self, ax: Any = None) -> Any:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            None makes a new figure.

        Returns
        -------
        self
        """
        if ax is None:
            pyplot = import_extra("matplotlib.pyplot", "plot()")
            _, ax = pyplot.subplots(figsize=self._size(), layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        ax.spines[["top", "right"]].set_visible(False)
        self._draw(ax)
        return self

    def _size(self) -> tuple[float, float]:
        return 6.8, 4.0

    def _draw(self, ax: Any) -> None:
        raise NotImplementedError


def plain(label: Any) -> str:
    """A user's label, which Matplotlib must not read as mathematics."""
    return label_text(label).replace("$", r"\$")


def legend_below(ax: Any, n_columns: int) -> None:
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=n_columns, frameon=False
    )


def lines_size(n_lines: int) -> tuple[float, float]:
    return 6.8, 1.2 + 0.3 * min(n_lines, _MAX_LABELS)


def label_lines(ax: Any, names: Sequence[Any]) -> range:
    """Name the lines of a plot from the top down; returns those that had room."""
    shown = range(0, len(names), -(-len(names) // _MAX_LABELS))
    ax.set_yticks(shown, [plain(names[line]) for line in shown])
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(axis="x", alpha=0.3)
    return shown
