"""The user's data: containers, checks, and the units that are drawn."""
