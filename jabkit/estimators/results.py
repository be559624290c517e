"""The results that the bootstraps, the jackknife and cross-validation all give."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from jabkit._typing import Result
from jabkit._validation import check_flag, check_fraction
from jabkit.comparisons.compare import find_reference, make_comparison
from jabkit.comparisons.comparison import Comparison
from jabkit.comparisons.selection import Selection, check_point, select
from jabkit.comparisons.verdicts import Contrasts
from jabkit.estimate import Estimate
from jabkit.statistics import Outputs


class ResultsMixin:
    estimate_: Result
    se_: Result
    confidence_interval: Any

    def _layout(self) -> Outputs:
        raise NotImplementedError

    def _contrasts(self, chosen: Selection, reference: int | None) -> Contrasts:
        raise NotImplementedError

    def _select(self, among: str | None, output: Any) -> Selection:
        if len(getattr(self, "grid_", ())) > 1:
            check_point(self._layout(), output)
        return select(self._layout(), among, output)

    def result(self, output: Any = None, level: float = 0.95) -> Estimate:
        """Get one output with its default confidence interval, ready to quote.

        Parameters
        ----------
        output : label, tuple of labels or None, default=None
            The output to return: an entry of `output_names_`, or any part of an entry
            that identifies it uniquely. It may be None if there is only one output.
        level : float, default=0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        result : Estimate
            An object with the attributes `value`, `se`, `low` and `high`, which prints
            in the form ``0.83 [0.78, 0.88]``.
        """
        check_is_fitted(self)
        place = self._layout().find(output)
        parts = self.estimate_, self.se_, *self.confidence_interval(level)
        return Estimate(*(float(np.ravel(part)[place]) for part in parts))

    def compare(
        self,
        reference: Any = None,
        *,
        output: Any = None,
        among: str | None = None,
        level: float = 0.95,
        greater_is_better: bool | None = None,
        relative: bool = False,
    ) -> Comparison:
        """Rank the subgroups, models or outputs, and test which of them differ.

        A difference is called "clear" if it is significant after adjustment for
        multiple comparisons. Up to 1000 items can be compared.

        Parameters
        ----------
        reference : label, int or None, default=None
            The item to compare all the others with, such as a baseline model. Fewer
            pairs are then tested, so each test has more power. If None, all pairs are
            tested.
        output : label, tuple of labels, int or None, default=None
            The metric to compare by. If there are both models and subgroups, it also
            selects the model whose subgroups are compared, or the subgroup in which the
            models are compared, as in ``("forest", "accuracy")``. Whatever is not
            specified defaults to the first metric, model or subgroup.
        among : {"subgroups", "models", "outputs"} or None, default=None
            What to compare. If None, the subgroups are compared if there are any,
            otherwise the models, and otherwise the outputs. `CrossValidatedScore`
            compares only models.
        level : float, default=0.95
            The simultaneous confidence level: the probability that all the intervals
            cover their true differences, and that no difference is wrongly called
            clear.
        greater_is_better : bool or None, default=None
            Whether a higher value ranks as better. If None, the direction is taken from
            the metric. If the direction is unknown, as for a mean or a function of your
            own, higher values rank first.
        relative : bool, default=False
            If True, report the lift ``a / b - 1`` instead of the difference ``a - b``.
            The same pairs are clear either way. If ``b`` could be 0, the interval of
            the lift has an infinite limit.

        Returns
        -------
        comparison : Comparison
            The ranks, differences, intervals and p-values. It prints as a ranked table.
        """
        check_is_fitted(self)
        level = check_fraction("level", level)
        relative = check_flag("relative", relative)
        if greater_is_better is not None:
            greater_is_better = check_flag("greater_is_better", greater_is_better)
        chosen = self._select(among, output)
        place = find_reference(chosen.labels, reference)
        contrasts = self._contrasts(chosen, place)
        return make_comparison(
            contrasts, chosen, place, level, greater_is_better, relative
        )
