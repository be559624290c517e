"""Each method's work on a bootstrap: replaying it, or calling the statistic again."""
