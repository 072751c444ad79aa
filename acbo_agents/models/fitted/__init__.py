"""The model of a whole graph, fitted afresh to all rounds; it may import the other models."""
