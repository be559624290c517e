"""Pure array functions: intervals, targets, deletion and denoising."""
