"""What is computed on each resample: callables, names, lists and subgroups."""
