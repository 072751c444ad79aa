"""Algorithms, policies, oracles and saving; they may import the games."""
