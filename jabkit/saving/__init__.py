"""What a fitted estimator saves, and how older formats are brought up to date."""
