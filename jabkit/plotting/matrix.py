"""A confusion matrix, with an interval in each cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit.plotting.base import plain
from jabkit.plotting.intervals import IntervalsDisplay

# With more classes than this, the cells have no room for their limits.
_MOST_WRITTEN = 12


@dataclass(eq=False, repr=False)
class MatrixDisplay(IntervalsDisplay):
    """Plot of confusion matrices, with a confidence interval in each cell.

    The ``plot()`` of a bootstrap of "confusion_matrix" creates this display. The rows
    are the true classes, and the columns are the predicted classes. With more than 12
    classes, the cells show only a colour and no numbers.

    Parameters
    ----------
    names, estimates, low, high, xlabel, panels, from_zero
        See `IntervalsDisplay`. Each panel contains the cells of one matrix, listed row
        by row.
    classes : sequence of str, default=()
        The names of the classes, in the order of the rows and columns.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The Axes that was drawn on; with several panels, the first. Set by `plot`.
    axes_ : list of matplotlib Axes
        The Axes of all the panels. Set by `plot`.
    figure_ : matplotlib Figure
        The figure that contains the Axes. Set by `plot`.

    Examples
    --------
    >>> from jabkit import BootstrapSE
    >>> true, predicted = ["cat", "dog"] * 20, ["cat", "dog", "dog", "cat"] * 10
    >>> BootstrapSE("confusion_matrix").fit(true, predicted).plot().classes
    ['cat', 'dog']
    """

    classes: Sequence[str] = ()

    def _size(self) -> tuple[float, float]:
        side = 1.9 + 0.8 * min(len(self.classes), _MOST_WRITTEN)
        return side * len(self.panels) + 0.3, side

    def _grid(self) -> dict[str, Any]:
        return {"ncols": len(self.panels)}

    def _draw(self, ax: Any) -> None:
        size, names = len(self.classes), list(map(plain, self.classes))
        for own, (title, cells) in self._with_axes(self.panels):
            table = np.array([self.estimates, self.low, self.high])[:, list(cells)]
            table = table.reshape(3, size, size)
            image, lines = own.imshow(table[0], cmap="Blues", vmin=0), [title]
            if size <= _MOST_WRITTEN:
                self._write(own, table)
                lines.append(self.xlabel)
            else:
                self.figure_.colorbar(image, ax=own, shrink=0.8)
            slant = {"rotation": 45, "ha": "right"} if max(map(len, names)) > 10 else {}
            own.set_xticks(range(size), names, **slant)
            own.set_yticks(range(size), names)
            own.set(xlabel="predicted class", ylabel="true class")
            own.set_title(plain("\n".join(filter(None, lines))), fontsize="medium")

    def _write(self, ax: Any, table: Any) -> None:
        largest = np.nanmax(table[0])
        digits = 2 if largest <= 1 else 0
        for (row, column), value in np.ndenumerate(table[0]):
            low, high = (f"{limit:,.{digits}f}" for limit in table[1:, row, column])
            style = {
                "ha": "center",
                "color": "white" if value > 0.6 * largest else "black",
            }
            ax.text(column, row, f"{value:,.{digits}f}", va="bottom", **style)
            ax.text(
                column, row + 0.05, f"{low} to {high}", va="top", size="small", **style
            )
