"""Differences between models, subgroups or outputs, judged together."""
