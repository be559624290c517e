"""Confidence intervals and p-values: the named methods, and the default."""

from jabkit.intervals.limits import ConfidenceInterval, Limits
from jabkit.intervals.methods import DEFAULT_METHOD, Coverage
from jabkit.intervals.student import Student
