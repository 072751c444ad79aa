"""Models of single nodes; they import the agents' package and independent references."""
