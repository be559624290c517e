"""Reading the logs of lm-evaluation-harness and Inspect into a table."""
