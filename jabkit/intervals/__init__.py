"""Confidence intervals and p-values: the named methods, and the default."""
