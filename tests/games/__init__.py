"""Function networks and their fronts; they may import the agents, to play them."""
