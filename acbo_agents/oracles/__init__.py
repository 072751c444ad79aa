"""Oracles: the highest expected reward among all plausible models of a graph's mechanisms."""
