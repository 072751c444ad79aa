"""Drivers who choose routes on roads; it may import the fronts, the tables and the graph."""
