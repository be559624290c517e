"""The methods of an estimator that has one kind of interval."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from jabkit._typing import Result
from jabkit.estimators.plot_methods import intervals_display
from jabkit.intervals import ConfidenceInterval, Limits
from jabkit.intervals.limits import check_null
from jabkit.plotting import IntervalsDisplay
from jabkit.statistics import Outputs


class SingleIntervalMixin:
    # What a plot calls the estimates, and their interval.
    _axis_words: tuple[str, str]
    _outputs: Outputs
    estimate_: Result

    def _limits(self) -> Limits:
        raise NotImplementedError

    def confidence_interval(
        self, level: float = 0.95, alternative: str = "two-sided"
    ) -> ConfidenceInterval:
        """The interval around each of ``estimate_``.

        Parameters
        ----------
        level : float, default=0.95
        alternative : {"two-sided", "less", "greater"}, default="two-sided"

        Returns
        -------
        ConfidenceInterval
            ``(low, high)``: floats, or arrays of the shape of ``estimate_``.
        """
        check_is_fitted(self)
        limits = self._limits().interval(level, alternative)
        return ConfidenceInterval(*map(self._outputs.shaped, limits))

    def p_value(self, null: Any = 0.0, alternative: str = "two-sided") -> Result:
        """One minus the level at which the interval just reaches `null`.

        Parameters
        ----------
        null : float or array-like of the shape of ``estimate_``, default=0.0
        alternative : {"two-sided", "less", "greater"}, default="two-sided"

        Returns
        -------
        float or ndarray of the shape of ``estimate_``
        """
        check_is_fitted(self)
        outputs = self._outputs
        point = outputs.flat(check_null(null, outputs.shape))
        found = self._limits().p_value(point, alternative)
        return outputs.shaped(
            np.where(np.isnan(outputs.flat(self.estimate_)), np.nan, found)
        )

    def plot(self, *, level: float = 0.95, ax: Any = None) -> IntervalsDisplay:
        """Draw each output with its interval at `level`, on `ax` or a new figure."""
        parts = *self.confidence_interval(level), self.estimate_
        low, high, estimate = map(self._outputs.flat, parts)
        xlabel = f"{self._axis_words[0]}, with {100 * level:g}% {self._axis_words[1]}"
        return intervals_display(self._outputs, estimate, [low, high], xlabel).plot(ax)
