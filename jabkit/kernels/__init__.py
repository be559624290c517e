"""Kernels, the fast path: a statistic as a function of how often each row was drawn."""

from jabkit.kernels.base import Kernel, Unknown, compress
from jabkit.kernels.combined import combine
from jabkit.kernels.predictions import NoKernel, Responses, require
from jabkit.kernels.regression import DesignMatrix
from jabkit.kernels.sums import SumKernel, Table, indicators, join_features
