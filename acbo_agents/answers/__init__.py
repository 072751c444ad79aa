"""Predictions, recommendations and plots; they may import policies, oracles, models and data."""
