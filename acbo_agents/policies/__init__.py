"""Policies, which turn scores into actions. They may import oracles, models and data."""
