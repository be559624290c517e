"""What is computed on each resample: callables, names, models, and their kernels."""
