"""The model of a whole graph, fitted offline to all rounds. It may import the other models."""
