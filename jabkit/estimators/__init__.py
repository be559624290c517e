"""The estimators: thin fit methods over the engine."""
