"""Rounds, and the encoding of values by name as codes. It imports only the graph."""
