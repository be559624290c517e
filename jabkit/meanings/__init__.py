"""What is known of each output of a statistic, for the default interval."""
