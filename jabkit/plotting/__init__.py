"""Displays: they draw numbers, and compute none."""
