"""Predictions, recommendations and plots. They may import policies, oracles, models and data."""
