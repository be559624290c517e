"""The machinery of drawing: plans, and the batches of resamples that they give."""
