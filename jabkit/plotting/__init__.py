"""Displays: they draw numbers, and compute none."""

from jabkit.plotting.base import Display, plain
from jabkit.plotting.intervals import IntervalsDisplay
