"""Resampling schemes, and the plans that bind them to data."""

from jabkit.resamplers.base import Resampler, check_resampler
from jabkit.resamplers.iid import IIDResampler
