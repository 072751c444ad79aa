"""From scores to actions: weights, teams and search; they may import oracles, models and data."""
