"""Distributions that `ParametricResampler` fits and simulates from."""
