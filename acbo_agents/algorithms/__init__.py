"""The algorithms, one to a file. They may import the agent and every layer below it."""
