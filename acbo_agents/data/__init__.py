"""Rounds, and the way from values by name to codes; it imports only the graph."""
