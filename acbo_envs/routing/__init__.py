"""Drivers who choose routes on a road network; it may import the fronts, the tables and the graph."""
