"""Resampling schemes, and the plans that bind them to data."""
