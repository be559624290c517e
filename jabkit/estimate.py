"""One number with its interval, ready to quote."""

from dataclasses import dataclass

from jabkit.summary import interval_text


@dataclass(frozen=True, repr=False)
class Estimate:
    """One estimate with its standard error and confidence interval, ready to quote.

    An estimator's ``result()`` returns this object. When it is printed, the numbers are
    rounded at the second significant digit of the interval's width. A format
    specification, as in ``f"{estimate:.1%}"``, applies to the value and to both limits,
    and ``float(estimate)`` gives the value.

    Attributes
    ----------
    value : float
        The estimate.
    se : float
        The standard error of the estimate.
    low : float
        The lower confidence limit.
    high : float
        The upper confidence limit.

    Examples
    --------
    >>> from jabkit import Jackknife
    >>> share = Jackknife().fit([1] * 166 + [0] * 34).result()
    >>> share
    0.83 [0.78, 0.88]
    >>> f"{share:.1%}"
    '83.0% [77.7%, 88.3%]'
    """

    value: float
    se: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        if not spec:
            return interval_text(self.value, self.low, self.high)
        return f"{self.value:{spec}} [{self.low:{spec}}, {self.high:{spec}}]"

    def __repr__(self) -> str:
        return format(self)

    def __float__(self) -> float:
        return self.value
