"""Several results side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jabkit._typing import Array
from jabkit._validation import plural
from jabkit.plotting.base import Display, label_lines, lines_size, plain, within_view


@dataclass(eq=False, repr=False)
class IntervalsDisplay(Display):
    """Plot of several estimates with their intervals, one on each line.

    An estimator's ``plot()`` creates this display, for example when the statistic has
    several outputs.

    Parameters
    ----------
    names : sequence of length n_outputs
        The label of each output.
    estimates : ndarray of shape (n_outputs,)
        The estimate of each output.
    low, high : ndarray of shape (n_outputs,)
        The lower and upper limits of the intervals.
    xlabel : str, default="estimate"
        The label of the horizontal axis.
    panels : sequence of (str, dict), default=()
        Separate panels, for outputs that are on different scales. Each entry has the
        title of a panel, and a dict that maps the position of each of its outputs to
        the label to show. If empty, all the outputs share one panel.
    from_zero : bool, default=False
        If True, the axis always includes 0, as is needed to judge differences.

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
    >>> boot = BootstrapSE(lambda x: {"mean": x.mean(), "sd": x.std()}).fit(range(30))
    >>> boot.plot().names
    ['mean', 'sd']
    """

    names: Sequence[Any]
    estimates: Array
    low: Array
    high: Array
    xlabel: str = "estimate"
    panels: Sequence[tuple[str, dict[int, str]]] = ()
    from_zero: bool = False

    def _heights(self) -> list[float]:
        return [lines_size(len(labels))[1] - 1.1 for _, labels in self.panels]

    def _size(self) -> tuple[float, float]:
        if not self.panels:
            return lines_size(len(self.names))
        return 6.8, 0.4 + sum(self._heights()) + 0.62 * len(self.panels)

    def _grid(self) -> dict[str, Any]:
        return (
            {"nrows": len(self.panels), "height_ratios": self._heights()}
            if self.panels
            else {}
        )

    def _draw(self, ax: Any) -> None:
        if len(self.axes_) == 1 and len(self.panels) != 1:
            self._draw_lines(ax, dict(enumerate(self.names)))
        else:
            for own, (title, labels) in self._with_axes(self.panels):
                self._draw_lines(own, labels)
                own.set_title(
                    plain(title), loc="left", fontsize="medium", weight="bold"
                )
            self._align_shares()
        self.axes_[-1].set_xlabel(plain(self.xlabel))

    def _align_shares(self) -> None:
        """Panels within 0 to 1 get one range, unless that would leave a line a dot."""
        shares, spans = [], []
        for ax, (_, labels) in zip(self.axes_, self.panels, strict=True):
            span = np.array([self.low, self.high])[:, list(labels)]
            if span.min() >= 0 and span.max() <= 1:
                shares.append(ax)
                spans.append(span)
        if len(shares) > 1:
            low, high = np.hstack(spans)
            if 30 * (high - low).min() > high.max() - low.min():
                edges = np.array([ax.get_xlim() for ax in shares])
                for ax in shares:
                    ax.set_xlim(edges.min(), edges.max())

    def _with_axes(self, parts: Sequence[Any]) -> Any:
        if len(self.axes_) != len(parts):
            raise ValueError(
                "ax must hold one Axes for each panel, and this plot has "
                f"{plural(max(len(parts), 1), 'panel')}; got {len(self.axes_)}. Leave "
                "ax out to get a new figure."
            )
        return zip(self.axes_, parts, strict=True)

    def _draw_lines(self, ax: Any, labels: dict[int, Any]) -> None:
        lines, chosen = np.arange(len(labels)), list(labels)
        points = np.array([self.estimates, self.low, self.high])[:, chosen]
        ax.hlines(lines, *within_view(points), color="C0", linewidth=2)
        ax.plot(points[0], lines, "o", color="C0", markeredgecolor="white")
        if self.from_zero or ((points < 0).any() and (points > 0).any()):
            ax.axvline(0, color="0.4", linewidth=0.8, zorder=0)
        label_lines(ax, list(labels.values()))
