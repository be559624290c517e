"""The user's models: fitting them, and their predictions and scores as statistics."""

from jabkit.models.cached_predictions import CachedPredictions
from jabkit.models.fitting import check_refittable, fit_clone
from jabkit.models.leaderboard import EachModel
from jabkit.models.scores import ModelScores
