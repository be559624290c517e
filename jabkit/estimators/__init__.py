"""The estimators: thin fit methods over the engine."""

from jabkit.estimators.base import Estimator, describe_input
