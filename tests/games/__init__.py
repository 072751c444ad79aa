"""Function networks and their environments; they may import the agents, to play them."""
