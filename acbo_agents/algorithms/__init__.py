"""One algorithm a file; they may import the agent and all that lies beneath it."""
