"""Running a statistic over resamples: plans, workers, failures, leaving out."""
