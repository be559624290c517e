"""The user's models: fitting them, and their predictions and scores as statistics."""
