"""The methods of an estimator that has one kind of interval."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from jabkit._typing import Result
from jabkit._validation import check_flag, check_fraction
from jabkit.estimators.plot_methods import intervals_display
from jabkit.estimators.results import ResultsMixin
from jabkit.intervals import ConfidenceInterval, Coverage, Limits
from jabkit.intervals.limits import check_null
from jabkit.plotting import IntervalsDisplay
from jabkit.statistics import Outputs


class SingleIntervalMixin(ResultsMixin):
    # What a plot calls the estimates, and their interval.
    _axis_words: tuple[str, str]
    _outputs: Outputs

    def _limits(self) -> Limits:
        raise NotImplementedError

    def _layout(self) -> Outputs:
        return self._outputs

    def _level_for_each(self, level: float, alternative: str) -> float:
        """Bonferroni's, which holds however the outputs are correlated."""
        return 1 - (1 - level) / len(self._outputs)

    def confidence_interval(
        self,
        level: float = 0.95,
        alternative: str = "two-sided",
        *,
        simultaneous: bool = False,
    ) -> ConfidenceInterval:
        """Compute a confidence interval for each output.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level, between 0 and 1.
        alternative : {"two-sided", "less", "greater"}, default="two-sided"
            Which limits to compute. "less" gives only an upper limit, and "greater"
            only a lower limit; the other limit is then infinite.
        simultaneous : bool, default=False
            If True, the intervals are widened so that `level` is the probability that
            all of them cover their true values at once. If False, `level` applies to
            each interval separately.

        Returns
        -------
        interval : ConfidenceInterval
            The named tuple ``(low, high)``. Each limit is a float, or an array with the
            shape of `estimate_`.
        """
        check_is_fitted(self)
        if check_flag("simultaneous", simultaneous) and len(self._outputs) > 1:
            level = self._level_for_each(check_fraction("level", level), alternative)
        limits = self._limits().interval(level, alternative)
        return ConfidenceInterval(*map(self._outputs.shaped, limits))

    def p_value(self, null: Any = 0.0, alternative: str = "two-sided") -> Result:
        """Test the hypothesis that the true value of each output equals `null`.

        The p-value is found by inverting the confidence interval: it is one minus the
        level at which a limit of the interval equals `null`.

        Parameters
        ----------
        null : float or array-like of the shape of `estimate_`, default=0.0
            The value of the output under the null hypothesis.
        alternative : {"two-sided", "less", "greater"}, default="two-sided"
            The alternative hypothesis: that the true value differs from `null`, is less
            than `null`, or is greater than `null`.

        Returns
        -------
        p_value : float or ndarray of the shape of `estimate_`
            The p-value of each output, not adjusted for multiple comparisons.
        """
        check_is_fitted(self)
        outputs = self._outputs
        point = outputs.flat(check_null(null, outputs.shape))
        found = self._limits().p_value(point, alternative)
        return outputs.shaped(
            np.where(np.isnan(outputs.flat(self.estimate_)), np.nan, found)
        )

    def plot(
        self, *, level: float = 0.95, simultaneous: bool = False, ax: Any = None
    ) -> IntervalsDisplay:
        """Plot each output with its confidence interval. This requires Matplotlib.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level, between 0 and 1.
        simultaneous : bool, default=False
            If True, the intervals are widened so that `level` is the probability that
            all of them cover their true values at once. If False, `level` applies to
            each interval separately.
        ax : matplotlib Axes or list of Axes, default=None
            The Axes to draw on. If None, a new figure is created, in which different
            metrics get separate panels. To keep the panels in a figure of your own,
            pass a list with one Axes for each; a single Axes receives all the outputs.

        Returns
        -------
        display : IntervalsDisplay
            An object that stores `ax_`, `figure_` and the plotted values.
        """
        limits = self.confidence_interval(level, simultaneous=simultaneous)
        low, high, estimate = map(self._outputs.flat, [*limits, self.estimate_])
        label = Coverage(level, None, simultaneous).label(self._axis_words[1])
        xlabel = f"{self._axis_words[0]}, with {label}"
        return intervals_display(self._outputs, estimate, [low, high], xlabel).plot(ax)
