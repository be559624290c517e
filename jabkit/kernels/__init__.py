"""Tuned kernels: a statistic as a function of how often each row was drawn."""
