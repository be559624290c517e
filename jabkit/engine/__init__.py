"""Batches, workers and failures: running a statistic over a plan."""
