"""ROC, precision-recall and calibration curves, with their bands."""
