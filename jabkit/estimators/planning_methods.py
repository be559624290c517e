"""A fitted bootstrap's answers to "how many more do I need?"."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri

from jabkit._validation import check_fraction, check_positive
from jabkit.engine import Bootstrap, Settings
from jabkit.exceptions import warn
from jabkit.metrics.output_info import ranges_of
from jabkit.planning.formulas import PerUnit
from jabkit.planning.pilot import read_pilot
from jabkit.statistics import quoted


class PlanningMixin:
    _fitted: Callable[..., Bootstrap]
    _settings: Callable[..., Settings]

    def required_samples(
        self,
        *,
        half_width: float | None = None,
        difference: float | None = None,
        power: float = 0.8,
        level: float = 0.95,
        assurance: float | None = 0.8,
        rows_per_group: float | None = None,
        output: Any = None,
    ) -> int:
        """Estimate how many rows, or groups, a new sample needs.

        The fitted data serve as a pilot study. Pass exactly one of `half_width` and
        `difference`. The new sample is assumed to have any subgroups and strata in the
        same proportions as the pilot.

        Parameters
        ----------
        half_width : float or None, default=None
            Plan for a confidence interval of the estimate plus or minus this amount.
        difference : float or None, default=None
            Plan for a two-sided test to distinguish an output of this size from 0. The
            output should itself be a difference; see `derive` and `ScoreDifference`.
        power : float, default=0.8
            The probability that the test detects a true difference of the size
            `difference`.
        level : float, default=0.95
            The confidence level of the interval. The test has the significance level
            ``1 - level``.
        assurance : float or None, default=0.8
            The probability that the returned size is large enough, given that the
            pilot's `se_` is itself uncertain. None treats `se_` as exact, which gives
            too small a size about half the time.
        rows_per_group : float or None, default=None
            The number of rows that each new group will have, such as the number of
            repeats of each question. With `by`, it counts a group's rows within each
            subgroup. If None, the groups are as large as in the pilot.
        output : label, tuple of labels or None, default=None
            The output to plan for, specified as in `result`. If None, the plan is for
            the output that needs the largest sample.

        Returns
        -------
        n : int
            The total size of the new sample, not the number to add to the pilot. It
            counts groups if `groups` was passed to `fit`, and rows otherwise.

        Examples
        --------
        >>> from jabkit import BootstrapSE
        >>> lead = [1] * 6 + [-1] * 4 + [0] * 90  # wins, losses and draws
        >>> pilot = BootstrapSE(random_state=0).fit(lead)
        >>> round(pilot.required_samples(difference=0.03), -2)
        1100
        """
        if (half_width is None) == (difference is None):
            raise ValueError(
                "Give exactly one of half_width and difference; got "
                f"half_width={half_width!r} and difference={difference!r}."
            )
        is_test, z = difference is not None, _z_of_test(power, level)
        if is_test:
            size = abs(check_positive("difference", difference, signed=True))
        else:
            size, z = check_positive("half_width", half_width), ndtri((1 + level) / 2)
        widest = np.ptp(ranges_of(self._fitted().infos), axis=0).max()
        if size >= widest:
            raise ValueError(
                f"{'difference' if is_test else 'half_width'}={size:g} spans the whole "
                "range of the statistic. Give it in the units of estimate_, such as "
                "0.02 for two percentage points."
            )
        unit = self._per_unit(level, assurance, rows_per_group, output, is_test)
        with np.errstate(over="ignore"):
            needed = unit.units_for(size, z).max()
        if needed > 1e18:
            raise ValueError(
                "No sample is large enough for a half_width or difference of "
                f"{size:g}. Give it in the units of estimate_."
            )
        return max(math.ceil(needed * (1 - 1e-12)), 2)

    def detectable_difference(
        self,
        n: float | None = None,
        *,
        power: float = 0.8,
        level: float = 0.95,
        assurance: float | None = 0.8,
        rows_per_group: float | None = None,
        output: Any = None,
    ) -> float:
        """Estimate the smallest difference that a new sample of size `n` could detect.

        This is the inverse of `required_samples`. The output should itself be a
        difference; see `derive` and `ScoreDifference`.

        Parameters
        ----------
        n : int or None, default=None
            The number of rows in the new sample, or of groups if `groups` was passed to
            `fit`. If None, it is the size of the fitted data.
        power : float, default=0.8
            The probability that a two-sided test detects the difference.
        level : float, default=0.95
            The confidence level. The test has the significance level ``1 - level``.
        assurance : float or None, default=0.8
            The probability that the test has at least that power, given that the
            pilot's `se_` is itself uncertain. None treats `se_` as exact.
        rows_per_group : float or None, default=None
            The number of rows that each new group will have. See `required_samples`.
        output : label, tuple of labels or None, default=None
            The output to plan for, specified as in `result`. If None, the largest
            answer over all the outputs is returned.

        Returns
        -------
        difference : float
            The smallest true value of the output that the test would distinguish from 0
            with probability `power`.
        """
        z = _z_of_test(power, level)
        size = self._fitted().design.total if n is None else check_positive("n", n)
        unit = self._per_unit(level, assurance, rows_per_group, output, True)
        return float(unit.size_for(size, z).max())

    def _per_unit(
        self, level: float, assurance: Any, rows: Any, output: Any, is_test: bool
    ) -> PerUnit:
        boot = self._fitted()
        outputs, columns = boot.outputs, np.arange(len(boot.outputs))
        if assurance is not None:
            assurance = check_fraction("assurance", assurance)
        if rows is not None:
            rows = check_positive("rows_per_group", rows)
        if output is not None:
            places = outputs.flat(np.arange(len(outputs.all_names)))
            if not len(columns := columns[places == outputs.find(output)]):
                raise ValueError(
                    f"output={quoted(output)} has no value. Pick another output."
                )
        elif is_test and len(columns) > 1 and not all(m.paired for m in boot.infos):
            warn(
                "This plan is for detecting that each output differs from 0, not that "
                "the outputs differ from each other. For a difference between two "
                "outputs, plan with derive(lambda x: x[1] - x[0]); for a single "
                "output, pass output."
            )
        return read_pilot(
            boot, self._settings(), columns, level, assurance, rows, is_test
        )


def _z_of_test(power: float, level: float) -> float:
    """How many standard errors from 0 an output must be."""
    power, level = check_fraction("power", power), check_fraction("level", level)
    if power <= 1 - level:
        raise ValueError(
            f"power={power!r} must be above the false positive rate, 1 - level, at "
            f"level={level!r}. Usual values are power=0.8 and level=0.95."
        )
    return ndtri((1 + level) / 2) + ndtri(power)
